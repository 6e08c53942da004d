"""How far the signals without limits can get: in one plan, at rest, and in the long run."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tubegen._arrays import Array
from tubegen.model import rounding, tube
from tubegen.model.design import Scaled
from tubegen.model.formulation import Formulation
from tubegen.model.prediction import PredictionModel
from tubegen.numerics import conic, linear
from tubegen.online.online_problem import is_quick, posed_problem

_TERMINAL_EXTENT = 8.0  # scales, generously
_LARGEST_PLANT = 100
_LONGEST_RESPONSE = 2**16  # numbers
_WORTH_PROVING = 2e6  # ranges * horizon * (n + m)^3


def ranges_hold(model: PredictionModel, horizon: int) -> bool:
    """Whether every plan within the limits that comes to rest, at any steady state, keeps within the assumed ranges.

    The first stage decides, since what is left of such a plan at a later one is such a plan too.
    """
    (n, m), assumed = model.B.shape, np.flatnonzero(model.range_assumed)
    if not 0 < len(assumed) * horizon * (n + m) ** 3 <= _WORTH_PROVING:
        return False
    stages = sparse.eye(horizon + 1, format="csr")
    following = stages[[*range(1, horizon + 1), horizon]]  # the last stage is its own successor
    dynamics = sparse.kron(stages, np.c_[model.B, model.A]) - sparse.kron(following, np.eye(n, n + m, m))
    lower, upper = np.maximum(model.signals.lower, -1e4), np.minimum(model.signals.upper, 1e4)
    rows, bounds = conic.between(sparse.kron(stages, model.signals.rows), *np.tile([lower, upper], horizon + 1))
    for index, sign in ((index, sign) for index in assumed.tolist() for sign in (1, -1)):
        cost = sign * np.eye(1, rows.shape[1], index)[0]
        point = conic.minimise(cost, equal=[(dynamics, np.zeros(dynamics.shape[0]))], at_most=[(rows, bounds)])
        if point is None or abs(point[index]) > 0.95 or np.abs(dynamics @ point).max() > 1e-6:
            return False
    return True


def longest_plan(formulation: Formulation, scaled: Scaled, pivot: int) -> float:
    """The most by which a plan's start and its steady state differ in this state."""
    model, options = scaled.model, formulation.controller
    rough = options.horizon * rounding.step_lengths(model)[model.travel.pivots.index(pivot)]
    rough += _TERMINAL_EXTENT * (scaled.terminal_set is not None)
    if options.terminal == "none" or not is_quick(model, options.horizon):
        return float(rough)
    online, (n, m) = posed_problem(scaled, options), model.B.shape
    reach = np.where(model.travel.moved, np.inf, model.reach[m:])
    lower, upper = np.maximum(model.state_limits[0], -reach), np.minimum(model.state_limits[1], reach)
    on_state = ~model.signals.on_input & model.signals.is_row
    identity, travel = np.eye(n), model.travel
    twists = (identity - travel.directions @ identity[list(travel.pivots)])[travel.moved]
    starts = [
        conic.between(twists, -np.ones(len(twists)), np.ones(len(twists))),
        conic.between(np.eye(n), np.where(lower < -1e8, -np.inf, lower), np.where(upper > 1e8, np.inf, upper)),
        conic.between(model.signals.state_rows, model.signals.lower[on_state], model.signals.upper[on_state]),
    ]
    gap = np.zeros(n + online.hessian.shape[0])
    gap[pivot] = 1.0
    if options.tracking:
        gap[n + options.horizon * (n + m) :][: model.steady_x.shape[1]] = -model.steady_x[pivot]
    # A rail is no different far from its limits, where the program would be poorly scaled.
    near = conic.between(sparse.eye(n, format="csr")[[pivot]], np.array([-100 * rough]), np.array([100 * rough]))
    found = [online.extreme_plan(sign * gap, [*starts, near]) for sign in (1, -1)]
    longest = float(max(rough if point is None else abs(gap @ point) for point in found))
    # Without any limit on an input, only the ranges that the controller checks keep a plan short.
    return min(longest, float(rough)) if np.isinf(tube.rooms(model)[:, model.signals.is_actuator]).all() else longest


def reachable(model: PredictionModel) -> Array:
    """(m + n,): the farthest that inputs within their limits and W can take each signal, from a start in its scale."""
    m, n, signals = model.m, model.n, model.signals
    low, high = signals.lower[:m], signals.upper[:m]
    extents = np.maximum(-signals.lower[: m + n], signals.upper[: m + n])
    if not np.isfinite(high - low).all() or linear.spectral_radius(model.A) > 1 + 1e-9 or n > _LARGEST_PLANT:
        return extents
    centre = (model.B @ (high + low) / 2 + model.w_center)[:, None]
    generators = np.c_[model.B * (high - low) / 2, model.H][None]
    powers, leap = np.eye(n)[None], model.A
    while len(powers) * n * n < _LONGEST_RESPONSE and np.abs(leap).max() > 1e-6:
        powers, leap = np.concatenate([powers, powers @ leap]), leap @ leap
    middle, spread = np.cumsum((powers @ centre)[..., 0], axis=0), np.abs(powers @ generators).sum(axis=2).cumsum(0)
    from_start = np.abs(powers).sum(axis=2)
    down, up = ((spread + from_start + sign * middle).max(axis=0) for sign in (-1, 1))
    sides = np.maximum(np.minimum(down, -signals.lower[m : m + n]), np.minimum(up, signals.upper[m : m + n]))
    return np.concatenate([extents[:m], np.where(np.abs(leap).max(axis=1) <= 1e-6, sides, extents[m:])])


def farthest_steady(model: PredictionModel, assumed: NDArray[np.bool_]) -> float:
    """The largest assumed signal of any steady state within the limits. One that has no end does not count."""
    steady, signals = model.steady_signals, model.signals
    if steady.shape[1] > 24:
        return 0.0
    bounded = [conic.between(steady, np.maximum(signals.lower, -1e4), np.minimum(signals.upper, 1e4))]
    rows = [sign * row for row in steady[np.flatnonzero(assumed)] if np.abs(row).max() > 1e-9 for sign in (1, -1)]
    found = [abs(row @ theta) for row in rows[:48] if (theta := conic.minimise(row, at_most=bounded)) is not None]
    return max((float(value) for value in found if value < 1e3), default=0.0)
