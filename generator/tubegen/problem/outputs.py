"""The plant's outputs, y - y_op = C (x - x_op) + D (u - u_op), and its delay."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tubegen._arrays import Array
from tubegen.errors import SpecError
from tubegen.problem.names import signal_names
from tubegen.problem.schema import PlantKeys
from tubegen.problem.sections import Plant
from tubegen.readers.messages import about, quoted
from tubegen.readers.size_limits import MAX_DELAY, MAX_OUTPUTS, MAX_STATES, check_count
from tubegen.readers.values import Names, as_matrix, as_vector, index_of_name, is_scalar, to_table


def with_outputs(plant: Plant, keys: PlantKeys, folder: Path) -> Plant:
    """`plant` has its states as outputs."""
    if all(value is None for value in (keys.C, keys.D, keys.outputs, keys.y_op)):
        return plant
    with about("plant.outputs"):
        names = None if keys.outputs is None else signal_names(keys.outputs)
    C, outputs = _selection(plant, names) if keys.C is None else _rows(plant, keys.C, names, folder)
    with about("plant.D"):
        D = _feedthrough(keys.D, outputs, plant.inputs, folder)
        if keys.C is None and D.any():
            raise SpecError("without C the outputs are states, on which no input acts directly. Give C too.")
    with about("plant.y_op"):
        y_op = C @ plant.x_op + D @ plant.u_op
        y_op = y_op if keys.y_op is None else as_vector(to_table(keys.y_op, folder, "y_op"), outputs)
    plant = replace(plant, C=C, D=D, outputs=outputs, y_op=y_op, _has_outputs=True)
    with about("plant.outputs" if names or keys.C is not None else "plant.y_op"):
        _check_names(plant)
    return plant


def selected_states(plant: Plant) -> dict[int, int]:
    """The outputs that have a state's name, and so are that state, each with its index."""
    states = {name: index for index, name in enumerate(plant.states)}
    return {row: states[name] for row, name in enumerate(plant.outputs) if name in states}


def output_of(plant: Plant, x: Array, u: Array) -> Array:
    """Along the last axis. u is the input that acts in that sample."""
    return plant.y_op + (x - plant.x_op) @ plant.C.T + (u - plant.u_op) @ plant.D.T


def read_delay(value: Any, plant: Plant, folder: Path) -> tuple[int, ...]:
    delay = as_vector(to_table(value, folder, "delay"), plant.inputs)
    for name, samples in zip(plant.inputs, delay, strict=True):
        if samples < 0 or samples != round(samples):
            in_samples = f" In samples of dt, {samples:g} s is {samples / plant.dt:.6g}." if plant.dt else ""
            raise SpecError(
                f"for {name} it is {samples:g}, but it counts whole samples, from 0.{in_samples * bool(samples > 0)}"
            )
        if samples > MAX_DELAY:
            raise SpecError(f"for {name} it is {samples:g} samples, which is more than the limit of {MAX_DELAY:,}.")
    further = int((delay - delay.min()).sum())
    if len(plant.states) + further > MAX_STATES:
        raise SpecError(
            f"each sample beyond the shortest delay counts as a state. That adds {further:,} to the plant's "
            f"{len(plant.states)}, and the limit is {MAX_STATES}."
        )
    return tuple(int(samples) for samples in delay)


def _selection(plant: Plant, names: Names | None) -> tuple[Array, Names]:
    with about("plant.outputs"):
        try:
            chosen = [index_of_name(name, plant.states, "state") for name in names or plant.states]
        except SpecError as error:
            raise SpecError(f"{error} Without plant.C, the outputs are names of states.") from None
        outputs = signal_names([plant.states[index] for index in chosen])
    return np.eye(len(plant.states))[chosen], outputs


def _rows(plant: Plant, value: Any, names: Names | None, folder: Path) -> tuple[Array, Names]:
    with about("plant.C"):
        table = to_table(value, folder, "C")
        meaning = f"the number of outputs by {len(plant.states)}, with a column per state"
        count = len(as_matrix(table, None, plant.states, meaning))
        check_count(count, MAX_OUTPUTS, "outputs")
    if names is not None and len(names) != count:
        raise SpecError(
            f"plant.outputs: it lists {len(names)} name{'s' * (len(names) > 1)}, but C has {count} "
            f"row{'s' * (count > 1)}."
        )
    outputs = names or tuple(f"y{i + 1}" for i in range(count))
    with about("plant.C"):
        return as_matrix(table, outputs, plant.states, meaning), outputs


def _feedthrough(value: Any, outputs: Names, inputs: Names, folder: Path) -> Array:
    table = to_table(0.0 if value is None else value, folder, "D")
    if is_scalar(table) and not table.values.any() and table.alternative is None:
        return np.zeros((len(outputs), len(inputs)))
    meaning = f"0, or {len(outputs)} by {len(inputs)}, with a row per output and a column per input"
    return as_matrix(table, outputs, inputs, meaning)


def _check_names(plant: Plant) -> None:
    for row, name in enumerate(plant.outputs):
        if name in plant.inputs:
            raise SpecError(f"{quoted(name)} names both an output and an input. Each name must be its own.")
        if not plant.C[row].any() and not plant.D[row].any():
            raise SpecError(f"{quoted(name)} has only zeros in C and D, so it never changes. Remove it.")
    for row, state in selected_states(plant).items():
        picks = np.array_equal(plant.C[row], np.eye(len(plant.states))[state]) and not plant.D[row].any()
        if not picks or plant.y_op[row] != plant.x_op[state]:
            raise SpecError(
                f"{quoted(plant.outputs[row])} names both an output and a state, but C, D or y_op make them differ. "
                "Give the output a name of its own."
            )
