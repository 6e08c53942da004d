"""Kalman's filter and smoother over logs with gaps, for many variances, pieces of a log and signals at once.

Readings are taken one at a time, so that any may be missing (Durbin and Koopman's univariate treatment).
"""

from dataclasses import dataclass

import numpy as np

from tubegen._arrays import Array
from tubegen.calibration.evidence.samples import Indices, Mask, Samples
from tubegen.calibration.sensed.error_model import PERSISTENCE, ErrorModel

LEAST_NOISE = 1e-5  # a variance; with the next, it keeps the covariance within what float64 can resolve
_DIFFUSE = 1e8


@dataclass(frozen=True, eq=False)
class Signals:
    """Scaled, with the axes (step, piece, entry, signal). The first signal is the log; others may ride along."""

    readings: Array
    drive: Array
    is_read: Mask  # (step, piece, reading)
    is_unknown: Mask
    is_first: Mask
    counts: Mask  # readings that come after the start has been found, so that they say something about the errors


@dataclass(frozen=True, eq=False)
class Gains:
    """With the axes (step, set of variances, pattern of gaps, reading). Pieces with one pattern share their gains."""

    gains: Array
    spreads: Array  # the innovations' variances
    predicted: Array  # the covariance before each step's readings, or only its diagonal
    pattern: Indices


@dataclass(frozen=True, eq=False)
class Smoothed:
    """The expected states, pushes and noise given the whole log, with the axes (step, entry, signal)."""

    states: Array
    deviations: Array  # of the states from that, as standard deviations
    pushes: Array
    noise: Array


def signals_of(model: ErrorModel, samples: Samples, at: Indices | None = None) -> Signals:
    """`at` is (step, piece). By default all samples are one piece."""
    at = np.arange(len(samples))[:, None] if at is None else at
    readings = samples.readings[at] / model.reading_units
    is_read, is_first = ~np.isnan(readings), samples.is_first[at]
    is_first[0] = True
    taken = np.cumsum(is_read.sum(axis=2), axis=0) - is_read.sum(axis=2)
    since_start = taken - np.maximum.accumulate(np.where(is_first, taken, 0), axis=0)
    counts = is_read & (since_start >= len(model.A) - (model.slopes.stop - model.slopes.start))[..., None]
    drive = np.pad(samples.drive[at] / model.units[: model.n], ((0, 0), (0, 0), (0, len(model.A) - model.n)))
    return Signals(
        np.nan_to_num(readings)[..., None], drive[..., None], is_read, samples.is_unknown[at], is_first, counts
    )


def gains_for(model: ErrorModel, variances: Array, signals: Signals, *, whole_covariance: bool = False) -> Gains:
    """`variances` has a row for each set."""
    flags = np.concatenate([signals.is_read, signals.is_unknown, signals.is_first[..., None]], axis=2)
    keys: dict[bytes, int] = {}
    pattern = np.array([keys.setdefault(piece.tobytes(), len(keys)) for piece in flags.swapaxes(0, 1)])
    shown = np.unique(pattern, return_index=True)[1]
    is_read, is_unknown, is_first = signals.is_read[:, shown], signals.is_unknown[:, shown], signals.is_first[:, shown]

    A, z = model.A, len(model.A)
    process = ((model.pushes * variances[:, None, model.source_of]) @ model.pushes.T)[:, None]
    noise = variances[:, model.of_kind("noise"), None] + LEAST_NOISE
    start = np.full((len(variances), z), _DIFFUSE)
    start[:, model.slopes] = variances[:, model.of_kind("slope")] / (1 - PERSISTENCE**2)
    prior = (start[:, :, None] * np.eye(z))[:, None]
    shape = (len(is_read), len(variances), len(shown))
    gains, spreads = np.empty((*shape, len(model.C), z)), np.empty((*shape, len(model.C)))
    predicted = np.empty((*shape, z, z) if whole_covariance else (*shape, z))
    P = np.zeros((*shape[1:], z, z))
    for k in range(len(is_read)):
        if is_first[k].any():
            P = np.where(is_first[k, :, None, None], prior, P)
        predicted[k] = P if whole_covariance else P.diagonal(axis1=2, axis2=3)
        for j, row in enumerate(model.C):
            shared = P @ row
            spread = spreads[k, :, :, j] = np.maximum(shared @ row, 0.0) + noise[:, j]
            gain = gains[k, :, :, j] = shared * (is_read[k, :, j] / spread)[..., None]
            P = P - gain[..., None] * shared[..., None, :]
        P = A @ P @ A.T + process
        if is_unknown[k].any():
            P = P + (model.unknown_pushes * is_unknown[k, :, None, :]) @ model.unknown_pushes.T
        P = (P + P.swapaxes(2, 3)) / 2
    return Gains(gains, spreads, predicted, pattern)


def filtered(model: ErrorModel, gains: Gains, signals: Signals) -> tuple[Array, Array]:
    """The innovations, and the states before each step's readings: (step, set of variances, piece, entry, signal)."""
    steps, pieces, p, count = signals.readings.shape
    shape = (steps, gains.gains.shape[1], pieces)
    innovations, predicted = np.empty((*shape, p, count)), np.empty((*shape, len(model.A), count))
    state, guess = np.zeros(predicted.shape[1:]), np.linalg.pinv(model.C)
    for k in range(steps):
        if signals.is_first[k].any():
            state = np.where(signals.is_first[k, :, None, None], guess @ signals.readings[k], state)
        predicted[k], gain = state, gains.gains[k][:, gains.pattern]
        for j, row in enumerate(model.C):
            innovation = innovations[k, :, :, j] = signals.readings[k, :, j] - row @ state
            state = state + gain[:, :, j, :, None] * innovation[:, :, None]
        state = model.A @ state + signals.drive[k]
    return innovations * signals.is_read[:, None, :, :, None], predicted


def smoothed(model: ErrorModel, variances: Array, signals: Signals) -> Smoothed:
    """For one set of variances and one piece. `pull` is the gradient of the log's likelihood in the state."""
    found = gains_for(model, variances[None], signals, whole_covariance=True)
    innovations, predicted = (part[:, 0, 0] for part in filtered(model, found, signals))
    gains, spreads, P = found.gains[:, 0, 0], found.spreads[:, 0, 0], found.predicted[:, 0, 0]
    after, before = np.zeros_like(predicted), np.zeros_like(predicted)
    residuals, curvatures = np.zeros_like(innovations), np.zeros_like(P)
    pull, curvature, identity = np.zeros_like(predicted[0]), np.zeros_like(P[0]), np.eye(len(model.A))
    for k in reversed(range(len(P))):
        after[k] = pull
        pull, curvature = model.A.T @ pull, model.A.T @ curvature @ model.A
        for j in np.flatnonzero(signals.is_read[k, 0])[::-1]:
            row, kept = model.C[j, :, None], identity - gains[k, j, :, None] * model.C[j]
            residuals[k, j] = innovations[k, j] / spreads[k, j] - gains[k, j] @ pull
            pull, curvature = pull + row * residuals[k, j], kept.T @ curvature @ kept + row * row.T / spreads[k, j]
        before[k], curvatures[k] = pull, curvature
        if signals.is_first[k, 0]:
            pull, curvature = np.zeros_like(pull), np.zeros_like(curvature)
    left = np.abs((P - P @ curvatures @ P).diagonal(axis1=1, axis2=2))
    # Near a start the difference has lost its digits. The states are taken as hardly known there.
    left = np.where(P.diagonal(axis1=1, axis2=2).max(axis=1, keepdims=True) > 1e-3 * _DIFFUSE, _DIFFUSE, left)
    pushes = (model.pushes * variances[model.source_of]).T @ after
    noise = (variances[model.of_kind("noise"), None] + LEAST_NOISE) * residuals
    return Smoothed(predicted + P @ before, np.sqrt(left), pushes, noise)
