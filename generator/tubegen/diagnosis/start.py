"""Whether the controller has a plan from a given start, and what to do if not."""

from collections.abc import Iterator

import numpy as np

from tubegen._arrays import Array
from tubegen.attraction.plan_sets import whole_plans
from tubegen.diagnosis.price import price
from tubegen.diagnosis.proposals import Remedy, setting, with_terminal
from tubegen.diagnosis.trials import Trials, merged
from tubegen.diagnosis.wording import setting_text
from tubegen.model.design import DesignValue
from tubegen.online.online_problem import online_problem
from tubegen.online.promise import plan_leaves_ranges, range_texts, within_ranges
from tubegen.problem.problem import Problem, left_open
from tubegen.synthesis.obstacles.wording import vector_text
from tubegen.synthesis.search import has_plan, may_have_a_plan, synthesise

_EFFORT = 4.0
_INWARD = 0.02  # of the way to the set-point, so that a proposed start is not on the very edge


def diagnose_start(design: DesignValue, x0: Array) -> str | None:
    """None if there is a plan from x0 that carries the promise, or if the problem is too large to tell quickly."""
    if has_plan(design, x0) is not False:
        return _beyond_ranges(design, x0, "has a plan that goes") if plan_leaves_ranges(design, x0) else None
    text = f"The start {vector_text(x0)} is outside the domain of attraction: no plan exists from there."
    if (memory := design._scaled.model.memory).delay or len(memory):
        text += f" That is after the input {vector_text(memory.before)}, which scenario.u0 sets."
    if not within_ranges(design, x0):
        return _beyond_ranges(design, x0, "is")
    if found := _remedy(design, x0):
        return f"{text} This gives one: {found[0].text}. It costs {price(found[1])}."
    nearest = nearest_start(design, x0)
    return text if nearest is None else f"{text} The nearest start inside is about {vector_text(nearest)}."


def _beyond_ranges(design: DesignValue, x0: Array, verb: str) -> str:
    text = (
        f"The start {vector_text(x0)} {verb} beyond the ranges for which rounding is allowed "
        f"({', '.join(range_texts(design))}), so nothing is promised from there."
    )
    if design._stored is not None:  # a remedy takes new designs
        return text
    problem = design.problem
    start = {} if _is_own(problem, x0) else {"scenario": {"x0": x0.tolist()}}
    for changes in filter(None, (start, merged(start, {"solver": {"precision": "float64"}}))):
        found = Trials(problem, _EFFORT, designer=synthesise).attempt(changes)
        if isinstance(found, DesignValue) and has_plan(found, x0) and not plan_leaves_ranges(found, x0):
            return f"{text} This covers it: {setting_text(changes)}. It costs {price(found)}."
    return text


def _is_own(problem: Problem, x0: Array) -> bool:
    return problem.scenario.x0 is not None and np.array_equal(problem.scenario.x0, x0)


def _remedy(design: DesignValue, x0: Array) -> tuple[Remedy, DesignValue] | None:
    problem = design.problem
    if design._stored is not None or not may_have_a_plan(design, x0, ends_freely=True):
        return None
    is_own = _is_own(problem, x0)
    trials = Trials(problem, _EFFORT, designer=synthesise)
    for remedy in [] if is_own and "terminal" in left_open(problem) else _formulations(problem):
        for changes in [remedy.changes] + [merged(remedy.changes, {"scenario": {"x0": x0.tolist()}})] * (not is_own):
            if trials.effort > 0 and isinstance(found := trials.attempt(changes), DesignValue) and has_plan(found, x0):
                return Remedy(setting_text(changes), changes), found
    trials = Trials(problem, _EFFORT / 2)
    longer = trials.shortest_horizon("horizon", lambda other: bool(has_plan(other, x0)))
    if longer is None or not isinstance(longer[1], DesignValue):
        return None
    return setting(controller={"horizon": longer[0]}), longer[1]


def _formulations(problem: Problem) -> Iterator[Remedy]:
    """Those with a larger domain for the same horizon."""
    options = problem.controller
    polytope = with_terminal(problem, "polytope")
    if options.terminal in ("equality", "ellipsoid"):
        yield polytope
    if not options.tracking and options.terminal != "none":
        yield setting(
            **merged(polytope.changes if options.terminal != "polytope" else {}, {"controller": {"tracking": True}})
        )


def nearest_start(design: DesignValue, x0: Array) -> Array | None:
    """Rounded to the digits that are printed."""
    model = design._scaled.model
    edge: Array | None
    if model.memory.samples:
        plans = whole_plans(design)
        edge = None if plans.is_empty() else plans.nearest(list(range(len(x0))), model.scaled_state(x0))
    else:
        edge = online_problem(design).nearest_start(model.scaled_state(x0))
    if edge is None:
        return None
    inside = (1 - _INWARD) * np.where(np.abs(edge) < 1e-7, 0.0, edge)
    for digits in (3, 4, 5, 7):
        start = np.array([float(f"{value:.{digits}g}") for value in model.user_state(inside)])
        close = np.abs(model.scaled_state(start) - inside).max() < _INWARD / 2
        if close and has_plan(design, start):
            return start
    return None
