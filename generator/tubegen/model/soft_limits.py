"""Soft limits: the bounds that a plan keeps to whenever it can. The guarantee rests on none of this."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from tubegen._arrays import Array
from tubegen.model import tube
from tubegen.model.design import Response, Scaled
from tubegen.model.prediction import PredictionModel
from tubegen.model.rounding import Allowance, without_margins
from tubegen.numerics import linear

_MOST_TAKEN = 0.8  # of the band between two soft limits, or of a range, by the margins
_LEAST_ROOM = 0.1  # of half that band, when the response is chosen
_TAIL_SAMPLES = 10
_LONGEST_TAIL = 20  # horizons


@dataclass(frozen=True, eq=False)
class SoftTail:
    """lower <= rows (e, theta) <= upper: the soft signals at some stages after a plan's end, and at rest."""

    rows: Array
    lower: Array
    upper: Array
    signals: NDArray[np.intp]


def as_if_hard(model: PredictionModel) -> PredictionModel:
    """For choosing a response. A soft limit may be at the set-point or beyond it, so each is given some room."""
    signals = model.signals.hardened
    least = np.where(signals.is_soft, _LEAST_ROOM * np.minimum((signals.upper - signals.lower) / 2, 1.0), -np.inf)
    lower, upper = np.minimum(signals.lower, -least), np.maximum(signals.upper, least)
    return replace(model, signals=replace(signals, lower=lower, upper=upper))


def soft_bounds(
    model: PredictionModel, response: Response, allowance: Allowance, near: bool = False
) -> tuple[Array, Array] | None:
    """(N + 1, signals) each. They have a hard limit's margins, as far as those leave any room."""
    signals = model.signals
    if not signals.is_soft.any():
        return None
    # The rest of the allowance is for the far ranges that a signal may have once such a limit has given way.
    slight = replace(without_margins(allowance), drift=allowance.drift.clip(max=allowance.tolerance))
    margin = tube.margins(model, response, slight, near) + 2 * allowance.tolerance
    band = signals.soft_upper - signals.soft_lower
    taken = margin.max(axis=1).clip(min=0.0).sum(axis=0)
    down, up = margin * np.minimum(_MOST_TAKEN * np.where(np.isfinite(band), band, 1.0) / taken, 1.0)
    if model.load_rows.size and not near:  # a stage takes the wider of two bounds, so only the other may be cut short
        down[:-1], up[:-1] = margin[:, :-1]
    return signals.soft_lower + down, signals.soft_upper - up


def soft_tail(scaled: Scaled, tracking: bool) -> SoftTail:
    """What the terminal condition is to the hard limits. Without it a short plan would see a soft limit too late."""
    model, soft = scaled.model, np.flatnonzero(scaled.model.signals.is_soft)
    steady = model.steady_signals[soft] * tracking
    blocks = [np.c_[np.zeros((len(soft), model.n)), steady]] * tracking
    if scaled.terminal_set is not None and soft.size:
        law, loop = model.signals.under(scaled.terminal_gain)[soft], model.A + model.B @ scaled.terminal_gain
        length = -3 / np.log(np.clip(linear.spectral_radius(loop), 1e-3, 1 - 1e-9)) + model.n
        stages = np.geomspace(1, min(length, _LONGEST_TAIL * len(scaled.lower)), _TAIL_SAMPLES).round().astype(int) - 1
        blocks += [np.c_[law @ np.linalg.matrix_power(loop, stage), steady] for stage in np.unique(stages)]
    rows, signals = np.vstack([np.zeros((0, model.n + steady.shape[1])), *blocks]), np.tile(soft, len(blocks))
    kept = np.abs(rows).max(axis=1) > 1e-6
    lower, upper = scaled.all_limits
    return SoftTail(rows[kept], lower[-1, signals[kept]], upper[-1, signals[kept]], signals[kept])
