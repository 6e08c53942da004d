"""The ranges that the guarantee assumes, and that the controller checks."""

import numpy as np

from tubegen._arrays import Array
from tubegen.model import tube
from tubegen.model.design import DesignValue
from tubegen.online.online_problem import is_quick, online_problem


def checked_ranges(design: DesignValue) -> Array:
    """(m + n,): the reach to which the controller holds its promise, and 0 where a limit proves the range."""
    model = design._scaled.model
    unproved = model.range_assumed | np.concatenate([np.zeros(model.m, bool), model.travel.moved])
    return np.where(unproved & (design.guarantee == "exact" and not model.ranges_proved), model.reach, 0.0)


def within_ranges(design: DesignValue, x: Array) -> bool:
    """Whether the state is, once the origin has followed it."""
    model, travel = design._scaled.model, design._scaled.model.travel
    states, reach = model.through_delay(model.scaled_state(x)), checked_ranges(design)[model.m :]
    wanted = states[0, list(travel.pivots)] - np.mean(travel.windows(*model.state_limits), axis=0)
    seen = states[-1] - travel.directions @ np.clip(wanted, *travel.stops(*model.state_limits))
    return bool(np.all((np.abs(seen) <= reach) | (reach == 0)))


def is_safe_in_delay(design: DesignValue, x: Array) -> bool:
    """Whether the limits hold from this start until the first plan's input acts."""
    scaled, model = design._scaled, design._scaled.model
    states = model.through_delay(model.scaled_state(x)).T
    inputs = np.tile(model.scaled_input_before[:, None], model.memory.delay)
    values = model.signals.values(inputs, states[:, :-1], states[:, 1:]).T + model.start_shift
    lower, upper = tube.pending_bounds(model, scaled.allowance)
    return bool(np.all((lower <= values) & (values <= upper)))


def plan_leaves_ranges(design: DesignValue, x: Array) -> bool:
    """Whether the optimal plan from x is known to. What the origin follows has a window longer than any plan."""
    model, options = design._scaled.model, design.problem.controller
    reach = checked_ranges(design)
    reach[model.m :][model.travel.moved] = 0.0
    if not reach.any() or not is_quick(model, options.horizon):
        return False
    plan = online_problem(design).solve(model.near_start(x, options.tracking))
    if plan is None:
        return False
    stages = plan[: options.horizon * len(reach)].reshape(options.horizon, -1)
    return bool(np.any((np.abs(stages) > reach) & (reach > 0)))


def range_texts(design: DesignValue) -> list[str]:
    """Such as "speed within 3.3 of 0". A state that the origin follows all the way to its limits has none."""
    model, travel = design._scaled.model, design._scaled.model.travel
    reach, pivots = checked_ranges(design), model.m + np.array(travel.pivots, int)
    if not reach.any():
        return []
    reach[model.m :][travel.moved] = 0.0
    cut_short = (np.abs(travel.stops(*model.state_limits)) == travel.distance).any(axis=0)
    reach[pivots] = np.where(cut_short & np.isfinite(travel.distance), travel.distance + travel.window, 0.0)
    signals = model.signals
    return [
        f"{signals[i].name} within {signals.scale[i] * reach[i]:.3g} of {signals.origin[i]:.6g}"
        for i in np.flatnonzero(reach[: model.m + model.plant_n])
    ]
