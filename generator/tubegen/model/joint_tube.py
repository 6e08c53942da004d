"""The tube behind an estimator: how far the true signals can be from a plan that follows its response.

A plan is made of the estimate, less S times the estimated loads. At stage i a true signal differs from it by the
response to the last i updates, by the error of the prediction through the delay, and by S times the loads' estimate.
That last term is bounded in two ways: for *any* load, or for loads *near* those now estimated, by their change.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tubegen._arrays import Array
from tubegen.estimator.errors import SPARE, Estimator
from tubegen.estimator.supports import Deviation, answered, predicted, supports
from tubegen.model.design import Response
from tubegen.model.prediction import PredictionModel


@dataclass(frozen=True, eq=False)
class Sources:
    """What takes each limit's room at the end of the horizon."""

    names: tuple[str, ...]
    margins: Array  # (sources, 2, signals)


def deviation(model: PredictionModel, response: Response, signals: np.ndarray, near: bool) -> Deviation:
    """Its stages are the samples of the delay, and then those of a plan."""
    estimator, on_load = _estimator(model), model.load_rows[signals]
    on_updates = _signal_response(model, response, signals) @ estimator.sensing.to_plan
    if near:
        on_updates[..., model.plant_n :] += on_load
    return answered(estimator, _in_delay(model, signals), on_updates, on_load * (not near))


def first_rows(model: PredictionModel, signals: np.ndarray) -> tuple[Array, Array, Array]:
    """For any load, what no response changes: the terms within the delay, stage 0's on the error, and the load's."""
    estimator = _estimator(model)
    nothing = np.zeros((0, len(signals), len(estimator.gain)))
    start = answered(estimator, _in_delay(model, signals), nothing, model.load_rows[signals])
    return start.recent, start.earlier[-1], start.held


@lru_cache(maxsize=8)
def margins(model: PredictionModel, response: Response, near: bool = False, first: int = 0) -> Array:
    """(2, N + 1 - first, signals), without rounding."""
    signals, delay = _limited(model), model.memory.delay
    found = supports(_estimator(model), deviation(model, response, signals, near), delay + first).total
    return _of_all(model, found + _spare(model, response, signals).sum(axis=2)[first:])


@lru_cache(maxsize=8)
def pending_margins(model: PredictionModel) -> Array:
    """(2, delay + 1, signals), for loads near those now estimated."""
    return _of_all(model, supports(_estimator(model), _in_delay(model, _limited(model))).total)


def overshoot(model: PredictionModel, response: Response) -> Array:
    """(signals,): how far beyond a true limit a safe plan can be, since the estimate has errors yet to be corrected."""
    signals = _limited(model)
    past = supports(_estimator(model), deviation(model, response, signals, True).past).total.max(axis=(0, 1))
    return _of_all(model, past + _spare(model, response, signals)[-1].sum(axis=1))


@lru_cache(maxsize=8)
def sources(model: PredictionModel, response: Response) -> Sources:
    """W and the loads count without what they do within the delay, which stands apart."""
    estimator, signals, delay = _estimator(model), _limited(model), model.memory.delay
    sensing, whole = estimator.sensing, deviation(model, response, signals, False)
    recent = np.concatenate([0 * whole.recent[:delay], whole.recent[delay:]])
    total, prompt = (
        supports(estimator, part, len(recent)) for part in (whole, Deviation(recent, whole.earlier, whole.held, delay))
    )
    parts = {"W": prompt.disturbance[:, 0]}
    parts |= {f"noise of {sensing.names[i]}": prompt.noise[0, :, i] for i in np.flatnonzero(sensing.noise)}
    parts |= {f"load {name}": prompt.loads[0, :, i] for i, name in enumerate(sensing.load_names)}
    parts |= {"delay": (total.total - prompt.total)[:, 0]} if delay else {}
    both_ways = [np.broadcast_to(part, (2, len(signals))) for part in parts.values()]
    return Sources(tuple(parts), _of_all(model, np.array(both_ways)))


def _estimator(model: PredictionModel) -> Estimator:
    assert model.estimator is not None
    return model.estimator


def _limited(model: PredictionModel) -> np.ndarray:
    return np.flatnonzero([signal.is_limited for signal in model.signals])


def _of_all(model: PredictionModel, values: Array) -> Array:
    """With zeros for the signals without a limit."""
    full = np.zeros((*values.shape[:-1], len(model.signals)))
    full[..., _limited(model)] = values
    return full


def _signal_response(model: PredictionModel, response: Response, signals: np.ndarray) -> Array:
    rows = model.signals.rows[signals]
    return rows[:, : model.m] @ response.inputs + rows[:, model.m :] @ response.states[:-1]


def _in_delay(model: PredictionModel, signals: np.ndarray) -> Deviation:
    rows = model.signals.rows[signals, model.m : model.m + model.plant_n]
    return predicted(_estimator(model), np.pad(rows, ((0, 0), (0, model.load_rows.shape[1]))), model.memory.delay)


def _spare(model: PredictionModel, response: Response, signals: np.ndarray) -> Array:
    """(N + 1, signals, readings): the answer to the share of each innovation that is set aside."""
    estimator = _estimator(model)
    steps = np.abs(_signal_response(model, response, signals) @ estimator.jumps) * SPARE * estimator.innovation_radius
    return np.pad(steps.cumsum(axis=0), ((1, 0), (0, 0), (0, 0)))
