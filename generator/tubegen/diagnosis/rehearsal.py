"""The closed loop of a design in NumPy, with the optimum at every step and W's centre. It needs no compiler.

With the equalities eliminated and the cost made |y|^2, each step is a least-distance problem. Lawson and Hanson's
reduction to non-negative least squares solves it, on the limits that matter and on tangents of an ellipsoid.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import nnls

from tubegen._arrays import Array
from tubegen.model.design import DesignValue
from tubegen.online.aim import leaning_problem

_MOST_UNKNOWNS = 1500
_EFFORT = 1.5  # estimated seconds
_TOLERANCE = 1e-6
_CONE_TOLERANCE = 1e-3  # of the radius
_PASSES = 40
_SOFTNESS = 1e-3


def rehearse(design: DesignValue, start: Array) -> Iterator[Array]:
    """The plant's scaled states from `start` on. It ends where there is no plan, or once it has taken too long."""
    model, options = design._scaled.model, design.problem.controller
    if options.horizon * (model.n + model.m) > _MOST_UNKNOWNS:
        return
    try:
        law = _Law(design)
    except np.linalg.LinAlgError:
        return
    x, planned = model.through_delay(start)[[0, -1]]
    sent = deque([model.scaled_input_before] * model.memory.delay)
    ahead = np.eye(model.n)
    for _ in sent:
        ahead = np.hstack([model.A @ ahead, model.B])
    while law.effort < _EFFORT and (u := law.optimal_input(planned)) is not None:
        yield x[: model.plant_n] + model.start_shift[model.m :][: model.plant_n]
        sent.append(u)
        x = model.A @ x + model.B @ sent.popleft() + model.plant_w.center
        planned = ahead @ np.concatenate([x, *sent])  # afresh, or rounding would part an unstable plant from its plan


class _Law:
    """A plan is z = offset (1, x) + basis y. Each table here is a pair: its part in (1, x), and its part in y."""

    def __init__(self, design: DesignValue) -> None:
        online, m = leaning_problem(design), design._scaled.model.m
        hessian = online.hessian.toarray()
        size = np.abs(hessian).max()
        idle = np.flatnonzero(~hessian.any(axis=0))  # such as an ellipsoid's radius
        hessian[idle, idle] = 1e-8 * size
        q, r, order = linalg.qr(online.equality.toarray().T, pivoting=True)
        rank = np.count_nonzero(np.abs(np.diag(r)) > 1e-11 * abs(r[0, 0]))
        null = q[:, rank:]
        reaching = q[:, :rank] @ linalg.solve_triangular(
            r[:rank, :rank], online.initial.toarray()[order[:rank]], trans="T"
        )
        basis = linalg.solve_triangular(np.linalg.cholesky(null.T @ hessian @ null / size), null.T, lower=True).T
        offset = np.c_[np.zeros(len(q)), reaching]
        gradient = np.c_[online.gradient(np.zeros(reaching.shape[1])), online.start_gradient.toarray()]
        offset -= basis @ (basis.T @ (hessian @ offset + gradient)) / size

        hard, (soft, soft_bounds) = sparse.hstack([online.start_rows, online.inequality]), online.soft
        bounds = np.concatenate([online.upper, -online.lower, soft_bounds])
        rows, n = sparse.vstack([hard, -hard, soft], format="csr")[bounds < 1e8], reaching.shape[1]
        self._excess = rows[:, n:] @ offset + np.c_[-bounds[bounds < 1e8], rows[:, :n].toarray()]
        # Each soft limit has a slack of its own, which is dear enough to stand for the exact penalty.
        self._rows, count = rows[:, n:] @ basis, int(np.count_nonzero(soft_bounds < 1e8))
        give = _SOFTNESS * np.linalg.norm(self._rows[len(self._rows) - count :], axis=1).max(initial=0.0)
        self._rows = np.c_[self._rows, -give * np.eye(len(self._rows), count, count - len(self._rows))]
        basis = np.pad(basis, ((0, 0), (0, count)))
        self._cone = None if online.cone is None else (online.cone @ offset, online.cone @ basis)
        self._radius, self._input = online.cone_radius, (offset[:m], basis[:m])
        self._active = np.zeros(0, np.intp)
        self.effort = len(q) ** 3 / 5e9

    def optimal_input(self, x: Array) -> Array | None:
        point, y = np.concatenate([[1.0], x]), np.zeros(self._rows.shape[1])
        excess, chosen, tangents = self._excess @ point, self._active, np.zeros((0, len(y) + 1))
        left, weights = excess, np.zeros(0)
        for attempt in range(_PASSES):
            self.effort += 3e-5
            violated = np.flatnonzero(left > _TOLERANCE)
            tangent = self._tangent(point, y)
            if not violated.size and tangent is None:
                self._active = chosen[weights[: len(chosen)] > 0] if attempt else violated
                return self._input[0] @ point + self._input[1] @ y
            if not len(y):
                break
            chosen = np.union1d(chosen, violated[np.argsort(-left[violated], kind="stable")[: len(y) + 1]])
            tangents = tangents if tangent is None else np.vstack([tangents, tangent])
            table = np.vstack([np.c_[self._rows[chosen], excess[chosen]], tangents])
            self.effort += 3e-4 + table.size * min(table.shape) / 3e8
            found = _least_distance(table)
            if found is None:
                break
            y, weights = found
            left = excess + self._rows @ y
        return None

    def _tangent(self, point: Array, y: Array) -> Array | None:
        """The row that cuts y off from the ellipsoid, if it is outside."""
        if self._cone is None:
            return None
        fixed = self._cone[0] @ point
        radius, *axes = fixed + self._cone[1] @ y
        length = float(np.linalg.norm(axes))
        if length <= (radius + self._radius) * (1 + _CONE_TOLERANCE) + _TOLERANCE:
            return None
        normal = np.concatenate([[-1.0], np.array(axes) / max(length, 1e-300)])
        return np.append(normal @ self._cone[1], normal @ fixed - self._radius)


def _least_distance(table: Array) -> tuple[Array, Array] | None:
    """The shortest y with table (y, 1) <= 0, and the rows' multipliers up to a factor. The caller checks it."""
    table = table / np.maximum(np.linalg.norm(table[:, :-1], axis=1, keepdims=True), 1e-12)
    unit = max(float(table[:, -1].max()), 1e-12)
    columns = np.vstack([table[:, :-1].T, table[:, -1] / unit])
    try:
        weights, _ = nnls(columns, np.eye(len(columns))[-1], maxiter=20 * len(table))
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    *direction, last = columns @ weights
    return None if 1 - last < 1e-13 else (-unit * np.array(direction) / (1 - last), weights)
