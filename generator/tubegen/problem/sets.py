"""The limits and the disturbance set."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tubegen._arrays import Array
from tubegen.errors import SpecError
from tubegen.problem.constant_inputs import constant_input_advice
from tubegen.problem.names import signal_names
from tubegen.problem.outputs import selected_states
from tubegen.problem.schema import ConstraintKeys, DisturbanceKeys
from tubegen.problem.sections import Constraints, Disturbance, Plant
from tubegen.readers.messages import about, listed, quoted
from tubegen.readers.size_limits import MAX_GENERATORS, MAX_ROWS, check_count
from tubegen.readers.values import Names, as_matrix, as_vector, index_of_name, to_table


def read_constraints(keys: ConstraintKeys, plant: Plant, continuous: bool, folder: Path) -> Constraints:
    x_min, x_max, Ax, bx = _limits(keys, "x", plant.states, folder)
    u_min, u_max, Au, bu = _limits(keys, "u", plant.inputs, folder, partial(constant_input_advice, plant, continuous))
    y_min, y_max = _box(keys, "y", plant.outputs, folder)
    du_min, du_max = _step_limits(keys, plant.inputs, folder)
    if np.isinf(np.concatenate([x_min, x_max, u_min, u_max, y_min, y_max, du_min, du_max, bx, bu])).all():
        raise SpecError(
            "constraints: there are no limits. Give u_min and u_max, or limits on the steps, states or outputs."
        )
    limits = Constraints(x_min, x_max, u_min, u_max, Ax, bx, Au, bu, y_min, y_max, du_min, du_max, ())
    low, high = state_box(plant, limits)
    for i in np.flatnonzero(low >= high):
        raise SpecError(
            f"constraints: as a state and as an output, {plant.states[i]} must be at least {low[i]:g} and at most "
            f"{high[i]:g}, which leaves no room."
        )
    with about("constraints.soft"):
        return replace(limits, soft=_soft_names(keys.soft, plant, limits))


def state_box(plant: Plant, limits: Constraints) -> tuple[Array, Array]:
    """The states' limits, with those of the outputs that are states."""
    low, high = limits.x_min.copy(), limits.x_max.copy()
    for output, state in selected_states(plant).items():
        low[state], high[state] = max(low[state], limits.y_min[output]), min(high[state], limits.y_max[output])
    return low, high


def read_disturbance(keys: DisturbanceKeys, states: Names, folder: Path) -> tuple[Disturbance, dict[str, Array]]:
    """The set, and the keys that give exactly that set again."""
    if keys.H is not None:
        with about("disturbance.H"):
            if keys.w_max is not None or keys.w_min is not None:
                raise SpecError("W is either a zonotope, H, or a box, w_max and w_min. Keep one.")
            meaning = f"{len(states)} by the number of generators, with a row per state"
            H = as_matrix(to_table(keys.H, folder, "H"), states, None, meaning)
            check_count(H.shape[1], MAX_GENERATORS, "generators")
        return Disturbance(np.zeros(len(states)), H[:, H.any(axis=0)]), {"H": H}

    with about("disturbance.w_max"):
        if keys.w_max is None:
            raise SpecError("this key is missing. Give w_max or H; for nominal MPC, remove the whole section.")
        high = as_vector(to_table(keys.w_max, folder, "w_max"), states)
        if keys.w_min is None and (high < 0).any():
            raise SpecError(
                f"it bounds |w|, but is {high.min():g} for {states[high.argmin()]}. For an off-centre box, add w_min."
            )
    with about("disturbance.w_min"):
        low = -high if keys.w_min is None else as_vector(to_table(keys.w_min, folder, "w_min"), states)
        for i in np.flatnonzero(low > high):
            raise SpecError(f"for {states[i]} it is {low[i]:g}, which is above w_max, {high[i]:g}.")
    radius = (high - low) / 2
    given = {"w_max": high} if np.array_equal(low, -high) else {"w_max": high, "w_min": low}
    return Disturbance((high + low) / 2, np.diag(radius)[:, radius > 0]), given


def _step_limits(keys: ConstraintKeys, inputs: Names, folder: Path) -> tuple[Array, Array]:
    low, high = _bounds(keys, "du_min", inputs, -np.inf, folder), _bounds(keys, "du_max", inputs, np.inf, folder)
    for key, bounds, sign, way in (("du_min", low, -1, "below"), ("du_max", high, 1, "above")):
        for i in np.flatnonzero(sign * bounds <= 0):
            cause = "could move only one way" if bounds[i] == 0 else "could never rest within its range"
            raise SpecError(
                f"constraints.{key}: for {inputs[i]} it is {bounds[i]:g}, so that input {cause}. "
                f"It limits u less the previous u, and must be {way} 0."
            )
    return low, high


def _soft_names(given: Any, plant: Plant, limits: Constraints) -> Names:
    if _is_absent(given):
        return ()
    has_limit = dict(zip(plant.outputs, np.isfinite(limits.y_min) | np.isfinite(limits.y_max), strict=True))
    low, high = state_box(plant, limits)
    has_limit |= zip(plant.states, np.isfinite(low) | np.isfinite(high), strict=True)
    names, found = tuple(has_limit), []
    for typed in signal_names(given):
        if typed in plant.inputs:
            raise SpecError(f"{quoted(typed)} is an input, whose limits are always hard. Name states or outputs.")
        found.append(names[index_of_name(typed, names, "state or output")])
        if not has_limit[found[-1]]:
            raise SpecError(f"{quoted(typed)} has no limit that could give way. Give it one, or remove it here.")
    return signal_names(found)


def _box(
    keys: ConstraintKeys, letter: str, names: Names, folder: Path, if_equal: Callable[[Array, Array], str] | None = None
) -> tuple[Array, Array]:
    low = _bounds(keys, f"{letter}_min", names, -np.inf, folder)
    high = _bounds(keys, f"{letter}_max", names, np.inf, folder)
    for i in np.flatnonzero(low >= high):
        relation = "is above" if low[i] > high[i] else "leaves no room below"
        advice = f" {if_equal(low, high)}" if if_equal and low[i] == high[i] else ""
        raise SpecError(
            f"constraints.{letter}_min: for {names[i]} it is {low[i]:g}, which {relation} {letter}_max, {high[i]:g}."
            + advice
        )

    return low, high


def _limits(
    keys: ConstraintKeys, letter: str, names: Names, folder: Path, if_equal: Callable[[Array, Array], str] | None = None
) -> tuple[Array, Array, Array, Array]:
    low, high = _box(keys, letter, names, folder, if_equal)
    rows_key, bounds_key = f"A{letter}", f"b{letter}"
    given = [key for key in (rows_key, bounds_key) if not _is_absent(getattr(keys, key))]
    if not given:
        return low, high, np.zeros((0, len(names))), np.zeros(0)
    if len(given) == 1:
        raise SpecError(f"constraints.{given[0]}: {rows_key} {letter} <= {bounds_key} needs both of its keys.")
    with about(f"constraints.{rows_key}"):
        meaning = f"rows of {len(names)} entries (for {listed(names)})"
        rows = as_matrix(to_table(getattr(keys, rows_key), folder, rows_key), None, names, meaning)
        check_count(len(rows), MAX_ROWS, "rows")
    bounds = _bounds(keys, bounds_key, tuple(f"row {i + 1}" for i in range(len(rows))), np.inf, folder)
    with about(f"constraints.{rows_key}"):
        for i in np.flatnonzero(~rows.any(axis=1) & np.isfinite(bounds)):
            raise SpecError(f"row {i + 1} is all zeros, so it limits nothing. Remove it.")
        _check_not_empty(rows, bounds, low, high, letter, names)
    return low, high, rows[np.isfinite(bounds)], bounds[np.isfinite(bounds)]


def _is_absent(value: object) -> bool:
    return value is None or (isinstance(value, list | tuple) and not value) or getattr(value, "size", None) == 0


def _bounds(keys: ConstraintKeys, key: str, names: Names, unbounded: float, folder: Path) -> Array:
    with about(f"constraints.{key}"):
        bounds = as_vector(to_table(getattr(keys, key), folder, key, unbounded), names, infinite=True)
        for i in np.flatnonzero(bounds == -unbounded):
            raise SpecError(f"for {names[i]} it is {bounds[i]}, which nothing meets. For no limit, write {unbounded}.")
    return bounds


def _check_not_empty(rows: Array, bounds: Array, low: Array, high: Array, letter: str, names: Names) -> None:
    """Looks for limits that add up to 0 <= a negative number, which proves that they contradict each other."""
    from scipy.optimize import linprog

    labels = [f"row {i + 1}" for i in range(len(rows))]
    labels += [f"{letter}_{side} of {name}" for side in ("max", "min") for name in names]
    G, h = np.vstack([rows, np.eye(len(names)), -np.eye(len(names))]), np.concatenate([bounds, high, -low])
    limited = np.flatnonzero(np.isfinite(h))
    G, h = G[limited], h[limited]
    if (h >= 0).all():
        return
    with np.errstate(all="ignore"):
        intercepts = np.abs(h[:, None] / G).T
        G = G * [np.median(usable) if len(usable := c[np.isfinite(c) & (c > 0)]) else 1.0 for c in intercepts]
        size = np.maximum(np.abs(G).max(axis=1), np.abs(h))
        G, h = G / size[:, None], h / size
    if not (np.isfinite(G).all() and np.isfinite(h).all()):
        return
    balance = np.vstack([G.T, np.ones(len(G))])
    weights = linprog(h, A_eq=balance, b_eq=np.eye(len(balance))[-1], options={"time_limit": 5.0}).x
    if weights is None:
        return
    weights = np.maximum(weights, 0.0)
    if h @ weights < -1e-9 and (np.abs(G.T @ weights) <= 1e-9 * (np.abs(G.T) @ weights)).all():
        culprits = listed(labels[i] for i in limited[weights > 0])
        raise SpecError(f"these limits contradict each other, so that no {letter} meets them all: {culprits}.")
