"""The offline design, from a Problem to a design."""

from dataclasses import replace

from tubegen.diagnosis.notes import warnings_for
from tubegen.diagnosis.picking import PICKABLE, Refusal, formulations, pick
from tubegen.diagnosis.remedies import diagnose
from tubegen.model.design import DesignValue
from tubegen.problem.problem import Problem, goes_beyond_the_paper
from tubegen.synthesis.obstacles.obstacle import Obstacle
from tubegen.synthesis.search import has_plan, synthesise


def design_or_diagnose(problem: Problem) -> DesignValue:
    """The design with its warnings, or a DesignError with the cause and a remedy."""
    found = _first_try(problem)
    if isinstance(found, Refusal):
        raise diagnose(problem, found)
    return replace(found, _findings=replace(found._findings, notes=(*found._findings.notes, *warnings_for(found))))


def _first_try(problem: Problem) -> DesignValue | Refusal:
    is_open, start = bool(formulations(problem)), problem.scenario.x0
    if is_open and goes_beyond_the_paper(problem):
        return pick(problem, None)
    try:
        plain = synthesise(problem)
    except Obstacle as obstacle:
        return pick(problem, obstacle) if is_open and obstacle.cause in PICKABLE else Refusal(obstacle, {})
    return pick(problem, plain) if is_open and start is not None and has_plan(plain, start) is False else plain
