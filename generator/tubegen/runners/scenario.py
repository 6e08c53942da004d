"""The spec's scenario in closed loop, for cost reports and self-tests."""

from collections.abc import Iterator

import numpy as np

from tubegen._arrays import Array
from tubegen.problem.problem import Problem
from tubegen.runners.interface import Runner, Step
from tubegen.runners.manoeuvre import Manoeuvre
from tubegen.runners.running_plant import RunningPlant, load_course, noise_bounds, scenario_loads


def closed_loop(
    runner: Runner,
    problem: Problem,
    x0: Array,
    steps: int,
    *,
    vertices: bool = False,
    manoeuvre: Manoeuvre | None = None,
) -> Iterator[tuple[Array, Step]]:
    """Each reading and the runner's answer. The disturbances and the noise, within their bounds or at their vertices,
    never change. Without a manoeuvre, nor do the loads."""
    bound, noise = problem.disturbance, noise_bounds(problem)
    loads = load_course(problem, {} if manoeuvre is None else scenario_loads(problem, steps), steps)
    for_w, for_noise = np.random.default_rng(0), np.random.default_rng(1)

    def weights(rng: np.random.Generator, count: int) -> Array:
        drawn = rng.uniform(-1.0, 1.0, count)
        return np.copysign(1.0, drawn) if vertices else drawn

    x, plant = x0, RunningPlant(problem, runner, x0, loads[0])
    for k in range(steps):
        if manoeuvre is not None:
            manoeuvre.tell(runner, k)
        with np.errstate(over="ignore", invalid="ignore"):  # a plant that has got away may diverge
            reading = plant.reading(x, noise * weights(for_noise, len(noise)))
            step, x = plant.step(x, reading, loads[k])
        yield reading, step
        if bound is not None:
            x = x + bound.center + bound.H @ weights(for_w, bound.H.shape[1])
