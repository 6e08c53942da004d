"""The steady state that holds the outputs against each load: (I - A) S_x = B S_u + E, and C S_x + D S_u = 0."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tubegen._arrays import Array
from tubegen.problem.problem import Problem
from tubegen.problem.sets import state_box

_NEGLIGIBLE = 1e-9  # in a balanced matrix


@dataclass(frozen=True, eq=False)
class Cancellation:
    """In the user's units, per unit of each load."""

    shift: Array  # (m + n, loads)
    offsets: Array  # (outputs, loads): what is left, where the inputs cannot hold them all
    held: NDArray[np.bool_]  # (outputs,): those that come first


def cancellation(problem: Problem) -> Cancellation:
    """Freedom that the outputs leave goes to taking the least room from the limits."""
    plant, limits, (n, m) = problem.plant, problem.constraints, problem.plant.B.shape
    moving = plant.A - np.eye(n)
    moving[np.abs(moving) <= 1e-15 * np.abs(plant.A)] = 0.0
    rest, outputs = np.c_[plant.B, moving], np.c_[plant.D, plant.C]
    units = _balancing_units(np.vstack([rest, outputs]) if plant._has_outputs else rest)
    low, high = state_box(plant, limits)
    widths = np.concatenate([limits.u_max - limits.u_min, high - low])

    sizes = np.maximum(np.abs(rest) @ units, 1e-300)[:, None]
    point, free = _narrowed(np.zeros((m + n, len(plant.loads))), np.eye(m + n), rest * units / sizes, -plant.E / sizes)
    rows, held = outputs * units / (np.abs(outputs) @ units)[:, None], _held_outputs(problem)
    weights = _fit_weights(problem, np.abs(outputs) @ units)
    for wanted in (rows[held] * weights[held, None], rows[~held] * weights[~held, None], np.diag(units / widths)):
        point, free = _narrowed(point, free, wanted, np.zeros((len(wanted), len(plant.loads))))
    size = np.abs(point).max(axis=0)
    point[np.abs(point) < 1e-13 * size] = 0.0
    shift = units[:, None] * point
    return Cancellation(shift, np.where(np.abs(rows @ point) > 100 * _NEGLIGIBLE * size, outputs @ shift, 0.0), held)


def _held_outputs(problem: Problem) -> NDArray[np.bool_]:
    """Those that the set-point names, or else that Qy weighs, or else all."""
    given, Qy = problem.reference, problem.controller.Qy
    named = given.y if given.y is not None or problem.plant._has_outputs else given.x
    if named is not None and np.isnan(named).any():
        return ~np.isnan(named)
    return np.ones(len(problem.plant.outputs), bool) if Qy is None else np.diag(Qy) > 0


def _fit_weights(problem: Problem, sizes: Array) -> Array:
    """For a best fit. Every output has some, so that one which can be held is."""
    options = problem.controller
    weight = options.Qy if options.Qy is not None or problem.plant._has_outputs else options.Q
    if weight is None or not weight.any():
        return np.ones(len(sizes))
    roots = np.sqrt(np.diag(weight)) * sizes
    return np.maximum(roots / roots.max(), 1e-4)


def _narrowed(point: Array, free: Array, rows: Array, values: Array) -> tuple[Array, Array]:
    """The least move along the `free` columns that best meets rows point = values, and the freedom that is left."""
    if not free.size or not rows.any():
        return point, free
    left, sizes, right = np.linalg.svd(rows @ free)
    rank = np.count_nonzero(sizes > _NEGLIGIBLE * np.abs(rows).max())
    move = right[:rank].T @ (left[:, :rank].T @ (values - rows @ point) / sizes[:rank, None])
    return point + free @ move, free @ right[rank:].T


def _balancing_units(matrix: Array) -> Array:
    """Scales for the columns, by Ruiz's equilibration, so that no rank depends on the user's units."""
    sizes, units = np.abs(matrix), np.ones(matrix.shape[1])
    for _ in range(60):
        rows, columns = (np.sqrt(np.where(top > 0, top, 1.0)) for top in (sizes.max(axis=1), sizes.max(axis=0)))
        sizes, units = sizes / rows[:, None] / columns, units / columns
    return units
