"""The spec's plant on the far side of a controller: its delay, its sensors and its loads."""

from collections.abc import Mapping

import numpy as np

from tubegen._arrays import Array
from tubegen.problem.plant import DelayLine, next_state
from tubegen.problem.problem import Problem, has_estimator, input_before_start, load_at_start
from tubegen.problem.sensing import sensor_rows
from tubegen.runners.interface import Runner, Step


class RunningPlant:
    """It runs in float64, in the user's units. A controller with an estimator is told where it starts."""

    def __init__(self, problem: Problem, runner: Runner, x: Array, load: Array) -> None:
        self._problem, self._runner, self._acted = problem, runner, input_before_start(problem)
        self._line = DelayLine(problem.plant, self._acted)
        self._C, self._D, self._at_rest = sensor_rows(problem.plant, problem.sensors)
        self._gives_load = problem.loads is not None and any(problem.loads.measured)
        if has_estimator(problem):
            runner.start(x, self._acted, load)

    @property
    def acted(self) -> Array:
        """The input that acted in the last step."""
        return self._acted

    def reading(self, x: Array, noise: Array) -> Array:
        plant = self._problem.plant
        if self._problem.sensors is None:
            return x
        used = self._C.any(axis=0)  # a state that no sensor sees may have overflowed
        return self._at_rest + self._C[:, used] @ (x - plant.x_op)[used] + self._D @ (self._acted - plant.u_op) + noise

    def step(self, x: Array, reading: Array, load: Array) -> tuple[Step, Array]:
        """The controller's step, and the next state before the disturbance is added."""
        if self._gives_load:
            self._runner.set_load(load)
        step = self._runner.step(reading)
        self._acted = self._line.send(step.u)
        return step, next_state(self._problem.plant, x, self._acted, load)


def noise_bounds(problem: Problem) -> Array:
    return np.zeros(len(problem.plant.A)) if problem.sensors is None else problem.sensors.noise


def scenario_loads(problem: Problem, steps: int) -> dict[int, Array]:
    return {
        change.step: change.d for change in problem.scenario.changes if change.d is not None and change.step < steps
    }


def load_course(problem: Problem, changes: Mapping[int, Array], steps: int) -> Array:
    """(steps + 1, loads): from the start's, each makes for its last change at its rate."""
    load = goal = load_at_start(problem)
    course = np.tile(load, (steps + 1, 1))
    for k in range(min(changes, default=steps + 1), steps + 1):
        assert problem.loads is not None
        goal = np.where(np.isnan(changes[k]), goal, changes[k]) if k in changes else goal
        load = course[k] = np.clip(goal, load - problem.loads.rate, load + problem.loads.rate)
    return course
