"""How soon a loop settles, and weights that are brisker than the defaults."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from tubegen._arrays import Array
from tubegen._progress import track
from tubegen.diagnosis.rehearsal import rehearse
from tubegen.diagnosis.wording import duration_text, setting_text
from tubegen.errors import SpecError
from tubegen.model import tube
from tubegen.model.design import DesignValue
from tubegen.model.formulation import formulate
from tubegen.model.prediction import PredictionModel
from tubegen.problem.problem import changed, scenario_start
from tubegen.synthesis.effort import estimated_seconds
from tubegen.synthesis.obstacles.obstacle import Obstacle, Proposal
from tubegen.synthesis.search import has_plan, synthesise

BAND = 0.02  # of a state's move
_SMALLEST_MOVE = 0.05  # of the largest, in ranges; a state that starts nearer is not judged
_LONGEST = 40_000  # steps
_USELESSLY_SLOW = 3.0
_EFFORT = 6.0  # estimated seconds of designing


@dataclass(frozen=True, eq=False)
class Pace:
    steps: int  # until the states that have to move stay within BAND, or all that were run if they never do
    settles: bool
    expected_steps: float  # the same, or for one that does not settle in those, as it would at the same speed
    final_error: Array | None  # in the user's units, after the scenario's steps


@dataclass(frozen=True, eq=False)
class Brisker:
    changes: Proposal
    design: DesignValue
    pace: Pace


def judged_states(model: PredictionModel, move: Array) -> NDArray[np.bool_]:
    """Those with a weight that have to move. `move` is scaled."""
    sizes = np.abs(move) * (np.diag(model.Q)[: model.plant_n] > 0)
    return np.asarray((sizes >= _SMALLEST_MOVE * sizes.max()) & (sizes > 1e-9))


def settling_steps(model: PredictionModel, errors: Array) -> int | None:
    """From the scaled distances to the set-point, a row per step. None if the last is still outside the band."""
    judged = judged_states(model, errors[0])
    outside = np.flatnonzero(~(np.abs(errors[:, judged]) <= BAND * np.abs(errors[0, judged])).all(axis=1))
    steps = int(outside.max(initial=-1)) + 1
    return None if steps == len(errors) else steps


def wanted_state(design: DesignValue) -> Array:
    """Under the loads of the scenario's start."""
    model = design._scaled.model
    wanted = design.x_ref if design._scaled.target is None else design._scaled.target[0]
    return wanted + model.holding[model.m :] @ model.start_load


def _move(design: DesignValue, start: Array) -> Array:
    return (start - wanted_state(design)) / design._scaled.model.plant_scale


def trial_start(design: DesignValue) -> Array:
    """The scenario's start or, if the plant has nowhere to go from there, a steady state half way to a limit."""
    model, start = design._scaled.model, scenario_start(design.problem)
    if judged_states(model, _move(design, start)).any():
        return start
    signals, room = model.steady_signals.sum(axis=1), np.clip(tube.rooms(model), 1e-9, 1.0)
    shares = [(np.abs(signals) / np.where(sign * signals > 0, room[1], room[0])).max() for sign in (1, -1)]
    return model.user_state(model.steady_x.sum(axis=1) * (0.5 if shares[0] <= shares[1] else -0.5) / min(shares))


def pace_from(design: DesignValue, start: Array, longest: int = _LONGEST) -> Pace | None:
    """None if there is no plan from there, or if the problem is too large to rehearse."""
    model, steps = design._scaled.model, design.problem.scenario.steps
    wanted, errors = model.scaled_state(wanted_state(design)), []
    judged = judged_states(model, move := model.scaled_state(start) - wanted)
    calm, still, rested = 0, 0, False
    for x in islice(rehearse(design, move + wanted), longest):
        errors.append(x - wanted)
        calm = calm + 1 if np.all(np.abs(errors[-1][judged]) <= BAND / 4 * np.abs(move[judged])) else 0
        is_still = len(errors) > 1 and np.abs(errors[-1] - errors[-2]).max() <= 1e-7 * np.abs(move).max()
        still = still + 1 if is_still else 0
        rested = still > model.memory.samples  # until then an input may be on its way
        rested = rested or np.abs(errors[-1]).max() < 1e-6 * np.abs(move).max()
        if rested or (len(errors) > steps and calm > len(errors) / 4):
            break
    if len(errors) < 2:
        return None
    settled = settling_steps(model, np.array(errors))
    final = model.plant_scale * errors[min(steps, len(errors) - 1)] if rested or len(errors) > steps else None
    if settled is not None:
        return Pace(settled, True, max(settled, 1), final)
    covered = 1 - float(np.abs(errors[-1][judged] / move[judged]).max())
    return Pace(len(errors), False, len(errors) / np.clip(covered, 1e-3, 0.5 if rested else 1.0), final)


@lru_cache(maxsize=8)
def scenario_pace(design: DesignValue) -> Pace | None:
    return pace_from(design, scenario_start(design.problem))


def brisker_weights(design: DesignValue, start: Array, pace: Pace, worth: float) -> Brisker | None:
    """The mildest default weights that settle about as soon as any, if that is `worth` times sooner than now."""
    formulation = formulate(design.problem)
    options, effort = formulation.controller, estimated_seconds(formulation)
    if (options.Q is not None and options.R is not None) or pace.steps < 2 * worth:
        return None
    tried: dict[float, Brisker | None] = {}

    def steps_at(factor: float) -> float:
        if factor not in tried and (len(tried) + 1) * effort <= _EFFORT:
            tried[factor] = _with_weights(design, start, factor, pace.steps)
        found = tried.get(factor)
        return found.pace.steps if found else np.inf

    # One bold try shows whether the limits or the weights set the pace.
    bold = next((steps for factor in (1e4, 1e2, 1e7) if np.isfinite(steps := steps_at(factor))), np.inf)
    if not bold * np.sqrt(worth) <= pace.expected_steps:
        return None
    factors = 10.0 ** np.arange(1, 9)
    for last, factor in track(list(zip(factors, factors[1:], strict=False)), "Trying brisker weights"):
        if steps_at(last) <= min(1.1 * steps_at(factor), 1.2 * bold) and np.isfinite(steps_at(last)):
            break
    found = [one for _, one in sorted(tried.items()) if one and one.pace.steps * worth <= pace.expected_steps]
    return next((one for one in found if one.pace.steps <= 1.15 * min(other.pace.steps for other in found)), None)


@lru_cache(maxsize=8)
def slowness_note(design: DesignValue) -> str | None:
    if design._stored is not None:  # the advice takes new designs
        return None
    options = formulate(design.problem).controller
    pace = scenario_pace(design) if options.Q is None or options.R is None else None
    brisker = pace and brisker_weights(design, scenario_start(design.problem), pace, _USELESSLY_SLOW)
    if not pace or not brisker:
        return None
    dt = design.problem.plant.dt
    return (
        f"The default weights are slow: the scenario takes {'' if pace.settles else 'over '}"
        f"{duration_text(pace.steps, dt)} to settle. To take {duration_text(brisker.pace.steps, dt)}, "
        f"{setting_text(brisker.changes)}."
    )


def _with_weights(design: DesignValue, start: Array, factor: float, longest: int) -> Brisker | None:
    """More weight on the states that a set-point moves or, if the spec gives Q, less on the inputs."""
    model, problem = design._scaled.model, design.problem
    if formulate(problem).controller.Q is None:
        moved = judged_states(model, _move(design, start))
        steady = np.abs(model.steady_x[: model.plant_n]).max(axis=1)
        moved |= steady > _SMALLEST_MOVE * steady.max()
        key, weights = "Q", np.diag(model.user_state_weight(model.Q)) * np.where(moved, factor, 1.0)
    else:
        key, weights = "R", np.diag(model.user_input_weight(model.R)) / factor
    changes = {"controller": {key: [float(f"{weight:.2g}") for weight in weights]}}
    try:
        other = synthesise(changed(problem, **changes))
    except (Obstacle, SpecError):
        return None
    if problem.scenario.x0 is not None and not has_plan(other, problem.scenario.x0):
        return None
    pace = pace_from(other, start, max(longest, 100))
    return Brisker(changes, other, pace) if pace and pace.settles else None
