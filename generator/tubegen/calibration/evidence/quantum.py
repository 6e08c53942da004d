"""The step of a sensor that counts."""

import numpy as np

from tubegen._arrays import Array

_FLOAT32 = 2.0**-23
_FLOAT64 = 2.0**-49  # a few roundings


def quantum_of(readings: Array) -> float:
    """0 if the readings keep to no levels. Printing with few digits makes the steps uneven, so they are averaged."""
    readings = readings[~np.isnan(readings)]
    levels = np.unique(readings)
    gaps = np.diff(levels)
    gaps = gaps[gaps > _FLOAT32 * np.abs(levels).max(initial=0.0)]
    if not len(gaps) or np.count_nonzero(np.diff(readings)) < 5:
        return 0.0
    step = float(np.quantile(gaps, 0.1, method="lower"))
    step = float(gaps[np.abs(gaps / step - 1) < 0.6].mean())
    near = gaps[gaps < 4.5 * step] / step
    is_even = np.mean(np.abs(near - np.maximum(np.rint(near), 1)) < 0.3) >= 0.9
    is_revisited = len(levels) < 0.9 * len(readings)
    return step if is_even and is_revisited and len(near) >= 0.5 * len(gaps) else 0.0


def resolution(values: Array, *, in_float32: bool = True) -> Array:
    """Of each column. A design allows for its own precision's rounding by itself."""
    return (_FLOAT32 if in_float32 else _FLOAT64) * np.nanmax(np.abs(values), axis=0, initial=0.0)
