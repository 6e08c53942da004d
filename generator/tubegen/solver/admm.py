"""ADMM: its tables for given penalties rho, and c_runtime/admm.h in NumPy, which is the C's reference.

With the plan z, its copy s within the bounds, the scaled dual variable d and t = s + d, an iteration is

    s = project(t),   z = argmin V / 2 + |z - (2 s - t)|^2_rho / 2,   t += RELAXATION (z - s).

Source: Boyd and others (2011), section 3, with the banded splitting of Krupa, Limon and Alamo's SPCIES.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from tubegen._arrays import Array
from tubegen.model.design import Scaled
from tubegen.numerics import linear
from tubegen.online.aim import steady_metric
from tubegen.solver.layout import Layout
from tubegen.solver.riccati import Gains, riccati_backward, riccati_forward
from tubegen.solver.unconstrained import Unconstrained

RELAXATION = 1.7
RHO_RATIO = 4.0
RHO_INTERVAL = 64
# Of the primal residual over the dual one. A high ratio calls for a larger rho.
LOW_BALANCE = 1.5
HIGH_BALANCE = 24.0
# Of |d|_inf. With a small one, a larger rho would only magnify rounding.
SMALL_DUAL = 0.125
LARGE_DUAL = 1.0
COARSE_DUAL = 8.0  # with soft limits, rho rises to keep d below this
_DIVERGED_DUAL = 512.0


@dataclass(frozen=True, eq=False)
class Rho:
    stage: Array  # one per signal
    terminal: float

    def per_constraint(self, layout: Layout) -> Array:
        return np.concatenate([np.tile(self.stage, layout.horizon), np.full(len(layout.terminal_rows), self.terminal)])


@dataclass(frozen=True, eq=False)
class Level:
    """The tables for one rho.

    `border` is the inverse Schur complement of what the stationary gains leave out. It maps the residuals of a first
    solve to the costate and the change of theta that a second one applies.
    """

    rho: Rho
    gains: Gains
    border: Array


@dataclass(frozen=True, eq=False)
class Admm:
    """Each level has RHO_RATIO times the rho of the one before."""

    unconstrained: Unconstrained
    levels: tuple[Level, ...]
    tolerance: float
    backoff: float  # the projection aims this far inside the bounds
    prices: Array | None = None  # per constraint, of the soft ones' excess. Without them all count as hard.

    @property
    def diverged_dual(self) -> float:
        """A larger d is taken for infeasibility. Soft limits that give way push the others' up to their prices."""
        if self.prices is None:
            return _DIVERGED_DUAL
        layout = self.unconstrained.layout
        at_price = self.prices[layout.soft_places] / self.levels[-1].rho.per_constraint(layout)[layout.soft_places]
        return _DIVERGED_DUAL + float(at_price.sum())

    def iterates(self, start: Array, warm: Array | None = None, index: int = 0) -> Iterator[tuple[Array, Array, int]]:
        """From the unconstrained optimum, yields each iteration's z, t and index of rho. `warm` is an earlier t."""
        layout = self.unconstrained.layout
        plan, bounded = start[:, None], slice(layout.constraints)
        centre = plan[bounded]
        t = centre if warm is None else warm[:, None]
        for count in itertools.count(1):
            s = self.project(t, index)
            if count % RHO_INTERVAL == 0:
                change = self._rho_change(index, t - s, plan[bounded] - s)
                index, ratio = index + change, RHO_RATIO**-change
                t = s + ratio * (t - s)
                centre = plan[bounded] + ratio * (centre - plan[bounded])
            f = np.zeros_like(plan)
            f[bounded] = (2 * s - t - centre) * self.levels[index].rho.per_constraint(layout)[:, None]
            centre = 2 * s - t
            plan = self.updated_plan(self.levels[index], plan, f)
            t = t + RELAXATION * (plan[bounded] - s)
            yield plan[:, 0], t[:, 0], index

    def _rho_change(self, index: int, d: Array, residual: Array) -> int:
        """Residual balancing. z - s is the primal residual where a bound is active, elsewhere the dual one / rho."""
        size = np.abs(d).max()
        primal, dual = np.abs(residual * (d != 0)).max(), np.abs(residual * (d == 0)).max()
        if self.prices is not None and RHO_RATIO * size > COARSE_DUAL:
            primal, dual = (1.0, 0.0) if size > COARSE_DUAL else (max(primal, LOW_BALANCE * dual), dual)
        if index + 1 < len(self.levels) and primal > HIGH_BALANCE * dual and size > LARGE_DUAL:
            return 1
        return -int(index > 0 and (primal < LOW_BALANCE * dual or size < SMALL_DUAL))

    def project(self, t: Array, index: int = 0) -> Array:
        layout = self.unconstrained.layout
        projection = np.clip(t, layout.lower[:, None] + self.backoff, layout.upper[:, None] - self.backoff)
        if self.prices is not None:  # a soft limit's d stops at its price
            soft = layout.soft_places
            most = (self.prices[soft] / self.levels[index].rho.per_constraint(layout)[soft])[:, None]
            projection[soft] = np.clip(projection[soft], t[soft] - most, t[soft] + most)
        if layout.ellipsoid is None:
            return projection
        distance = np.maximum(np.linalg.norm(t[layout.ball], axis=0), 1e-300)
        if layout.tracking:
            rows, support = layout.steady_rows, layout.ellipsoid_support[:, None]
            most = layout.upper[rows, None] - self.backoff
            room = most - t[rows]
            growth = wanted = distance - layout.ellipsoid.min_radius
            for _ in range(len(support) + 1):
                active = support * (support * growth > room)
                growth = np.minimum(growth, (wanted + (active * room).sum(axis=0)) / (1 + (active**2).sum(axis=0)))
            growth = np.maximum(growth, 0.0)
            projection[rows] = np.minimum(t[rows], most - support * growth)
            radius = layout.ellipsoid.min_radius + growth
        else:
            radius = layout.max_radius - self.backoff
        projection[layout.ball] = t[layout.ball] * np.minimum(1.0, radius / distance)
        return projection

    def updated_plan(self, level: Level, plan: Array, f: Array) -> Array:
        """The penalised optimum after the linear term f is added, which is used up."""
        unconstrained, layout = self.unconstrained, self.unconstrained.layout
        n = layout.model.n
        costate, on_theta = unconstrained.terminal_to_costate(f, np.zeros((n, plan.shape[1])))
        first = _both_passes(unconstrained, level.gains, f, costate)
        plan = plan + first
        residuals = layout.terminal_error(plan) if layout.equality else layout.state(first, layout.free_stages)
        if layout.tracking:
            residuals = np.vstack([residuals, on_theta, _stage_sum(layout, first)])
        return plan + _border_response(unconstrained, level.gains, level.border @ residuals)


def admm_tables(scaled: Scaled, unconstrained: Unconstrained, rho: Rho, levels: int, tolerance: float) -> Admm:
    ladder = (Rho(rho.stage * RHO_RATIO**i, rho.terminal * RHO_RATIO**i) for i in range(levels))
    backoff = max(0.0, tolerance - 2 * scaled.allowance.tolerance)
    return Admm(unconstrained, tuple(_level(scaled, unconstrained, step) for step in ladder), tolerance, backoff)


def _level(scaled: Scaled, unconstrained: Unconstrained, rho: Rho) -> Level:
    layout, model = unconstrained.layout, scaled.model
    n, m = model.n, model.m
    spread = model.signals.rows
    weight = scipy.linalg.block_diag(model.R, model.Q) / unconstrained.cost_scale
    mixed = model.signals.mixed_rows
    # The part that ties u[k] to x[k]. The rest of the weight on a state belongs to the stage that causes it.
    ties = model.step_weight / unconstrained.cost_scale + mixed.T @ (rho.stage[model.signals.is_mixed, None] * mixed)
    penalised = weight + spread.T @ (rho.stage[:, None] * spread) + model.step_weight / unconstrained.cost_scale
    penalised = (penalised + penalised.T) / 2
    if ties.any():
        cost = linear.lqr_for(model.A, model.B, penalised)[1]
    else:
        cost = scipy.linalg.solve_discrete_are(model.A, model.B, penalised[m:, m:], penalised[:m, :m])
    hessian_inverse = np.linalg.inv(penalised[:m, :m] + model.B.T @ cost @ model.B)
    gains = Gains(-hessian_inverse @ model.B.T @ cost @ model.A - hessian_inverse @ ties[:m, m:], hessian_inverse)

    # What the cost has in (last free state, theta) beyond what the stationary gains assume.
    to_error = np.hstack([np.eye(n), -model.steady_x])
    extra = _tail_weight(scaled, unconstrained, rho) - to_error.T @ weight[m:, m:] @ to_error
    extra[:n, :n] -= cost - (penalised - ties)[m:, m:]
    extra[n:, n:] += (
        (layout.free_stages + scaled.offset_weight) * steady_metric(layout.model) / unconstrained.cost_scale
    )
    extra[n:, n:] += model.steady_x.T @ weight[m:, m:] @ model.steady_x
    return Level(rho, gains, _border(unconstrained, gains, extra))


def _tail_weight(scaled: Scaled, unconstrained: Unconstrained, rho: Rho) -> Array:
    """Cost and penalty beyond the free stages, as a quadratic form in (their last state, theta)."""
    layout, model = unconstrained.layout, scaled.model
    n, q = model.n, layout.q
    plans = np.zeros((layout.size, n + q))
    layout.state(plans, layout.free_stages)[:] = np.eye(n, n + q)
    plans[layout.theta] = np.eye(q, n + q, n)
    fixed = range(layout.free_stages, layout.horizon)
    riccati_forward(layout, unconstrained.lqr.gain, unconstrained.steady_bias @ plans[layout.theta], plans, fixed)

    beyond = slice(layout.free_stages * layout.stage_size, layout.constraints)
    to_error = np.hstack([np.eye(n), -model.steady_x])
    form = plans[beyond].T @ (rho.per_constraint(layout)[beyond, None] * plans[beyond])
    form += to_error.T @ scaled.lqr_cost @ to_error / unconstrained.cost_scale
    if unconstrained.extra_terminal_cost is not None:
        form += layout.terminal_error(plans).T @ unconstrained.extra_terminal_cost @ layout.terminal_error(plans)
    return form


def _border(unconstrained: Unconstrained, gains: Gains, extra: Array) -> Array:
    """Solves the optimality conditions of the border, (costate on the last free state, change of theta)."""
    layout, model = unconstrained.layout, unconstrained.layout.model
    n, q = model.n, layout.q if layout.tracking else 0
    unit = _border_response(unconstrained, gains, np.eye(n + q))
    ends = np.vstack([layout.state(unit, layout.free_stages), np.eye(q, n + q, n)])
    extra, steady_x, coupling = extra[: n + q, : n + q], model.steady_x[:, :q], unconstrained.theta_coupling[:, :q]

    # conditions @ border + given @ residuals = 0
    conditions = extra @ ends + np.vstack([np.eye(n, n + q), -coupling.T @ _stage_sum(layout, unit)])
    given = extra[:, :n]
    if layout.tracking:
        given = np.hstack([given, -np.eye(n + q, q, -n), np.vstack([np.zeros((n, n + model.m)), -coupling.T])])
    if layout.equality:
        # Its multiplier frees the first n conditions, and passes what they miss on to the steady state's.
        along = np.hstack([steady_x.T, np.eye(q)])
        conditions = np.vstack([np.hstack([np.eye(n), -steady_x]) @ ends, along @ conditions])
        given = np.vstack([np.eye(n, given.shape[1]), along @ given])
    sizes = np.abs(conditions).max(axis=1, keepdims=True) + 1e-300
    return -np.linalg.lstsq(conditions / sizes, given / sizes, rcond=1e-15)[0]


def _border_response(unconstrained: Unconstrained, gains: Gains, border: Array) -> Array:
    layout, n, coupling = unconstrained.layout, unconstrained.layout.model.n, unconstrained.theta_coupling
    f = np.zeros((layout.size, border.shape[1]))
    if layout.tracking:
        f[layout.theta] = border[n:]
        layout.stages(f)[: layout.free_stages, : len(coupling)] = coupling @ border[n:]
    return _both_passes(unconstrained, gains, f, border[:n])


def _both_passes(unconstrained: Unconstrained, gains: Gains, work: Array, costate: Array) -> Array:
    layout = unconstrained.layout
    free, fixed = range(layout.free_stages), range(layout.free_stages, layout.horizon)
    riccati_backward(layout, gains, work, free, costate)
    riccati_forward(layout, gains.gain, 0.0, work, free)
    riccati_forward(layout, unconstrained.lqr.gain, unconstrained.steady_bias @ work[layout.theta], work, fixed)
    return work


def _stage_sum(layout: Layout, plan: Array) -> Array:
    return layout.stages(plan)[: layout.free_stages, : layout.model.m + layout.model.n].sum(axis=0)
