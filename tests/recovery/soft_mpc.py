"""The yardstick outside the guarantee: a plain MPC with soft state limits, in cvxpy, from the spec alone."""

import cvxpy as cp
import numpy as np

from posing.user_mpc import cost_to_go, root, weights

PENALTY = 1e3  # on a whole room's excess at one stage, over the cost-to-go's steepest slope within the ranges
_YIELDING = 0.03  # of that, for a limit that the spec calls soft


def limit_rows(least, most, rows, bounds, centre):
    """The finite limits as G (value - centre) <= 1. So a row's excess is a share of its distance from the centre."""
    G = np.vstack([np.eye(len(centre)), -np.eye(len(centre)), rows.reshape(-1, len(centre))])
    room = np.concatenate([most, -least, bounds]) - G @ centre
    return G[np.isfinite(room)] / room[np.isfinite(room), None]


def output_limits(design, soft=False):
    """The hard or the soft limits of the states and of the outputs, each as `limit_rows`, and the outputs' centre."""
    plant, limits = design.problem.plant, design.problem.constraints
    y_ref = plant.y_op + plant.C @ (design.x_ref - plant.x_op) + plant.D @ (design.u_ref - plant.u_op)
    kept = len(limits.bx) * (not soft)

    def chosen(names, least, most):
        return np.where(np.isin(names, limits.soft) == soft, [least, most], [[-np.inf], [np.inf]])

    on_x = limit_rows(
        *chosen(plant.states, limits.x_min, limits.x_max), limits.Ax[:kept], limits.bx[:kept], design.x_ref
    )
    return on_x, limit_rows(*chosen(plant.outputs, limits.y_min, limits.y_max), np.zeros(0), np.zeros(0), y_ref), y_ref


class SoftMpc:
    """The design's horizon, weights and set-point, the LQR's terminal cost, and an exact penalty on each excess.

    It knows the delay and the inputs that it has sent. It takes the design's ranges as its units, which only helps the
    solver. With loads its cost is about the steady state that cancels them.
    """

    def __init__(self, design):
        problem, model = design.problem, design._scaled.model
        plant, limits, (n, m) = problem.plant, problem.constraints, problem.plant.B.shape
        self._design, self._x_unit, self._u_unit = design, model.plant_scale, model.u_scale
        x_unit, u_unit, lead, horizon = self._x_unit, self._u_unit, min(plant.delay), problem.controller.horizon
        P, depth = cost_to_go(problem)
        P = P * np.outer(*[np.concatenate([x_unit, *[u_unit] * depth])] * 2)
        slope, past = np.abs(P).sum(axis=1).max(), max(plant.delay) + 1

        self._start, self._sent, self._size = cp.Parameter(n), cp.Parameter((past, m)), cp.Parameter(nonneg=True)
        x, self._u = cp.Variable((lead + horizon + 1, n)), cp.Variable((horizon, m))
        self._shift, shift = cp.Parameter(m + n), cp.Variable((1, m + n))
        has_loads = problem.loads is not None

        def true(values, part):
            return values + np.ones((values.shape[0], 1)) @ shift[:, part] if has_loads else values

        inputs, states = slice(m), slice(m, None)
        earlier = cp.Variable((past, m))  # so that no parameter multiplies another
        every = cp.vstack([earlier, self._u])
        acting = cp.vstack([every[past - delay :][: lead + horizon, i] for i, delay in enumerate(plant.delay)]).T
        steps = self._u - every[past - 1 : -1]
        Q, R, R_du = weights(problem)
        cost = cp.sum_squares(x[lead + 1 : -1] @ (root(Q) * x_unit).T) + cp.sum_squares(self._u @ (root(R) * u_unit).T)
        cost += cp.sum_squares(steps @ (root(R_du) * u_unit).T)
        cost = (
            cost + cp.sum_squares(root(P) @ cp.hstack([x[-1], *(every[-age] for age in range(1, depth + 1))]))
        ) / slope
        y = true(x[:-1], states) @ (plant.C * x_unit).T + true(acting, inputs) @ (plant.D * u_unit).T
        for soft, price in ((False, PENALTY), (True, _YIELDING * PENALTY)):
            on_x, on_y, _ = output_limits(design, soft)
            shares = [
                values @ rows.T for values, rows in ((true(x[1:], states), on_x * x_unit), (y, on_y)) if len(rows)
            ]
            cost += sum(price * self._size * cp.sum(cp.pos(share - 1)) for share in shares)

        A, B = plant.A * x_unit / x_unit[:, None], plant.B * u_unit / x_unit[:, None]
        constraints = [x[0] == self._start, earlier == self._sent, x[1:] == x[:-1] @ A.T + acting @ B.T]
        on_u = limit_rows(limits.u_min, limits.u_max, limits.Au, limits.bu, design.u_ref)
        on_steps = limit_rows(limits.du_min, limits.du_max, np.zeros(0), np.zeros(0), np.zeros(m))
        constraints += [
            values @ (rows * u_unit).T <= 1
            for values, rows in ((true(self._u, inputs), on_u), (steps, on_steps))
            if len(rows)
        ]
        constraints += [shift[0] == self._shift] * has_loads
        self._problem, self._inputs = cp.Problem(cp.Minimize(cost), constraints), []

    def reset(self):
        self._inputs = []

    def step(self, x, sent, shift=None):
        """Without a measurement it goes on with its last plan. None if the solver fails, as when the plant is lost."""
        design, limits = self._design, self._design.problem.constraints
        self._inputs, m = self._inputs[1:], len(design.u_ref)
        shift = np.zeros(m + len(x)) if shift is None else shift
        u_ref, self._shift.value = design.u_ref + shift[:m], shift / np.concatenate([self._u_unit, self._x_unit])
        if np.isfinite(x).all():
            self._start.value = (x - design.x_ref - shift[m:]) / self._x_unit
            self._sent.value = (np.array(sent[-self._sent.shape[0] :]) - u_ref) / self._u_unit
            self._size.value = max(1.0, np.abs(self._start.value).max())
            try:
                self._problem.solve(solver=cp.CLARABEL)
            except cp.SolverError:
                return None
            if self._problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                return None
            self._inputs = list(self._u.value)
        u = u_ref + self._u_unit * (self._inputs[0] if self._inputs else 0.0)
        return np.clip(u, sent[-1] + limits.du_min, sent[-1] + limits.du_max)
