"""Rows in the order of time, with one for each time.

A step back is a row out of place, a garbled stamp, a repeated block or a new start. Rows with the same time are
repeats, corrections, parts of one sample, or samples that come faster than the stamps.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tubegen._arrays import Array
from tubegen.readers.logs.sheet import Indices, Mask

_FEW = 8  # more rows than these in the wrong place are a new start
_NEARBY = 6  # rows
_SHUFFLED = 0.3  # the share of steps back from which the rows are in no order at all


@dataclass
class Findings:
    """The rows of which the user is told."""

    reversed: list[int] = field(default_factory=list)
    moved: list[int] = field(default_factory=list)
    strays: list[int] = field(default_factory=list)
    repeated: list[int] = field(default_factory=list)
    restarts: list[int] = field(default_factory=list)
    merged: list[int] = field(default_factory=list)


def in_order(rows: Indices, time: Array, values: Array, findings: Findings) -> list[Indices]:
    """These rows as stretches, in each of which time never goes back."""
    steps = np.diff(time[rows])
    forward, back = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if not back:
        return [rows]
    if min(forward, back) > max(_SHUFFLED * len(steps), _FEW) and len(np.unique(time[rows])) > 0.9 * len(rows):
        findings.moved += rows[1:][steps < 0].tolist()
        return [rows[np.argsort(time[rows], kind="stable")]]
    if back > forward:
        findings.reversed.append(int(rows[0]))
        rows = rows[::-1]
    again = _repeated_blocks(time[rows], values[rows])
    findings.repeated += rows[again].tolist()
    rows = rows[~again]

    turns, above, below = _turns(time[rows])
    parts = np.split(rows, turns[np.minimum(above, below) > _FEW])
    stretches = [stretch for part in parts for stretch in _sorted(part, time, findings)]
    findings.restarts += [int(stretch[0]) for stretch in stretches[1:]]
    return stretches


def _repeated_blocks(time: Array, values: Array) -> Mask:
    """Rows that come again, as where two exports overlap. A new run that only begins like the last is none."""
    seen = pd.Series(time).duplicated(keep=False).to_numpy(copy=True)
    seen[seen] = pd.DataFrame(np.column_stack([time[seen], values[seen]])).duplicated().to_numpy()
    fresh = np.append(np.flatnonzero(~seen), len(time))
    again = np.zeros(len(time), bool)
    for start in (np.flatnonzero((np.diff(time) < 0) & seen[1:]) + 1).tolist():
        end = fresh[np.searchsorted(fresh, start)]
        again[start:end] |= end == len(time) or time[end] >= time[start - 1]
    return again


def _turns(time: Array) -> tuple[Indices, Indices, Indices]:
    """The rows at which time steps back, how many just before are later, and how many from there on are earlier."""
    turns = np.flatnonzero(np.diff(time) < 0) + 1
    padded = np.concatenate([np.full(_FEW + 1, -np.inf), time, np.full(_FEW + 1, np.inf)])
    places, reach = turns[:, None] + _FEW + 1, np.arange(_FEW + 1)
    above = np.logical_and.accumulate(padded[places - 1 - reach] > padded[places], axis=1).sum(axis=1)
    below = np.logical_and.accumulate(padded[places + reach] < padded[places - 1], axis=1).sum(axis=1)
    return turns, above, below


def _sorted(rows: Indices, all_times: Array, findings: Findings) -> list[Indices]:
    """Rows that are out of place have left a hole where they belong. Without one, they belong to another start."""
    time = all_times[rows]
    turns, above, below = _turns(time)
    if not len(turns):
        return [rows]
    blocks = [
        np.arange(turn, turn + late) if late <= early else np.arange(turn - early, turn)
        for turn, early, late in zip(turns.tolist(), above.tolist(), below.tolist(), strict=True)
    ]
    fits = _fill_holes(time, np.concatenate(blocks))
    kept, starts = np.ones(len(rows), bool), []
    for turn, block, reach in zip(turns, blocks, above + below, strict=True):
        if fits[block].all() or (len(block) == 1 and reach <= _NEARBY):
            findings.moved += rows[block].tolist()
        elif len(block) == 1:
            kept[block] = False
        else:
            starts.append(turn)
    findings.strays += rows[~kept].tolist()
    parts = [part[keep] for part, keep in zip(np.split(rows, starts), np.split(kept, starts), strict=True)]
    return [part[np.argsort(all_times[part], kind="stable")] for part in parts if len(part)]


def _fill_holes(time: Array, misplaced: Indices) -> Mask:
    fits = np.ones(len(time), bool)
    others = np.sort(np.delete(time, misplaced))
    steps = np.diff(time)
    if not len(others) or not np.any(steps > 0):
        return fits
    usual, moved = np.median(steps[steps > 0]), time[misplaced]
    ends = np.concatenate([[-np.inf], others, [np.inf]])
    after = np.searchsorted(ends, moved)
    before, behind = moved - ends[after - 1], ends[after] - moved
    nearest = np.minimum(before, behind)
    is_hole = (before + behind > 1.5 * usual) & (nearest > 0)
    shares_stamps = np.count_nonzero(steps == 0) > len(steps) / 4
    fits[misplaced] = (is_hole | shares_stamps) & (nearest <= (_FEW + 1) * usual)
    return fits


def stamps_are_coarse(time: Array, values: Array) -> bool:
    """If they are, the busiest signal changes within a stamp about as often as from one stamp to the next."""
    is_shared = np.diff(time) == 0
    if np.count_nonzero(is_shared) < max(2, 0.1 * np.count_nonzero(~is_shared)):
        return False
    rates = []
    for signal in values.T:
        known = np.isfinite(signal)
        within, changes = np.diff(time[known]) == 0, np.diff(signal[known]) != 0
        if within.any() and not within.all() and changes.any():
            rates.append((changes[~within].mean(), changes[within].mean(), changes[within].sum()))
    between, inside, count = max(rates, key=lambda rate: (rate[0], -rate[1]), default=(0, 0, 0))
    return bool(count >= 2 and inside > 0.3 * between)


def spread(time: Array) -> Array:
    """Evenly over the time of their stamp. The first and the last stamp, and those at a gap, may be partly filled."""
    stamps, firsts, sizes = np.unique(time, return_index=True, return_counts=True)
    gaps = np.diff(stamps)
    if not len(gaps):
        return time
    step = float(np.median(gaps))
    inner = sizes[1:-1] if len(sizes) > 2 else sizes.max(keepdims=True)
    usual = float(np.median(inner))
    if np.mean(inner == usual) < 0.9 and len(inner) > 2:  # such as 2.5 rows a second
        slope, offset = np.polyfit(firsts[1:], stamps[1:] - stamps[0], 1)
        if np.abs(slope * firsts[1:] + offset - (stamps[1:] - stamps[0])).max() < 0.75 * slope:
            return stamps[0] + offset + slope * np.arange(len(time))
    is_joined = gaps < 1.5 * step
    has_next, has_previous = np.append(is_joined, False), np.insert(is_joined, 0, False)
    spans = np.where(has_next, np.append(gaps, step), step)
    slots = np.where(has_next & has_previous, sizes, np.maximum(sizes, usual))
    skipped = np.where(has_next & ~has_previous, slots - sizes, 0)
    stamp = np.repeat(np.arange(len(stamps)), sizes)
    return stamps[stamp] + (np.arange(len(time)) - firsts[stamp] + skipped[stamp]) * (spans / slots)[stamp]


def merged(rows: Indices, time: Array, values: Array, findings: Findings) -> tuple[Indices, Array, Array]:
    """One row for each time, with the last value that each signal has at it."""
    is_shared = np.diff(time) == 0
    if not is_shared.any():
        return rows, time, values
    is_same = ((values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))).all(axis=1)
    findings.repeated += rows[1:][is_shared & is_same].tolist()
    findings.merged += rows[1:][is_shared & ~is_same].tolist()
    kept = np.insert(~(is_shared & is_same), 0, True)
    rows, time, values = rows[kept], time[kept], values[kept]
    is_last = np.append(np.diff(time) != 0, True)
    if not is_last.all():
        values = pd.DataFrame(values).groupby(time).last().to_numpy(float, copy=True)
    return rows[is_last], time[is_last], values
