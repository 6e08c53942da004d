"""The regular clock behind a log's time stamps, which jitter, drift and skip."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from tubegen._arrays import Array

_CLEAN = 0.3  # of an interval: a stamp this near to a tick leaves no doubt
_NEIGHBOURS = 101  # rows over which the clock's phase is averaged
_REGULAR = 0.3  # the least length of that average, as a phasor, that shows a clock


@dataclass(frozen=True, eq=False)
class Clock:
    """Each row's tick, from 0, and the seconds between two. Rows that follow no clock get the nearest tick."""

    ticks: NDArray[np.int64]
    interval: float
    is_regular: bool
    jitter: float = 0.0  # the intervals' usual error, as a share of one


def clock_of(time: Array) -> Clock:
    """For at least two stamps that increase."""
    intervals = np.diff(time)
    usual = _usual_interval(intervals)
    ratios = intervals / usual
    counts = np.rint(ratios)
    is_short = counts < 10  # over a long gap a small error of the usual interval adds up
    is_regular = bool(np.mean((np.abs(ratios - counts) > _CLEAN)[is_short]) < 0.02)
    if not is_regular:
        tracked = _tracked_ticks(time, usual)
        is_regular = tracked is not None
        counts = np.diff(np.rint((time - time[0]) / usual) if tracked is None else tracked)
    counts = np.maximum(counts, 0)
    if is_regular and counts[is_short].any():
        usual = float(intervals[is_short].sum() / counts[is_short].sum())
    jitter = float(np.quantile(np.abs(intervals / usual - counts)[is_short], 0.9))
    return Clock(np.r_[0, np.cumsum(counts)].astype(np.int64), usual, is_regular, jitter)


def _usual_interval(intervals: Array) -> float:
    """The shortest that is common, since a lost row only lengthens one."""
    usual = float(np.quantile(intervals, 0.3, method="lower"))
    for _ in range(8):
        usual = float(intervals[np.abs(intervals / usual - 1) <= 0.5].mean())
    return usual


def _tracked_ticks(time: Array, usual: float) -> Array | None:
    """Stamps that scatter about a steady clock are judged by their neighbours' phase, and not by one interval."""

    def phasors(turns: Array) -> Array:
        return uniform_filter1d(np.exp(2j * np.pi * turns), _NEIGHBOURS, mode="reflect")

    rows = np.arange(len(time), dtype=float)
    slope, offset = np.polyfit(rows, time - time[0], 1)
    if np.abs(time - time[0] - offset - slope * rows).max() < 0.55 * slope:  # no row was lost
        return rows
    start = time[:2000] - time[0]
    trials = usual * np.linspace(0.8, 1.25, 451)
    interval = max(trials, key=lambda trial: np.abs(phasors(start / trial)).mean())
    turns = (time - time[0]) / interval
    phase = phasors(turns)
    if np.abs(phase).mean() < _REGULAR:
        return None
    return np.rint(turns - np.unwrap(np.angle(phase)) / (2 * np.pi))
