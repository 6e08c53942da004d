"""How far each error's bound lies beyond its standard deviation.

An error is taken to fill its range evenly, unless the log shows that it keeps to the ends, or that it has tails.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tubegen._arrays import Array
from tubegen.calibration.evidence.samples import Indices, Samples
from tubegen.calibration.sensed.error_model import ErrorModel
from tubegen.calibration.sensed.kalman import Smoothed, signals_of, smoothed

UNIFORM = np.sqrt(3.0)
_WITH_TAILS = 2.6  # at most; with the usual reserve that is three standard deviations
_TRIALS = 24  # of each kind
_SIGNIFICANT = 3.5  # standard deviations
_AT_ENDS = 1.13  # the most standard deviations that explaining errors at their ends takes


def crest_factors(
    model: ErrorModel, variances: Array, samples: Samples, needed: Callable[[Smoothed], float]
) -> tuple[Array, Smoothed]:
    """For each source, and the smoothed log. `needed` gives the fewest standard deviations that explain the log."""
    smooth, kurtosis = _beside_made_up_errors(model, variances, samples)
    seen, even, at_ends = kurtosis[:, 0], kurtosis[:, 1 : 1 + _TRIALS], kurtosis[:, 1 + _TRIALS :]
    scatter = np.maximum(even.std(axis=1), 1e-9)
    clarity = np.maximum(even.mean(axis=1) - at_ends.mean(axis=1), 0) / scatter
    shortfall = (even.mean(axis=1) - seen) / scatter

    # A shape is 0 for even errors, 1 for those at their ends, and -1.5 for Gauss's.
    # All errors together give the surer one. An error has its own only where its estimates are clear.
    source_of = np.r_[model.source_of, model.of_kind("noise")]
    clarity[np.isin(source_of, model.of_kind("slope", "drift"))] = 0.0
    votes = clarity * np.isin(source_of, model.of_kind("w", "noise"))  # a load mostly rests
    shared = votes @ shortfall / max(votes @ votes, 1e-9)
    if abs(shared) * votes.max() < _SIGNIFICANT:
        shared = float(shared > 0.3 and needed(smooth) < _AT_ENDS)
    own = np.where(np.abs(shortfall) > _SIGNIFICANT, shortfall, 0.0) / np.maximum(clarity, 1e-9)
    shapes = np.where(clarity > 2 * _SIGNIFICANT, own, shared)
    # A symmetric beta distribution with the excess kurtosis k has the crest factor sqrt(-6 / k - 2).
    excess = np.clip(-1.2 - 0.8 * shapes, -1.2, -6 / (_WITH_TAILS**2 + 2))
    crests = np.full(len(variances), UNIFORM)
    crests[source_of] = np.where(shapes > 0.6, 1.0, np.sqrt(-6 / excess - 2))
    return crests, smooth


def _beside_made_up_errors(model: ErrorModel, variances: Array, samples: Samples) -> tuple[Smoothed, Array]:
    """The kurtosis of each source's estimates: in the log, for even errors, and for those at their ends."""
    log, rng = signals_of(model, samples), np.random.default_rng(0)

    def drawn(sources: Indices) -> Array:
        draws = rng.uniform(-1, 1, (len(samples), 1, len(sources), 2 * _TRIALS))
        draws = np.concatenate([UNIFORM * draws[..., :_TRIALS], np.sign(draws[..., _TRIALS:])], axis=3)
        return np.sqrt(variances[sources, None]) * draws

    # A drive that cancels the pushes keeps the true state at 0, also for an unstable plant.
    readings = np.concatenate([log.readings, drawn(model.of_kind("noise"))], axis=3)
    drive = np.concatenate([log.drive, -model.pushes @ drawn(model.source_of)], axis=3)
    smooth = smoothed(model, variances, replace(log, readings=readings, drive=drive))
    estimates = np.concatenate([smooth.pushes, smooth.noise], axis=1)[log.counts[:, 0].any(axis=1)]
    squares = np.maximum((estimates**2).mean(axis=0), 1e-100)
    return smooth, ((estimates**2 / squares) ** 2).mean(axis=0)
