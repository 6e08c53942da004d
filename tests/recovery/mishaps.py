"""Closed loops outside the assumptions, for the generated C and for the plain MPC that it must not fall behind."""

from copy import copy
from dataclasses import dataclass

import numpy as np

from recovery.soft_mpc import output_limits
from support.loops import edge_states, vertex
from support.posed import Plant, worst
from tubegen.runners.interface import Status

BAND = 0.02  # home is this share of the way back, or of each range if that is less
MOST_STEPS = 400
_STAY = 10  # steps that it must stay home
_LOST = 1e3  # times the first distance
_UNSETTLED = 4  # steps after the mishap in which the disturbance still takes vertices of W


@dataclass(frozen=True)
class Mishap:
    """The plant runs from `start` through the disturbances `before`, of which the last may be a kick. Runs are compared
    from there: they meet the disturbances `after`, then none, and lose the readings of the steps in `blind`."""

    label: str
    start: np.ndarray
    before: list
    after: list
    blind: range


@dataclass(frozen=True)
class Recovery:
    steps: int | None  # until it is home for good
    excess: (
        np.ndarray
    )  # the peak over each hard limit of a state or an output, as a share of that limit's distance from the set-point

    @property
    def peak(self):
        return self.excess.max(initial=0.0)


def mishaps(design, rng, count):
    """In turn: a start outside the domain, a kick, and a kick that is followed by dropped readings."""
    for index, edge in enumerate(edge_states(design, rng, count, share=1.0)):
        before, after = ([vertex(design.problem, rng) for _ in range(steps)] for steps in (3, _UNSETTLED))
        if index % 3 == 0:
            share = 1.05 * 5 ** rng.random()
            yield Mishap(f"start at {share:.2f} of the edge", _on_ray(design, edge, share), [], after, range(0))
        else:
            factor, blind = 2 * 100 ** rng.random(), range(1, 1 + (index % 3 == 2) * rng.integers(1, 4))
            before[-1] = factor * before[-1]
            label = f"kick of {factor:.0f} W" + f", {len(blind)} dropped" * bool(blind)
            yield Mishap(label, _on_ray(design, edge, rng.uniform(0.3, 0.98)), before, after, blind)


def _on_ray(design, edge, share):
    return design.x_ref + share * (edge - design.x_ref)


def lead_in(design, controller, mishap):
    """Brings a controller with the default budget to the mishap, and returns the plant there."""
    controller.reset()
    plant = Plant(design.problem, mishap.start)
    for w in mishap.before:
        plant.advance(controller.step(plant.x).u, w)
    return plant


def our_recovery(design, controller, mishap, budget=None, most_steps=MOST_STEPS):
    plant = lead_in(design, controller, mishap)
    if budget is not None:
        controller.set_budget(budget)

    def law(measured):
        step = controller.step(measured)
        assert worst(design.problem, copy(plant).advance(step.u), ("u", "du", "Au")) <= 0
        assert budget is None or step.iterations <= budget
        return step.u, step.status <= Status.SAFE

    return _recovery(design, law, plant, mishap, most_steps)


def plain_recovery(design, oracle, plant, mishap):
    oracle.reset()
    return _recovery(design, lambda measured: (oracle.step(measured, plant.sent), True), plant, mishap, MOST_STEPS)


def _recovery(design, law, plant, mishap, most_steps):
    def distance(x):
        return np.abs(design._scaled.model.scaled_state(x)).max()

    on_x, on_y, y_ref = output_limits(design)
    first, excess, arrival = distance(plant.x), np.zeros(len(on_x) + len(on_y)), None
    for k in range(most_steps + _STAY):
        x = plant.x
        u, has_plan = law(x * np.nan if k in mishap.blind else x)
        if u is None or distance(x) > _LOST * max(first, 1):
            break
        home = has_plan and k > _UNSETTLED and distance(x) <= BAND * min(first, 1)
        arrival = (k if arrival is None else arrival) if home else None
        if home and k >= arrival + _STAY:
            return Recovery(arrival, excess)
        plant.advance(u, mishap.after[k] if k < len(mishap.after) else 0.0)
        excess = np.maximum(excess, np.concatenate([on_x @ (plant.x - design.x_ref), on_y @ (plant.y - y_ref)]) - 1)
    return Recovery(None, excess)
