"""The terminal ellipsoid of largest volume, and a terminal gain that allows a larger one than the LQR's.

The LMIs only propose shapes. Contraction, level and smallest radius of each are then computed in NumPy.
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
_TRACKING_MIN_RADII = (
    0.01,
    0.05,
    0.25,
)  # steady states stay this share of the set from the limits; the first that works


def invariant_ellipsoid(needs: Requirements) -> Ellipsoid | None:
    """The best ellipsoid for a given terminal gain, or None if none was found."""
    ceiling = 0.9 * float((np.minimum(needs.room.min(axis=0), EXTENT) / _shaping_room(needs)).min())
    floor = float((needs.tail.max(axis=0) / _shaping_room(needs)).max())  # no set has a smaller invariant radius
    goals = [goal for goal in _TRACKING_MIN_RADII if needs.tracking and floor < goal < ceiling]
    return next((found for goal in [*goals, ceiling] if (found := _largest_with_radius(needs, goal))), None)


def merit(needs: Requirements, ellipsoid: Ellipsoid) -> float:
    """The geometric mean of the semi-axes. With tracking, only the radii that let the steady state move count."""
    share = _reach_share(needs, ellipsoid)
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
        good = [fit for fit in fitted if fit.min_radius * _reach_share(needs, fit) <= 1.05 * goal]
        found = max(good, key=lambda fit: merit(needs, fit), default=None)
        if best and (not found or merit(needs, found) <= merit(needs, best)):
            break
        best = found
        if best and best.min_radius * _reach_share(needs, best) < 0.9 * goal:
            break  # robustness costs nothing here, and a faster contraction would only shrink the set
    return best


def roomier_gain(needs: Requirements, lqr_cost: Array) -> Array | None:
    """The gain of the largest ellipsoid on which level * S^-1 is a terminal cost within MOST_INFLATION of the LQR's."""
    model, n, m = needs.model, needs.model.n, needs.model.m
    if n > sdp.LARGEST_PLANT:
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
    A, B = inverse @ model.A @ factor, inverse @ model.B
    Q_root, R_root = stretch * linear.square_root(model.Q) @ factor, stretch * linear.square_root(model.R)
    state_rows = model.signals.values(np.zeros((m, n)), factor) / room[:, None]
    input_rows = model.signals.values(np.eye(m), np.zeros((n, m))) / room[:, None]

    def conditions(z: sdp.Unknowns) -> sdp.Conditions:
        S, Y, level = z["S"], z["Y"], z["level"][0]
        # Scaled by sqrt(level), the stage cost is bounded through its own unknown, which keeps each LMI small.
        stage_cost = sdp.lower_blocks([z["L"]], [np.vstack([Q_root @ S, R_root @ Y]), level * np.eye(n + m)])
        decrease = sdp.lower_blocks([S - z["L"]], [A @ S + B @ Y, S])
        inputs = sdp.lower_blocks([S], [Y, z["U"]])
        used = np.sum(state_rows @ S * state_rows, axis=1) + np.sum(input_rows @ z["U"] * input_rows, axis=1)
        matrices = [stage_cost, decrease, inputs, S - level / MOST_INFLATION * np.eye(n), _volume(z)]
        return sdp.Conditions(0.0, np.diag(z["Z"]), 1 - used, matrices)

    square = sdp.symmetric_entries(n)
    bases = {"S": square, "L": square, "Z": sdp.triangular_entries(n), "U": sdp.symmetric_entries(m)}
    found = sdp.solve(bases | {"Y": sdp.free_entries(m, n), "level": sdp.free_entries(1)}, conditions)
    if found is None or sdp.cholesky(found["S"]) is None:
        return None
    gain = np.linalg.solve(found["S"], found["Y"].T).T @ inverse
    loop = model.A + model.B @ gain
    if linear.spectral_radius(loop) >= linear.MARGINAL:
        return None
    excess = linear.lyapunov(loop, model.Q + gain.T @ model.R @ gain) - 1.001 * MOST_INFLATION * cost
    return gain if np.linalg.eigvalsh(excess)[-1] <= 0 else None


def _shaping_room(needs: Requirements) -> Array:
    """With tracking the set travels, so a set-point that is close to a limit should not flatten it."""
    room = needs.room.min(axis=0)
    if needs.tracking:
        room = np.maximum(room, 0.5 * np.minimum(needs.room.mean(axis=0), 1.0))
    return np.minimum(room, EXTENT)


def _reach_share(needs: Requirements, ellipsoid: Ellipsoid) -> float:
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
    n, inverse = len(factor), np.linalg.inv(factor)
    loop, rows = inverse @ needs.loop @ factor, needs.law @ factor / _shaping_room(needs)[:, None]
    # By Cauchy-Schwarz the generators' lengths sum to at most |S^-1/2 push|, with equality at S = I.
    generators = inverse @ _disturbances(needs)
    lengths = np.linalg.norm(generators, axis=0)
    push = linear.square_root(lengths.sum() * (generators / lengths) @ generators.T) / (goal * (1 - rate))

    def conditions(z: sdp.Unknowns) -> sdp.Conditions:
        S = z["S"]
        matrices = [(rate**2 * S - loop @ S @ loop.T) / (1 - rate), _volume(z)]
        positive = 1 - np.sum(rows @ S * rows, axis=1)
        if "T" in z:
            matrices.append(sdp.lower_blocks([z["T"]], [push, S]))
            positive = np.append(positive, 1 - np.trace(z["T"]))
        return sdp.Conditions(0.0, np.diag(z["Z"]), positive, matrices)

    bases = {"S": sdp.symmetric_entries(n), "Z": sdp.triangular_entries(n)}
    if np.linalg.norm(push) > 0.1:
        bases["T"] = bases["S"]
    found = sdp.solve(bases, conditions)
    return None if found is None else found["S"]


def _volume(z: sdp.Unknowns) -> Array:
    """If this is positive semidefinite for a triangular Z, the product of Z's diagonal is at most det S."""
    return sdp.lower_blocks([z["S"]], [z["Z"].T, np.diag(np.diag(z["Z"]))])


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
    push = np.linalg.norm(shape @ _disturbances(needs), axis=0).sum()
    if push >= _LARGEST_MIN_RADIUS * (1 - rate):
        return None
    return Ellipsoid(shape, np.linalg.norm(needs.law @ factor, axis=1), float(push / (1 - rate) * (1 + 1e-6)))
