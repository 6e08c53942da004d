"""The terminal ellipsoid of largest volume, and a terminal gain that allows a larger one than the LQR's.

The paper's section 4.3 finds any feasible K_t and P, with x' P x <= 1 as the set. That ties the set's size to the scale
of Q and R, so here its LMIs make two programs that maximise the volume: `_solve_gain` has the cost's decrease and the
limits, and `_solve_shape`, for a given K_t, has invariance and the limits. The set is x' S^-1 x <= 1, and Y = K_t S.

The LMIs only propose gains and shapes. Cost, contraction, level and smallest radius are then computed in NumPy.
"""

import numpy as np

from tubegen._arrays import Array
from tubegen.model.design import Ellipsoid
from tubegen.numerics import linear
from tubegen.numerics import semidefinite as sdp
from tubegen.synthesis.terminal.requirements import EXTENT, Requirements

MOST_INFLATION = 4.0  # of the terminal cost over the LQR's
_CONTRACTIONS = (0.1, 0.3, 0.55, 0.8, 0.93)  # shares of the slowest mode's decay that the shape is asked to show
_LARGEST_MIN_RADIUS = 0.95
_LARGEST_LMI = 100  # rows of the gain's; time grows with their sixth power
# Steady states stay this share of the set from the limits. The first that works is taken.
_TRACKING_MIN_RADII = (0.01, 0.05, 0.25)


def invariant_ellipsoid(needs: Requirements) -> Ellipsoid | None:
    """The best ellipsoid for a given terminal gain, or None if none was found."""
    ceiling = 0.9 * float((np.minimum(needs.room.min(axis=0), EXTENT) / _shaping_room(needs)).min())
    floor = float((needs.tail.max(axis=0) / _shaping_room(needs)).max())  # no set has a smaller invariant radius
    goals = [goal for goal in _TRACKING_MIN_RADII if needs.tracking and floor < goal < ceiling]
    return next((found for goal in [*goals, ceiling] if (found := _largest_with_radius(needs, goal))), None)


def merit(needs: Requirements, ellipsoid: Ellipsoid) -> float:
    """The geometric mean of the semi-axes. With tracking, only the radii that let the steady state move count."""
    share = _room_used(needs, ellipsoid)
    size = np.exp(-np.linalg.slogdet(ellipsoid.shape)[1] / len(ellipsoid.shape)) / share
    return float(size * (1 - needs.tracking * ellipsoid.min_radius * share))


def _largest_with_radius(needs: Requirements, goal: float) -> Ellipsoid | None:
    """`goal` bounds the smallest invariant radius, as a share of the set that fills the shaping room."""
    decay = 1 - linear.spectral_radius(needs.loop)
    best = None
    for share in _CONTRACTIONS:
        rate = 1 - share * decay
        first = _lyapunov_shape(needs, rate)
        larger = _largest_shape(needs, rate, goal, first) if needs.model.n <= sdp.LARGEST_PLANT else None
        fitted = [fit for S in (first, larger) if S is not None and (fit := _fit(needs, S))]
        good = [fit for fit in fitted if fit.min_radius * _room_used(needs, fit) <= 1.05 * goal]
        found = max(good, key=lambda fit: merit(needs, fit), default=None)
        if best and (not found or merit(needs, found) <= merit(needs, best)):
            break
        best = found
        if best and best.min_radius * _room_used(needs, best) < 0.9 * goal:
            break  # robustness costs nothing here, and a faster contraction would only shrink the set
    return best


def roomier_gain(needs: Requirements, lqr_cost: Array) -> Array | None:
    """The gain of the largest ellipsoid on which level * S^-1 is a terminal cost within MOST_INFLATION of the LQR's."""
    model, n, m = needs.model, needs.model.n, needs.model.m
    if n > sdp.LARGEST_PLANT or 2 * n + m > _LARGEST_LMI:
        return None
    if model.R_du is not None or model.signals.is_mixed.any():  # the LMIs take the input and the state apart
        return None
    cost = lqr_cost + 1e-9 * np.trace(lqr_cost) * np.eye(n)
    shape = sdp.cholesky(cost)
    if shape is None:
        return None
    # Coordinates in which the LQR's cost is level * |z|^2, and the unit ball just fits.
    room = _shaping_room(needs)
    factor = np.linalg.inv(shape).T
    stretch = (np.linalg.norm(needs.law @ factor, axis=1) / room).max()
    factor = factor / stretch
    inverse = np.linalg.inv(factor)
    state_rows = model.signals.rows[:, m:] @ factor / room[:, None]
    input_rows = model.signals.rows[:, :m] / room[:, None]
    local_gain = _solve_gain(
        A=inverse @ model.A @ factor,
        B=inverse @ model.B,
        Q_root=stretch * linear.square_root(model.Q) @ factor,
        R_root=stretch * linear.square_root(model.R),
        A_x=state_rows[state_rows.any(axis=1)],
        A_u=input_rows[input_rows.any(axis=1)],
    )
    if local_gain is None:
        return None
    gain = local_gain @ inverse
    loop = model.A + model.B @ gain
    if linear.spectral_radius(loop) >= linear.MARGINAL:
        return None
    excess = model.cost_to_go(gain) - 1.001 * MOST_INFLATION * cost
    return gain if np.linalg.eigvalsh(excess)[-1] <= 0 else None


def _solve_gain(A: Array, B: Array, Q_root: Array, R_root: Array, A_x: Array, A_u: Array) -> Array | None:
    """K_t from the LMIs of section 4.3, unchecked. The LQR's cost is |x|^2, and the tightened b_x and b_u are 1."""
    import cvxpy as cp

    n, m = B.shape
    S, Y, level = cp.Variable((n, n), symmetric=True), cp.Variable((m, n)), cp.Variable()
    L, U = cp.Variable((n, n), symmetric=True), cp.Variable((m, m), symmetric=True)
    AS_BY, weighted = A @ S + B @ Y, cp.vstack([Q_root @ S, R_root @ Y])

    # Cost decrease: P - A_Kt' P A_Kt >= Q + K_t' R K_t for P = level S^-1, where the paper has level = 1.
    # Its one LMI is split at L >= (S Q S + Y' R Y) / level, which is equivalent and quicker.
    cost_decrease = [
        cp.bmat([[S - L, AS_BY.T], [AS_BY, S]]) >> 0,
        cp.bmat([[L, weighted.T], [weighted, level * np.eye(n + m)]]) >> 0,
    ]

    # State limits: A_x,j S A_x,j' <= 1 for each row j.
    state_limits = [sdp.quadratic_forms(A_x, S) <= 1]

    # Input limits: A_u,j Y S^-1 Y' A_u,j' <= 1 for each row j.
    # The paper has an LMI for each row. One for U >= Y S^-1 Y' is equivalent, and quicker with several inputs.
    input_limits = [cp.bmat([[U, Y], [Y.T, S]]) >> 0, sdp.quadratic_forms(A_u, U) <= 1]

    # Not in the paper: P <= MOST_INFLATION I, or the volume would be bought with any loss of performance.
    cost_bound = [S >> level / MOST_INFLATION * np.eye(n)]

    program = cp.Problem(cp.Maximize(cp.log_det(S)), cost_decrease + state_limits + input_limits + cost_bound)
    if not sdp.solve(program, tolerance=1e-7) or sdp.cholesky(np.asarray(S.value)) is None:
        return None
    return np.linalg.solve(np.asarray(S.value), np.asarray(Y.value).T).T


def _shaping_room(needs: Requirements) -> Array:
    """With tracking the set travels, so a set-point that is close to a limit should not flatten it."""
    room = needs.room.min(axis=0)
    if needs.tracking:
        room = np.maximum(room, 0.5 * np.minimum(needs.room.mean(axis=0), 1.0))
    return np.minimum(room, EXTENT)


def _room_used(needs: Requirements, ellipsoid: Ellipsoid) -> float:
    return float((ellipsoid.support / _shaping_room(needs)).max())


def _lyapunov_shape(needs: Requirements, rate: float) -> Array:
    """S of a set that contracts by `rate`, with weights shifted toward the limits that bind. It costs O(n^3)."""
    rows = needs.law / _shaping_room(needs)[:, None]
    weights = np.ones(len(rows))
    for _ in range(8):
        S = linear.symmetric(
            np.linalg.inv(linear.lyapunov(needs.loop / rate, rows.T @ (weights[:, None] * rows))).astype(float)
        )
        used = np.sum(rows @ S * rows, axis=1)
        weights = np.maximum(weights * used / used.max(), 1e-3)
    return S / used.max()


def _largest_shape(needs: Requirements, rate: float, goal: float, near: Array) -> Array | None:
    """S of the largest set that contracts by `rate` and is invariant from the radius `goal` on."""
    for _ in range(3):
        factor = sdp.cholesky(near)
        local = None if factor is None else _solve_shape(needs, rate, goal, factor)
        if factor is None or local is None or sdp.cholesky(local) is None:
            return None
        near = linear.symmetric(factor @ local @ factor.T)
        if np.linalg.cond(local) < 1e3:
            break
    return near


def _solve_shape(needs: Requirements, rate: float, goal: float, factor: Array) -> Array | None:
    """S from the LMIs of section 4.3 for a given K_t, unchecked, for the state z with x = factor z.

    The paper's invariance LMI, one for each vertex of L(N), holds at the radius 1. With tracking the set shrinks near a
    limit, so contraction and a bound on the disturbance replace it: they give invariance at every radius from `goal`.
    """
    import cvxpy as cp

    n, inverse = len(factor), np.linalg.inv(factor)
    A_Kt, rows = inverse @ needs.loop @ factor, needs.law @ factor / _shaping_room(needs)[:, None]
    generators = inverse @ _disturbances(needs)
    lengths = np.linalg.norm(generators, axis=0)
    D = linear.square_root(lengths.sum() * (generators / lengths) @ generators.T) / (goal * (1 - rate))

    S, T = cp.Variable((n, n), symmetric=True), cp.Variable((n, n), symmetric=True)

    # Contraction: A_Kt S A_Kt' <= rate^2 S. The division keeps the LMI of order one for a slow loop.
    contraction = [(rate**2 * S - A_Kt @ S @ A_Kt.T) / (1 - rate) >> 0]

    # Disturbance: the sum of |S^-1/2 g| over the generators g of L(N) is at most goal (1 - rate).
    # By Cauchy-Schwarz trace(D' S^-1 D) <= 1 suffices, and is exact at S = I. A small D does not bind.
    disturbance = [cp.bmat([[T, D.T], [D, S]]) >> 0, cp.trace(T) <= 1] if np.linalg.norm(D) > 0.1 else []

    # State and input limits: with K_t given, both are c S c' <= 1, for each row c of A_x and of A_u K_t.
    limits = [sdp.quadratic_forms(rows, S) <= 1]

    program = cp.Problem(cp.Maximize(cp.log_det(S)), contraction + disturbance + limits)
    return np.asarray(S.value) if sdp.solve(program, tolerance=1e-7) else None


def _disturbances(needs: Requirements) -> Array:
    return np.c_[needs.generators, needs.centre] if needs.centre.any() else needs.generators


def _fit(needs: Requirements, S: Array) -> Ellipsoid | None:
    """The largest admissible ellipsoid of this shape, if it is invariant."""
    factor = sdp.cholesky(S)
    if factor is None:
        return None
    room = needs.room.min(axis=0)
    share = (np.linalg.norm(needs.law @ factor, axis=1) / room).max()
    factor = factor / (share * (1 + 1e-12) if share > 0 else 1.0)
    shape = np.tril(np.linalg.inv(factor))
    rate = np.linalg.norm(shape @ needs.loop @ factor, 2)
    disturbance = np.linalg.norm(shape @ _disturbances(needs), axis=0).sum()
    if disturbance >= _LARGEST_MIN_RADIUS * (1 - rate):
        return None
    return Ellipsoid(shape, np.linalg.norm(needs.law @ factor, axis=1), float(disturbance / (1 - rate) * (1 + 1e-6)))
