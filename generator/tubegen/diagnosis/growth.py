"""How much larger W could be before no controller exists."""

from tubegen.diagnosis.trials import Trials, rounded_down
from tubegen.model.design import DesignValue, Ellipsoid, Polytope
from tubegen.model.formulation import formulate
from tubegen.synthesis import room
from tubegen.synthesis.effort import estimated_seconds

_EFFORT = 4.0
_UNBOUNDED = 1e12


def growth(design: DesignValue) -> float | None:
    """Margins are linear in W, which gives the factor for this response. Where the design could adapt, it is tried."""
    problem, scaled = design.problem, design._scaled
    if problem.disturbance is None:
        return None
    model, terminal = scaled.model, scaled.terminal_set
    set_gain = scaled.terminal_gain if isinstance(terminal, Polytope) else None
    needed = room.demand(model, scaled.response, scaled.allowance, set_gain)
    if isinstance(terminal, Ellipsoid):
        smallest = terminal.support * terminal.min_radius / 0.9
        closed = scaled.response.closed
        needed = room.Demand(needed.disturbance + smallest * (not closed), needed.rounding + smallest * closed)
    factor = max(needed.growth(model), 1.0)
    if factor >= _UNBOUNDED:
        return None
    adapts = problem.controller.tracking or problem.controller.terminal != "equality" or model.range_assumed.any()
    may_try = design._stored is None  # nothing is designed for a stored design
    if (
        may_try
        and (adapts or problem.tightening.method == "lmi")
        and estimated_seconds(formulate(problem)) < _EFFORT / 2
    ):
        factor = max(Trials(problem, _EFFORT).largest_factor(factor) or 1.0, 1.0)
    return rounded_down(factor, 3) if factor < _UNBOUNDED else None
