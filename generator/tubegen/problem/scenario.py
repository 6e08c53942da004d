"""The scenario: where a simulation starts, and how its set-point changes."""

from functools import partial
from pathlib import Path

import numpy as np

from tubegen._arrays import Array
from tubegen.errors import SpecError
from tubegen.problem.reference import optional_vector, read_reference
from tubegen.problem.schema import ScenarioKeys
from tubegen.problem.sections import Change, Constraints, Plant, Scenario
from tubegen.readers.messages import about


def read_scenario(keys: ScenarioKeys, plant: Plant, limits: Constraints, folder: Path) -> Scenario:
    vector = partial(optional_vector, folder)
    changes: dict[int, Change] = {}
    for change in keys.changes:
        subject = f"scenario.changes: step {change.step}"
        if change.step in changes:
            raise SpecError(f"{subject} appears twice. Keep one.")
        if change.x is None and change.u is None and change.y is None:
            raise SpecError(f"{subject} changes nothing. Give it a set-point: y, x or u.")
        with about(subject):
            changes[change.step] = Change(
                change.step, read_reference(change.x, change.u, change.y, plant, "{}", vector)
            )
    u0 = vector("scenario.u0", keys.u0, plant.inputs)
    _check_first_step(plant, limits, u0)
    x0 = vector("scenario.x0", keys.x0, plant.states)
    return Scenario(x0, keys.steps, u0, tuple(changes[step] for step in sorted(changes)))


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
