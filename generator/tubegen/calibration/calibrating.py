"""Finds the bounds on the first part of the logs, checks them on the rest, and then finds them on the whole."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tubegen._progress import stage
from tubegen.calibration import exact
from tubegen.calibration.adequacy import Adequacy, adequacy
from tubegen.calibration.evidence.bounds import Bound, Coverage, with_reserve
from tubegen.calibration.evidence.grid import on_grid
from tubegen.calibration.evidence.rig import Rig, rig_of
from tubegen.calibration.evidence.samples import Samples
from tubegen.calibration.logs import Logs, read_logs
from tubegen.calibration.open_spec import OpenSpec
from tubegen.calibration.sensed import estimate
from tubegen.calibration.spec_keys import SpecKeys, spec_keys
from tubegen.errors import SpecError
from tubegen.readers.messages import listed

_FITTED = 2 / 3
_FEWEST = 20  # samples with readings, and a few more for each thing that is hidden
_MOST_RESERVE = 100.0
_RUN_IN = 10  # samples before the held-out part, which pin down the state at its start


@dataclass(frozen=True, eq=False)
class Findings:
    """`bounds` are from the whole of the logs, with the reserve; `bare` are the same without it.

    `held_out` is how bounds from the samples before `split`, with the reserve, fared on the rest.
    """

    spec: OpenSpec
    logs: Logs
    rig: Rig
    samples: Samples
    reserve: float
    bare: list[Bound]
    bounds: list[Bound]
    keys: SpecKeys
    split: float
    held_out: Coverage
    adequacy: Adequacy
    explained: int | None  # how many samples a linear program explained, if errors could not be read off
    notes: list[str]

    @property
    def is_covered(self) -> bool:
        return self.held_out.factor <= 1 + 1e-6


def find_bounds(spec: OpenSpec, sources: Sequence[Any], reserve: float, columns: Mapping[str, str]) -> Findings:
    if (
        isinstance(reserve, bool)
        or not isinstance(reserve, int | float | np.number)
        or not 1 <= reserve <= _MOST_RESERVE
    ):
        raise SpecError(f"The reserve multiplies the bounds. It must be from 1 to {_MOST_RESERVE:g}, not {reserve!r}.")
    box = spec.problem.disturbance if "disturbance" in spec.stated and spec.H is None else None
    believed = None if box is None else np.abs(box.H).sum(axis=1) / reserve
    with stage("Reading the logs"):
        logs = read_logs(spec.problem, sources, columns)
        rig, samples, notes = on_grid(
            rig_of(spec.problem, spec.H, believed, logs.is_logged), logs.stretches, logs.origins
        )
    reads_off = exact.can_read_off(rig, samples)
    _check_evidence(rig, samples, logs, reads_off)
    split = float(np.quantile(samples.position[samples.is_read], _FITTED))
    with stage("Checking on a part that is held out"):
        held_out = _check(rig, samples, split, reserve, reads_off)
    with stage("Finding the bounds"):
        bare, sensed = _bounds(rig, samples, reads_off)
    with stage("Judging the model"):
        verdict = adequacy(rig, samples, sensed, bare)
    bounds = [with_reserve(bound, reserve) for bound in bare]
    explained = None if sensed is None else len(sensed.samples)
    return Findings(
        spec, logs, rig, samples, reserve, bare, bounds, spec_keys(rig, bounds, bare), split, held_out, verdict,
        explained, [*logs.notes, *notes],
    )  # fmt: skip


def _bounds(rig: Rig, samples: Samples, reads_off: bool) -> tuple[list[Bound], estimate.Sensed | None]:
    sensed = None if reads_off else estimate.estimate(rig, samples)
    found = exact.disturbance_bounds(rig, samples) if sensed is None else sensed.bounds
    return [*found, *exact.load_bounds(rig, samples)], sensed


def _check(rig: Rig, samples: Samples, split: float, reserve: float, reads_off: bool) -> Coverage:
    bare, sensed = _bounds(rig, samples.take(np.flatnonzero(samples.position <= split)), reads_off)
    bounds = [with_reserve(bound, reserve) for bound in bare]
    rest = samples.take(np.flatnonzero(samples.position >= split - (0 if sensed is None else _RUN_IN)))
    if sensed is None:
        return exact.coverage(rig, rest, bounds)
    count = len(sensed.bounds)
    found = [estimate.coverage(rig, sensed, bounds[:count], rest)]
    found += [replace(exact.coverage(rig, rest, bounds[count:]), missed=None)] if bounds[count:] else []
    return max(found, key=lambda coverage: coverage.factor)


def _check_evidence(rig: Rig, samples: Samples, logs: Logs, reads_off: bool) -> None:
    """Each segment's first readings only find its start."""
    if not any(np.ptp(column[~np.isnan(column)]) for column in samples.readings.T if not np.isnan(column).all()):
        raise SpecError(f"{listed(logs.origins)}: no reading ever changes, so it shows nothing. Check the columns.")
    hidden = 0 if reads_off else len(rig.plant.A) + len(rig.hidden_loads) + len(rig.C)
    usable = samples.share[samples.is_read].sum() - samples.share[samples.is_first].sum() * max(hidden / len(rig.C), 1)
    if usable < (needed := _FEWEST + 2 * hidden):
        lasts = f" of {rig.plant.dt:g} s" if rig.plant.dt else ""
        raise SpecError(
            f"{listed(logs.origins)}: only {max(usable, 0):.0f} samples{lasts} follow others, and it takes at least "
            f"{needed} to find bounds and to check them. Log for longer, or check the unit of time."
        )
