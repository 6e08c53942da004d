"""The problem without limits, solved exactly by sweeps: its tables, and the operations that the solvers share."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from tubegen._arrays import Array
from tubegen.model.design import Scaled
from tubegen.solver.layout import Layout
from tubegen.solver.riccati import Gains, sweep_backward, sweep_forward

_NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class Exact:
    """With u = K x + steady_bias steady + v, the cost is, up to a constant,

        sum of v' offset_weight v + e' end_weight e + (steady - cheapest)' steady_weight (steady - cheapest),

    where e is the terminal error. Removing a terminal error e costs end_sign |end_whitening e|^2.
    """

    layout: Layout
    cost_scale: float  # every weight here is the design's divided by this
    lqr: Gains
    offset_weight: Array
    steady_bias: Array
    steady_weight: Array
    steady_compliance: Array  # zero without tracking
    steady_pull: Array
    end_weight: Array | None
    end_whitening: Array | None
    end_sign: float
    free_end_push: Array  # the push on the terminal error that the optimum needs, per unit of x[0] - xs

    def pull_back_end(self, work: Array, end_push: Array) -> tuple[Array, Array]:
        """The pushes on the state at the end of the free stages, and on the steady state."""
        layout, model = self.layout, self.layout.model
        from_rows = layout.end_rows.T @ work[layout.end : layout.entries]
        costate = end_push + from_rows[: model.n]
        on_steady = from_rows[model.n :] - model.steady_x.T @ costate
        fixed = Gains(self.lqr.gain, 0 * self.lqr.compliance)
        costate, input_sum = sweep_backward(layout, fixed, work, range(layout.free_stages, layout.horizon), costate)
        return costate, on_steady + self.steady_bias.T @ input_sum

    def solve(self, work: Array, end_push: Array) -> Array:
        """Turns pushes, a start and a steady state into a trajectory, in place."""
        layout = self.layout
        costate, on_steady = self.pull_back_end(work, end_push)
        _, input_sum = sweep_backward(layout, self.lqr, work, range(layout.free_stages), costate)
        work[layout.steady] += self.steady_compliance @ (on_steady + self.steady_bias.T @ input_sum)
        sweep_forward(layout, self.lqr.gain, self.steady_bias @ work[layout.steady], work, range(layout.horizon))
        return work

    def free_plan(self, x: Array, aim: Array) -> Array:
        """The optimum without limits."""
        layout, steady_x = self.layout, self.layout.model.steady_x
        plan = np.zeros((layout.size, *x.shape[1:]))
        plan[layout.start] = x
        plan[layout.steady] = aim + self.steady_pull @ (x - steady_x @ aim)
        return self.solve(plan, self.free_end_push @ (x - steady_x @ plan[layout.steady]))

    def response_to(self, pushes: Array) -> Array:
        """How that optimum moves under pushes on its entries."""
        no_push = np.zeros((self.layout.model.n, *pushes.shape[1:]))
        moved = self.solve(pushes.copy(), no_push)
        if self.end_whitening is None:
            return moved
        end_push = -self.end_sign * self.end_whitening.T @ (self.end_whitening @ self.layout.end_error(moved))
        return moved + self.solve(np.zeros_like(pushes), end_push)


def exact_tables(scaled: Scaled, layout: Layout) -> Exact:
    model, gain = scaled.model, scaled.lqr_gain
    offset_weight = model.R + model.B.T @ scaled.lqr_cost @ model.B
    cost_scale = float(np.exp(np.log(np.diag(offset_weight)).mean()))
    offset_weight, cost = offset_weight / cost_scale, scaled.lqr_cost / cost_scale
    compliance = scipy.linalg.inv(offset_weight)

    steady_weight = model.steady_x.T @ cost @ model.steady_x + scaled.offset_weight * steady_metric(layout) / cost_scale
    steady_compliance = scipy.linalg.inv(steady_weight) if layout.tracking else np.zeros_like(steady_weight)

    # reach @ reach.T is how far the terminal error moves under a unit push on it.
    closed_loop, power, columns = model.A + model.B @ gain, np.eye(model.n), []
    input_root = model.B @ np.linalg.cholesky(compliance)
    for stages_left in range(layout.horizon):
        if stages_left >= layout.horizon - layout.free_stages:
            columns.append(power @ input_root)
        power = closed_loop @ power
    if layout.tracking:
        columns.append(power @ model.steady_x @ np.linalg.cholesky(steady_compliance))
    reach = np.hstack(columns)

    end_weight = None if layout.equality else (scaled.terminal_cost - scaled.lqr_cost) / cost_scale
    if end_weight is not None and np.abs(end_weight).max() <= _NEGLIGIBLE * np.abs(cost).max():
        end_weight = None
    whitening, sign = _end_whitening(reach, layout.equality, end_weight)
    return Exact(
        layout,
        cost_scale,
        Gains(gain, compliance),
        offset_weight,
        model.steady_u - gain @ model.steady_x,
        steady_weight,
        steady_compliance,
        steady_compliance @ model.steady_x.T @ cost,
        end_weight,
        whitening,
        sign,
        np.zeros_like(power) if whitening is None else -sign * whitening.T @ (whitening @ power),
    )


def steady_metric(layout: Layout) -> Array:
    """The stage cost of being at one steady state when another is wanted."""
    model = layout.model
    return model.steady_x.T @ model.Q @ model.steady_x + model.steady_u.T @ model.R @ model.steady_u


def _end_whitening(reach: Array, equality: bool, end_weight: Array | None) -> tuple[Array | None, float]:
    """Works on square roots, since the Gramian itself would lose twice as many digits."""
    n = len(reach)
    if equality:
        directions, sizes, _ = np.linalg.svd(np.hstack([reach, np.zeros((n, n))]), full_matrices=False)
        reachable = sizes > 1e-12 * sizes[0]
        return (directions * (reachable / np.where(reachable, sizes, 1.0))).T, 1.0
    if end_weight is None:
        return None, 1.0
    # A terminal cost is either at least the LQR's, or a multiple of it.
    sign = float(np.sign(np.trace(end_weight)))
    values, vectors = np.linalg.eigh(sign * end_weight)
    root = (vectors * np.sqrt(np.maximum(values, 0.0))).T
    seen = root @ reach
    return scipy.linalg.solve_triangular(np.linalg.cholesky(np.eye(n) + sign * seen @ seen.T), root, lower=True), sign
