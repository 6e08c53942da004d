"""Whether the model is good enough to go on with.

Wide enough bounds explain any log, so they cannot tell. A model is poor if it strays far when it runs on its own, and
errors that follow the inputs and states are much of the cause. Loads and disturbances follow neither.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, islice

import numpy as np

from tubegen._arrays import Array
from tubegen.calibration.evidence.bounds import Bound, direction
from tubegen.calibration.evidence.free_run import FreeRun, free_run, natural_length, root_mean_square
from tubegen.calibration.evidence.rig import Rig
from tubegen.calibration.evidence.samples import Samples
from tubegen.calibration.foretelling import follows_exactly, follows_sensed
from tubegen.calibration.sensed.estimate import Sensed

STRAYS = 0.22  # of a reading's own motion
_FOLLOWS = 0.1  # of the errors' variance
_QUIET = 0.02  # of the span of its limits; a reading that moves less is judged as if it moved this much
_IDLE_SHARE = 0.25  # of an input's range
_WINDOWS = 100
_MOST_TRIALS = 40


@dataclass(frozen=True, eq=False)
class Adequacy:
    """strays: each reading's error in the free run, as a share of its motion; both are root mean squares.

    follows: the share of the one-step errors that the inputs and states foretell, or 0 if that may be chance.
    outweighed: inputs, with the share of their range that holding against the lasting errors would take.
    mends: changes of the log with which the model would fit far better.
    """

    run: FreeRun
    strays: Array
    follows: float
    is_wrong: bool
    outweighed: dict[str, float]
    mends: list[str]

    @property
    def fits(self) -> bool:
        return not (self.is_wrong or self.outweighed)


def adequacy(rig: Rig, samples: Samples, sensed: Sensed | None, bounds: list[Bound]) -> Adequacy:
    run = free_run(rig, samples, natural_length(rig), _WINDOWS)
    motion = _motion(rig, samples, run)
    strays = root_mean_square(run.errors) / motion
    follows, foretold = follows_exactly(rig, samples) if sensed is None else follows_sensed(sensed, samples)
    alone = free_run(rig, replace(foretold, readings=0 * foretold.readings), run.at.shape[1], _WINDOWS)
    is_at_fault = root_mean_square(alone.errors) / motion > STRAYS / 2
    is_wrong = bool(follows > _FOLLOWS and (is_at_fault & (strays > STRAYS)).any())
    outweighed = _outweighed(rig, samples, bounds, motion) if strays.max() > STRAYS else {}
    found = Adequacy(run, strays, follows, is_wrong, outweighed, [])
    return found if found.fits else replace(found, mends=_mends(rig, samples, run, strays))


def _motion(rig: Rig, samples: Samples, run: FreeRun) -> Array:
    limits = rig.limits
    low, high = np.transpose([limits[name] for name in rig.readings])
    quiet = _QUIET * np.nan_to_num(high - low, posinf=0.0)
    readings = samples.readings[run.at]
    means = np.nansum(readings, axis=1) / np.maximum((~np.isnan(readings)).sum(axis=1), 1)
    rounding = 1e-6 * (root_mean_square(readings) + np.abs(rig.at_rest)) + 1e-100
    return np.maximum(root_mean_square(readings - means[:, None]), np.maximum(quiet, rounding))


def _outweighed(rig: Rig, samples: Samples, bounds: list[Bound], motion: Array) -> dict[str, float]:
    """An input that never changed in the log may have a wrong column, so a smaller share counts for it."""
    plant, limits = rig.plant, rig.problem.constraints
    spans, is_idle = limits.u_max - limits.u_min, samples.is_idle
    rows = [i for i, name in enumerate(rig.readings) if name in plant.outputs] or list(range(len(rig.C)))
    # The small leak gives an integrator a steady state, for inputs and loads alike.
    at_rest = (rig.C / motion[:, None])[rows] @ np.linalg.pinv((1 + 1e-6) * np.eye(len(plant.A)) - plant.A)
    sizes = np.where(np.isfinite(spans), spans, 1.0)
    holding = np.linalg.pinv(at_rest @ plant.B * sizes, rcond=1e-2) @ at_rest * np.isfinite(spans)[:, None]
    by_loads, by_w = np.zeros(len(spans)), np.zeros(len(spans))
    for bound in bounds:
        if bound.kind == "load" and not rig.is_logged[bound.index]:
            surely = 2 * (bound.doubt[0] if bound.doubt else bound.radius)
            by_loads = np.maximum(by_loads, np.abs(holding @ direction(rig, bound)) * surely)
        elif bound.swing:
            by_w = np.maximum(by_w, np.abs(holding @ direction(rig, bound)) * bound.swing)
    shares = np.where(is_idle, np.maximum(by_loads, by_w), by_loads)
    return {plant.inputs[i]: float(shares[i]) for i in np.flatnonzero(shares > np.where(is_idle, _IDLE_SHARE, 1.0))}


def _mends(rig: Rig, samples: Samples, run: FreeRun, strays: Array) -> list[str]:
    shown, found = samples.take(np.unique(run.at[:5])), []
    for words, trial in islice(_mix_ups(rig, shown), _MOST_TRIALS):
        again = free_run(rig, trial, run.at.shape[1], 5)
        left = (root_mean_square(again.errors) / _motion(rig, trial, again)).max()
        if left < min(STRAYS, 0.5 * strays.max()):
            found.append((left, words))
    return [words for _, words in sorted(found)]


def _mix_ups(rig: Rig, samples: Samples) -> Iterator[tuple[str, Samples]]:
    names, B = rig.plant.inputs, rig.plant.B

    def fed(inputs: Array) -> Samples:
        return replace(samples, drive=samples.drive + (inputs - samples.inputs) @ B.T)

    def swapped(values: Array, i: int, j: int) -> Array:
        order = np.arange(values.shape[1])
        order[[i, j]] = j, i
        return values[:, order]

    for i, name in enumerate(names):
        yield f"the sign of {name} turned", fed(samples.inputs * np.where(np.arange(len(names)) == i, -1, 1))
    for i, j in combinations(range(len(names)), 2):
        yield f"{names[i]} and {names[j]} swapped", fed(swapped(samples.inputs, i, j))
    for i, j in combinations(range(len(rig.C)), 2):
        yield (
            f"{rig.readings[i]} and {rig.readings[j]} swapped",
            replace(samples, readings=swapped(samples.readings, i, j)),
        )
    for factor in (100, 0.01, 1000, 0.001):
        yield f"the inputs times {factor:g}", fed(factor * samples.inputs)
    for lag in (1, 2, 3):
        later = samples.inputs[np.maximum(np.arange(len(samples)) - lag, 0)]
        yield f"a delay that is longer by {lag}", fed(later)
