"""Every error as a white source in one linear system, scaled so that what the readings just resolve is about 1."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import block_diag

from tubegen._arrays import Array
from tubegen.calibration.evidence.free_run import free_run
from tubegen.calibration.evidence.quantum import resolution
from tubegen.calibration.evidence.rig import Rig
from tubegen.calibration.evidence.samples import Indices, Mask, Samples
from tubegen.numerics.linear import spectral_radius

SourceKind = Literal["w", "noise", "change", "slope", "drift"]

PERSISTENCE = 0.95  # of a load's slope, from one sample to the next
_RANK = 1e-7


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """z+ = A z + drive + pushes s and y = C z + v, for z = (x, hidden loads, their slopes, biases) / units.

    The variances that are sought belong to `sources`: each bound of W, each sensor's noise, each load's white
    `change` and its lasting `slope`, and the `drift` of each bias. `source_of` says which a column of `pushes` has.
    A bias stands on a column of G, one of `biased`, wherever no load could take its part.
    """

    A: Array
    C: Array
    pushes: Array
    source_of: Indices
    sources: list[tuple[SourceKind, int]]
    units: Array
    reading_units: Array
    group_units: Array
    is_seen: Mask  # of each of W's bounds
    unknown_pushes: Array  # of each input and logged load, by as much as it ever moves
    biased: Indices
    n: int
    loads: slice
    slopes: slice
    biases: slice

    def of_kind(self, *kinds: SourceKind) -> Indices:
        return np.flatnonzero([kind in kinds for kind, _ in self.sources])


def error_model(rig: Rig, samples: Samples) -> ErrorModel:
    A, E, n, p = rig.plant.A, rig.plant.E[:, rig.hidden_loads], len(rig.plant.A), len(rig.C)
    reading_units = _roughness(rig, samples)
    C = rig.C / reading_units[:, None]
    state_units = _just_visible(A, C, np.eye(n))
    is_hidden = np.isinf(state_units)
    state_units[is_hidden] = np.median(state_units[~is_hidden])
    load_units, column_units = _just_visible(A, C, E), _just_visible(A, C, rig.G)
    group_units = np.array([column_units[rig.groups == group].min() for group in range(rig.groups.max() + 1)])
    is_seen = np.isfinite(group_units)
    group_units[~is_seen], load_units[np.isinf(load_units)] = 1.0, 1.0
    A, C = A * state_units / state_units[:, None], C * state_units
    E, G = E * load_units / state_units[:, None], rig.G * (group_units * is_seen)[rig.groups] / state_units[:, None]
    biased = _biased_columns(rig, A, C, E, G, rig.plant.B / state_units[:, None])

    q, b = E.shape[1], len(biased)
    loads, slopes, biases = slice(n, n + q), slice(n + q, n + 2 * q), slice(n + 2 * q, n + 2 * q + b)
    whole = block_diag(A, np.eye(q), PERSISTENCE * np.eye(q), np.eye(b))
    whole[:n, loads], whole[:n, biases], whole[loads, slopes] = E, G[:, biased], np.eye(q)
    sources: list[tuple[SourceKind, int]] = [("w", group) for group in range(len(group_units))]
    sources += [("change", i) for i in range(q)] + [("slope", i) for i in range(q)] + [("drift", i) for i in range(b)]
    source_of = np.r_[rig.groups, len(group_units) + np.arange(2 * q + b)]
    sources += [("noise", j) for j in range(p)]
    spans = np.ptp(np.hstack([samples.inputs, samples.loads]), axis=0)
    spans[spans == 0] = 1.0
    unknown = np.hstack([rig.plant.B, rig.plant.E]) * spans / state_units[:, None]
    unknown *= np.minimum(1.0, 1e4 / np.maximum(np.abs(unknown).max(axis=0), 1.0))
    unknown = np.pad(unknown, ((0, 2 * q + b), (0, 0)))
    units = np.r_[state_units, load_units, load_units, group_units[rig.groups[biased]]]
    return ErrorModel(
        whole, np.pad(C, ((0, 0), (0, 2 * q + b))), block_diag(G, np.eye(2 * q + b)), source_of, sources, units,
        reading_units, group_units, is_seen, unknown, biased, n, loads, slopes, biases,
    )  # fmt: skip


def _roughness(rig: Rig, samples: Samples) -> Array:
    """What the model leaves of each reading over a few samples."""
    spacing = len(samples) / max(int(np.count_nonzero(~np.isnan(samples.readings))), 1)
    length = int((2 * len(rig.plant.A) + 4 * len(rig.C)) * spacing) + 2
    run = free_run(rig, samples, length, 100)
    is_sure = ~samples.is_unknown[run.at[:, :-1]].any(axis=(1, 2))
    errors = np.abs(run.errors[is_sure] if is_sure.sum() >= 5 else run.errors)
    sizes = 1.5 * np.nansum(errors, axis=(0, 1)) / np.maximum((~np.isnan(errors)).sum(axis=(0, 1)), 1)
    sizes = np.maximum(sizes, resolution(samples.readings + rig.at_rest))
    return np.where(sizes > 0, sizes, 1e-9)


def _just_visible(A: Array, C: Array, pushes: Array) -> Array:
    """How large each push must be to move a reading by 1, within a few samples. Infinite if it moves none."""
    seen, moved = np.zeros(pushes.shape[1]), pushes
    A = A / max(spectral_radius(A), 1.0)
    for _ in range(2 * len(A) + 4):
        seen, moved = np.maximum(seen, np.linalg.norm(C @ moved, axis=0)), A @ moved
    with np.errstate(divide="ignore"):
        return 1 / seen


def _biased_columns(rig: Rig, A: Array, C: Array, E: Array, G: Array, B: Array) -> Indices:
    """As many as the readings at rest can tell apart, beside the loads. First H, then where the inputs push most."""

    def rank(columns: list[int]) -> int:
        pushes = np.hstack([E, G[:, columns]])
        at_rest = np.block([[np.eye(len(A)) - A, pushes], [C, np.zeros((len(C), pushes.shape[1]))]])
        return int(np.linalg.matrix_rank(at_rest, tol=_RANK))

    driven = np.abs(B / np.maximum(np.abs(B).max(axis=0), np.finfo(float).tiny)).max(axis=1)[list(rig.box_states)]
    chosen: list[int] = []
    for column in [*range(rig.shaped), *(rig.shaped + np.argsort(-driven, kind="stable")).tolist()]:
        chosen += [column] * (rank([*chosen, column]) > rank(chosen))
    return np.array(sorted(chosen), int)
