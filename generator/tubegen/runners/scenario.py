"""The spec's scenario in closed loop, for cost reports and self-tests."""

from collections.abc import Iterator

import numpy as np

from tubegen._arrays import Array
from tubegen.problem.plant import DelayLine, next_state
from tubegen.problem.problem import Problem, input_before_start
from tubegen.runners.interface import Runner, Step
from tubegen.runners.manoeuvre import Manoeuvre


def closed_loop(
    runner: Runner,
    problem: Problem,
    x0: Array,
    steps: int,
    *,
    vertices: bool = False,
    manoeuvre: Manoeuvre | None = None,
) -> Iterator[tuple[Array, Step]]:
    """Each state and the runner's answer. The disturbances, from within W or from its vertices, never change."""
    plant, bound = problem.plant, problem.disturbance
    rng = np.random.default_rng(0)
    x, line = x0, DelayLine(plant, input_before_start(problem))
    for k in range(steps):
        if manoeuvre is not None:
            manoeuvre.tell(runner, k)
        step = runner.step(x)
        yield x, step
        with np.errstate(over="ignore", invalid="ignore"):  # a plant that has got away may diverge
            x = next_state(plant, x, line.send(step.u))
        if bound is not None:
            weights = rng.uniform(-1.0, 1.0, bound.H.shape[1])
            x = x + bound.center + bound.H @ (np.copysign(1.0, weights) if vertices else weights)
