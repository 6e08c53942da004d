"""The most that a linear function of all past and coming sources can be: the joint margins.

A deviation is `row e[t]`, plus terms on the updates of the last few steps. Written out in the sources, it is one
coefficient for each source and lag, and those are independent. So its bound is a 1-norm, where bounding the error and
each update apart would count every source several times.
"""

from dataclasses import dataclass

import numpy as np

from tubegen._arrays import Array
from tubegen.estimator.errors import Estimator

_EVEN_LEVELS = 20
_RANKED_LEVELS = 12  # at least. With one for each lag the bound is exact.
_QUICK = 3_000_000  # lags times sequences times levels
_BLOCK = 2_000_000  # entries of a working array


@dataclass(frozen=True, eq=False)
class Deviation:
    """Rows over the sources. Stage i has the coefficients `recent[:i]`, newest first, and then `earlier[i] e`.

    It also has `held` times the load itself, as it was `held_from` steps before the end.
    """

    recent: Array  # (stages - 1, rows, sources)
    earlier: Array  # (stages, rows, z)
    held: Array  # (rows, loads)
    held_from: int = 0

    @property
    def past(self) -> "Deviation":
        """What is left if no source acts from the first stage on."""
        return Deviation(0 * self.recent, self.earlier, 0 * self.held)


@dataclass(frozen=True, eq=False)
class Supports:
    """By stage and row. Only W can reach farther one way than the other."""

    disturbance: Array  # (2, stages, rows): downward and upward
    noise: Array  # (stages, rows, readings)
    loads: Array  # (stages, rows, loads)

    @property
    def total(self) -> Array:
        return self.disturbance + self.noise.sum(axis=2) + self.loads.sum(axis=2)


def predicted(estimator: Estimator, rows: Array, samples: int) -> Deviation:
    """Of `rows z` from its prediction, 0 to `samples` steps after an estimate."""
    earlier = [rows]
    for _ in range(samples):
        earlier.append(earlier[-1] @ estimator.sensing.A)
    no_loads = np.zeros((len(rows), len(estimator.sensing.load_names)))
    return Deviation(np.array(earlier)[:-1] @ estimator.into_plant, np.array(earlier), no_loads)


def answered(estimator: Estimator, before: Deviation, on_updates: Array, on_load: Array) -> Deviation:
    """`before`, with `on_load` times the estimated load, and a further stage for each row of terms on an update."""
    row = before.earlier[-1] - np.pad(on_load, ((0, 0), (estimator.sensing.n, 0)))
    through_error, direct = estimator.update_terms
    earlier = [row]
    for term in on_updates:
        earlier.append(earlier[-1] @ estimator.loop + term @ through_error)
    recent = np.array(earlier)[:-1] @ estimator.from_sources + on_updates @ direct
    return Deviation(
        np.concatenate([before.recent, recent]),
        np.concatenate([before.earlier[:-1], earlier]),
        on_load,
        len(before.recent),
    )


def supports(estimator: Estimator, deviation: Deviation, first: int = 0) -> Supports:
    """From stage `first` on."""
    stages, rows, _ = deviation.earlier.shape
    impulses = estimator.powers[:-1] @ estimator.from_sources
    count = max(_BLOCK // (max(rows, 1) * (len(impulses) + stages) * impulses.shape[2]), 1)
    blocks = [
        _of_stages(estimator, deviation, impulses, np.arange(start, min(start + count, stages)))
        for start in range(first, stages, count)
    ]
    disturbance, noise, loads = zip(*blocks, strict=True)
    return Supports(np.concatenate(disturbance, axis=1), np.concatenate(noise), np.concatenate(loads))


def coefficients(estimator: Estimator, deviation: Deviation, stage: int) -> Array:
    """(lags, rows, sources), newest first, as far back as the estimator remembers. `held` is not in them."""
    earlier = deviation.earlier[stage] @ estimator.powers[:-1] @ estimator.from_sources
    return np.concatenate([deviation.recent[:stage], earlier])


def _of_stages(
    estimator: Estimator, deviation: Deviation, impulses: Array, stages: np.ndarray
) -> tuple[Array, Array, Array]:
    loads, earlier = estimator.load_columns, deviation.earlier[stages]
    lags = np.zeros((stages[-1] + len(impulses), len(stages), earlier.shape[1], impulses.shape[2]))
    for place, stage in enumerate(stages):
        lags[:stage, place] = deviation.recent[:stage]
        lags[stage : stage + len(impulses), place] = earlier[place] @ impulses
    forgotten = np.abs(earlier @ estimator.powers[-1]) @ estimator.remainder @ np.abs(estimator.from_sources)

    # W counts with 0 in it, since after a start from a known state the past has had no disturbance.
    centre, spread = lags[..., 0], np.abs(lags[..., 1 : loads.start]).sum(axis=3)
    of_w = np.maximum([spread - centre, spread + centre], 0.0).sum(axis=1) + forgotten[..., : loads.start].sum(axis=2)
    of_noise = np.abs(lags[..., loads.stop :]).sum(axis=0) + forgotten[..., loads.stop :]
    on_changes, rate = lags[..., loads], estimator.sensing.rate
    held = deviation.held * (stages >= deviation.held_from)[:, None, None]
    on_changes[deviation.held_from :] += held
    return of_w, of_noise, load_supports(on_changes, held, rate) + rate * forgotten[..., loads]


def load_supports(on_changes: Array, last: Array, rate: Array) -> Array:
    """At least the largest sum of h[k] (d[k] - d[k + 1]), plus `last` times the earliest d, for |d| <= 1 at that rate.

    h is `on_changes`, along its first axis. For any sequence q that runs from 0 to `last`, summing by parts shows
    that to be at most rate |h - q|_1 + |differences of q|_1. Viterbi's recursion finds the best q that is, at each
    lag, on one of some levels or on h itself.
    """
    if not on_changes.size:
        return np.zeros(last.shape)
    if (rate >= 2).all():
        return np.abs(np.diff(on_changes, axis=0, prepend=0.0, append=last[None])).sum(axis=0)
    even = np.linspace(on_changes.min(axis=0), on_changes.max(axis=0), _EVEN_LEVELS)
    count = min(max(_QUICK // on_changes.size, _RANKED_LEVELS), len(on_changes))
    ranks = np.linspace(0, len(on_changes) - 1, count).round().astype(int)
    levels = np.sort(np.concatenate([even, np.sort(on_changes, axis=0)[ranks], [last, 0 * last]]), axis=0)
    cost, on_h, before = np.abs(levels), np.zeros(last.shape), np.zeros(last.shape)
    for h in on_changes:
        away = np.abs(h - levels)
        rising = np.minimum.accumulate(cost - levels) + levels
        falling = np.minimum.accumulate((cost + levels)[::-1])[::-1] - levels
        from_h, on_h = on_h + np.abs(before - levels), np.minimum(on_h + np.abs(h - before), (cost + away).min(axis=0))
        cost, before = np.minimum(np.minimum(rising, falling), from_h) + rate * away, h
    return np.minimum((cost + np.abs(levels - last)).min(axis=0), on_h + np.abs(before - last))
