"""A simulation's arguments, checked and completed before anything is compiled."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tubegen._arrays import Array
from tubegen.errors import SpecError
from tubegen.problem.problem import Problem, has_estimator, measured_names, scenario_start
from tubegen.problem.reference import read_reference
from tubegen.problem.scenario import read_load
from tubegen.problem.sections import Disturbance, Reference
from tubegen.readers.values import read_vector
from tubegen.runners.manoeuvre import scenario_changes
from tubegen.runners.running_plant import scenario_loads
from tubegen.simulation.disturbances import KINDS, DisturbanceChoice, recording_with_remarks

References = Mapping[int, Mapping[str, ArrayLike | Mapping[str, float]]]

MAX_BUDGET = 2**32 - 1
_MAX_SCALE = 1e6
_MAX_NUMBERS = 200_000_000  # 1.6 GB of results


@dataclass(frozen=True, eq=False)
class Experiment:
    """What the plant does to a controller. `kind` is one of KINDS, "none", or what a recording is called.

    Every disturbance is `scale` times as far from the centre of W, and the noise is that many times as large.
    `recording` has been scaled already. `loads` are where the loads make for, from each step on.
    """

    problem: Problem
    runs: int
    steps: int
    seed: int
    x0: Array
    budget: int | None
    kind: str
    recording: Array | None
    references: dict[int, Reference]
    scale: float
    loads: dict[int, Array]
    remarks: tuple[str, ...] = ()  # on how the recording was read

    @property
    def bound(self) -> Disturbance:
        n = len(self.x0)
        return self.problem.disturbance or Disturbance(np.zeros(n), np.zeros((n, 0)))

    @property
    def scaled_bound(self) -> Disturbance:
        return Disturbance(self.bound.center, self.scale * self.bound.H)


def plan_experiment(
    problem: Problem,
    *,
    runs: int | None = None,
    steps: int | None = None,
    seed: int = 0,
    disturbance: DisturbanceChoice = "uniform",
    disturbance_scale: float = 1.0,
    x0: ArrayLike | None = None,
    budget: int | None = None,
    references: References | None = None,
    undisturbed: bool = False,
) -> Experiment:
    """`undisturbed` adds nothing to the states, in place of `disturbance`."""
    plant = problem.plant
    runs = None if runs is None else _whole("runs", runs, 1)
    steps = None if steps is None else _whole("steps", steps, 1)
    scale, remarks = _scale(disturbance_scale, problem), list[str]()
    if undisturbed and scale != 1 and problem.sensors is None:
        raise SpecError(
            'Nothing is added to a plant function, so there is nothing to scale. Add disturbance="uniform".'
        )
    if undisturbed or (isinstance(disturbance, str) and disturbance.lower() in KINDS):
        kind, recording = "none" if undisturbed or not problem.disturbance else str(disturbance).lower(), None
        runs, steps = runs or 1, steps or problem.scenario.steps
    else:
        kind = Path(disturbance).name if isinstance(disturbance, str | os.PathLike) else "an array"
        recording, remarks = recording_with_remarks(disturbance, plant.states)
        if problem.disturbance is not None and scale != 1:
            recording = problem.disturbance.center + scale * (recording - problem.disturbance.center)
        runs, steps = runs or len(recording), steps or recording.shape[1]
        if steps > recording.shape[1]:
            raise SpecError(f"steps is {steps}, but the disturbance from {kind} ends after {recording.shape[1]}")
        if 1 < len(recording) < runs:
            raise SpecError(f"runs is {runs}, but the disturbance from {kind} holds {len(recording)}")
    most = _MAX_NUMBERS // (2 * len(plant.states) + len(plant.inputs) + 5 + _sensed_numbers(problem))
    if runs * steps > most:
        raise SpecError(f"runs times steps is {runs * steps:,}; the results of at most {most:,} fit in one simulation")
    start = scenario_start(problem) if x0 is None else read_vector(x0, plant.states, "x0")
    budget = None if budget is None else _whole("budget", budget, 0, MAX_BUDGET)
    changes, loads = scenario_changes(problem, steps), scenario_loads(problem, steps)
    if references is not None:
        changes, loads = _references(references, problem, steps)
    seed = _whole("seed", seed, 0)
    return Experiment(problem, runs, steps, seed, start, budget, kind, recording, changes, scale, loads, tuple(remarks))


def _sensed_numbers(problem: Problem) -> int:
    return (2 * len(measured_names(problem)) + len(problem.plant.loads)) * has_estimator(problem)


def _scale(value: Any, problem: Problem) -> float:
    is_number = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
    if not is_number or not 0 <= value <= _MAX_SCALE:
        raise SpecError(f"The disturbance scale must be a number from 0 to {_MAX_SCALE:,.0f}, not {value!r}.")
    if value != 1 and problem.disturbance is None:
        raise SpecError("The disturbance scale multiplies W, but the spec has none. Add a [disturbance] section.")
    return float(value)


def _references(given: References, problem: Problem, steps: int) -> tuple[dict[int, Reference], dict[int, Array]]:
    usage = 'references maps a step to a set-point with "x", "u" or "y", as in {50: {"x": [1.0, 0.0]}}'
    usage += ', or to the loads, "d"' * bool(problem.loads)
    if not isinstance(given, Mapping):
        raise SpecError(usage)
    checked, loads = {}, {}

    def vector(key: str, value: Any, names: tuple[str, ...]) -> Array:
        return read_vector(value, names, key)

    for step, parts in given.items():
        if (
            not isinstance(parts, Mapping)
            or not parts
            or not set(parts) <= {"x", "u", "y", *"d" * bool(problem.loads)}
            or any(part is None for part in parts.values())
        ):
            raise SpecError(usage)
        at = _whole("the step of a set-point", step, 0, steps - 1)
        if (load := read_load(parts.get("d"), problem.plant, f"d at step {at}", vector)[0]) is not None:
            loads[at] = load
        if set(parts) == {"d"}:
            continue
        checked[at] = read_reference(
            parts.get("x"),
            parts.get("u"),
            parts.get("y"),
            problem.plant,
            f"{{}} of the set-point at step {at}",
            vector,
        )
    return checked, loads


def _whole(key: str, value: Any, least: int, most: int | None = None) -> int:
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_whole or value < least or (most is not None and value > most):
        span = f"of at least {least}" if most is None else f"from {least} to {most}"
        raise SpecError(f"{key} must be a whole number {span}, not {value!r}")
    return int(value)
