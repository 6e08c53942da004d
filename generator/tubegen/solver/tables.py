"""Everything that the generated C needs to know about a design."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from tubegen._arrays import Array
from tubegen.model.design import DesignValue, Scaled
from tubegen.online.aim import Admissible, admissible
from tubegen.online.promise import checked_ranges
from tubegen.solver.admm import Admm
from tubegen.solver.admm_tuning import tuned_admm
from tubegen.solver.dual_hessian import DualHessian, dual_hessian
from tubegen.solver.impulses import Impulses, find_impulses
from tubegen.solver.layout import Layout, plan_layout
from tubegen.solver.linear_law import LinearLaw, find_linear_law
from tubegen.solver.method import Method, allowed_places, choose_method, most_active_limits
from tubegen.solver.relaxed import Relaxed, relaxed_tables
from tubegen.solver.soft_prices import SoftPrices, soft_prices
from tubegen.solver.unconstrained import Unconstrained, unconstrained_tables

_ADMM_TOLERANCE = {"float32": 2e-6, "float64": 1e-8}
_RHO_LEVELS = 5
_ADMM_BUDGET = 20_000
_FIRST_ADMM_TURN = 256
_WORDS_OF_TABLES = 6500  # in the tables that grow with the horizon: with the rest, 56 KB of flash in float32


@dataclass(frozen=True, eq=False)
class SolverTables:
    method: Method
    layout: Layout
    unconstrained: Unconstrained
    admm: Admm | None
    linear_law: LinearLaw | None
    impulses: Impulses | None
    dual: DualHessian | None
    max_active: int  # the places in the working set
    response_feedforward: Array  # (N, m, n): Phi_u - K_lqr Phi_x
    relaxed: Relaxed
    soft: SoftPrices | None
    admissible: Admissible | None
    leans: Array | None  # each as x_0, theta, the terminal error, and v for the free stages
    budget: int  # after init. Unless the spec sets it, it is the sum of the next two.
    solver_budget: int  # enough for the true problem at nearly every step
    relaxed_budget: int  # likewise for the relaxed one
    first_turn: int  # the iterations that the true problem gets at first, over as many steps as that takes

    @property
    def has_terminal_columns(self) -> bool:
        return self.method.has_active_set and self.unconstrained.schur_root is not None


@lru_cache(maxsize=8)
def solver_tables(design: DesignValue) -> SolverTables:
    scaled, options = design._scaled, design.problem.solver
    layout = plan_layout(design)
    unconstrained = unconstrained_tables(scaled, layout)
    impulses = None if design.problem.controller.preview else find_impulses(unconstrained)
    soft = soft_prices(scaled, unconstrained, options.precision) if len(layout.soft_places) else None
    allowed = allowed_places(options, layout, impulses is not None)
    method = choose_method(options, layout, allowed)
    relaxed = relaxed_tables(scaled, unconstrained, most_rows=allowed // 3)
    true_places = min(most_active_limits(layout), allowed) if method.has_active_set else 0
    max_active = max(true_places, min(relaxed.places, allowed))
    relaxed_budget = 2 * (8 * max_active + 4 * relaxed.soft_limits + 20)

    is_table = method is Method.EXPLICIT
    limits = None if is_table and layout.q > 1 else admissible(design)  # each lean would be a parameter more

    admm, budget = None, 8 * true_places + 20 + 8 * len(layout.soft_places)
    if method.has_admm:
        tolerance, alone = options.tolerance or _ADMM_TOLERANCE[options.precision], method is Method.ADMM
        levels = _RHO_LEVELS if alone or layout.tracking else _affordable_rho_levels(layout)
        admm, budget = tuned_admm(design, unconstrained, tolerance, levels, search=alone), _ADMM_BUDGET
        admm = admm if soft is None else replace(admm, prices=soft.per_constraint(unconstrained))
    return SolverTables(
        method=method,
        layout=layout,
        unconstrained=unconstrained,
        admm=admm,
        linear_law=find_linear_law(scaled, unconstrained, checked_ranges(design)) if method.has_active_set else None,
        impulses=impulses if method.has_active_set else None,
        dual=dual_hessian(unconstrained, may_store=impulses is None) if method.has_active_set else None,
        max_active=max_active,
        response_feedforward=_response_feedforward(scaled, layout),
        relaxed=relaxed,
        soft=soft,
        admissible=limits,
        leans=None if limits is None else np.array([_lean_variables(scaled, layout, lean) for lean in limits.leans]),
        budget=0 if is_table else budget + relaxed_budget if options.max_iterations is None else options.max_iterations,
        solver_budget=budget,
        relaxed_budget=relaxed_budget,
        first_turn=2 * true_places + 16 if method.has_active_set else _FIRST_ADMM_TURN,
    )


def _affordable_rho_levels(layout: Layout) -> int:
    """Behind the active set ADMM seldom runs, so its tables must not take a controller past _WORDS_OF_TABLES. The
    highest level is used least, and is left out where it would take a kilobyte."""
    n, m = layout.model.n, layout.model.m
    most = _RHO_LEVELS - ((n + m) ** 2 >= 256)
    spare = _WORDS_OF_TABLES - layout.horizon * m * n - 2 * layout.constraints
    return most if spare < 0 else min(most, 1 + spare // (n + m) ** 2)


def _lean_variables(scaled: Scaled, layout: Layout, lean: Array) -> Array:
    model, end = scaled.model, layout.horizon * (scaled.model.n + scaled.model.m)
    stages, theta = lean[:end].reshape(layout.horizon, -1), lean[end + model.n :][: layout.q]
    errors, inputs = stages[:, : model.n] - model.steady_x @ theta, stages[:, model.n :] - model.steady_u @ theta
    feedforward = (inputs - errors @ scaled.lqr_gain.T)[: layout.free_stages]
    return np.concatenate([lean[: model.n], theta, lean[end:][: model.n] - model.steady_x @ theta, feedforward.ravel()])


def _response_feedforward(scaled: Scaled, layout: Layout) -> Array:
    """The design's response. One that does not end within the horizon is closed here if an equality needs that."""
    model, response = scaled.model, scaled.response
    feedforward = response.inputs - scaled.lqr_gain @ (response.states[:-1] + response.slide)
    if layout.equality and not response.closed:
        closed_loop, effects = model.A + model.B @ scaled.lqr_gain, [model.B]
        for _ in range(layout.horizon - 1):
            effects.insert(0, closed_loop @ effects[0])
        feedforward -= np.linalg.lstsq(np.hstack(effects), response.states[-1], rcond=None)[0].reshape(
            feedforward.shape
        )
    return feedforward
