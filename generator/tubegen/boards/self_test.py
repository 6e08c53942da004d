"""Records, from the host's build of a controller, the steps that a board must reproduce at power-on."""

from contextlib import closing
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from tubegen._arrays import Array
from tubegen.errors import DesignError
from tubegen.model.design import DesignValue
from tubegen.problem.problem import has_estimator, load_at_start, scenario_start
from tubegen.runners.host import HostController
from tubegen.runners.interface import Status, Step
from tubegen.runners.scenario import closed_loop

_STEPS = 4
_HOST_BUDGET = 2000
# Each build is within 1e-3 of the optimum, and they round differently where only one has fused multiply-add.
_TOLERANCE = 2e-3


@dataclass(frozen=True, eq=False)
class Vector:
    measured: Array
    u_low: Array
    u_high: Array
    status: Status


@dataclass(frozen=True, eq=False)
class SelfTest:
    """Steps in a row from a new controller. The budget is ample, as a step cut short need not match another's."""

    budget: int
    vectors: list[Vector]
    start: Array | None  # the state and the loads that an estimator is told of


def record_self_test(design: DesignValue) -> SelfTest:
    """The scenario's first steps, then a NaN. A start that has no solution is moved toward the set-point."""
    problem = design.problem
    with closing(HostController(design)) as host:
        for share in (1.0, 0.5, 0.25, 0.1, 0.0):
            host.reset()
            host.set_budget(_HOST_BUDGET)
            start = design.x_ref + share * (scenario_start(problem) - design.x_ref)
            run = closed_loop(host, problem, start, _STEPS)
            steps = list(takewhile(lambda pair: pair[1].status is Status.OPTIMAL, run))
            if len(steps) == _STEPS:
                break
        if not steps:
            raise DesignError("The controller finds no plan even at its set-point, so no self-test can be recorded.")
    vectors = [_vector(design, x, step) for x, step in steps]
    largest = np.full(len(design.u_ref), float(np.finfo(np.float32).max))
    vectors.append(Vector(np.full(len(steps[0][0]), np.nan), -largest, largest, Status.BAD_INPUT))
    told = np.concatenate([start, load_at_start(problem)]) if has_estimator(problem) else None
    return SelfTest(4 * max(step.iterations for _, step in steps) + 100, vectors, told)


def _vector(design: DesignValue, x: Array, step: Step) -> Vector:
    limits, options = design.problem.constraints, design.problem.solver
    half_range = (limits.u_max - limits.u_min) / 2
    size = np.where(np.isfinite(half_range), half_range, design._scaled.model.u_scale)
    slack = max(_TOLERANCE, 2 * (options.tolerance or 0.0)) * size + 4 * np.finfo(options.precision).eps * abs(step.u)
    return Vector(x, step.u - slack, step.u + slack, step.status)
