"""The plant's unstable modes."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from tubegen.model.prediction import PredictionModel

_MOST_DOUBT = 1e-3  # of a repeated eigenvalue's size


@dataclass(frozen=True)
class UnstableMode:
    growth: float  # in one step
    doubling_steps: float
    state: str  # the one that takes the largest part in it


def unstable_modes(model: PredictionModel) -> tuple[UnstableMode, ...]:
    """The fastest first, a complex pair as one. An integrator that rounding has put outside the circle is none."""
    values, left, right = linalg.eig(model.A, left=True)
    parts = np.abs(left) * np.abs(right)
    sensitivity = 1 / np.maximum(np.abs(np.sum(left.conj() * right, axis=0)), 1e-300)
    doubt = np.clip(1e-14 * np.linalg.norm(model.A, 1) * sensitivity, 1e-9, _MOST_DOUBT)
    sizes, name = np.abs(values), model.signals.state_name
    growing = [i for i in np.argsort(-sizes, kind="stable") if sizes[i] > 1 + doubt[i] and values[i].imag >= 0]
    return tuple(
        UnstableMode(float(sizes[i]), float(1 / np.log2(sizes[i])), name(np.argmax(np.round(parts[:, i], 9))))
        for i in growing
    )
