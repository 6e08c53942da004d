"""The online problem as sparse matrices, in the prediction model's coordinates. Scaled's docstring defines it."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from tubegen._arrays import Array
from tubegen.model.design import DesignValue, Ellipsoid, Polytope, Scaled
from tubegen.model.prediction import PredictionModel
from tubegen.model.soft_limits import soft_tail
from tubegen.numerics import conic
from tubegen.problem.sections import ControllerOptions

_ACCEPTED = 1e-7  # violation of a point that counts as feasible
_NEARLY = 0.99  # of the farthest change, so that the cheapest is sought in a set with an interior
_QUICK = 3e8  # horizon * (n + m)^3 up to which the problem is solved in a few seconds at most


@dataclass(frozen=True, eq=False)
class OnlineProblem:
    """minimise    z' hessian z / 2 + gradient(x0)' z
    subject to  equality z = initial x0,  lower <= inequality z + start_rows x0 <= upper,
                |cone[1:] z| <= cone[0] z + cone_radius

    z is u_0, x_1, ..., u_{N-1}, x_N; then, with tracking, theta; then, with tracking and the ellipsoid, its radius.
    """

    hessian: sparse.csr_matrix
    start_gradient: sparse.csr_matrix
    target_gradient: sparse.csr_matrix
    target: Array  # the design's own, as (u, x)
    equality: sparse.csr_matrix
    initial: sparse.csr_matrix
    inequality: sparse.csr_matrix
    start_rows: sparse.csr_matrix
    lower: Array
    upper: Array
    cone: sparse.csr_matrix | None
    cone_radius: float
    soft: conic.Block  # rows (x0, z) <= bounds, wherever that can be. No method here heeds them.
    lean_gradient: Array | float = 0.0  # for that target; aim.leaning_problem fills it in

    def gradient(self, x0: Array) -> Array:
        """Without tracking it is zero."""
        return self.start_gradient @ x0 + self.target_gradient @ self.target + self.lean_gradient

    def solve(self, x0: Array) -> Array | None:
        """The optimal z, or None if no feasible one was found."""
        size, (on_start, rows, bounds) = abs(self.hessian).max(), self._limits()
        z = conic.minimise(
            self.gradient(x0) / size,
            quadratic=self.hessian / size,
            equal=[(self.equality, self.initial @ x0)],
            at_most=[(rows, bounds - on_start @ x0)],
            second_order=self._cone_blocks(0),
            tolerance=1e-10,
        )
        return z if z is not None and self.violation(x0, z) <= _ACCEPTED else None

    def nearest_start(self, x0: Array) -> Array | None:
        """The state nearest to x0 from which there is a plan."""
        n, size = len(x0), self.hessian.shape[0]
        on_start, rows, bounds = self._limits()
        point = conic.minimise(
            np.zeros(size + n),
            quadratic=sparse.diags(np.concatenate([np.zeros(size), np.ones(n)])),
            equal=[(sparse.hstack([self.equality, -self.initial]), self.initial @ x0)],
            at_most=[(sparse.hstack([rows, on_start]), bounds - on_start @ x0)],
            second_order=self._cone_blocks(n),
        )
        return None if point is None else x0 + point[size:]

    def extreme_plan(self, cost: Array, on_start: list[conic.Block]) -> Array | None:
        """The (x0, z) that minimises `cost`, with further limits on x0."""
        n, size = self.initial.shape[1], self.hessian.shape[0]
        *rows, bounds = self._limits()
        equal = sparse.hstack([-self.initial, self.equality])
        limits = [(sparse.hstack(rows), bounds)]
        limits += [(sparse.hstack([G, sparse.csr_matrix((len(h), size))]), h) for G, h in on_start]
        cones = [(sparse.hstack([sparse.csr_matrix((len(h), n)), G]), h) for G, h in self._cone_blocks(0)]
        point = conic.minimise(cost, equal=[(equal, np.zeros(equal.shape[0]))], at_most=limits, second_order=cones)
        feasible = point is not None and self.violation(point[:n], point[n:]) <= 1e-4 * max(1.0, np.abs(point).max())
        return point if feasible else None

    def farthest_change(self, x0: Array, plan: Array, start: Array, equal: conic.Block) -> tuple[Array, float]:
        """The largest t for which `plan` + t d is a plan from x0 + t `start`, for some d that meets `equal`.
        With it the cheapest d for nearly that t. Both are zero if there is none."""
        size, (on_start, rows, bounds) = len(plan), self._limits()
        slack, taken = np.maximum(bounds - rows @ plan - on_start @ x0, 0.0), on_start @ start
        cones = [(G, h - G @ plan) for G, h in self._cone_blocks(0)]
        table, values = sparse.vstack([self.equality, equal[0]]), np.concatenate([self.initial @ start, equal[1]])

        def with_t(G: sparse.csr_matrix) -> sparse.csr_matrix:
            return sparse.hstack([G, sparse.csr_matrix((G.shape[0], 1))])

        farthest = conic.minimise(
            -np.eye(1, size + 1, size)[0],
            equal=[(sparse.hstack([table, -values[:, None]]), np.zeros(len(values)))],
            at_most=[(sparse.hstack([rows, sparse.csr_matrix(taken[:, None])]), slack)],
            second_order=[(with_t(G), h) for G, h in cones],
            tolerance=1e-10,
        )
        if farthest is None or not (t := _NEARLY * farthest[-1]) > 10 * _ACCEPTED:
            return np.zeros(size), 0.0
        near, room, weight = np.flatnonzero(slack < 1e6 * t), slack / t - taken, abs(self.hessian).max()
        change = conic.minimise(
            self.start_gradient @ start / weight,
            quadratic=self.hessian / weight,
            equal=[(table, values)],
            at_most=[(rows[near], room[near])],
            second_order=[(G, h / t) for G, h in cones],
            tolerance=1e-10,
        )
        if change is None or max(np.abs(table @ change - values).max(), (rows @ change - room).max()) > 1e-6:
            return np.zeros(size), 0.0
        return change, float(farthest[-1])

    def violation(self, x0: Array, z: Array) -> float:
        values = self.inequality @ z + self.start_rows @ x0
        misses = [np.abs(self.equality @ z - self.initial @ x0), values - self.upper, self.lower - values]
        if self.cone is not None:
            radius, *axes = self.cone @ z
            misses.append(np.array([np.linalg.norm(axes) - radius - self.cone_radius]))
        return float(np.concatenate(misses).max())

    def _limits(self) -> tuple[sparse.csr_matrix, sparse.csr_matrix, Array]:
        """Rows on x0 and on z, and their upper bounds."""
        # A limit such as 1e20 stands for none, and would wreck an interior-point method's scaling.
        lower = np.where(self.lower < -1e8, -np.inf, self.lower)
        upper, n = np.where(self.upper > 1e8, np.inf, self.upper), self.start_rows.shape[1]
        rows, bounds = conic.between(sparse.hstack([self.start_rows, self.inequality], format="csr"), lower, upper)
        return rows[:, :n], rows[:, n:], bounds

    def _cone_blocks(self, more_columns: int) -> list[conic.Block]:
        if self.cone is None:
            return []
        height = self.cone.shape[0]
        rows = sparse.hstack([-self.cone, sparse.csr_matrix((height, more_columns))])
        return [(rows, self.cone_radius * np.eye(height)[0])]


def is_quick(model: PredictionModel, horizon: int) -> bool:
    return horizon * (model.n + model.m) ** 3 <= _QUICK


def online_problem(design: DesignValue) -> OnlineProblem:
    return posed_problem(design._scaled, design.problem.controller)


def posed_problem(scaled: Scaled, options: ControllerOptions) -> OnlineProblem:
    model, terminal, N = scaled.model, scaled.terminal_set, options.horizon
    n, m = model.n, model.m
    q = model.steady_x.shape[1] * options.tracking
    radii = int(options.tracking and isinstance(terminal, Ellipsoid))

    # Rows are first written over (x_0, z), in which the stages are (x_k, u_k) one after the other.
    width = N * (n + m) + n + q + radii

    def picked(start: int, count: int) -> sparse.csr_matrix:
        return sparse.eye(count, width, start, format="csr")

    def each_stage(block: Array, first: int = 0) -> sparse.csr_matrix:
        return sparse.kron(sparse.eye(N), block, format="csr") @ picked(first, N * (n + m))

    last, theta, radius = picked(N * (n + m), n), picked(width - radii - q, q), picked(width - radii, radii)
    steady_x, steady_u = (sparse.csr_matrix(basis[:, :q]) @ theta for basis in (model.steady_x, model.steady_u))
    errors = picked(0, N * (n + m)) - sparse.vstack([steady_x, steady_u] * N)
    last_error, steady = last - steady_x, sparse.vstack([steady_u, steady_x], format="csr")
    offset = scaled.offset_weight * sparse.csr_matrix(linalg.block_diag(model.R, model.Q))
    weight = np.roll(model.stage_weight(), (-m, -m), axis=(0, 1))
    cost = errors.T @ sparse.kron(sparse.eye(N), weight, format="csr") @ errors
    cost += last_error.T @ sparse.csr_matrix(scaled.terminal_cost) @ last_error + steady.T @ offset @ steady
    cost = sparse.csr_matrix(2 * cost)

    equal = [each_stage(np.eye(n, n + m, m), n) - each_stage(np.c_[model.A, model.B])]
    following = sparse.kron(sparse.eye(N), np.c_[-scaled.terminal_gain, np.eye(m)], format="csr") @ errors
    equal.append(following[m * (options.control_horizon or N) :])

    on_inputs = model.signals.on_input
    lower, upper = scaled.limits_under(model.start_shift)
    lower[0, ~on_inputs], upper[0, ~on_inputs] = -np.inf, np.inf
    signals, is_soft = sparse.csr_matrix(model.signals.rows), model.signals.is_soft
    stages = each_stage(model.signals.values(np.eye(m, n + m, n), np.eye(n, n + m)))
    soft, ending, tail = np.tile(is_soft, N), is_soft & ~on_inputs, soft_tail(scaled, options.tracking)
    soft_rows = [stages[soft], signals[ending, m:] @ last]
    soft_rows.append(sparse.csr_matrix(tail.rows[:, : n + q]) @ sparse.vstack([last_error, theta]))
    soft_sides = [
        np.concatenate([side[:N].ravel()[soft], side[N, ending], at_tail])
        for side, at_tail in ((lower, tail.lower), (upper, tail.upper))
    ]
    lower[:, is_soft], upper[:, is_soft] = -np.inf, np.inf
    ranges = [(stages, lower[:N].ravel(), upper[:N].ravel())]
    free_below = np.full(len(model.signals.lower), -np.inf)
    cone = None
    if isinstance(terminal, Polytope):
        rows = (
            sparse.csr_matrix(terminal.error_rows) @ last_error + sparse.csr_matrix(terminal.steady_rows[:, :q]) @ theta
        )
        ranges.append((rows, np.full(len(terminal.bounds), -np.inf), terminal.bounds))
    elif isinstance(terminal, Ellipsoid):
        top = radius if radii else sparse.csr_matrix((1, width))
        cone = sparse.vstack([top, sparse.csr_matrix(terminal.shape) @ last_error], format="csr")[:, n:]
        if radii:
            support = sparse.csr_matrix(terminal.support[:, None]) @ radius
            ranges.append((signals @ steady + support, free_below, upper[N]))
            ranges.append((signals @ steady - support, lower[N], -free_below))
            ranges.append((radius, np.array([terminal.min_radius]), np.array([np.inf])))
    elif options.terminal == "none":
        ranges.append(((signals[:, m:] @ last)[~on_inputs], lower[N, ~on_inputs], upper[N, ~on_inputs]))
    else:
        equal.append(last_error)
        if q:
            ranges.append((signals @ steady, lower[N], upper[N]))

    equality = sparse.vstack(equal, format="csr")
    low, high = (np.concatenate([part[side] for part in ranges]) for side in (1, 2))
    limited = np.flatnonzero(np.isfinite(low) | np.isfinite(high))
    inequality = sparse.vstack([part[0] for part in ranges], format="csr")[limited]
    x_target, u_target = scaled.target or (model.x_ref, model.u_ref)
    return OnlineProblem(
        hessian=cost[n:, n:],
        start_gradient=cost[n:, :n],
        target_gradient=sparse.csr_matrix(-2 * steady.T @ offset)[n:],
        target=model.scaled_point(u_target, x_target) + model.droop @ model.start_load,
        equality=equality[:, n:],
        initial=-equality[:, :n],
        inequality=inequality[:, n:],
        start_rows=inequality[:, :n],
        lower=low[limited],
        upper=high[limited],
        cone=cone,
        cone_radius=float(cone is not None and not radii),
        soft=conic.between(sparse.vstack(soft_rows, format="csr"), *soft_sides),
    )
