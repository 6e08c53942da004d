"""The plant as its estimator sees it: the sensors, the loads, and all that is uncertain."""

from dataclasses import dataclass, replace

import numpy as np

from tubegen._arrays import Array
from tubegen.estimator.cancelling import Cancellation, cancellation
from tubegen.problem.problem import Problem, ignored_disturbance, load_at_start, measured_names
from tubegen.problem.sections import Disturbance, Loads
from tubegen.problem.sensing import sensor_rows

_NO_LOADS = Loads(np.zeros(0), np.zeros(0), np.zeros(0), ())


@dataclass(frozen=True, eq=False)
class Sensing:
    """z+ = A z + (B u + w, change of d) for z = (x, d), and the readings are C z + D (the u that acted before) + v.

    x is the plant's own states. Each load is taken from the middle of its range, so that |d| <= 1. The readings are the
    sensors', in the user's units, and then those of the measured loads, which have no noise.
    """

    A: Array
    C: Array
    D: Array
    offsets: Array  # the readings where the user's x and u are 0, and the loads in the middle
    names: tuple[str, ...]  # of the readings
    sensors: int  # how many of those a step takes
    noise: Array
    W: Disturbance
    load_names: tuple[str, ...]
    loads: Loads  # in the user's units
    shift: Array  # S: a steady state (u, x) under a unit of each load
    droop: Array  # what it lacks of the one that holds the outputs. Only quick loads have any.
    start_load: Array  # the scenario's
    delay: int = 0  # that all inputs have
    remembered: tuple[int, ...] = ()  # the input that each state of a plan after the plant's own holds

    @property
    def n(self) -> int:
        return len(self.A) - len(self.load_names)

    @property
    def rate(self) -> Array:
        return np.minimum(self.loads.rate / self.loads._radius, 2.0)

    @property
    def plan_shift(self) -> Array:
        """S, for the point (u, x) of a plan."""
        return np.vstack([self.shift, self.shift[list(self.remembered)]])

    @property
    def to_plan(self) -> Array:
        """What a change of the estimate does to a plan's start: it is predicted through the delay, less S d."""
        ahead = np.linalg.matrix_power(self.A, self.delay)[: self.n]
        moved = np.pad(ahead, ((0, len(self.remembered)), (0, 0)))
        return moved - np.pad(self.plan_shift[self.D.shape[1] :], ((0, 0), (self.n, 0)))

    def units(self, x_scale: Array) -> Array:
        """The scales of z, from those of a plan's states."""
        return np.concatenate([x_scale[: self.n], np.ones(len(self.load_names))])

    def scaled(self, u_scale: Array, x_scale: Array) -> "Sensing":
        units, x = self.units(x_scale), x_scale[: self.n]
        return replace(
            self,
            A=self.A * (units / units[:, None]),
            C=self.C * units,
            D=self.D * u_scale,
            W=Disturbance(self.W.center / x, self.W.H / x[:, None]),
            shift=self.shift / np.concatenate([u_scale, x])[:, None],
            droop=self.droop / np.concatenate([u_scale, x])[:, None],
        )


def stated_sensing(problem: Problem) -> tuple[Sensing, Cancellation]:
    """In the user's units."""
    plant, loads, (n, m) = problem.plant, problem.loads or _NO_LOADS, problem.plant.B.shape
    count, (C, D, at_rest) = len(plant.loads), sensor_rows(plant, problem.sensors)
    given = np.flatnonzero(loads.measured)
    cancelled = cancellation(problem)
    noise = np.zeros(n) if problem.sensors is None else problem.sensors.noise
    sensing = Sensing(
        A=np.block([[plant.A, plant.E * loads._radius], [np.zeros((count, n)), np.eye(count)]]),
        C=np.block([[C, np.zeros((len(C), count))], [np.zeros((len(given), n)), np.diag(loads._radius)[given]]]),
        D=np.vstack([D, np.zeros((len(given), m))]),
        offsets=np.concatenate([at_rest - C @ plant.x_op - D @ plant.u_op, loads._middle[given]]),
        names=(*measured_names(problem), *(plant.loads[i] for i in given)),
        sensors=len(C),
        noise=np.pad(noise, (0, len(given))),
        W=problem.disturbance or ignored_disturbance(problem) or Disturbance(np.zeros(n), np.zeros((n, 0))),
        load_names=plant.loads,
        loads=loads,
        shift=cancelled.shift * loads._radius,
        droop=0 * cancelled.shift,
        start_load=(load_at_start(problem) - loads._middle) / loads._radius,
    )
    return sensing, cancelled
