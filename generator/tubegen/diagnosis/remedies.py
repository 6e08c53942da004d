"""From an Obstacle to an error with remedies. Each remedy has been designed, exactly as it is printed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from tubegen._arrays import Array
from tubegen._progress import track
from tubegen.diagnosis import plausibility
from tubegen.diagnosis.trials import Changes, Trials, scaled_disturbance
from tubegen.errors import DesignError, SpecError
from tubegen.model.design import DesignValue
from tubegen.model.formulation import formulate
from tubegen.problem.problem import Problem, changed
from tubegen.synthesis.obstacles.obstacle import Cause, Obstacle
from tubegen.synthesis.obstacles.wording import vector_text
from tubegen.synthesis.prepare import setpoint

_EFFORT = 30.0
_LONGEST_LIST = 12


@dataclass(frozen=True)
class Remedy:
    text: str
    changes: Changes


class DiagnosedError(DesignError):
    def __init__(self, message: str, remedies: tuple[Remedy, ...] = ()) -> None:
        super().__init__(message)
        self._remedies = remedies


Search = Callable[[Trials, Obstacle], Iterator[Remedy]]


def diagnose(problem: Problem, obstacle: Obstacle) -> DiagnosedError:
    remedies = _remedies(problem, obstacle) or _two_step_remedies(problem, obstacle)
    lines = [str(obstacle)]
    if plausibility.looks_continuous(problem):
        lines.append("plant.A looks continuous-time. If it is, set plant.continuous = true and give plant.dt.")
    if remedies:
        lines.append("This gives a controller:" if len(remedies) == 1 else "Each of these gives a controller:")
        lines += [f"  - {remedy.text}" for remedy in remedies]
    return DiagnosedError("\n".join(lines), tuple(remedies))


def _remedies(problem: Problem, obstacle: Obstacle) -> list[Remedy]:
    trials = Trials(problem, _EFFORT)
    found: list[Remedy] = []
    for search in track((_other_model, *_SEARCHES[obstacle.cause]), "Looking for remedies"):
        if found and trials.effort <= 0:
            break
        trials.effort = max(trials.effort, _EFFORT / 3)
        found += search(trials, obstacle)
    return found


def _two_step_remedies(problem: Problem, obstacle: Obstacle) -> list[Remedy]:
    """Where two things are wrong: the plainest answer to the first, and a remedy for what then shows."""
    step = _first_step(problem, obstacle)
    outcome = None if step is None else Trials(problem, _EFFORT).attempt(step.changes)
    if step is None or not isinstance(outcome, Obstacle):
        return []
    try:
        second = _remedies(changed(problem, **step.changes), outcome)
    except SpecError:
        return []
    return [
        Remedy(
            f"{step.text}, and {remedy.text}",
            {
                key: {**step.changes.get(key, {}), **remedy.changes.get(key, {})}
                for key in {*step.changes, *remedy.changes}
            },
        )
        for remedy in second[:2]
    ]


def _first_step(problem: Problem, obstacle: Obstacle) -> Remedy | None:
    if obstacle.setpoint is not None:
        return _setpoint_remedy(*obstacle.setpoint)
    if obstacle.cause == "short_horizon":
        horizon = max(2 * problem.controller.horizon, 2 * len(problem.plant.A) + 2)
        return _setting(controller={"horizon": horizon})
    candidates = {
        "uncontrollable": [_terminal_remedy(problem, "polytope")],
        "rounding": [_setting(solver={"precision": "float64"})],
        "undetectable": [_without_weight(obstacle)],
        "combination": _other_combinations(problem),
    }
    return candidates.get(obstacle.cause, [_optimal_remedy()] if problem.tightening.method != "optimal" else [None])[0]


def _setting(**changes: dict[str, Any]) -> Remedy:
    def spelled(value: Any) -> str:
        return (
            f'"{value}"'
            if isinstance(value, str)
            else vector_text(value)
            if isinstance(value, list)
            else str(value).lower()
        )

    keys = [(f"{section}.{key}", value) for section, values in changes.items() for key, value in values.items()]
    words = [f"remove {key}" if value is None else f"set {key} = {spelled(value)}" for key, value in keys]
    return Remedy(" and ".join(words), changes)


def _working(trials: Trials, *remedies: Remedy) -> Iterator[Remedy]:
    return (remedy for remedy in remedies if trials.works(remedy.changes))


def _other_model(trials: Trials, obstacle: Obstacle) -> Iterator[Remedy]:
    problem = trials.problem
    if problem.plant.dt is not None and plausibility.looks_continuous(problem):
        yield from _working(trials, _setting(plant={"continuous": True}))
    structural = obstacle.cause in ("unstabilisable", "uncontrollable", "not_steady", "undetectable")
    if structural or plausibility.looks_transposed(problem):
        A = np.array(problem.to_dict()["plant"]["A"])
        text = "transpose plant.A, if it was entered by columns: row i must hold what drives state i"
        yield from _working(trials, Remedy(text, {"plant": {"A": A.T.tolist()}}))


def _smaller_disturbance(trials: Trials, obstacle: Obstacle) -> Iterator[Remedy]:
    if trials.problem.disturbance is None or (obstacle.factor is not None and obstacle.factor <= 0):
        return
    factor = trials.largest_factor(min(obstacle.factor or 0.5, 0.99))
    if factor is not None:
        changes = scaled_disturbance(trials.problem, factor)
        lists = [
            f"{k} = {vector_text(v)}" for k, v in changes["disturbance"].items() if k != "H" and len(v) <= _LONGEST_LIST
        ]
        yield Remedy(f"scale the disturbance by {factor:g}" + (": " if lists else "") + ", ".join(lists), changes)


def _longer_horizon(trials: Trials, _: Obstacle) -> Iterator[Remedy]:
    options = trials.problem.controller
    key = "control_horizon" if (options.control_horizon or options.horizon) < options.horizon else "horizon"
    value = trials.shortest_horizon(key)
    if value is not None:
        yield _setting(controller={key: value})


def _setpoint_remedy(x: Array, u: Array) -> Remedy:
    # What is printed is what is tried. Entries that are zero but for rounding are printed as zero.
    x, u = (np.where(np.abs(v) < 1e-11 * max(np.abs(x).max(), np.abs(u).max()), 0.0, v) for v in (x, u))
    return _setting(reference={key: [float(f"{value:.7g}") for value in v] for key, v in (("x", x), ("u", u))})


def _nearest_setpoint(trials: Trials, obstacle: Obstacle) -> Iterator[Remedy]:
    for _ in range(4):  # the margins move with the set-point, so a proposal may need correcting
        if obstacle.setpoint is None:
            return
        remedy = _setpoint_remedy(*obstacle.setpoint)
        outcome = trials.attempt(remedy.changes)
        if isinstance(outcome, DesignValue):
            yield remedy
            return
        obstacle = outcome


def _tracking(trials: Trials, obstacle: Obstacle) -> Iterator[Remedy]:
    if obstacle.setpoint is not None and not trials.problem.controller.tracking:
        remedy = _setting(controller={"tracking": True})
        yield from _working(trials, Remedy(f"{remedy.text}, to settle as near to it as is safe", remedy.changes))


def _terminal_remedy(problem: Problem, kind: str) -> Remedy:
    reopened = {"tightening": {"close": None}} if problem.tightening.close and kind != "equality" else {}
    return _setting(controller={"terminal": kind}, **reopened)


def _other_terminal(trials: Trials, obstacle: Obstacle) -> Iterator[Remedy]:
    problem = trials.problem
    if problem.tightening.close and problem.controller.terminal != "equality":
        yield from _working(trials, _setting(tightening={"close": None}))
    kinds = ["polytope", "ellipsoid"] + ["equality"] * (obstacle.cause in ("large_polytope", "no_terminal_set"))
    if problem.controller.terminal == "equality" or obstacle.cause != "no_room":
        remedies = (_terminal_remedy(problem, kind) for kind in kinds if kind != problem.controller.terminal)
        first = next(_working(trials, *remedies), None)
        yield from [first] if first else []


def _optimal_remedy() -> Remedy:
    return _setting(tightening={"method": "optimal"})


def _other_method(trials: Trials, obstacle: Obstacle) -> Iterator[Remedy]:
    options = trials.problem.tightening
    if obstacle.cause == "unstable_gain" and options.K is not None:
        yield from _working(trials, Remedy("negate tightening.K", {"tightening": {"K": (-options.K).tolist()}}))
    if obstacle.cause == "no_gain":
        given = {"lambda": options.lambda_ is not None, "mu": options.mu is not None, "rho": options.rho < 1}
        keys = [key for key in given if given[key]]
        loosened = (_setting(tightening=dict.fromkeys(keys[: i + 1])) for i in range(len(keys)))
        first = next(_working(trials, *loosened), None)
        yield from [first] if first else []
    if options.method != "optimal":
        yield from _working(trials, _optimal_remedy())


def _double_precision(trials: Trials, _: Obstacle) -> Iterator[Remedy]:
    if trials.problem.solver.precision == "float32":
        yield from _working(trials, _setting(solver={"precision": "float64"}))


def _without_weight(obstacle: Obstacle) -> Remedy:
    return _setting(**{"tightening" if str(obstacle).startswith("tightening") else "controller": {"Q": None}})


def _fuller_weight(trials: Trials, obstacle: Obstacle) -> Iterator[Remedy]:
    problem, dropped = trials.problem, _without_weight(obstacle)
    (section,) = dropped.changes
    Q = getattr(problem, section).Q
    if len(Q) <= _LONGEST_LIST and Q.any() and not (Q - np.diag(np.diag(Q))).any():
        scale = setpoint.model_at_operating_point(formulate(problem)).x_scale
        light = 0.01 * (np.diag(Q) * scale**2).max() / scale**2
        filled = [
            float(f"{given:.7g}" if given > 0 else f"{added:.1g}")
            for given, added in zip(np.diag(Q), light, strict=True)
        ]
        yield from _working(trials, _setting(**{section: {"Q": filled}}))
    yield from _working(trials, dropped)


def _other_combinations(problem: Problem) -> list[Remedy]:
    options = problem.controller
    if options.terminal == "equality" and (options.control_horizon or options.horizon) < options.horizon:
        return [_setting(controller={"control_horizon": None}), _terminal_remedy(problem, "polytope")]
    if options.terminal == "none" and options.tracking:
        return [_terminal_remedy(problem, "polytope"), _setting(controller={"tracking": False})]
    return [_optimal_remedy()] + [_setting(tightening={"vertices": False})] * problem.tightening.vertices


def _nearest_combination(trials: Trials, _: Obstacle) -> Iterator[Remedy]:
    return _working(trials, *_other_combinations(trials.problem))


_SEARCHES: dict[Cause, tuple[Search, ...]] = {
    "unstabilisable": (),
    "undetectable": (_fuller_weight,),
    "not_steady": (_nearest_setpoint,),
    "outside_limits": (_nearest_setpoint, _tracking),
    "no_steady_state": (),
    "uncontrollable": (_other_terminal,),
    "short_horizon": (_longer_horizon, _other_terminal),
    "unstable_gain": (_other_method,),
    "no_gain": (_other_method, _smaller_disturbance),
    "no_room": (_smaller_disturbance, _nearest_setpoint, _other_method, _longer_horizon, _other_terminal, _tracking),
    "rounding": (_double_precision, _longer_horizon, _other_terminal, _smaller_disturbance),
    "no_terminal_set": (_other_terminal, _double_precision, _longer_horizon, _smaller_disturbance),
    "large_polytope": (_other_terminal,),
    "combination": (_nearest_combination,),
    "numerical": (),
}
