"""The design for a spec's own formulation. What the spec leaves open is varied until there is a plan from the start."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tubegen._arrays import Array
from tubegen._progress import track
from tubegen.model import tube
from tubegen.model.design import DesignValue
from tubegen.model.formulation import Formulation, formulate
from tubegen.online.online_problem import is_quick, online_problem, posed_problem
from tubegen.online.promise import is_safe_in_delay, within_ranges
from tubegen.problem.problem import Problem
from tubegen.synthesis import room
from tubegen.synthesis.construction import Approach, construct
from tubegen.synthesis.effort import estimated_seconds, planning_seconds
from tubegen.synthesis.obstacles.obstacle import Obstacle

_GENTLER = (0.1, 1e-2, 1e-3, 1e-4, 1e-6)  # factors on Q, for the terminal gain
_NOTABLE_ROUNDING = 0.02  # of a limit's room
_MENDABLE = ("no_room", "no_terminal_set", "large_polytope", "rounding")
# Estimated seconds. A refusal has to come soon, with time left for its remedy.
_FOR_A_START = 20.0
_FOR_A_CONTROLLER = 3.0


def synthesise(problem: Problem) -> DesignValue:
    """Raises the plain attempt's Obstacle if no approach gives a controller."""
    formulation = formulate(problem)
    approach = Approach()
    try:
        design = construct(problem)
    except Obstacle as obstacle:
        approaches = list(_for_a_controller(formulation, obstacle)) if obstacle.cause in _MENDABLE else []
        found = next(_attempts(problem, approaches, _FOR_A_CONTROLLER), None)
        if found is None:
            raise
        approach, design = found
    start = formulation.start
    if start is None or has_plan(design, start) is not False or not may_have_a_plan(design, start):
        return design
    scaled = design._scaled
    spent = tube.shares(scaled.model, room.demand(scaled.model, scaled.response, scaled.allowance, None).rounding).max()
    approaches = [
        replace(one, recentred=one.recentred or approach.recentred, frugal=approach.frugal or spent > _NOTABLE_ROUNDING)
        for one in _for_a_start(formulation)
    ]
    attempts = _attempts(problem, approaches, _FOR_A_START)
    return next((other for _, other in attempts if has_plan(other, start)), design)


def has_plan(design: DesignValue, x0: Array) -> bool | None:
    """None if the problem is too large to tell quickly."""
    model, options = design._scaled.model, design.problem.controller
    start = _scaled_start(design, x0)
    if not within_ranges(design, x0) or not is_safe_in_delay(design, x0):
        return False
    if _comes_to_rest(design, start):
        return True
    return online_problem(design).solve(start) is not None if is_quick(model, options.horizon) else None


def _scaled_start(design: DesignValue, x0: Array) -> Array:
    return design._scaled.model.near_start(x0, design.problem.controller.tracking)


def _attempts(problem: Problem, approaches: list[Approach], effort: float) -> Iterator[tuple[Approach, DesignValue]]:
    formulation = formulate(problem)
    for approach in track(approaches, "Trying other margins and terminal gains"):
        programs = approach.heeds_start + approach.recentred
        seconds = estimated_seconds(formulation) + programs * planning_seconds(formulation)
        if seconds > effort:
            continue
        effort -= seconds
        try:
            yield approach, construct(problem, approach)
        except Obstacle:
            continue


def _for_a_controller(formulation: Formulation, obstacle: Obstacle) -> Iterator[Approach]:
    frugal = obstacle.cause == "rounding"
    if frugal:
        yield Approach(frugal=True)
    if _may_change_gain(formulation):
        yield Approach(gentleness=None, frugal=frugal)
    if formulation.controller.tracking and _may_change_response(formulation):
        yield Approach(recentred=True, frugal=frugal)


def _for_a_start(formulation: Formulation) -> Iterator[Approach]:
    heeds = _may_change_response(formulation)
    if heeds and formulation.sensing is not None and _may_change_gain(formulation):
        # A response for the start is chosen with each innovation bounded apart, which costs room. A gain costs none.
        yield from (Approach(gentleness) for gentleness in _GENTLER[:2])
    if heeds:
        yield Approach(heeds_start=True)
    if heeds and formulation.controller.tracking:
        yield Approach(heeds_start=True, recentred=True)
    if _may_change_gain(formulation):
        yield from (Approach(gentleness, heeds) for gentleness in (*_GENTLER, None))


def _may_change_response(formulation: Formulation) -> bool:
    has_ending = formulation.controller.terminal != "none"
    return formulation.disturbance is not None and formulation.tightening.method == "optimal" and has_ending


def _may_change_gain(formulation: Formulation) -> bool:
    """A control horizon makes the terminal gain part of the plan, and so of the cost."""
    options = formulation.controller
    return options.terminal in ("polytope", "ellipsoid") and options.control_horizon in (None, options.horizon)


def may_have_a_plan(design: DesignValue, x0: Array, ends_freely: bool = False) -> bool:
    """With no margins, and with no terminal set. If even that has none, no approach can help."""
    scaled, options = design._scaled, design.problem.controller
    limits = scaled.model.signals
    lower, upper = (np.broadcast_to(side, scaled.lower.shape) for side in (limits.lower, limits.upper))
    loose = replace(scaled, lower=lower, upper=upper, terminal_set=None, soft_bounds=None)
    loose = replace(loose, near_bounds=scaled.near_bounds and (lower, upper))
    rests = options.terminal == "equality" and not ends_freely
    ending = options if rests else replace(options, terminal="none", tracking=False, control_horizon=None)
    return posed_problem(loose, ending).solve(_scaled_start(design, x0)) is not None


def _comes_to_rest(design: DesignValue, start: Array) -> bool:
    """A plan that needs no solver: the design's own response, if that is closed and ends at the set-point."""
    scaled = design._scaled
    model, response = scaled.model, scaled.response
    if not response.closed or (model.travel.free and not design.problem.controller.tracking):
        return False
    signals = model.signals.values((response.inputs @ start).T, (response.states[:-1] @ start).T).T
    return bool(np.all((scaled.lower[:-1] <= signals) & (signals <= scaled.upper[:-1])))
