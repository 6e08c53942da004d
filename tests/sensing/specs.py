"""Loops with sensors that the tests share."""

from functools import cache

import numpy as np

from support.designs import designed
from support.plants import example, overridden
from support.sensed import SensedPlant

LOOPS = ("double_integrator", "loaded_motor", "two_heaters", "buck", "balancer")


def double_integrator(**sections):
    """The plant of Mayne, Rakovic, Findeisen and Allgower (2006), with one noisy output."""
    spec = {
        "plant": {"A": [[1, 1], [0, 1]], "B": [1, 1], "C": [[1, 1]]},
        "sensors": {"noise": 0.05},
        "constraints": {"x_min": -50, "x_max": 3, "u_min": -3, "u_max": 3},
        "disturbance": {"w_max": 0.1},
        "controller": {"horizon": 13, "Q": 1, "R": 0.01},
        "scenario": {"x0": [-3, -8], "steps": 50},
    }
    return overridden(spec, **sections)


def motor(**sections):
    return example("loaded_motor", **sections)


@cache
def loop(name):
    return designed(double_integrator() if name == "double_integrator" else example(name))


def started(controller, problem, x=None, d=None):
    """The tests' plant, by default at the scenario's start, of which the controller has been told."""
    plant = SensedPlant(problem, problem.scenario.x0 if x is None else x, d)
    assert controller.start(plant.x, plant.before, plant.d) == 0
    return plant


def run(plant, controller, steps, rng=None):
    """The statuses. With `rng`, the noise and W take random vertices."""
    W, statuses = plant.problem.disturbance, []
    for _ in range(steps):
        noise, w = 0.0, 0.0
        if rng is not None:
            noise, w = rng.choice([-1, 1], len(plant.noise)), W.center + W.H @ rng.choice([-1, 1], W.H.shape[1])
        statuses.append(plant.step(controller, noise, w).status)
    return np.array(statuses)
