"""Finding the directions of rest that no limit sees, or only a far one."""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from tubegen._arrays import Array
from tubegen.model.prediction import PredictionModel
from tubegen.model.travel import FARTHEST, Travel

_AT_REST = 1e-13  # what rounding in A may leave of (A - I) d, relative to its terms


def find_travel(model: PredictionModel, far: NDArray[np.bool_]) -> Travel:
    """`far` says which states' limits are. Windows are one scale, and shared directions do not move the origin yet."""
    n, m, signals = model.n, model.m, model.signals
    moving = model.A - np.eye(n)
    soft = signals.is_soft[m : m + n]  # such a limit is held in the first origin's frame
    unlimited, far = np.isinf(signals.lower[m : m + n]) & np.isinf(signals.upper[m : m + n]) & ~soft, far & ~soft
    single = (np.abs(moving).max(axis=0) <= 1e-15) & ~_limited_rows(model).any(axis=0) & (far | unlimited)
    shared, shared_pivots = _shared_directions(model, np.flatnonzero(unlimited & ~single))

    free, rails = (np.flatnonzero(single & kind).tolist() for kind in (unlimited, ~unlimited))
    directions = np.hstack([np.eye(n)[:, free], shared, np.eye(n)[:, rails]])
    distance = np.repeat([np.inf, 0.0, FARTHEST], [len(free), len(shared_pivots), len(rails)])
    pivots = (*free, *shared_pivots, *rails)
    return Travel(directions, pivots, len(pivots) - len(rails), np.ones(len(pivots)), distance)


def _limited_rows(model: PredictionModel) -> Array:
    return model.signals.rows[model.signals.is_row, model.m :]


def _shared_directions(model: PredictionModel, among: NDArray[np.intp]) -> tuple[Array, list[int]]:
    """Such as both angles of a flexible shaft, turned alike."""
    none: tuple[Array, list[int]] = np.zeros((model.n, 0)), []
    if len(among) < 2:
        return none
    conditions = np.vstack([model.A - np.eye(model.n), _limited_rows(model)])[:, among]
    sizes = np.vstack([np.abs(model.A) + np.eye(model.n), np.abs(_limited_rows(model))])[:, among].sum(axis=1)
    conditions = conditions[sizes > 0] / sizes[sizes > 0, None]
    _, values, right = np.linalg.svd(conditions)
    basis = right[np.count_nonzero(values > _AT_REST) :].T
    if not basis.size:
        return none
    chosen = np.sort(linalg.qr(np.round(basis.T, 9), mode="r", pivoting=True)[1][: basis.shape[1]])
    directions = np.zeros((model.n, len(chosen)))
    directions[among] = basis @ np.linalg.inv(basis[chosen])
    directions[among[chosen]] = np.eye(len(chosen))

    def at_rest(columns: Array) -> NDArray[np.bool_]:
        return np.asarray(np.abs(conditions @ columns[among]).max(axis=0) <= 4 * _AT_REST)

    # A state of a far shorter scale than the others gets a far larger share of the rounding.
    roughly, finely = (np.where(np.abs(directions) < noise, 0.0, directions) for noise in (1e-6, 1e-11))
    directions = np.where(at_rest(roughly), roughly, finely)
    usable = (
        at_rest(directions) & (np.count_nonzero(directions, axis=0) > 1) & model.range_assumed[model.m + among[chosen]]
    )
    return directions[:, usable], among[chosen][usable].tolist()
