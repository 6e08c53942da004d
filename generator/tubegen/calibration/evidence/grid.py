"""Puts a log's rows on the plant's samples, whatever its own sample time, gaps and delay."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from tubegen._arrays import Array
from tubegen.calibration.evidence.rig import Rig, plant_over, stretched
from tubegen.calibration.evidence.samples import Indices, Mask, Samples, joined
from tubegen.calibration.evidence.timing import Clock, clock_of
from tubegen.errors import SpecError
from tubegen.readers.logs.log import Stretch
from tubegen.readers.messages import printable

_SAME = 0.01  # sample times this close are one
_JITTER = 0.05  # of a sample; more is worth a word
_SLOWEST = 50  # samples between two rows
_LONG_GAP = 8  # usual intervals, or samples if those are longer; what follows is a new segment
_ENOUGH = 3000  # samples; a fast log that has fewer is cut into more than one segment
_MOST_PHASES = 10
_MOST_TICKS = 50_000_000


@dataclass(frozen=True, eq=False)
class _Rows:
    """Rows on ticks, `stride` of which make a sample. `values` has the readings, the inputs and the loads."""

    ticks: NDArray[np.int64]
    stride: int
    values: Array
    lines: NDArray[np.int64]
    source: int


def on_grid(rig: Rig, stretches: list[Stretch], origins: list[str]) -> tuple[Rig, Samples, list[str]]:
    """The rig comes back with another sample time if the log's does not divide the spec's, nor the spec's the log's."""
    stretches = [stretch for stretch in stretches if len(stretch.lines) > 1]
    if not stretches:
        raise SpecError(f"{printable(origins[0])}: no two rows follow each other in time, so it shows no step.")
    clocks = [None if stretch.time is None else clock_of(stretch.time) for stretch in stretches]
    main = max(filter(None, clocks), key=lambda clock: len(clock.ticks), default=None)
    dt = rig.plant.dt or (main.interval if main else 1.0)
    notes: list[str] = []
    if main and main.is_regular and not _is_whole(main.interval / dt):
        rig = stretched(rig, main.interval / dt / _nearest_whole(main.interval / dt)) or rig
        dt *= rig.stretch
    parts, position, total_rows = list[Samples](), 0.0, sum(len(stretch.lines) for stretch in stretches)
    weights = cache(partial(_input_weights, rig))
    for stretch, clock in zip(stretches, clocks, strict=True):
        rows = _on_ticks(stretch, clock, dt, origins.index(stretch.origin), main, notes)
        for piece in _pieces(rows):
            parts += _segments(rig, piece, weights(piece.stride), _phases(piece, total_rows), position, notes)
            position += (piece.ticks[-1] + 1) / piece.stride
    if not parts:
        raise SpecError(f"{printable(origins[0])}: it is shorter than one sample of {dt:g} s. Check its unit of time.")
    if rig.stretch != 1:
        notes.append(
            f"The log's rows do not fall on samples of {dt / rig.stretch:g} s. So the model was sampled at {dt:.4g} s, "
            "and W and the loads' rates were converted back, to the safe side."
        )
    return rig, joined(parts), list(dict.fromkeys(notes))


def _nearest_whole(ratio: float) -> float:
    """A whole number, or one over a whole number."""
    return round(ratio) if ratio >= 1 else 1 / round(1 / ratio)


def _is_whole(ratio: float) -> bool:
    return abs(ratio / _nearest_whole(ratio) - 1) <= _SAME


def _on_ticks(
    stretch: Stretch, clock: Clock | None, dt: float, source: int, main: Clock | None, notes: list[str]
) -> _Rows:
    name, count = printable(stretch.origin), len(stretch.lines)
    if clock is None or main is None or stretch.time is None:
        return _Rows(np.arange(count), 1, stretch.values, stretch.lines, source)
    if count < 30 and _is_whole(main.interval / dt):  # too few stamps to show a clock of their own
        steps = np.rint(np.diff(stretch.time) / main.interval).astype(np.int64)
        clock = Clock(np.r_[0, np.cumsum(steps)], main.interval, True) if steps.all() else clock
    ratio = clock.interval / dt
    if ratio > _SLOWEST:
        raise SpecError(
            f"{name}: its rows are {clock.interval:.4g} s apart, which is {ratio:,.0f} samples of {dt:g} s. That says "
            "too little about one sample. Check its unit of time, or log faster."
        )
    whole = _nearest_whole(ratio)
    if not (clock.is_regular and (_is_whole(ratio) or count < 30)):
        notes.append(f"{name}: its rows do not fall on the samples, so they were interpolated. That hides some noise.")
        return _interpolated(stretch, dt, max(round(1 / ratio), 1), source)
    if whole > 1:
        notes.append(
            f"{name}: there is a row every {whole} samples, and errors that cancel between two are not seen. Each "
            "input was taken to be held that long. If it was not, log every sample."
        )
    elif whole < 1:
        notes.append(f"{name}: {round(1 / whole)} rows make a sample.")
    if clock.jitter * ratio > _JITTER:
        notes.append(
            f"{name}: the intervals jitter by {clock.jitter:.0%}. The rows were taken as regular, so what jitter "
            "does to the machine is in the bounds."
        )
    kept = np.diff(clock.ticks, append=clock.ticks[-1] + 1) > 0
    ticks = clock.ticks[kept] * max(round(whole), 1)
    return _Rows(ticks, max(round(1 / whole), 1), stretch.values[kept], stretch.lines[kept], source)


def _interpolated(stretch: Stretch, dt: float, stride: int, source: int) -> _Rows:
    """Each row moves to the nearest tick, along the line to its neighbour. `_segments` holds the inputs."""
    assert stretch.time is not None
    exact = (stretch.time - stretch.time[0]) * stride / dt
    ticks = np.rint(exact).astype(np.int64)
    kept = np.diff(ticks, append=ticks[-1] + 1) > 0
    values = stretch.values[kept]
    for column, given in zip(values.T, stretch.values.T, strict=True):
        has = ~np.isnan(given)
        if has.any() and np.mean(np.diff(given[has]) != 0) > 0.3:  # one that seldom changes does so in steps
            column[:] = np.where(np.isnan(column), np.nan, np.interp(ticks[kept], exact[has], given[has]))
    return _Rows(ticks[kept], stride, values, stretch.lines[kept], source)


def _pieces(rows: _Rows) -> Iterator[_Rows]:
    steps = np.diff(rows.ticks)
    if not len(steps):
        return
    longest = _LONG_GAP * max(np.median(steps), rows.stride)
    for part in np.split(np.arange(len(rows.ticks)), np.flatnonzero(steps > longest) + 1):
        ticks = rows.ticks[part] - rows.ticks[part[0]]
        if ticks[-1] > _MOST_TICKS:
            raise SpecError(
                f"The log spans {ticks[-1]:,} samples, and the limit is {_MOST_TICKS:,}. Take a part of it."
            )
        if ticks[-1] >= rows.stride:
            yield replace(rows, ticks=ticks, values=rows.values[part], lines=rows.lines[part])


def _segments(
    rig: Rig, rows: _Rows, weights: Array, phases: Indices, position: float, notes: list[str]
) -> Iterator[Samples]:
    plant, stride, length = rig.plant, rows.stride, int(rows.ticks[-1]) + 1
    readings, inputs, loads = np.split(rows.values, np.cumsum([len(rig.C), len(plant.inputs)]), axis=1)
    read = np.full((length, len(rig.C)), np.nan)
    read[rows.ticks] = readings - rig.at_rest
    acting, unknown = _held(rows.ticks, inputs - plant.u_op, length + stride)
    if unknown[: length - length % stride].reshape(-1, stride * len(plant.inputs)).any(axis=1).mean() > 0.7:
        notes.append("Most samples lack a row of the inputs. Each input was taken to be held until its next row.")
        unknown[:] = np.isnan(inputs).all(axis=0)
    for i, delay in enumerate(plant.delay):
        _delay(acting[:, i], unknown[:, i], delay * stride / rig.stretch)
    logged, is_guessed = _held(rows.ticks, np.where(rig.is_logged, loads - plant.d_op, 0.0), length)
    if rig.D.any():
        before = np.vstack([np.zeros_like(acting[:1]), acting[: length - 1]])
        lacks = np.vstack([np.ones_like(unknown[:1]), unknown[: length - 1]]) @ (rig.D != 0).T
        read = np.where(lacks, np.nan, read - before @ rig.D.T)
    line = rows.lines[np.searchsorted(rows.ticks, np.arange(length), side="right") - 1]
    for phase in phases:
        at = np.arange(phase, length, stride)
        within = sliding_window_view(acting, stride, axis=0)[phase:length:stride]
        is_unknown = sliding_window_view(unknown, stride, axis=0)[phase:length:stride].any(axis=2)
        drive = np.einsum("kmt,tnm->kn", within, weights) + logged[at] @ plant.E.T
        is_unknown = np.hstack([is_unknown, is_guessed[at]])
        places = position + at / stride, np.full(len(at), 1 / len(phases)), np.full(len(at), rows.source), line[at]
        yield Samples(read[at], within.mean(axis=2), is_unknown, logged[at], drive, at == phase, *places)


def _held(ticks: NDArray[np.int64], values: Array, length: int) -> tuple[Array, Mask]:
    """A value holds until the next is due. In a gap it is unknown, unless it cannot have changed and changed back."""
    held, unknown = np.zeros((length, values.shape[1])), np.ones((length, values.shape[1]), bool)
    every = np.arange(length)
    for i, column in enumerate(values.T):
        at, given = ticks[~np.isnan(column)], column[~np.isnan(column)]
        if not len(at):
            continue
        steps, changes = np.diff(at), np.diff(given) != 0
        usual = np.quantile(steps, 0.3, method="lower") if len(steps) else 1
        shortest_dwell = np.diff(at[1:][changes]).min(initial=length)
        lasts = np.r_[np.where(~changes & (steps <= shortest_dwell), steps, usual), usual]
        row = np.searchsorted(at, every, side="right") - 1
        held[:, i], unknown[:, i] = given[np.maximum(row, 0)], (row < 0) | (every - at[row] >= lasts[row])
    return held, unknown


def _delay(acting: Array, unknown: Mask, ticks: float) -> None:
    """In place. What acts before the first logged input arrives is unknown."""
    if ticks:
        every = np.arange(len(acting))
        acting[:] = np.interp(every - ticks, every, acting)
        unknown[:] = np.interp(every - ticks, every, unknown, left=1) > 0


def _input_weights(rig: Rig, stride: int) -> Array:
    """(stride, n, m): what an input that is held for one tick has added by the end of the sample."""
    fine = plant_over(rig.problem, rig.stretch / stride) if stride > 1 else None
    if fine is None:
        return np.tile(rig.plant.B / stride, (stride, 1, 1))
    weights = [fine.B]
    for _ in range(stride - 1):
        weights.append(fine.A @ weights[-1])
    return np.array(weights[::-1])


def _phases(rows: _Rows, total_rows: int) -> Indices:
    """The ticks of a fast log at which samples begin: the logged controller's own if it shows, or else several."""
    if rows.stride == 1:
        return np.zeros(1, int)
    for column in rows.values.T:
        has = ~np.isnan(column)
        counts = np.bincount(rows.ticks[has][1:][np.diff(column[has]) != 0] % rows.stride, minlength=rows.stride)
        if counts.max() >= max(0.6 * counts.sum(), 0.2 * rows.ticks[-1] / rows.stride, 10) and (
            counts.max() > 2 * np.sort(counts)[-2]
        ):
            return np.array([counts.argmax()])
    count = int(np.clip(_ENOUGH * rows.stride // total_rows, 1, min(rows.stride, _MOST_PHASES)))
    return np.arange(count) * rows.stride // count
