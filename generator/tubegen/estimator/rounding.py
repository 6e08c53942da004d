"""What the estimator's floating-point arithmetic, and the remains of its settling, can add to its errors."""

from dataclasses import dataclass

import numpy as np

from tubegen._arrays import Array
from tubegen.estimator.errors import SPARE, Estimator

_REMAINS = 0.005  # of the bounds on the error and on the innovations; the estimate has settled once it is within that


@dataclass(frozen=True, eq=False)
class EstimatorRounding:
    """Boxes, beside those for the sources."""

    error: Array  # (z,): from rounding
    innovation: Array  # (readings,)
    remaining_error: Array  # from settling
    remaining_innovation: Array
    widening: Array  # of what moves a plan's start, beyond the SPARE share of the innovations
    prediction: Array  # (z,): of one step's
    readings: Array

    @property
    def blur(self) -> Array:
        return self.error + self.remaining_error


def estimator_rounding(
    estimator: Estimator, unit: float, sizes: Array, prediction: Array, readings: Array
) -> EstimatorRounding:
    """For an estimate within `sizes`, from the errors of one step in its prediction and in each reading."""
    sensing, radius = estimator.sensing, estimator.innovation_radius
    largest = np.abs(estimator.innovation_center) + (1 + SPARE) * radius + readings
    update = unit * (len(radius) + 2) * (sizes + np.abs(estimator.gain) @ largest)
    error, innovation = (gains @ np.concatenate([prediction, readings, update]) for gains in estimator.rounding_gains)
    innovation += np.abs(sensing.C) @ prediction + readings + 4 * unit * largest
    remaining = np.maximum(SPARE * radius - innovation, _REMAINS * radius + innovation)
    beyond_spare = innovation + remaining - SPARE * radius
    widening = np.abs(sensing.to_plan) @ (prediction + update) + np.abs(estimator.jumps) @ beyond_spare
    remaining_error = _REMAINS * estimator.error_bound + error
    return EstimatorRounding(error, innovation, remaining_error, remaining, widening, prediction, readings)
