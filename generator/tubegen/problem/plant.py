"""The plant section: from matrices or a system object, in continuous or discrete time."""

from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tubegen._arrays import Array
from tubegen.errors import SpecError
from tubegen.problem.names import signal_names
from tubegen.problem.outputs import read_delay, with_outputs
from tubegen.problem.schema import PlantKeys, SpecKeys
from tubegen.problem.sections import Plant
from tubegen.problem.sensing import with_loads
from tubegen.readers.messages import about, quoted
from tubegen.readers.size_limits import MAX_INPUTS, MAX_MAGNITUDE, MAX_STATES, check_count
from tubegen.readers.table import Table
from tubegen.readers.values import Names, as_matrix, as_number, as_vector, to_table, wrong_shape


def next_state(plant: Plant, x: Array, u: Array, d: Array | None = None) -> Array:
    """One step of the user's plant under the input that acts and any loads, before the disturbance is added."""
    unloaded = plant.x_op + plant.A @ (x - plant.x_op) + plant.B @ (u - plant.u_op)
    return unloaded if d is None or not plant.loads else unloaded + plant.E @ (d - plant.d_op)


class DelayLine:
    """The inputs on their way to the plant. It begins full of `before`."""

    def __init__(self, plant: Plant, before: Array) -> None:
        self._delay = plant.delay
        self._sent = deque([before] * (max(plant.delay) + 1), maxlen=max(plant.delay) + 1)

    def send(self, u: Array) -> Array:
        """Returns the input that acts in this sample."""
        self._sent.appendleft(u)
        return np.array([self._sent[age][i] for i, age in enumerate(self._delay)]) if any(self._delay) else u


def acting_inputs(plant: Plant, before: Array, inputs: Array) -> Array:
    """What a DelayLine makes of whole runs, (runs, steps, m)."""
    acting = np.broadcast_to(before, inputs.shape).copy()
    for i, delay in enumerate(plant.delay):
        acting[:, delay:, i] = inputs[:, : max(inputs.shape[1] - delay, 0), i]
    return acting


def system_keys(system: Any, with_c_and_d: bool) -> Any:
    """The section for an object with A, B and dt, as python-control and SciPy have them. Anything else is left."""
    if isinstance(system, Mapping) or system is None:
        return system
    if hasattr(system, "dt") and not hasattr(system, "A"):
        raise SpecError(
            f"plant: a {type(system).__name__} has no states to limit. "
            "Pass a state-space model whose states are the quantities that you limit."
        )
    if not (hasattr(system, "A") and hasattr(system, "B")):
        return system
    dt = getattr(system, "dt", None)
    if dt is None or (np.ndim(dt) == 0 and dt == 0):
        # None is continuous time to SciPy, and "either" to python-control.
        raise SpecError(
            f"plant: the system has dt = {dt}, so it {'may be' if dt is None else 'is'} in continuous time, and needs "
            'a sample time: pass plant={"A": sys.A, "B": sys.B, "continuous": True, "dt": 0.01} with yours. '
            'If it is in discrete time, leave out "continuous".'
        )
    keys = {"A": system.A, "B": system.B, "dt": dt}
    named = {"states": "x", "inputs": "u"}
    if with_c_and_d and hasattr(system, "C"):
        keys |= {"C": system.C, "D": getattr(system, "D", None)}
        named["outputs"] = "y"
    for key, letter in named.items():
        labels = getattr(system, f"{key.removesuffix('s')}_labels", None)
        if labels and list(labels) != [f"{letter}[{i}]" for i in range(len(labels))]:
            keys[key] = list(labels)
    return keys


def read_plant(spec: SpecKeys, folder: Path) -> Plant:
    """With A and B as they were given, which is in continuous time if the spec says so."""
    keys = spec.plant
    with about("plant.A"):
        table = to_table(keys.A, folder, "A").settled(_is_square)
        if not _is_square(table.values):
            raise wrong_shape(table, "square, with a row and a column per state")
        n = len(np.atleast_2d(table.values))
        check_count(n, MAX_STATES, "states")
    with about("plant.states"):
        states = _names(keys.states, "x", n, f"A has {n} rows")
    with about("plant.A"):
        A = as_matrix(table, states, states, "square")

    with about("plant.B"):
        table = _settled_by_inputs(to_table(keys.B, folder, "B"), spec)
        meaning = f"{n} by the number of inputs, with a row per state"
        m = as_matrix(table, states, None, meaning).shape[1]
        check_count(m, MAX_INPUTS, "inputs")
    with about("plant.inputs"):
        inputs = _names(keys.inputs, "u", m, f"B has {m} column{'s' * (m > 1)}")
        if shared := [name for name in inputs if name in states]:
            raise SpecError(f"{quoted(shared[0])} names both an input and a state. Each name must be its own.")
    with about("plant.B"):
        B = as_matrix(table, states, inputs, meaning)

    with about("plant.dt"):
        dt = _sample_time(keys, folder)
    with about("plant.x_op"):
        x_op = as_vector(to_table(keys.x_op, folder, "x_op"), states)
    with about("plant.u_op"):
        u_op = as_vector(to_table(keys.u_op, folder, "u_op"), inputs)
    plant = Plant(A, B, dt, states, inputs, x_op, u_op, np.eye(n), np.zeros((n, m)), states, x_op, (0,) * m)
    with about("plant.delay"):
        plant = replace(plant, delay=read_delay(keys.delay, plant, folder))
    return with_loads(with_outputs(plant, keys, folder), keys, folder)


def sampled(plant: Plant) -> Plant:
    """A continuous-time plant whose input and loads are held for dt."""
    from scipy.linalg import expm, matrix_balance

    n, m = plant.B.shape
    assert plant.dt is not None
    block = np.zeros((n + m + len(plant.loads),) * 2)
    block[:n] = np.hstack([plant.A, plant.B, plant.E]) * plant.dt
    with np.errstate(all="ignore"):
        # Balancing, by powers of two, keeps the rounding independent of the user's units.
        balanced, (scale, _) = matrix_balance(block, permute=False, separate=True)
        held = (scale[:, None] * expm(balanced) / scale)[:n] + 0.0
    if not (np.abs(held) <= MAX_MAGNITUDE).all():
        raise SpecError(
            f"plant.dt: in {plant.dt:g} s the model grows beyond {MAX_MAGNITUDE:g}. "
            "Check that dt is in the model's unit of time, and that the model is in continuous time."
        )
    return replace(plant, A=held[:, :n].copy(), B=held[:, n : n + m].copy(), E=held[:, n + m :].copy())


def _is_square(values: Array) -> bool:
    return values.size == 1 or (values.ndim == 2 and values.shape[0] == values.shape[1] > 0)


def _names(given: Any, letter: str, count: int, reason: str) -> Names:
    if given is None:
        return tuple(f"{letter}{i + 1}" for i in range(count))
    names = signal_names(given)
    if len(names) != count:
        raise SpecError(f"it lists {len(names)} name{'s' * (len(names) > 1)}, but {reason}.")
    return names


def _settled_by_inputs(table: Table, spec: SpecKeys) -> Table:
    """Whether "0,5" in B is one input or two follows from any list that has an entry per input."""
    per_input = (spec.plant.inputs, spec.plant.u_op, spec.constraints.u_min, spec.constraints.u_max)
    counts = [len(entries) for entries in per_input if isinstance(entries, list | tuple)]
    return table.settled(lambda values: np.atleast_2d(values).shape[1] == counts[0]) if counts else table


def _sample_time(keys: PlantKeys, folder: Path) -> float | None:
    is_flag = isinstance(keys.dt, bool | np.bool_)
    if keys.dt is None or (is_flag and keys.dt):  # True is how python-control and SciPy say "discrete, with any dt"
        if keys.continuous:
            raise SpecError("continuous = true needs the sample time dt.")
        return None
    dt = 0.0 if is_flag else as_number(to_table(keys.dt, folder, "dt"))
    if dt == 0 and not keys.continuous:
        raise SpecError("0 marks a continuous-time model. Set continuous = true, and dt to the sample time.")
    if dt <= 0:
        raise SpecError(f"the sample time must be positive, not {dt:g}.")
    return dt
