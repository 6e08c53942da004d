"""Behind an estimator: each source is let act once, and what it does is followed forward, sample by sample.

The sources are the centre of W, its generators, a step of each load, and each reading's noise. A signal's worst case
is then the worst sum of those courses, started at different times.
"""

from bisect import insort
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tubegen._arrays import Array
from tubegen.verify.records.record import Record
from tubegen.verify.records.sensing import Sensed
from tubegen.verify.verdict import Refuted

_GONE = 1e-11  # of the largest error, in each state
_MOST_NUMBERS = 20_000_000
_MOST_SAMPLES = 20_000


@dataclass(frozen=True, eq=False)
class Courses:
    """(samples, ..., sources), from the sample in which a source shows."""

    pushes: Array  # (z, sources): what each adds to the plant
    errors: Array
    innovations: Array
    loads: slice  # among the sources


@lru_cache(maxsize=2)
def courses(record: Record) -> Courses:
    sensed = sensed_of(record)
    (readings, size), n = sensed.C.shape, sensed.n
    of_w = np.c_[record.plant_centre, record.plant_H][:n]
    loads = slice(of_w.shape[1], of_w.shape[1] + sensed.loads)
    pushes, noise = np.zeros((size, loads.stop + readings)), np.zeros((readings, loads.stop + readings))
    pushes[:n, : loads.start], pushes[n:, loads] = of_w, np.eye(sensed.loads)
    noise[:, loads.stop :] = np.diag(sensed.noise)
    radius = np.abs(np.linalg.eigvals(sensed.A - sensed.gain @ sensed.C @ sensed.A)).max()
    if not radius < 1:
        raise Refuted(f"The estimator is not stable: its error grows by {radius:.6g} a step.")

    errors, innovations, ahead, peak = [], [], pushes, np.zeros_like(pushes)
    for k in range(min(_MOST_NUMBERS // pushes.size, _MOST_SAMPLES)):
        innovations.append(sensed.C @ ahead + (0.0 if k else noise))
        errors.append(ahead - sensed.gain @ innovations[-1])
        ahead, peak = sensed.A @ errors[-1], np.maximum(peak, np.abs(errors[-1]))
        if k > size and np.all(np.abs(errors[-1]) <= _GONE * peak.max(axis=1, keepdims=True)):
            break
    return Courses(pushes, np.array(errors), np.array(innovations), loads)


def sensed_of(record: Record) -> Sensed:
    assert record.sensed is not None
    return record.sensed


def load_shift(record: Record) -> Array:
    """S, for (u, x) with the earlier inputs."""
    shift = sensed_of(record).shift
    return np.vstack([shift, shift[[i for i, _ in record.spec.memory]]])


def jumps(record: Record) -> Array:
    """(n, readings): what each innovation does to a plan's start."""
    sensed = sensed_of(record)
    ahead = sensed.gain
    for _ in range(record.spec.delay):
        ahead = sensed.A @ ahead
    moved = np.vstack([ahead[: sensed.n], np.zeros((len(record.spec.memory), ahead.shape[1]))])
    return moved - load_shift(record)[record.m :] @ sensed.gain[sensed.n :]


def prediction_errors(record: Record, rows: Array, samples: int) -> Array:
    """Of `rows x`, predicted so many samples ahead. The course begins that many before a source shows."""
    sensed, found = sensed_of(record), courses(record)
    seen, unseen = np.pad(rows, ((0, 0), (0, sensed.loads))), []
    for _ in range(samples):
        unseen.append(seen @ found.pushes)
        seen = seen @ sensed.A
    return np.concatenate([np.reshape(unseen, (-1, len(rows), found.pushes.shape[1])), seen @ found.errors])


def extremes(record: Record, course: Array) -> Array:
    """(2, rows): how far down and up the sources can take what has this course. W counts with zero in it."""
    loads, rate = courses(record).loads, sensed_of(record).rate
    centre, spread = course[..., 0], np.abs(course[..., 1 : loads.start]).sum(axis=2)
    both = np.abs(course[..., loads.stop :]).sum(axis=(0, 2))
    for j, steps in enumerate(course[..., loads].T):
        both += [largest_from_load(row, rate[j]) for row in steps]
    return np.array([np.maximum(spread + sign * centre, 0.0).sum(axis=0) for sign in (-1, 1)]) + both


def largest_from_load(step_response: Array, rate: float) -> float:
    """The most that a load within 1 can give at that rate: the least rate |h - q|_1 + (the variation of q).

    The least cost up to a sample is convex in that sample's q. It is kept as its corners, each with the slope that it
    adds, and no slope beyond 1 is worth having. Going back through where they were cut off gives the best q.
    """
    last = float(step_response[-1])
    moving = np.flatnonzero(np.abs(step_response - last) > 1e-13 * np.abs(step_response).max())
    count = int(moving.max(initial=-1)) + 1
    corners, spans = [[0.0, 2.0]], []
    for value in step_response[:count].tolist():
        insort(corners, [value, 2 * rate])
        for end in (0, -1):
            excess = rate
            while corners[end][1] <= excess and len(corners) > 1:
                excess -= corners.pop(end)[1]
            corners[end][1] -= excess
        spans.append((corners[0][0], corners[-1][0]))
    q = [last]
    for low, high in reversed(spans):
        q.append(min(max(q[-1], low), high))
    path = np.concatenate([q[:0:-1], np.full(len(step_response) - count, last)])
    return float(rate * np.abs(step_response - path).sum() + np.abs(np.diff(path, prepend=0.0, append=last)).sum())


def pending_extremes(record: Record) -> Array:
    """(delay + 1, sides): of each signal from its prediction, for the samples up to a plan's start."""
    limited = np.isfinite(record.spec.limits).any(axis=0)
    rows = record.model.outputs[limited, record.m : record.m + sensed_of(record).n]
    found = np.zeros((record.spec.delay + 1, 2, len(limited)))
    for samples in range(record.spec.delay + 1):
        found[samples][:, limited] = extremes(record, prediction_errors(record, rows, samples))
    return found.reshape(len(found), -1)


def plan_extremes(record: Record, near: bool) -> Array:
    """(N + 1, sides): of each true signal from a plan, or if `near` from the plan plus its first shift."""
    sensed, delay, N, m = sensed_of(record), record.spec.delay, record.horizon, record.m
    limited = np.isfinite(record.spec.limits).any(axis=0)
    rows = record.model.outputs[limited]
    innovations = np.pad(courses(record).innovations, ((delay, N), (0, 0), (0, 0)))
    course = np.pad(prediction_errors(record, rows[:, m : m + sensed.n], delay), ((0, N), (0, 0), (0, 0)))
    shifts = rows @ load_shift(record) @ sensed.gain[sensed.n :]
    if not near:
        course += shifts @ innovations.cumsum(axis=0)
    answers = rows @ np.concatenate([record.input_response, record.state_response[:-1]], axis=1) @ jumps(record)
    found, spare = np.zeros((N + 1, 2, len(limited))), np.zeros(len(rows))
    for stage in range(N + 1):
        found[stage][:, limited] = extremes(record, course) + spare
        if stage < N:
            course[stage:] += (answers[stage] + near * shifts) @ innovations[: len(innovations) - stage]
            spare += np.abs(answers[stage]) @ (sensed.spare * sensed.spread)
    return found.reshape(N + 1, -1)
