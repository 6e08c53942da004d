"""How much of the one-step errors the inputs and states foretell. With a right model none, in closed loop too."""

from dataclasses import replace

import numpy as np
from scipy.special import fdtrc

from tubegen._arrays import Array
from tubegen.calibration.evidence.quantum import resolution
from tubegen.calibration.evidence.rig import Rig
from tubegen.calibration.evidence.samples import Samples
from tubegen.calibration.exact import one_step_errors
from tubegen.calibration.sensed.estimate import Sensed
from tubegen.calibration.sensed.excerpts import affordable, typical
from tubegen.calibration.sensed.kalman import filtered, gains_for, signals_of

_CHANCE = 1e-4
_EVIDENT = 3.0  # standard errors
_LAGS = 4
_MOST_REGRESSORS = 250
_WANDERING = 3  # a regressor that sums up past errors fits by chance about as well as this many others


def follows_exactly(rig: Rig, samples: Samples) -> tuple[float, Samples]:
    """The largest share in any state, and samples whose drive is the part of w that is foretold."""
    every, some = np.nan_to_num(np.hstack([samples.readings, samples.inputs])), typical(samples, 4000)
    errors, causes = one_step_errors(rig, some), np.nan_to_num(np.hstack([some.readings, some.inputs]))
    rounding = resolution(np.abs(some.readings) + np.abs(rig.at_rest), in_float32=False)
    shares, weights = np.zeros(len(rounding)), np.zeros((causes.shape[1], len(rounding)))
    for state, error in enumerate(errors.T if causes.shape[1] <= _MOST_REGRESSORS else ()):
        has = ~np.isnan(error)
        if np.abs(error[has]).max(initial=0.0) > 100 * rounding[state]:
            shares[state] = _foretold(error[has], _own_past(np.nan_to_num(error))[has], causes[has], some.share[has])
        if shares[state]:
            weights[:, state] = _fit(causes[has] - causes[has].mean(axis=0), error[has])[0]
    return float(shares.max()), replace(samples, drive=every @ weights)


def follows_sensed(sensed: Sensed, samples: Samples) -> tuple[float, Samples]:
    """The same. Each cause is the trace that an error in one entry of B or A would leave in the innovations."""
    model = sensed.model
    samples = typical(samples, affordable(len(model.A)))
    log = signals_of(model, samples)
    gains = gains_for(model, sensed.variances[None], log)
    states, is_settled = filtered(model, gains, log)[1][:, 0, 0, : model.n, 0], log.counts[:, 0].any(axis=1)
    if not is_settled.any():
        return 0.0, replace(samples, drive=0 * samples.drive)
    states[~is_settled] = states[is_settled][np.minimum(np.cumsum(is_settled), is_settled.sum() - 1)[~is_settled]]
    factors = np.hstack([samples.inputs, states])[:, : max(_MOST_REGRESSORS // model.n, 1)]
    factors = (factors - factors.mean(axis=0)) / np.maximum(factors.std(axis=0), 1e-300)
    drive = np.kron(factors[:, None, None, :], np.eye(len(model.A), model.n))
    readings = np.pad(log.readings, ((0, 0), (0, 0), (0, 0), (0, drive.shape[3])))
    traces = replace(log, readings=readings, drive=np.concatenate([log.drive, drive], axis=3))
    surprises = filtered(model, gains, traces)[0][:, 0, 0] / np.sqrt(gains.spreads[:, 0, 0, :, None])
    past = np.hstack([_own_past(values) for values in (surprises[..., 0] * log.counts[:, 0]).T])
    of_inputs = 1 + samples.inputs.shape[1] * model.n
    readings_in_turn = [
        (seen[has], past[has], samples.share[has])
        for has, seen in zip(log.counts[:, 0].T, surprises.swapaxes(0, 1), strict=True)
    ]
    share = max(
        _foretold(seen[:, 0], granted, seen[:, 1:end], shares, worth)
        for seen, granted, shares in readings_in_turn
        for end, worth in ((of_inputs, 1), (None, _WANDERING))
    )
    left = np.vstack([
        (seen - granted @ np.linalg.lstsq(granted, seen, rcond=None)[0]) * np.sqrt(shares)[:, None]
        for seen, granted, shares in readings_in_turn
        if len(seen)
    ])  # fmt: skip
    weights = -_evident_weights(left[:, 1:], left[:, 0], float(samples.share.mean()))
    return share, replace(samples, drive=drive[:, 0, : model.n] @ weights * model.units[: model.n])


def _evident_weights(causes: Array, errors: Array, share: float) -> Array:
    """By least squares, in those principal directions of the causes that stand out of chance."""
    sizes = np.maximum(np.linalg.norm(causes, axis=0), 1e-300)
    traces, strengths, directions = np.linalg.svd(causes / sizes, full_matrices=False)
    along = traces.T @ errors
    chance = np.sqrt(max(errors @ errors - along @ along, 0.0) / max(share * len(errors) - len(along), 1.0))
    kept = (np.abs(along) > _EVIDENT * chance) & (strengths > 1e-4 * strengths[0])
    return (along[kept] / strengths[kept]) @ directions[kept] / sizes


def _own_past(errors: Array) -> Array:
    """A slow disturbance foretells itself, which is no fault of the model."""
    earlier = (np.r_[np.zeros(lag), errors][: len(errors)] for lag in range(1, _LAGS + 1))
    return np.column_stack([np.ones(len(errors)), *earlier])


def _foretold(errors: Array, granted: Array, causes: Array, shares: Array, worth: int = 1) -> float:
    """What the causes explain beyond what is granted, less what so many would by chance. An F-test has to agree."""
    if len(errors) <= granted.shape[1]:
        return 0.0
    _, before, few = _fit(granted, errors)
    _, after, many = _fit(np.hstack([granted, causes - causes.mean(axis=0)]), errors)
    added = worth * (many - few)
    freedom = shares.sum() - few - added
    if added <= 0 or freedom < 5 or before <= after:
        return 0.0
    ratio = (before - after) / added / max(after / freedom, 1e-300)
    return 1 - (after / freedom) / (before / (freedom + added)) if fdtrc(added, freedom, ratio) < _CHANCE else 0.0


def _fit(regressors: Array, values: Array) -> tuple[Array, float, int]:
    """By least squares: the weights, the sum of the squares that are left, and the rank."""
    sizes = np.maximum(np.linalg.norm(regressors, axis=0), 1e-300)
    weights, _, rank, _ = np.linalg.lstsq(regressors / sizes, values, rcond=1e-6)
    return weights / sizes, float(np.sum((values - regressors / sizes @ weights) ** 2)), int(rank)
