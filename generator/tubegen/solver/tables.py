"""Everything that the generated C needs to know about a design."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tubegen._arrays import Array
from tubegen.model.design import DesignValue, Scaled
from tubegen.solver.admm import Admm
from tubegen.solver.admm_tuning import tuned_admm
from tubegen.solver.impulses import Impulses, find_impulses
from tubegen.solver.layout import Layout, plan_layout
from tubegen.solver.linear_law import Shortcut, find_shortcut
from tubegen.solver.unconstrained import Exact, exact_tables

_ADMM_TOLERANCE = {"float32": 2e-6, "float64": 1e-8}
_GEARS = 5
_ADMM_BUDGET = 20_000
_WORDS_OF_RAM = 6000  # the active set may fill the controller up to this: under 24 KB in float32
_WORDS_OF_TABLES = 6500  # in the tables that grow with the horizon: with the rest, 48 KB of flash in float32
_LEAST_CAPACITY = 48
_TRACKING_CAPACITY = 140  # after a jump of the set-point, most of the plan is at a limit


@dataclass(frozen=True, eq=False)
class SolverTables:
    """A capacity of 0 means that there is no active set."""

    layout: Layout
    exact: Exact
    admm: Admm | None
    shortcut: Shortcut | None
    impulses: Impulses | None
    capacity: int
    response_offsets: Array  # (N, m, n): the response to a disturbance, as offsets from the LQR law
    budget: int


@lru_cache(maxsize=8)
def solver_tables(design: DesignValue) -> SolverTables:
    scaled, options = design._scaled, design.problem.solver
    layout = plan_layout(design)
    exact = exact_tables(scaled, layout)
    most_active = most_active_limits(layout)
    impulses = None if options.method == "admm" else find_impulses(exact)
    allowed = options.max_active_limits or _affordable_capacity(layout, impulses is not None)
    capacity = 0 if options.method == "admm" else min(most_active, allowed)

    admm = None
    if capacity < most_active or layout.ellipsoid is not None:
        tolerance = options.tolerance or _ADMM_TOLERANCE[options.precision]
        gears = _GEARS if capacity == 0 or layout.tracking else _affordable_gears(layout)
        admm = tuned_admm(design, exact, tolerance, gears, search=capacity == 0)
    budget = 8 * capacity + 20 if admm is None else _ADMM_BUDGET
    return SolverTables(
        layout,
        exact,
        admm,
        find_shortcut(scaled, exact) if capacity else None,
        impulses,
        capacity,
        _response_offsets(scaled, exact),
        budget if options.max_iterations is None else options.max_iterations,
    )


def most_active_limits(layout: Layout) -> int:
    """Independent limits cannot outnumber the degrees of freedom. One more place is for the limit that comes in."""
    limited = int((np.isfinite(layout.lower) | np.isfinite(layout.upper)).sum())
    if layout.ellipsoid is not None:
        return layout.freedom + 1 + layout.model.n  # the springs that stand for its curvature
    return max(1, min(layout.freedom + 1, limited))


def _affordable_capacity(layout: Layout, has_impulses: bool) -> int:
    """A long horizon may spend as much on the active set as on its plans."""
    words = 3 * layout.size
    if 5 * layout.size < _WORDS_OF_RAM:
        words = _WORDS_OF_RAM - 3 * layout.size - 3 * layout.model.n
    per_member = layout.model.n + 7 + has_impulses
    return max(
        _TRACKING_CAPACITY if layout.tracking else _LEAST_CAPACITY, int(np.sqrt(per_member**2 + 2 * words) - per_member)
    )


def _affordable_gears(layout: Layout) -> int:
    """Behind the active set ADMM seldom runs, so its gears must not take a controller past _WORDS_OF_TABLES."""
    n, m = layout.model.n, layout.model.m
    spare = _WORDS_OF_TABLES - layout.horizon * m * n - 2 * layout.entries
    return _GEARS if spare < 0 else min(_GEARS, 1 + spare // (n + m) ** 2)


def _response_offsets(scaled: Scaled, exact: Exact) -> Array:
    """The design's response. One that does not end within the horizon is closed here if an equality needs that."""
    layout, model, response = exact.layout, scaled.model, scaled.response
    offsets = response.inputs - exact.lqr.gain @ response.states[:-1]
    if layout.equality and not response.closed:
        closed_loop, effects = model.A + model.B @ exact.lqr.gain, [model.B]
        for _ in range(layout.horizon - 1):
            effects.insert(0, closed_loop @ effects[0])
        offsets = offsets - np.linalg.lstsq(np.hstack(effects), response.states[-1])[0].reshape(offsets.shape)
    return offsets
