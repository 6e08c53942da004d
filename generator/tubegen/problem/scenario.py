"""The scenario: where a simulation starts, and how its set-point and its loads change."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tubegen._arrays import Array
from tubegen.errors import SpecError
from tubegen.problem.reference import optional_vector, read_reference
from tubegen.problem.schema import ScenarioKeys
from tubegen.problem.sections import Change, Constraints, Plant, Scenario
from tubegen.readers.messages import about
from tubegen.readers.values import Names, as_named_vector


def read_scenario(keys: ScenarioKeys, plant: Plant, limits: Constraints, folder: Path) -> Scenario:
    vector = partial(optional_vector, folder)
    changes: dict[int, Change] = {}
    for change in keys.changes:
        subject = f"scenario.changes: step {change.step}"
        if change.step in changes:
            raise SpecError(f"{subject} appears twice. Keep one.")
        if change.x is None and change.u is None and change.y is None and change.d is None:
            or_load = ", or a load: d" * bool(plant.loads)
            raise SpecError(f"{subject} changes nothing. Give it a set-point: y, x or u{or_load}.")
        with about(subject):
            set_point = read_reference(change.x, change.u, change.y, plant, "{}", vector)
            changes[change.step] = Change(change.step, set_point, *read_load(change.d, plant, "d", vector))
    u0 = vector("scenario.u0", keys.u0, plant.inputs)
    _check_first_step(plant, limits, u0)
    x0 = vector("scenario.x0", keys.x0, plant.states)
    d0, by_name = read_load(keys.d0, plant, "scenario.d0", vector)
    if by_name:
        raise SpecError("scenario.d0: a table of keys is not a number. List the values in order.")
    return Scenario(x0, keys.steps, u0, tuple(changes[step] for step in sorted(changes)), d0)


def read_load(
    value: Any, plant: Plant, key: str, vector: Callable[[str, Any, Names], Array | None]
) -> tuple[Array | None, Names | None]:
    """With the loads' names if it was a table of them. `vector` reads whatever else."""
    if value is None:
        return None, None
    if not plant.loads:
        raise SpecError(f"{key}: the plant has no loads. They need plant.E and a [loads] section.")
    if not isinstance(value, Mapping):
        return vector(key, value, plant.loads), None
    with about(key):
        return as_named_vector(value, plant.loads, "load"), plant.loads


def _check_first_step(plant: Plant, limits: Constraints, u0: Array | None) -> None:
    """Both kinds of limit hold from the first step, so one step has to reach the input's range."""
    before = plant.u_op if u0 is None else u0
    low, high = np.maximum(before + limits.du_min, limits.u_min), np.minimum(before + limits.du_max, limits.u_max)
    key, source = (
        ("scenario.u0", "") if u0 is not None else ("constraints", " (plant.u_op, as there is no scenario.u0)")
    )
    remedy = "Set scenario.u0 to the input before the start, or allow larger steps."
    for i in np.flatnonzero(low >= high):
        step, limit = ("du_max", "u_min") if before[i] < limits.u_min[i] else ("du_min", "u_max")
        raise SpecError(
            f"{key}: the steps of {plant.inputs[i]} cannot reach its range. It starts at {before[i]:g}{source}, "
            f"{step} is {getattr(limits, step)[i]:g}, and {limit} is {getattr(limits, limit)[i]:g}. {remedy}"
        )
    beyond = limits.Au @ before - limits.bu > 1e-12 * np.abs(limits.bu)
    for row in np.flatnonzero(beyond & np.isfinite([limits.du_min, limits.du_max]).any()):
        raise SpecError(
            f"{key}: with limits on steps, the input before the start{source} must meet Au u <= bu, and it is beyond "
            f"row {row + 1}. Set scenario.u0 to one that does."
        )
