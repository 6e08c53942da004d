"""The `worst` disturbance: vertices of W that push toward the limit most at risk.

A disturbance moves each limited quantity over the following stages as the design's response says. For every limit and
stage of the controller's plan, that gives the factor by which W would have to grow to cross it there. The adversary
takes the smallest, plays the whole sequence of vertices that is worst for it, and then chooses again. So it also
reaches inputs, and states that W does not touch. It breaks off when the very next state can be pushed across a
limit, or is clearly more at risk.
"""

from collections.abc import Callable

import numpy as np

from tubegen._arrays import Array
from tubegen.errors import DesignError
from tubegen.model import tube
from tubegen.model.design import DesignValue
from tubegen.model.rounding import UNLIMITED
from tubegen.problem.sections import Disturbance
from tubegen.simulation.crossings import limits_of

Prediction = Callable[[], tuple[Array, Array]]

_JITTER = 0.05  # limits that are about equally at risk take turns, so that runs differ
_HASTE = 0.02  # of two stages equally at risk, the nearer is attacked
_NEGLIGIBLE = 1e-9  # of a limit's largest effect


class Adversary:
    """Attacks a controller made from `design`, whose current plan `prediction` returns."""

    def __init__(self, design: DesignValue, bound: Disturbance, prediction: Prediction) -> None:
        model, response = design._scaled.model, design._scaled.response
        limits = limits_of(design.problem)
        limits = [limit for limit in limits if not limit.signal.soft] or limits
        self._delay = model.memory.delay
        self._stages = self._delay + design.problem.controller.horizon - 1
        self._bound, self._prediction, self._u_ref = bound, prediction, model.u_ref
        self._state_rows = np.array([limit.side * limit.signal.state_row for limit in limits])
        self._input_rows = np.array([limit.side * limit.signal.input_row for limit in limits])
        self._previous_rows = self._input_rows * [[limit.signal.kind == "step"] for limit in limits]

        # effect[j, limit] @ w is what w does to a limit j + 1 steps after it acted.
        chosen = [model.signals.index_of(limit.signal) for limit in limits]
        units = (model.signals.scale[chosen] * [limit.side for limit in limits])[:, None] / model.plant_scale
        powers = [np.linalg.matrix_power(model.A, j)[:, : model.plant_n] for j in range(self._delay + 1)]
        unanswered = [model.signals.rows[chosen, model.m :] @ power for power in powers[:-1]]
        effect = units * np.array([*unanswered, *(tube.signal_response(model, response)[:-1, chosen] @ powers[-1])])
        by_generator = effect @ bound.H
        largest = np.abs(by_generator).max(axis=(0, 2), keepdims=True, initial=0.0)
        by_generator[np.abs(by_generator) <= _NEGLIGIBLE * largest] = 0.0
        margin = np.abs(by_generator).sum(axis=2).cumsum(axis=0)
        self._signs = np.sign(by_generator)
        self._bounds = np.array([limit.side * (limit.value - limit.signal.offset) for limit in limits]) - (
            effect @ bound.center
        ).cumsum(axis=0)
        self._per_margin = np.divide(1.0, margin, out=np.zeros_like(margin), where=margin > 0)
        self._unaffected = np.where(margin > 0, 0.0, np.inf)
        self._haste = 1 + _HASTE * np.linspace(0, 1, self._stages)[:, None]

        self._direct = np.flatnonzero((margin[0] > 0) & ~self._input_rows.any(axis=1))
        self._direct_rows = self._state_rows[self._direct] * self._per_margin[0, self._direct, None]
        self._direct_bounds = (self._bounds * self._per_margin)[0, self._direct]

    def start(self, run: int, steps: int, rng: np.random.Generator) -> Callable[[int, Array], Array]:
        """One run's disturbance, as a function of the step and of the next state before it is disturbed."""
        center, H = self._bound.center, self._bound.H
        # Half a sign leaves a generator that matters as it is, and sends one that does not to a random side.
        idle = rng.integers(0, 2, (steps, H.shape[1])) - 0.5
        limit, stage, factor = 0, -1, np.inf

        def push(step: int, undisturbed: Array) -> Array:
            nonlocal limit, stage, factor
            if stage < 0:
                limit, stage, factor = self._most_at_risk(undisturbed, rng, steps - step)
            if stage > 0 and len(self._direct):
                factors = self._direct_bounds - self._direct_rows @ undisturbed
                nearest = factors.argmin()
                if factors[nearest] < max(1.0, factor / (1 + _JITTER)):
                    limit, stage = int(self._direct[nearest]), 0
            signs = np.sign(self._signs[stage, limit] + idle[step])
            stage -= 1
            return center + H @ signs

        return push

    def _planned(self, undisturbed: Array) -> Array:
        """Each limit's value from the next sample on. Without a plan, the next state is all that there is to go by."""
        try:
            states, inputs = self._prediction()
        except DesignError:
            return self._state_rows @ undisturbed + (self._input_rows - self._previous_rows) @ self._u_ref
        planned = states[:-1] @ self._state_rows.T + inputs @ self._input_rows.T
        planned -= np.vstack([inputs[:1], inputs[:-1]]) @ self._previous_rows.T
        # The plan does not show the samples within a delay, so those are not attacked.
        return np.vstack([np.full((self._delay, planned.shape[1]), -UNLIMITED), planned])[1:]

    def _most_at_risk(self, undisturbed: Array, rng: np.random.Generator, steps_left: int) -> tuple[int, int, float]:
        planned = self._planned(undisturbed)
        factors = np.fmax((self._bounds - planned) * self._per_margin, 0.0) + self._unaffected
        ranks = factors * np.where(factors < 1, 1.0, self._haste * (1 + _JITTER * rng.random(factors.shape[1])))
        stage, limit = divmod(int(ranks[:steps_left].argmin()), factors.shape[1])
        return limit, stage, float(factors[stage, limit])
