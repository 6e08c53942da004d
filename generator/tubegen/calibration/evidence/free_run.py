"""The model on its own: driven by the logged inputs, from the start and with the steady bias that suit it best."""

from dataclasses import dataclass

import numpy as np

from tubegen._arrays import Array
from tubegen.calibration.evidence.rig import Rig
from tubegen.calibration.evidence.samples import Indices, Samples
from tubegen.numerics.linear import spectral_radius

_MOST_GROWTH = 30.0  # of an unstable mode within one window
_LONGEST = 1000
_MOST_WORK = 3e8  # of the least squares of all windows
_MOST_FITTED = 60  # states; a larger plant has exact readings, and starts from those


@dataclass(frozen=True, eq=False)
class FreeRun:
    """`at` is (windows, length) samples, and `errors` each reading less the model's there, or NaN."""

    at: Indices
    errors: Array


def natural_length(rig: Rig) -> int:
    """Long enough for the slowest mode to settle, or for a few horizons, but not for an unstable one to run away."""
    radius, horizons = spectral_radius(rig.plant.A), 4 * rig.problem.controller.horizon
    if radius > 1 + 1e-6:
        return int(np.clip(np.log(_MOST_GROWTH) / np.log(radius), 4, max(horizons, 40)))
    return int(np.clip(8 / (1 - radius) if radius < 1 - 1e-6 else 0, max(horizons, 40), _LONGEST))


def free_run(rig: Rig, samples: Samples, length: int, most_windows: int) -> FreeRun:
    A, C, n = rig.plant.A, rig.C, len(rig.plant.A)
    segments = samples.segments
    sizes = np.array([len(segment) for segment in segments])
    length = min(length, int(np.quantile(np.repeat(sizes, sizes), 0.3, method="lower")))
    starts = np.concatenate([_starts(segment, length) for segment in segments if len(segment) >= length])
    most_windows = int(np.clip(_MOST_WORK / (length * len(C) * (2 * min(n, _MOST_FITTED)) ** 2), 1, most_windows))
    starts = starts[np.unique(np.linspace(0, len(starts) - 1, most_windows).astype(int))]
    at = starts[:, None] + np.arange(length)
    readings, drive = samples.readings[at], samples.drive[at]
    if n > _MOST_FITTED:
        drive = drive + np.nan_to_num(np.nanmean(readings[:, 1:] - readings[:, :-1] @ A.T - drive[:, :-1], axis=(0, 1)))
    x, errors = np.nan_to_num(readings[:, 0]) @ np.linalg.pinv(C).T, np.empty_like(readings)
    for k in range(length):
        errors[:, k], x = readings[:, k] - x @ C.T, x @ A.T + drive[:, k]
    return FreeRun(at, errors if n > _MOST_FITTED else _less_start_and_bias(A, C, errors))


def root_mean_square(values: Array) -> Array:
    """Of each reading, over all windows."""
    return np.sqrt(np.nansum(values**2, axis=(0, 1)) / np.maximum((~np.isnan(values)).sum(axis=(0, 1)), 1))


def _starts(segment: range, length: int) -> Indices:
    return np.linspace(segment.start, segment.stop - length, -(-len(segment) // length)).astype(int)


def _less_start_and_bias(A: Array, C: Array, errors: Array) -> Array:
    n, length = len(A), errors.shape[1]
    responses, moved = np.empty((length, len(C), 2 * n)), np.eye(n, 2 * n)
    for k in range(length):
        responses[k], moved = C @ moved, A @ moved + np.eye(n, 2 * n, n)
    has = ~np.isnan(errors)
    left, least = errors.copy(), 1e-7 * np.nanmax(np.abs(errors), axis=(0, 1), initial=0.0)
    for _ in range(3):  # each reading is weighed by what is left of it, so that units do not matter
        sizes = np.maximum(root_mean_square(left), least)
        sizes[sizes == 0] = 1.0
        for window, (error, present) in enumerate(zip(errors, has, strict=True)):
            rows = (responses / sizes[:, None])[present]
            rows = rows / np.maximum(np.linalg.norm(rows, axis=0), np.finfo(float).tiny)
            fitted = np.zeros_like(error)
            fitted[present] = rows @ np.linalg.lstsq(rows, (error / sizes)[present], rcond=1e-9)[0]
            left[window] = error - fitted * sizes
    return left
