"""The problem without bounds, solved by the Riccati recursion: its tables, and what the solvers share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from tubegen._arrays import Array
from tubegen.model.design import Scaled
from tubegen.online.aim import steady_metric
from tubegen.solver.layout import Layout
from tubegen.solver.riccati import Gains, riccati_backward, riccati_forward

_NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class Unconstrained:
    """With u = K_lqr x + steady_bias theta + v and the terminal error e, the cost is, up to a constant,

        sum of v' input_hessian v + e' extra_terminal_cost e + (theta - theta_0)' theta_hessian (theta - theta_0).

    Less the term in e, its Hessian H is block diagonal. That term, or the equality e = 0, enters through the Schur
    complement: schur_sign F'F = (E H^-1 E' + extra_terminal_cost^-1)^-1, for E = de / d(v, theta) and F = schur_root.
    """

    layout: Layout
    cost_scale: float  # every weight here is the design's divided by this
    lqr: Gains
    input_hessian: Array
    steady_bias: Array
    theta_hessian: Array
    theta_hessian_inverse: Array  # zero without tracking
    theta_gain: Array  # theta_0 = theta_r + theta_gain (x[0] - steady_x theta_r)
    extra_terminal_cost: Array | None  # P - P_lqr
    schur_root: Array | None
    schur_sign: float
    terminal_multiplier_gain: Array  # the linear term on e that the optimum needs, per unit of x[0] - xs

    @cached_property
    def theta_coupling(self) -> Array:
        """(R Mu, Q Mx): the linear term on a stage's (u, x) per unit of theta."""
        model = self.layout.model
        return np.vstack([model.R @ model.steady_u, model.Q @ model.steady_x]) / self.cost_scale

    def terminal_to_costate(self, work: Array, on_error: Array) -> tuple[Array, Array]:
        """The linear terms on the state at the end of the free stages, and on theta."""
        layout, model = self.layout, self.layout.model
        from_rows = layout.terminal_rows.T @ work[layout.terminal]
        costate = on_error + from_rows[: model.n]
        on_theta = from_rows[model.n :] - model.steady_x.T @ costate
        fixed = Gains(self.lqr.gain, 0 * self.lqr.hessian_inverse)
        costate, on_bias = riccati_backward(layout, fixed, work, range(layout.free_stages, layout.horizon), costate)
        return costate, on_theta + self.steady_bias.T @ on_bias

    def solve(self, work: Array, on_error: Array) -> Array:
        """Turns a linear term, x[0] and theta into a plan, in place. The Schur term is left to the caller."""
        layout = self.layout
        costate, on_theta = self.terminal_to_costate(work, on_error)
        _, on_bias = riccati_backward(layout, self.lqr, work, range(layout.free_stages), costate)
        work[layout.theta] += self.theta_hessian_inverse @ (on_theta + self.steady_bias.T @ on_bias)
        riccati_forward(layout, self.lqr.gain, self.steady_bias @ work[layout.theta], work, range(layout.horizon))
        return work

    def optimum(self, x: Array, theta_r: Array) -> Array:
        layout, steady_x = self.layout, self.layout.model.steady_x
        plan = np.zeros((layout.size, *x.shape[1:]))
        plan[layout.start] = x
        plan[layout.theta] = theta_r + self.theta_gain @ (x - steady_x @ theta_r)
        return self.solve(plan, self.terminal_multiplier_gain @ (x - steady_x @ plan[layout.theta]))


def unconstrained_tables(scaled: Scaled, layout: Layout) -> Unconstrained:
    model, gain = scaled.model, scaled.lqr_gain
    input_hessian = model.stage_weight()[: model.m, : model.m] + model.B.T @ scaled.lqr_cost @ model.B
    cost_scale = float(np.exp(np.log(np.diag(input_hessian)).mean()))
    input_hessian, cost = input_hessian / cost_scale, scaled.lqr_cost / cost_scale
    input_inverse = scipy.linalg.inv(input_hessian)

    theta_hessian = model.steady_x.T @ cost @ model.steady_x + scaled.offset_weight * steady_metric(model) / cost_scale
    theta_inverse = scipy.linalg.inv(theta_hessian) if layout.tracking else np.zeros_like(theta_hessian)

    # The Gramian E H^-1 E' is gramian_root @ gramian_root.T.
    closed_loop, power, columns = model.A + model.B @ gain, np.eye(model.n), []
    input_root = model.B @ np.linalg.cholesky(input_inverse)
    for stages_left in range(layout.horizon):
        if stages_left >= layout.horizon - layout.free_stages:
            columns.append(power @ input_root)
        power = closed_loop @ power
    if layout.tracking:
        columns.append(power @ model.steady_x @ np.linalg.cholesky(theta_inverse))
    gramian_root = np.hstack(columns)

    extra_cost = None if layout.equality else (scaled.terminal_cost - scaled.lqr_cost) / cost_scale
    if extra_cost is not None and np.abs(extra_cost).max() <= _NEGLIGIBLE * np.abs(cost).max():
        extra_cost = None
    root, sign = _schur_root(gramian_root, layout.equality, extra_cost)
    return Unconstrained(
        layout=layout,
        cost_scale=cost_scale,
        lqr=Gains(gain, input_inverse),
        input_hessian=input_hessian,
        steady_bias=model.steady_u - gain @ model.steady_x,
        theta_hessian=theta_hessian,
        theta_hessian_inverse=theta_inverse,
        theta_gain=theta_inverse @ model.steady_x.T @ cost,
        extra_terminal_cost=extra_cost,
        schur_root=root,
        schur_sign=sign,
        terminal_multiplier_gain=np.zeros_like(power) if root is None else -sign * root.T @ (root @ power),
    )


def _schur_root(gramian_root: Array, equality: bool, extra_cost: Array | None) -> tuple[Array | None, float]:
    """Works on square roots, since the Gramian itself would lose twice as many digits."""
    n = len(gramian_root)
    if equality:
        directions, sizes, _ = np.linalg.svd(np.hstack([gramian_root, np.zeros((n, n))]), full_matrices=False)
        reachable = sizes > 1e-12 * sizes[0]
        return (directions * (reachable / np.where(reachable, sizes, 1.0))).T, 1.0
    if extra_cost is None:
        return None, 1.0
    # A terminal cost is either at least the LQR's, or a multiple of it.
    sign = float(np.sign(np.trace(extra_cost)))
    values, vectors = np.linalg.eigh(sign * extra_cost)
    root = (vectors * np.sqrt(np.maximum(values, 0.0))).T
    seen = root @ gramian_root
    return scipy.linalg.solve_triangular(np.linalg.cholesky(np.eye(n) + sign * seen @ seen.T), root, lower=True), sign
