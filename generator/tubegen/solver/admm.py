"""Banded ADMM: its tables for given penalties, and c_runtime/admm.h in NumPy, which is the C's reference."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from tubegen._arrays import Array
from tubegen.model.design import Scaled
from tubegen.solver.layout import Layout
from tubegen.solver.riccati import Gains, sweep_backward, sweep_forward
from tubegen.solver.unconstrained import Exact, steady_metric

RELAXATION = 1.7
GEAR_RATIO = 4.0
GEAR_INTERVAL = 64
# The "balance" is the gap of the entries at a limit over that of the others. A high one calls for larger penalties.
LOW_BALANCE = 1.5
HIGH_BALANCE = 24.0
# The "strain" is the largest scaled multiplier. Under a low one, larger penalties would only magnify rounding.
LOW_STRAIN = 0.125
HIGH_STRAIN = 1.0


@dataclass(frozen=True, eq=False)
class Penalties:
    stage: Array  # one per signal
    end: float

    def per_entry(self, layout: Layout) -> Array:
        return np.concatenate([np.tile(self.stage, layout.horizon), np.full(len(layout.end_rows), self.end)])


@dataclass(frozen=True, eq=False)
class Gear:
    """The tables for one set of penalties.

    `border` maps what a solve with the stationary gains leaves over to the pushes that a second one needs.
    """

    penalties: Penalties
    gains: Gains
    border: Array


@dataclass(frozen=True, eq=False)
class Admm:
    """Each gear has GEAR_RATIO times the penalties of the one before."""

    exact: Exact
    gears: tuple[Gear, ...]
    steady_attraction: Array  # the push on every stage's (u, x) when the steady state moves
    tolerance: float
    backoff: float  # the projection aims this far inside the limits

    def iterates(self, free_plan: Array, z: Array | None = None, gear: int = 0) -> Iterator[tuple[Array, Array, int]]:
        """From the optimum without limits, yields each iteration's plan, z and gear. `z` is a warm start."""
        layout = self.exact.layout
        plan = free_plan[:, None]
        target = plan[: layout.entries]
        state = target if z is None else z[:, None]
        for count in itertools.count(1):
            projection = self.project(state)
            if count % GEAR_INTERVAL == 0:
                change = self._gear_change(gear, state - projection, plan[: layout.entries] - projection)
                gear, ratio = gear + change, GEAR_RATIO**-change
                state = projection + ratio * (state - projection)
                target = plan[: layout.entries] + ratio * (target - plan[: layout.entries])
            pushes = np.zeros_like(plan)
            pushes[: layout.entries] = 2 * projection - state - target
            pushes[: layout.entries] *= self.gears[gear].penalties.per_entry(layout)[:, None]
            target = 2 * projection - state
            plan = self.moved(self.gears[gear], plan, pushes)
            state = state + RELAXATION * (plan[: layout.entries] - projection)
            yield plan[:, 0], state[:, 0], gear

    def _gear_change(self, gear: int, multipliers: Array, gaps: Array) -> int:
        strain = np.abs(multipliers).max()
        held, free = np.abs(gaps * (multipliers != 0)).max(), np.abs(gaps * (multipliers == 0)).max()
        if gear + 1 < len(self.gears) and held > HIGH_BALANCE * free and strain > HIGH_STRAIN:
            return 1
        return -int(gear > 0 and (held < LOW_BALANCE * free or strain < LOW_STRAIN))

    def project(self, z: Array) -> Array:
        layout = self.exact.layout
        projection = np.clip(z, layout.lower[:, None] + self.backoff, layout.upper[:, None] - self.backoff)
        if layout.ellipsoid is None:
            return projection
        distance = np.maximum(np.linalg.norm(z[layout.ball], axis=0), 1e-300)
        if layout.tracking:
            rows, reach = slice(layout.end, layout.ball.start), layout.ball_reach[:, None]
            most = layout.upper[rows, None] - self.backoff
            room = most - z[rows]
            growth = wanted = distance - layout.ellipsoid.min_radius
            for _ in range(len(reach) + 1):
                pressed = reach * (reach * growth > room)
                growth = np.minimum(growth, (wanted + (pressed * room).sum(axis=0)) / (1 + (pressed**2).sum(axis=0)))
            growth = np.maximum(growth, 0.0)
            projection[rows] = np.minimum(z[rows], most - reach * growth)
            radius = layout.ellipsoid.min_radius + growth
        else:
            radius = layout.max_radius - self.backoff
        projection[layout.ball] = z[layout.ball] * np.minimum(1.0, radius / distance)
        return projection

    def moved(self, gear: Gear, plan: Array, pushes: Array) -> Array:
        """The penalised optimum after these pushes are added. They are used up."""
        exact, layout = self.exact, self.exact.layout
        n = layout.model.n
        costate, on_steady = exact.pull_back_end(pushes, np.zeros((n, plan.shape[1])))
        first = _sweep(exact, gear.gains, pushes, costate)
        plan = plan + first
        leftover = layout.end_error(plan) if layout.equality else layout.state(first, layout.free_stages)
        if layout.tracking:
            leftover = np.vstack([leftover, on_steady, _stage_sum(layout, first)])
        return plan + _border_response(exact, gear.gains, self.steady_attraction, gear.border @ leftover)


def admm_tables(scaled: Scaled, exact: Exact, penalties: Penalties, gears: int, tolerance: float) -> Admm:
    model = scaled.model
    attraction = np.vstack([model.R @ model.steady_u, model.Q @ model.steady_x]) / exact.cost_scale
    ladder = (Penalties(penalties.stage * GEAR_RATIO**i, penalties.end * GEAR_RATIO**i) for i in range(gears))
    backoff = max(0.0, tolerance - 2 * scaled.allowance.tolerance)
    return Admm(exact, tuple(_gear(scaled, exact, step, attraction) for step in ladder), attraction, tolerance, backoff)


def _gear(scaled: Scaled, exact: Exact, penalties: Penalties, attraction: Array) -> Gear:
    layout, model = exact.layout, scaled.model
    n, m = model.n, model.m
    spread = model.signals.rows
    weight = scipy.linalg.block_diag(model.R, model.Q) / exact.cost_scale
    penalised = weight + spread.T @ (penalties.stage[:, None] * spread)
    penalised = (penalised + penalised.T) / 2
    cost = scipy.linalg.solve_discrete_are(model.A, model.B, penalised[m:, m:], penalised[:m, :m])
    compliance = np.linalg.inv(penalised[:m, :m] + model.B.T @ cost @ model.B)
    gains = Gains(-compliance @ model.B.T @ cost @ model.A, compliance)

    # What the cost has in (last free state, steady) beyond what the stationary gains assume.
    to_error = np.hstack([np.eye(n), -model.steady_x])
    extra = _tail_weight(scaled, exact, penalties) - to_error.T @ weight[m:, m:] @ to_error
    extra[:n, :n] -= cost - penalised[m:, m:]
    extra[n:, n:] += (layout.free_stages + scaled.offset_weight) * steady_metric(layout) / exact.cost_scale
    extra[n:, n:] += model.steady_x.T @ weight[m:, m:] @ model.steady_x
    return Gear(penalties, gains, _border(exact, gains, attraction, extra))


def _tail_weight(scaled: Scaled, exact: Exact, penalties: Penalties) -> Array:
    """Cost and penalties beyond the free stages, as a quadratic form in (their last state, steady)."""
    layout, model = exact.layout, scaled.model
    n, q = model.n, layout.q
    plans = np.zeros((layout.size, n + q))
    layout.state(plans, layout.free_stages)[:] = np.eye(n, n + q)
    plans[layout.steady] = np.eye(q, n + q, n)
    fixed = range(layout.free_stages, layout.horizon)
    sweep_forward(layout, exact.lqr.gain, exact.steady_bias @ plans[layout.steady], plans, fixed)

    beyond = slice(layout.free_stages * layout.stage, layout.entries)
    to_error = np.hstack([np.eye(n), -model.steady_x])
    form = plans[beyond].T @ (penalties.per_entry(layout)[beyond, None] * plans[beyond])
    form += to_error.T @ scaled.lqr_cost @ to_error / exact.cost_scale
    if exact.end_weight is not None:
        form += layout.end_error(plans).T @ exact.end_weight @ layout.end_error(plans)
    return form


def _border(exact: Exact, gains: Gains, attraction: Array, extra: Array) -> Array:
    """Solves the optimality conditions of the border, (push on the last free state, move of the steady state)."""
    layout, model = exact.layout, exact.layout.model
    n, q = model.n, layout.q if layout.tracking else 0
    unit = _border_response(exact, gains, attraction, np.eye(n + q))
    ends = np.vstack([layout.state(unit, layout.free_stages), np.eye(q, n + q, n)])
    extra, steady_x, attraction = extra[: n + q, : n + q], model.steady_x[:, :q], attraction[:, :q]

    # conditions @ border + given @ leftover = 0
    conditions = extra @ ends + np.vstack([np.eye(n, n + q), -attraction.T @ _stage_sum(layout, unit)])
    given = extra[:, :n]
    if layout.tracking:
        given = np.hstack([given, -np.eye(n + q, q, -n), np.vstack([np.zeros((n, n + model.m)), -attraction.T])])
    if layout.equality:
        # Its multiplier frees the first n conditions, and passes what they miss on to the steady state's.
        along = np.hstack([steady_x.T, np.eye(q)])
        conditions = np.vstack([np.hstack([np.eye(n), -steady_x]) @ ends, along @ conditions])
        given = np.vstack([np.eye(n, given.shape[1]), along @ given])
    sizes = np.abs(conditions).max(axis=1, keepdims=True) + 1e-300
    return -np.linalg.lstsq(conditions / sizes, given / sizes, rcond=1e-15)[0]


def _border_response(exact: Exact, gains: Gains, attraction: Array, border: Array) -> Array:
    layout, n = exact.layout, exact.layout.model.n
    pushes = np.zeros((layout.size, border.shape[1]))
    if layout.tracking:
        pushes[layout.steady] = border[n:]
        layout.stages(pushes)[: layout.free_stages, : len(attraction)] = attraction @ border[n:]
    return _sweep(exact, gains, pushes, border[:n])


def _sweep(exact: Exact, gains: Gains, work: Array, costate: Array) -> Array:
    layout = exact.layout
    free, fixed = range(layout.free_stages), range(layout.free_stages, layout.horizon)
    sweep_backward(layout, gains, work, free, costate)
    sweep_forward(layout, gains.gain, 0.0, work, free)
    sweep_forward(layout, exact.lqr.gain, exact.steady_bias @ work[layout.steady], work, fixed)
    return work


def _stage_sum(layout: Layout, plan: Array) -> Array:
    return layout.stages(plan)[: layout.free_stages, : layout.model.m + layout.model.n].sum(axis=0)
