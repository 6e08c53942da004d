"""The `worst` case behind an estimator: the disturbance, the noise and the loads together.

The joint margin of a limit at a stage is reached by one sequence of them all. Part of it lies in the past, where it
builds up the estimate's error. The adversary takes the limit and stage most at risk in the controller's plan, plays
that sequence with some of its past, and then chooses again.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from tubegen._arrays import Array
from tubegen.errors import DesignError
from tubegen.estimator.supports import coefficients
from tubegen.model import joint_tube
from tubegen.model.design import DesignValue
from tubegen.problem.problem import load_at_start
from tubegen.simulation.adversary import Prediction
from tubegen.simulation.disturbances import Push
from tubegen.simulation.experiment import Experiment

_JITTER = 0.3  # limits that are about equally at risk take turns, so that runs differ
_HASTE = 0.3  # of two stages equally at risk, the nearer is attacked
_PAST_SHARES = (0.5, 0.9, 0.995)  # of what the past can add; the shorter attacks fit into a brief move along a limit


class JointAdversary:
    """Attacks a controller made from `design`, whose current plan `prediction` returns."""

    def __init__(self, design: DesignValue, experiment: Experiment, prediction: Prediction) -> None:
        self._model = model = design._scaled.model
        assert model.estimator is not None
        self._estimator, self._experiment, self._prediction = model.estimator, experiment, prediction
        response, signals = design._scaled.response, model.signals
        hard = np.isfinite([signals.lower, signals.upper]).any()
        limits = signals if hard else signals.hardened
        self._rooms = np.array([-limits.lower, limits.upper])
        self._margins = joint_tube.margins(model, response, True)[:, :-1]
        every = np.arange(len(signals))
        self._deviations = [joint_tube.deviation(model, response, every, near) for near in (True, False)]
        self._sequence = cache(self._worst_sequence)

    def start(self, run: int, steps: int, rng: np.random.Generator) -> tuple[Push, Callable[[int, Array], Push]]:
        experiment, sensing, columns = self._experiment, self._estimator.sensing, self._estimator.load_columns
        bound, noise = experiment.scaled_bound, experiment.scale * sensing.noise[: sensing.sensors]
        loads, load = sensing.loads, load_at_start(experiment.problem)
        waiting: list[Array] = []

        def push(step: int, undisturbed: Array) -> Push:
            nonlocal load
            if not waiting:
                side, stage, signal = self._most_at_risk(rng)
                kinds = int(rng.integers(2)), int(rng.integers(len(_PAST_SHARES)))
                waiting.extend((2 * side - 1) * self._sequence(stage, signal, *kinds)[: steps - step])
            wanted = waiting.pop()
            # Half a sign leaves a source that matters as it is, and sends one that does not to a random side.
            signs = np.sign(wanted + rng.integers(0, 2, len(wanted)) - 0.5)
            goal = np.clip(loads._middle + loads._radius * wanted[columns], loads.d_min, loads.d_max)
            load = np.clip(goal, load - loads.rate, load + loads.rate)
            w = bound.center + bound.H @ signs[1 : columns.start]
            return Push(w, load, noise * signs[columns.stop :][: len(noise)])

        return Push(bound.center, load, noise * rng.choice([-1.0, 1.0], len(noise))), push

    def _most_at_risk(self, rng: np.random.Generator) -> tuple[int, int, int]:
        model, stages = self._model, self._margins.shape[1]
        try:
            states, inputs = self._prediction()
            values = self._planned((states[:-1] - model.x_ref[: model.plant_n]) / model.plant_scale, inputs)
        except DesignError:
            values = np.zeros(self._margins.shape[1:])
        with np.errstate(divide="ignore", invalid="ignore"):
            factors = np.fmax(self._rooms[:, None] - np.array([-values, values]), 0.0) / self._margins
        factors = np.where(self._margins > 1e-9 * self._margins.max(), factors + 0.1, np.inf)
        jitter = 1 + _JITTER * rng.random((2, 1, factors.shape[2]))
        ranks = factors * jitter * (1 + _HASTE * np.linspace(0, 1, stages)[:, None])
        side, stage, signal = np.unravel_index(np.argmin(ranks), ranks.shape)
        return int(side), int(stage), int(signal)

    def _planned(self, states: Array, inputs: Array) -> Array:
        """The signals of each stage. The plan does not show the inputs before it, for which its first stands."""
        model, stages = self._model, np.arange(len(inputs))
        u = (inputs - model.u_ref) / model.u_scale
        earlier = [
            u[np.maximum(stages - age, 0), i] for i, age in zip(model.memory.inputs, model.memory.ages, strict=True)
        ]
        return np.column_stack([u, states, *earlier]) @ model.signals.rows.T

    def _worst_sequence(self, stage: int, signal: int, kind: int, past: int) -> Array:
        """For the upper limit, newest first: the sign of each source, and in the loads' columns their values."""
        deviation, coming = self._deviations[kind], self._model.memory.delay + stage
        lags, columns = coefficients(self._estimator, deviation, coming)[:, signal], self._estimator.load_columns
        rate, held = self._estimator.sensing.rate, deviation.held[signal]
        weights = np.ones(lags.shape[1])
        weights[columns] = rate
        added = (np.abs(lags[coming:]) @ weights).cumsum()
        lags = lags[: coming + 1 + int(np.searchsorted(added, _PAST_SHARES[past] * added[-1]))]
        sequence = np.sign(lags) * (np.abs(lags) > 1e-9 * np.abs(lags).max(axis=0))
        on_changes = lags[:, columns] + held * (np.arange(len(lags)) >= deviation.held_from)[:, None]
        for j in range(len(rate)):
            sequence[:, columns.start + j] = _worst_load(on_changes[:, j], held[j], rate[j])
        return sequence


def _worst_load(on_changes: Array, last: float, rate: float) -> Array:
    """The loads, newest first, that reach the bound of estimator/supports.py."""
    count = len(on_changes)
    on_loads, changes = np.diff(on_changes, prepend=0.0, append=last), sparse.eye(count, count + 1)
    changes = changes - sparse.eye(count, count + 1, 1)
    size = np.abs(on_loads).max() or 1.0
    found = linprog(-on_loads / size, sparse.vstack([changes, -changes]), np.full(2 * count, rate), bounds=(-1, 1)).x
    return np.sign(on_loads[:-1]) if found is None else np.asarray(found[:-1])
