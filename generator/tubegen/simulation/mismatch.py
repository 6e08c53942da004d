"""How far the user's own plant was from the linear model, measured against W."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tubegen._arrays import Array
from tubegen.numerics.zonotopes import multiple_needed
from tubegen.problem.sections import Disturbance, Plant
from tubegen.simulation.disturbances import outside

_CANDIDATES = 20  # for the worst step in a zonotope, each of which costs a linear program
_FLAT = 1e-9  # of W's width: what is nearer to its span lies in it


class Spot(NamedTuple):
    """A step, and the state that was most out in it. `times` W is infinite along a direction in which W is flat."""

    run: int
    step: int
    state: int
    times: float


@dataclass(frozen=True, eq=False)
class Mismatch:
    """A step that gave no finite state has left W, and ends its run."""

    left: NDArray[np.bool_]  # (runs, steps)
    ran: NDArray[np.bool_]  # (runs, steps): the function was called
    states_left: NDArray[np.bool_]  # (runs, steps, n): beyond all that W holds in that state
    first: Spot | None  # that left W
    worst: Spot | None  # of the finite steps. None if all are at W's centre, but for rounding
    order: tuple[int, ...]  # the states, from the one that was most out
    ignores_loads: bool


def rounding_of(model: Plant, scale: Array, states: Array, acting: Array, loads: Array, roundoff: float) -> Array:
    """(runs, steps, n): how far two ways to compute the linear model may differ, in absolute units or in deviations."""
    sizes = np.abs(states) + np.abs(model.x_op) + scale
    terms = sizes[:, 1:] + sizes[:, :-1] @ np.abs(model.A).T + (np.abs(acting) + np.abs(model.u_op)) @ np.abs(model.B).T
    if model.loads:
        terms += (np.abs(loads) + np.abs(model.d_op)) @ np.abs(model.E).T
    return roundoff * terms


def measure(
    bound: Disturbance, values: Array, rounding: Array, scale: Array, ran: NDArray[np.bool_], ignores_loads: bool
) -> Mismatch:
    """`values` and their `rounding` are (runs, steps, n). The states' `scale` compares those that W does not touch."""
    finite = np.asarray(np.isfinite(values + rounding).all(axis=2))
    broken = ~np.isfinite(values) & ran[..., None]
    values, rounding = np.where(finite[..., None], values, bound.center), np.where(finite[..., None], rounding, 0.0)
    left = outside(bound, values, rounding) | (ran & ~finite)
    offsets = values - bound.center
    gauge = _Gauge(bound, np.where(np.abs(offsets) > rounding, offsets, 0.0), rounding, scale)
    states_left = (np.abs(offsets) > gauge.width + rounding) & left[..., None] | broken

    first = None
    if left.any():
        step = int(left.any(axis=0).argmax())
        run = int(left[:, step].argmax())
        first = (
            gauge.spot(run, step, True)
            if finite[run, step]
            else Spot(run, step, int(broken[run, step].argmax()), np.inf)
        )
    largest = zip(gauge.shares.max(axis=(0, 1)), gauge.strays.max(axis=(0, 1)), strict=True)
    ranks = [(share > 1, stray > 0, share, stray) for share, stray in largest]
    order = tuple(sorted(range(len(ranks)), key=ranks.__getitem__, reverse=True))
    return Mismatch(left, ran, states_left, first, gauge.worst(left & finite), order, ignores_loads)


class _Gauge:
    """Splits each offset from W's centre in two: a multiple of W, and a stray in directions that W does not span."""

    def __init__(self, bound: Disturbance, offsets: Array, rounding: Array, scale: Array) -> None:
        self.width = np.abs(bound.H).sum(axis=1)
        per_width = np.divide(1.0, self.width, out=np.zeros_like(self.width), where=self.width > 0)
        self._generators, self._points = bound.H * per_width[:, None], offsets * per_width
        inverse = np.linalg.pinv(self._generators)
        spanned = self._points @ (self._generators @ inverse).T
        across = np.abs(self._points - spanned)
        noise = (_FLAT * (1 + np.abs(self._points)) + 2 * rounding * per_width).sum(axis=2, keepdims=True)
        self.strays = np.where(self.width > 0, (across > noise) * across * self.width, np.abs(offsets)) / scale
        self.shares = np.abs(self._points)
        # Exact for a box or a parallelotope, and otherwise a lower bound.
        supports = np.abs(inverse @ self._generators).sum(axis=1)
        by_generator = np.abs(self._points @ inverse.T) / supports
        self._times = np.fmax(self.shares.max(axis=2), by_generator.max(axis=2, initial=0.0))
        is_skewed = (np.count_nonzero(bound.H, axis=0) > 1).any()
        self._spanned = spanned if is_skewed and np.linalg.matrix_rank(self._generators) < bound.H.shape[1] else None

    def spot(self, run: int, step: int, has_left: bool) -> Spot:
        times = self._exact_times(run, step)
        if has_left and times <= 1 and self.strays[run, step].any():
            return Spot(run, step, int(self.strays[run, step].argmax()), np.inf)
        return Spot(run, step, int(self.shares[run, step].argmax()), times)

    def worst(self, left: NDArray[np.bool_]) -> Spot | None:
        """The largest multiple of W. If none is above 1, the largest stray that left W."""
        ranked = np.argsort(-self._times, axis=None, kind="stable")[:_CANDIDATES]
        run, step = max((divmod(int(i), left.shape[1]) for i in ranked), key=lambda at: self._exact_times(*at))
        strays = self.strays.max(axis=2) * left
        if strays.any() and not (left[run, step] and self._exact_times(run, step) > 1 + _FLAT):
            run, step = divmod(int(strays.argmax()), left.shape[1])
            return Spot(run, step, int(self.strays[run, step].argmax()), np.inf)
        return self.spot(run, step, False) if self._times[run, step] else None

    def _exact_times(self, run: int, step: int) -> float:
        least = float(self._times[run, step])
        if self._spanned is None or not 0 < least < np.inf:
            return least
        return multiple_needed(self._generators, self._spanned[run, step], least)
