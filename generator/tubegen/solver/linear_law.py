"""A region around the set-point in which the unconstrained optimum, which is linear in the state, is feasible.

It is an inner approximation of explicit MPC's critical region with no active constraint: that polytope has a face for
every bound, so a few of them are kept and an inscribed ellipsoid stands in for the rest.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from tubegen._arrays import Array
from tubegen.model.design import Scaled
from tubegen.numerics import linear
from tubegen.solver.layout import Layout
from tubegen.solver.unconstrained import Unconstrained

# The plan is not checked when the law is used, so the region leaves far more room than rounding can use.
_ROOM_USED = 0.98
_LARGEST_ERROR = 2.0
_FIT_PASSES = 60


@dataclass(frozen=True, eq=False)
class LinearLaw:
    """For e = x - xs with |shape e| <= scale and faces e <= scale, the optimal input is us + gain e.

    The scale is 1 at the design's set-point. At another, it is the least share of any limit's room that is left.
    """

    gain: Array
    shape: Array
    faces: Array


def find_linear_law(scaled: Scaled, unconstrained: Unconstrained, ranges: Array) -> LinearLaw | None:
    """The region also keeps the plan within `ranges`, where those are not 0."""
    layout, n = unconstrained.layout, scaled.model.n
    if (layout.lower >= 0).any() or (layout.upper <= 0).any():
        return None
    plans = unconstrained.optimum(np.eye(n), np.zeros((layout.q, n)))
    entries = plans[: layout.constraints]
    faces = np.vstack([entries / layout.upper[:, None], entries / layout.lower[:, None]]) / _ROOM_USED
    ranged, model = np.flatnonzero(ranges), scaled.model
    steady = np.vstack([model.steady_u, model.steady_x]) @ plans[layout.theta]
    points = np.concatenate([layout.stages(plans)[:, : len(ranges)], [steady, np.eye(len(ranges), n, -model.m)]])
    shares = (points[:, ranged] / ranges[ranged, None]).reshape(-1, n) / _ROOM_USED
    faces = np.vstack([faces, shares, -shares])
    faces = faces[np.abs(faces).max(axis=1) > 1e-9]
    faces = np.vstack([faces, np.eye(n) / _LARGEST_ERROR])

    # The limits that disturbances bring closest are tested one by one. An ellipsoid stands in for the others.
    spread = _typical_spread(scaled)
    order = np.argsort(-np.round(np.log(np.einsum("ij,jk,ik->i", faces, spread, faces)), 6), kind="stable")
    count = min(n, len(faces) - n)
    chosen = [i for i in order if i < len(faces) - n][:count]
    shape = _inscribed_ellipsoid(np.delete(faces, chosen, axis=0), spread)
    if layout.ellipsoid is not None:
        shape = shape * max(1.0, np.linalg.norm(plans[layout.ball] @ np.linalg.inv(shape), 2) / _ball_room(layout))
    if not np.isfinite(shape).all():
        return None
    cutting = np.linalg.norm(faces[chosen] @ np.linalg.inv(shape), axis=1) > 1
    if layout.ellipsoid is not None and layout.tracking:
        # The steady state and the ellipsoid share the room, so each gets half.
        rows = layout.steady_rows
        taken = np.linalg.norm(plans[rows] @ np.linalg.inv(shape), axis=1) / layout.upper[rows]
        shape = shape * max(1.0, 2 * taken.max(initial=0.0) / _ROOM_USED)
    return LinearLaw(plans[: scaled.model.m], shape, faces[chosen][cutting])


def _ball_room(layout: Layout) -> float:
    """The radius of the terminal ball that the region may use."""
    if not layout.tracking:
        return _ROOM_USED * layout.max_radius
    demand = layout.ellipsoid_support / layout.upper[layout.steady_rows]
    return _ROOM_USED / (2 * demand.max(initial=1e-9))


def _typical_spread(scaled: Scaled) -> Array:
    """The covariance of the state under the LQR, for disturbances shaped like W with a little in every direction."""
    model = scaled.model
    noise = model.H @ model.H.T + np.outer(model.w_center, model.w_center)
    noise = noise + np.eye(model.n) * (1e-3 * np.trace(noise) / model.n or 1.0)
    return linear.lyapunov((model.A + model.B @ scaled.lqr_gain).T, noise)


def _inscribed_ellipsoid(faces: Array, spread: Array) -> Array:
    """A large ellipsoid within |faces e| <= 1, by Titterington's reweighting, scaled so that it truly fits."""
    root = np.linalg.cholesky(spread)
    faces = faces @ root
    weights = np.full(len(faces), 1 / len(faces))
    for _ in range(_FIT_PASSES):
        shape = np.linalg.qr(np.sqrt(weights + 1e-12)[:, None] * faces, mode="r")
        support = (scipy.linalg.solve_triangular(shape, faces.T, trans="T") ** 2).sum(axis=0)
        weights *= support / (weights @ support)
    return np.sqrt(support.max()) * shape @ scipy.linalg.inv(root)
