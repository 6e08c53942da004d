"""Designing variations of a problem, to find out what would work."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from tubegen.errors import SpecError
from tubegen.model.design import DesignValue
from tubegen.model.formulation import formulate
from tubegen.problem.problem import Problem, changed
from tubegen.synthesis.construction import construct
from tubegen.synthesis.obstacles.obstacle import Obstacle

Changes = Mapping[str, Mapping[str, Any]]  # section -> key -> new value, or None to remove the key

_LONGEST_HORIZON = 640
_FACTOR_STEP = 1.03
_OVERDRAFT = 15.0  # further effort for a search that has found nothing yet


class Trials:
    """Searches stop refining once `effort` is spent. It is counted in estimated seconds, so that results repeat."""

    def __init__(self, problem: Problem, effort: float) -> None:
        self.problem = problem
        self.effort = effort

    def attempt(self, changes: Changes) -> DesignValue | Obstacle:
        try:
            problem = changed(self.problem, **changes)
            self.effort -= estimated_seconds(problem)
            return construct(problem)
        except Obstacle as obstacle:
            self.effort -= 10.0 * (obstacle.cause == "large_polytope")
            return obstacle
        except SpecError as error:
            return Obstacle("combination", str(error))

    def works(self, changes: Changes) -> bool:
        return isinstance(self.attempt(changes), DesignValue)

    def shortest_horizon(self, key: str, good: Callable[[DesignValue], bool] = lambda _: True) -> int | None:
        """The least value of controller.`key`, above the present one, that gives a good design."""
        options = self.problem.controller
        low, high, last_factor = getattr(options, key), None, 0.0
        longest = (
            options.horizon if key == "control_horizon" else min(max(32 * low, 100), max(_LONGEST_HORIZON, 2 * low))
        )
        while self.effort > 0 and (low < longest if high is None else high - low > 1):
            trial = min(2 * low, longest) if high is None else (low + high) // 2
            outcome = self.attempt({"controller": {key: trial}})
            if isinstance(outcome, DesignValue) and good(outcome):
                high = trial
                continue
            low = trial
            if high is None and isinstance(outcome, Obstacle) and outcome.cause == "no_room" and outcome.factor:
                if outcome.factor < 1.02 * last_factor:
                    return None  # the margins have stopped shrinking
                last_factor = outcome.factor
        return high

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


def estimated_seconds(problem: Problem) -> float:
    formulation = formulate(problem)
    n, m, options, W = formulation.n, formulation.m, formulation.controller, formulation.disturbance
    work = options.horizon * (n + m) ** 3
    seconds = 0.02 + work / 1e8
    if W is not None and problem.tightening.method == "optimal":
        seconds += min(work * W.H.shape[1] / 2e6, 8.0) * (1 if options.terminal == "equality" else 2)
    solves = 3 * (options.terminal == "ellipsoid") + 2 * (problem.tightening.method == "lmi")
    return seconds + solves * (min(n, 24) / 12) ** 5 + (options.terminal == "polytope") * min(n / 6, 5.0) ** 2


def scaled_disturbance(problem: Problem, factor: float) -> Changes:
    given = problem.to_dict()["disturbance"]
    return {"disturbance": {key: (factor * np.array(value)).tolist() for key, value in given.items()}}


def rounded_down(value: float, digits: int) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return float(f"{math.floor(value / unit + 1e-9) * unit:.{digits}g}")
