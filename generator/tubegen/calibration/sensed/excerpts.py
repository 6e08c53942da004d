"""The parts of a long log that the likelihood and the linear program have time for."""

import numpy as np

from tubegen._arrays import Array
from tubegen.calibration.evidence.samples import Indices, Samples
from tubegen.calibration.sensed.error_model import ErrorModel
from tubegen.calibration.sensed.kalman import filtered, gains_for, signals_of

_PIECE = 1000
_RUN_IN = 200  # samples that a piece shares with the one before, in which its filter settles
_AROUND = 100  # samples on either side of one that stands out
_SIDE_BY_SIDE = 2e7  # numbers of the gains that are held at a time


def affordable(states: int) -> int:
    """Samples. The work grows about with the square of the states."""
    return int(np.clip(400_000 / states**2, 600, 4000))


def typical(samples: Samples, most: int) -> Samples:
    """Stretches that are spread evenly over the log."""
    if len(samples) <= most:
        return samples
    count = max(most // 400, 1)
    starts = np.linspace(0, len(samples) - most // count, count).astype(int)
    return samples.take(np.unique(starts[:, None] + np.arange(most // count)))


def extreme(model: ErrorModel, variances: Array, samples: Samples, most: int) -> Samples:
    """The surroundings of the largest innovations, and of the extremes of each load, slope and bias."""
    if len(samples) <= most:
        return samples
    marks, kept = _marks(model, variances, samples), np.zeros(len(samples), bool)
    around = max(min(_AROUND, most // (2 * len(marks))), 10)
    for _ in range(max(most // (2 * around * len(marks)), 1)):
        for mark in marks:
            at = int(np.where(kept, -np.inf, mark).argmax())
            kept[max(at - around, 0) : at + around] = True
    return samples.take(np.flatnonzero(kept))


def _marks(model: ErrorModel, variances: Array, samples: Samples) -> Array:
    """(kinds, samples): the higher, the more a sample is needed."""
    length, lasting = min(_PIECE, len(samples)), slice(model.n, len(model.A))
    starts = np.unique(np.minimum(np.arange(0, len(samples), _PIECE - _RUN_IN), len(samples) - length))
    marks = np.full((len(model.C) + 2 * (len(model.A) - model.n), len(samples)), -np.inf, np.float32)
    for some in np.array_split(starts, np.ceil(len(starts) * length * model.C.size / _SIDE_BY_SIDE)):
        at: Indices = np.arange(length)[:, None] + some
        signals = signals_of(model, samples, at)
        gains = gains_for(model, variances[None], signals)
        innovations, states = (part[:, 0, ..., 0] for part in filtered(model, gains, signals))
        surprise = np.abs(innovations) / np.sqrt(gains.spreads[:, 0, gains.pattern]) * signals.counts
        doubt = 3 * np.sqrt(np.abs(gains.predicted[:, 0, :, lasting]))[:, gains.pattern]
        found = np.concatenate([surprise, states[..., lasting] - doubt, -states[..., lasting] - doubt], axis=2)
        for piece, start in enumerate(some):
            place = marks[:, start : start + length]
            np.maximum(place, found[:, piece].T, out=place)
    return marks[np.ptp(marks, axis=1) > 0]
