"""From a refusal to an error with one remedy: the best that gives a controller when it is tried."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from tubegen._progress import track
from tubegen.diagnosis import plausibility, proposals
from tubegen.diagnosis.picking import PICKABLE, Refusal, formulations
from tubegen.diagnosis.price import price
from tubegen.diagnosis.proposals import Remedy, setting
from tubegen.diagnosis.trials import Trials, merged, rounded_down, scaled_disturbance
from tubegen.errors import DesignError, SpecError
from tubegen.model.design import DesignValue
from tubegen.problem.problem import Problem, changed
from tubegen.synthesis.obstacles.obstacle import Obstacle, Proposal
from tubegen.synthesis.obstacles.wording import series, vector_text

_EFFORT = 3.0  # estimated seconds, after which a search for a number takes what it has
_QUICK = 0.3
_LARGE_PLANTS_PATIENCE = 20  # times the effort
_LARGEST_FOR_A_SET = 16  # states; with more, a terminal set is slow to find and small
_WORTHWHILE_SHARE = 0.8  # of a limit's room: a remedy aims to give up no more
_LONGEST_LIST = 12
_SCALED = {"disturbance": "disturbance", "sensors": "noise", "loads": "loads"}
_BEFORE_ANY_TERMINAL = ("numerical", "unstabilisable", "undetectable", "unobserved", "uncancelled", "not_steady")
_HORIZON_MAY_HELP = ("short_horizon", "no_room", "rounding", "no_terminal_set")
_LESS_DISTURBANCE_MAY_HELP = ("no_gain", "no_room", "rounding", "no_terminal_set")


class DiagnosedError(DesignError):
    def __init__(self, message: str, remedy: Remedy | None) -> None:
        super().__init__(message)
        self._remedy = remedy


@dataclass(frozen=True, eq=False)
class _Tried:
    remedy: Remedy
    outcome: DesignValue | Obstacle


def diagnose(problem: Problem, refusal: Refusal) -> DiagnosedError:
    obstacle, lines = refusal.obstacle, [str(refusal.obstacle)]
    if (
        formulations(problem)
        and (refusal.formulation or obstacle.cause in PICKABLE)
        and obstacle.cause not in _BEFORE_ANY_TERMINAL
    ):
        lines[0] += " No other terminal condition gives a controller."
    if plausibility.looks_continuous(problem):
        lines.append("plant.A looks continuous-time. If it is, set plant.continuous = true and give plant.dt.")
    found = _search(problem, refusal, _EFFORT, may_chain=True)
    if found is None:
        return DiagnosedError("\n".join(lines), None)
    remedy, design = found
    lines += ["This gives a controller:", f"  - {remedy.text}", f"It costs {price(design)}."]
    return DiagnosedError("\n".join(lines), remedy)


def _search(problem: Problem, refusal: Refusal, effort: float, may_chain: bool) -> tuple[Remedy, DesignValue] | None:
    trials, failed = Trials(problem, effort, refusal.formulation), list[_Tried]()
    for tried in track(_attempts(trials, refusal.obstacle), "Looking for a remedy"):
        if isinstance(tried.outcome, DesignValue):
            return tried.remedy, tried.outcome
        failed.append(tried)
    # Two things may be wrong. A change that has got round the first shows the second.
    for tried in failed if may_chain else ():
        if isinstance(tried.outcome, Obstacle) and _is_progress(refusal.obstacle, tried.outcome):
            try:
                partly = changed(problem, **tried.remedy.changes)
            except SpecError:
                continue
            second = _search(partly, replace(refusal, obstacle=tried.outcome), max(trials.effort, 0.0), False)
            if second is not None:
                changes = merged(tried.remedy.changes, second[0].changes)
                text = second[0].text if changes == second[0].changes else f"{tried.remedy.text}, and {second[0].text}"
                return Remedy(text, changes), second[1]
    return None


def _is_large(problem: Problem) -> bool:
    return len(problem.plant.A) > _LARGEST_FOR_A_SET


def _is_progress(before: Obstacle, after: Obstacle) -> bool:
    """A factor of 0 or less means that rounding alone takes all the room."""
    if before.factor is not None and after.factor is not None:
        return before.factor <= 0 < after.factor
    return after.cause not in (before.cause, "large_polytope")


def _attempts(trials: Trials, obstacle: Obstacle) -> Iterator[_Tried]:
    """Best first: a slip in the spec, then a setting, then the horizon, and only then another set-point or W."""
    problem = trials.problem
    lengthens = obstacle.cause in _HORIZON_MAY_HELP
    if obstacle.cause == "short_horizon" and _is_large(problem):
        lengthens = False
        yield from _longer_horizon(trials, obstacle)
    for remedy in proposals.settings(problem, obstacle):
        yield _Tried(remedy, _attempt_any_formulation(trials, remedy.changes))
    # By now a terminal set has been tried, and its open response has about the margins of an endless horizon.
    if lengthens and not (obstacle.cause == "no_room" and trials.seconds > _QUICK):
        yield from _longer_horizon(trials, obstacle)
    yield from _nearer_setpoint(trials, obstacle)
    if obstacle.cause in _LESS_DISTURBANCE_MAY_HELP and problem.disturbance is not None:
        yield from _smaller_disturbance(trials, obstacle)


def _attempt_any_formulation(trials: Trials, changes: Proposal) -> DesignValue | Obstacle:
    """The design would pick another if the spec lets it, so one that works is enough."""
    outcome = trials.attempt(changes)
    if isinstance(outcome, DesignValue) or trials.formulation or "terminal" in changes.get("controller", {}):
        return outcome
    for other in formulations(trials.problem) if outcome.cause in PICKABLE else ():
        if trials.effort > 0 and isinstance(found := trials.attempt(merged(other, changes)), DesignValue):
            return found
    return outcome


def _longer_horizon(trials: Trials, obstacle: Obstacle) -> Iterator[_Tried]:
    options = trials.problem.controller
    # Where a terminal set could not be built, a long horizon is what lets the equality do without one.
    effort = max(trials.effort, _EFFORT / 2) * (_LARGE_PLANTS_PATIENCE if _is_large(trials.problem) else 1)
    trials = Trials(trials.problem, effort, trials.formulation if obstacle.factor else None)
    key = "control_horizon" if (options.control_horizon or options.horizon) < options.horizon else "horizon"
    found = trials.shortest_horizon(key, lambda design: price(design).share <= _WORTHWHILE_SHARE, settles=True)
    if found is not None:
        yield _Tried(setting(controller={key: found[0]}), found[1])


def _nearer_setpoint(trials: Trials, obstacle: Obstacle) -> Iterator[_Tried]:
    for _ in range(3):  # the margins move with the set-point, so a proposal may need correcting
        if obstacle.setpoint is None:
            return
        remedy = proposals.at_setpoint(*obstacle.setpoint)
        yield (tried := _Tried(remedy, trials.attempt(remedy.changes)))
        if isinstance(tried.outcome, Obstacle):
            obstacle = tried.outcome


def _smaller_disturbance(trials: Trials, obstacle: Obstacle) -> Iterator[_Tried]:
    """The margins are linear in W, so the first estimate nearly always holds."""
    factor, outcome = 1.0, obstacle
    for attempt in range(5):
        if (outcome.factor is not None and outcome.factor <= 0) or (attempt > 1 and trials.effort <= 0):
            return
        factor = rounded_down(factor * _WORTHWHILE_SHARE * min(outcome.factor or 0.4, 1.0), 2)
        changes = scaled_disturbance(trials.problem, factor)
        shown = {key: value for keys in changes.values() for key, value in keys.items() if key != "H"}
        lists = [f"{key} = {vector_text(value)}" for key, value in shown.items() if len(value) <= _LONGEST_LIST]
        text = (
            f"scale the {series([_SCALED[section] for section in changes])} by {factor:g}"
            + (": " if lists else "")
            + ", ".join(lists)
        )
        yield (tried := _Tried(Remedy(text, changes), trials.attempt(changes)))
        if not isinstance(tried.outcome, Obstacle) or tried.outcome.cause not in _LESS_DISTURBANCE_MAY_HELP:
            return
        outcome = tried.outcome
