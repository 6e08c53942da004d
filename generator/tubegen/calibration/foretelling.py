"""How much of the one-step errors the inputs and states foretell. With a right model none, in closed loop too."""

from dataclasses import replace

import numpy as np
from scipy.special import fdtrc

from tubegen._arrays import Array
from tubegen.calibration.evidence.rig import Rig
from tubegen.calibration.evidence.samples import Samples
from tubegen.calibration.exact import one_step_errors
from tubegen.calibration.sensed.estimate import Sensed
from tubegen.calibration.sensed.excerpts import affordable, typical
from tubegen.calibration.sensed.kalman import filtered, gains_for, signals_of

_CHANCE = 1e-4
_LAGS = 4
_NEWS = 10  # samples for which an error may be known to the inputs and not yet to the filter
_MOST_REGRESSORS = 250


def follows_exactly(rig: Rig, samples: Samples) -> float:
    samples = typical(samples, 4000)
    errors, causes = one_step_errors(rig, samples), np.nan_to_num(np.hstack([samples.readings, samples.inputs]))
    found = 0.0
    for error in errors.T if causes.shape[1] <= _MOST_REGRESSORS else ():
        has = ~np.isnan(error)
        found = max(found, _foretold(error[has], _own_past(np.nan_to_num(error))[has], causes[has], samples.share[has]))
    return found


def follows_sensed(sensed: Sensed, samples: Samples) -> float:
    """Each cause is the trace that an error in one entry of A or B would leave in the innovations."""
    model = sensed.model
    samples = typical(samples, affordable(len(model.A)))
    log = signals_of(model, samples, np.arange(len(samples))[:, None])
    gains = gains_for(model, sensed.variances[None], log)
    innovations, predicted = (part[:, 0, 0, :, 0] for part in filtered(model, gains, log))
    states = predicted[:, : model.n]
    is_settled = log.counts[:, 0].any(axis=1)
    if not is_settled.any():
        return 0.0
    states[~is_settled] = states[is_settled][np.minimum(np.cumsum(is_settled), is_settled.sum() - 1)[~is_settled]]
    factors = np.hstack([samples.inputs, states])[:, : max(_MOST_REGRESSORS // model.n, 1)]
    if _has_feedback(samples, innovations / np.sqrt(gains.spreads[:, 0, 0]) * log.counts[:, 0]):
        # A controller with sensors that were not logged knows of errors before they show. Older inputs do not.
        factors = factors[np.maximum(np.arange(len(factors)) - _NEWS, 0)]
    factors = (factors - factors.mean(axis=0)) / np.maximum(factors.std(axis=0), 1e-300)
    drive = np.kron(factors[:, None, None, :], np.eye(len(model.A), model.n))
    traces = replace(
        log,
        readings=np.pad(log.readings, ((0, 0), (0, 0), (0, 0), (0, drive.shape[3]))),
        drive=np.concatenate([log.drive, drive], axis=3),
    )
    surprises = filtered(model, gains, traces)[0][:, 0, 0] / np.sqrt(gains.spreads[:, 0, 0, :, None])
    found = 0.0
    for has, seen in zip(log.counts[:, 0].T, surprises.swapaxes(0, 1), strict=True):
        past = np.hstack([_own_past(other) for other in (surprises[..., 0] * log.counts[:, 0]).T])
        found = max(found, _foretold(seen[has, 0], past[has], seen[has, 1:], samples.share[has]))
    return found


def _has_feedback(samples: Samples, surprises: Array) -> bool:
    """Whether some input answers the surprises that came before it."""
    before = np.hstack([_own_past(values) for values in samples.inputs.T])
    recent = np.hstack([surprises, *(_own_past(values) for values in surprises.T)])
    return any(_foretold(values, before, recent, samples.share) > 0 for values in samples.inputs.T)


def _own_past(errors: Array) -> Array:
    """A slow disturbance foretells itself, which is no fault of the model."""
    return np.column_stack(
        [np.ones(len(errors)), *(np.r_[np.zeros(lag), errors][: len(errors)] for lag in range(1, _LAGS + 1))]
    )


def _foretold(errors: Array, granted: Array, causes: Array, shares: Array) -> float:
    """What the causes explain beyond what is granted, less what so many would by chance. An F-test has to agree."""

    def left(regressors: Array) -> tuple[float, int]:
        regressors = regressors / np.maximum(np.linalg.norm(regressors, axis=0), 1e-300)
        weights, _, rank, _ = np.linalg.lstsq(regressors, errors, rcond=1e-6)
        return float(np.sum((errors - regressors @ weights) ** 2)), int(rank)

    if len(errors) <= granted.shape[1]:
        return 0.0
    (before, few), (after, many) = left(granted), left(np.hstack([granted, causes - causes.mean(axis=0)]))
    freedom = shares.sum() - many
    if many <= few or freedom < 5 or before <= after:
        return 0.0
    ratio = (before - after) / (many - few) / max(after / freedom, 1e-300)
    return (
        1 - (after / freedom) / (before / (freedom + many - few))
        if fdtrc(many - few, freedom, ratio) < _CHANCE
        else 0.0
    )
