"""Designing variations of a problem, to find out what would work."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tubegen.errors import SpecError
from tubegen.model.design import DesignValue
from tubegen.model.formulation import formulate
from tubegen.problem.problem import Problem, changed
from tubegen.synthesis.construction import construct
from tubegen.synthesis.effort import estimated_seconds
from tubegen.synthesis.obstacles.obstacle import Obstacle, Proposal

_LONGEST_HORIZON = 640
_FACTOR_STEP = 1.03
_ENDS = (("d_min", -1), ("d_max", 1))
_OVERDRAFT = 15.0  # further effort for a search that has found nothing yet


class Trials:
    """Searches stop refining once `effort`, in estimated seconds, is spent. Each is made in the given formulation."""

    def __init__(
        self,
        problem: Problem,
        effort: float,
        formulation: Proposal | None = None,
        designer: Callable[[Problem], DesignValue] = construct,
    ) -> None:
        self.problem, self.effort, self.formulation, self._designer = problem, effort, formulation or {}, designer

    @property
    def seconds(self) -> float:
        return estimated_seconds(formulate(self.problem))

    def attempt(self, changes: Proposal) -> DesignValue | Obstacle:
        try:
            problem = changed(self.problem, **merged(self.formulation, changes))
            self.effort -= (seconds := estimated_seconds(formulate(problem)))
            return self._designer(problem)
        except Obstacle as obstacle:
            self.effort += 0.95 * seconds * (obstacle.cause == "short_horizon")  # that is seen at once
            return obstacle
        except SpecError as error:
            return Obstacle("combination", str(error))

    def works(self, changes: Proposal) -> bool:
        return isinstance(self.attempt(changes), DesignValue)

    def shortest_horizon(
        self, key: str, good: Callable[[DesignValue], bool], settles: bool = False
    ) -> tuple[int, DesignValue | Obstacle] | None:
        """The least value of controller.`key`, above the present one, that gives a good design, as far as the effort
        goes. If it `settles` for less, then the longest that gives any, or else the last try with its obstacle."""
        options = self.problem.controller
        low, best, last_factor = getattr(options, key), None, 0.0
        longest = min(max(32 * low, 100), max(_LONGEST_HORIZON, 2 * low)) if key == "horizon" else options.horizon
        second_best: tuple[int, DesignValue | Obstacle] | None = None
        while self.effort > 0 and (low < longest if best is None else best[0] - low > 1):
            trial = min(2 * low, longest) if best is None else (low + best[0]) // 2
            outcome = self.attempt({"controller": {key: trial}})
            if isinstance(outcome, DesignValue) and good(outcome):
                best = trial, outcome
                continue
            low = trial
            if second_best is None or not isinstance(second_best[1], DesignValue):
                second_best = trial, outcome
            if best is None and isinstance(outcome, Obstacle) and outcome.cause == "no_room" and outcome.factor:
                if 0 < outcome.factor < 1.1 * last_factor:
                    break  # the margins have stopped shrinking
                last_factor = outcome.factor
        return best or (second_best if settles else None)

    def largest_factor(self, estimate: float, known: float | None = None) -> float | None:
        """The largest factor on W, to two digits and about 3%, that gives a design. `known` is one that does."""
        low, high, step = known, None, _FACTOR_STEP
        trial = rounded_down(0.995 * estimate if known is None else known * step, 2 if known is None else 3)
        for _ in range(16):
            if self.effort <= (-_OVERDRAFT if low is None else 0):
                break
            if self.works(scaled_disturbance(self.problem, trial)):
                low = trial
            else:
                high = trial
            if low is not None and high is not None:
                trial = rounded_down(math.sqrt(low * high), 3)
                if high <= low * _FACTOR_STEP * 1.01:
                    break
            else:
                trial = rounded_down(trial / step if low is None else trial * step, 3)
                step = min(step**3, 10.0)
        return low


def merged(first: Proposal, second: Proposal) -> dict[str, dict[str, Any]]:
    return {section: {**first.get(section, {}), **second.get(section, {})} for section in {**first, **second}}


def scaled_disturbance(problem: Problem, factor: float) -> Proposal:
    """Any noise and loads are scaled too, since the margins are linear in all of them together."""
    spec, loads = problem.to_dict(), problem.loads
    scaled = {
        section: {key: factor * np.array(value) for key, value in spec[section].items() if key != "measured"}
        for section in ("disturbance", "sensors", "loads")
        if section in spec
    }
    if loads is not None:
        scaled["loads"] |= {key: loads._middle + sign * factor * loads._radius for key, sign in _ENDS}
    return {section: {key: value.tolist() for key, value in keys.items()} for section, keys in scaled.items()}


def rounded_down(value: float, digits: int) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return float(f"{math.floor(value / unit + 1e-9) * unit:.{digits}g}")
