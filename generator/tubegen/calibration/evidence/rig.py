"""The plant as calibration sees it: what is logged, what is not, and the directions in which W may push."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from tubegen._arrays import Array
from tubegen.problem.plant import sampled
from tubegen.problem.problem import Problem, measured_names
from tubegen.problem.sections import Plant
from tubegen.problem.sensing import sensor_rows
from tubegen.problem.sets import state_box


@dataclass(frozen=True, eq=False)
class Rig:
    """x+ = A x + B u + E d + G s and y = C x + D u_before + v, about the operating point.

    The first `shaped` columns of G are the spec's H, and share one bound. Each other column is one of `box_states`,
    with a bound of its own. With H, those complete its span. A sample lasts `stretch` times the spec's dt.
    """

    problem: Problem
    plant: Plant
    stretch: float
    C: Array
    D: Array
    at_rest: Array
    G: Array
    shaped: int
    box_states: tuple[int, ...]
    is_logged: NDArray[np.bool_]  # of each load
    believed: Array | None  # the half-widths of a box W that the spec states, less the reserve

    @property
    def readings(self) -> tuple[str, ...]:
        return measured_names(self.problem)

    @property
    def limits(self) -> dict[str, tuple[float, float]]:
        """Of each output, state and input, by name."""
        plant, given = self.plant, self.problem.constraints
        low, high = state_box(plant, given)
        ends = zip(np.r_[given.y_min, low, given.u_min], np.r_[given.y_max, high, given.u_max], strict=True)
        return dict(zip((*plant.outputs, *plant.states, *plant.inputs), ends, strict=True))

    @property
    def has_noise(self) -> bool:
        return self.problem.sensors is not None

    @property
    def forgives_float32(self) -> bool:
        """Whether rounding to float32 may leave the span of H without a column being added for it."""
        return self.shaped > 0 and self.problem.solver.precision == "float32"

    @property
    def hidden_loads(self) -> NDArray[np.intp]:
        return np.flatnonzero(~self.is_logged)

    @property
    def groups(self) -> NDArray[np.intp]:
        """Which of W's bounds each column of G has."""
        return np.r_[np.zeros(self.shaped, int), np.arange(len(self.box_states)) + bool(self.shaped)]


def rig_of(problem: Problem, H: Array | None, believed: Array | None, is_logged: NDArray[np.bool_]) -> Rig:
    n = len(problem.plant.A)
    H = np.zeros((n, 0)) if H is None else H[:, H.any(axis=0)]
    box_states = _outside_the_span(H)
    G = np.hstack([H, np.eye(n)[:, box_states]])
    C, D, at_rest = sensor_rows(problem.plant, problem.sensors)
    return Rig(problem, problem.plant, 1.0, C, D, at_rest, G, H.shape[1], tuple(box_states), is_logged, believed)


def stretched(rig: Rig, stretch: float) -> Rig | None:
    plant = plant_over(rig.problem, stretch)
    return None if plant is None else replace(rig, plant=plant, stretch=stretch)


def plant_over(problem: Problem, samples: float) -> Plant | None:
    """The plant for a sample that is so many times as long. None if no plant in continuous time lies behind it."""
    plant, stated = problem.plant, problem.to_dict()["plant"]
    n, m = plant.B.shape
    if stated.get("continuous"):
        assert plant.dt is not None
        rates = plant.dt * np.hstack([stated["A"], stated["B"], np.reshape(stated.get("E", ()), (n, -1))])
    elif (found := _rates(np.hstack([plant.A, plant.B, plant.E]))) is None:
        return None
    else:
        rates = found
    held = sampled(replace(plant, A=rates[:, :n], B=rates[:, n : n + m], E=rates[:, n + m :], dt=samples))
    return replace(held, dt=plant.dt and plant.dt * samples)


def _rates(step: Array) -> Array | None:
    """[A B E] of dx/dt, in samples, from those of one step."""
    n, block = len(step), np.eye(step.shape[1])
    block[:n] = step
    if np.abs(np.linalg.eigvals(step[:, :n])).min() < 1e-9:
        return None
    balanced, (scale, _) = linalg.matrix_balance(block, permute=False, separate=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        logarithm = linalg.logm(balanced).real
    if not np.allclose(linalg.expm(logarithm), balanced, rtol=0, atol=1e-9 * np.abs(balanced).max()):
        return None
    return (scale[:, None] * logarithm / scale)[:n]


def _outside_the_span(H: Array) -> list[int]:
    """The fewest states whose axes complete the span of H."""
    sizes = np.abs(H).sum(axis=1)
    moved = np.flatnonzero(sizes)
    if not len(moved):
        return list(range(len(H)))
    _, triangle, order = linalg.qr((H[moved] / sizes[moved, None]).T, mode="economic", pivoting=True)
    rank = np.count_nonzero(np.abs(np.diag(triangle)) > 1e-9)
    return sorted(set(range(len(H))) - set(moved[order[:rank]].tolist()))
