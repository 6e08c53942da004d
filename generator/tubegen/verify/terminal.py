"""The end of the plan: the terminal gain keeps it within the last limits, and brings it back into the terminal set."""

import itertools

import numpy as np
from scipy.optimize import linprog

from tubegen._arrays import Array
from tubegen._progress import track
from tubegen.verify.records.record import Record
from tubegen.verify.travel import windowed
from tubegen.verify.verdict import Refuted

_LISTED_GENERATORS = 12  # up to this many, a zonotope's vertices are tried one by one


def cost_decrease(record: Record) -> str:
    P, K, loop = record.terminal_cost, record.terminal_gain, record.terminal_loop
    radius = float(np.abs(np.linalg.eigvals(loop)).max())
    if not radius < 1:
        raise Refuted(f"The terminal gain does not stabilise the plant: its spectral radius is {radius:.6g}.")
    step = K - np.eye(record.m, record.n, record.spec.plant_n)  # u less the previous input
    stage_cost = record.Q + K.T @ record.R @ K + step.T @ record.R_du @ step
    conditions = {"Q": record.Q, "R": record.R + record.R_du, "P": P}
    if record.terminal != "none":  # there the user's terminal_weight multiplies P, and nothing is claimed
        conditions["P - (A + B K_t)' P (A + B K_t) - Q - K_t' R K_t"] = P - loop.T @ P @ loop - stage_cost
    size = np.sqrt(np.maximum(np.abs(np.diag(P)), 1e-9 * np.abs(P).max() + 1e-300))
    for name, matrix in conditions.items():
        weighed = matrix / (np.abs(matrix).max() if name == "R" else np.outer(size, size))
        if not np.linalg.eigvalsh(weighed + weighed.T).min() >= -1e-7:
            raise Refuted(f"{name} is not positive semidefinite, so the cost may not fall from step to step.")
    shown = "" if record.terminal == "none" else ", and P falls by at least the stage cost under it"
    return f"The terminal gain is stabilising (spectral radius {radius:.4g}){shown}."


def terminal_condition(record: Record) -> str:
    if record.terminal == "none":
        return "There is no terminal condition, and none is claimed."
    room = record.sides(record.horizon)
    for side in np.flatnonzero(~(room >= 0)):
        beyond = record.in_user_units(side, -room[side])
        raise Refuted(f"The set-point is {beyond:.3g} beyond the fully tightened {record.limit_name(side)}.")
    if record.terminal == "equality":
        return "The plan ends at a steady state within the fully tightened limits."
    return _polytope(record) if record.terminal == "polytope" else _ellipsoid(record)


def _polytope(record: Record) -> str:
    """In the variables (e, theta): the distance from the steady state and, with tracking, that state's coordinates."""
    free = slice(None if record.tracking else 0)
    error_rows, steady_rows, bounds = record.error_rows, record.steady_rows[:, free], record.bounds
    if not np.all(bounds >= 0):
        raise Refuted("The terminal polytope does not hold the set-point.")
    rows, bounds = np.hstack([error_rows, steady_rows]), windowed(record, steady_rows, bounds)
    accuracy = min(1e-9, record.tolerance / 10)

    signals = np.hstack([record.law(record.terminal_gain), record.model.outputs @ record.steady[:, free]])
    limits = windowed(record, np.vstack([-signals, signals])[:, record.n :], record.sides(record.horizon))
    for side, (direction, limit) in enumerate(zip([*-signals, *signals], limits, strict=True)):
        if np.isfinite(limit) and not (excess := _largest(direction, rows, bounds) - limit) <= accuracy:
            raise Refuted(
                f"The terminal polytope reaches {record.in_user_units(side, excess):.3g} "
                f"beyond the fully tightened {record.limit_name(side)}."
            )
    successors = np.hstack([error_rows @ record.terminal_loop, steady_rows])
    pushed = record.support(error_rows @ record.state_response[-1]) + np.abs(error_rows) @ record.terminal_box
    for row in track(range(len(rows)), "Checking the terminal polytope", len(rows)):
        if not (excess := _largest(successors[row], rows, bounds) + pushed[row] - bounds[row]) <= accuracy:
            raise Refuted(f"The terminal polytope is not invariant: one step can cross row {row + 1} by {excess:.3g}.")
    return f"The terminal polytope ({len(rows)} rows) is within the fully tightened limits, and invariant for L(N)."


def _largest(direction: Array, rows: Array, bounds: Array) -> float:
    """An upper bound on `direction z` where rows z <= bounds. It rests on the multipliers, not on the solver's word."""
    size = np.abs(direction).max()
    if size == 0:
        return 0.0
    tolerances = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10, "presolve": False}
    result = linprog(-direction / size, rows, bounds, bounds=(None, None), method="highs-ds", options=tolerances)
    if result.status != 0:
        return np.inf

    def proved_by(weights: Array) -> float:
        unexplained = np.abs(direction - weights @ rows).sum()
        return float(weights @ bounds + unexplained * max(1.0, np.abs(result.x).max()))

    # On nearly parallel rows the solver's multipliers lose digits, which a fit to the same rows wins back.
    found = size * np.maximum(-result.ineqlin.marginals, 0.0)
    fitted, used = 0 * found, found > 0
    fitted[used] = np.maximum(np.linalg.lstsq(rows[used].T, direction, rcond=None)[0], 0.0)
    return min(proved_by(found), proved_by(fitted))


def _ellipsoid(record: Record) -> str:
    """In the coordinates `shape e`, where each terminal set is a ball."""
    shape, smallest = record.shape, record.min_radius
    if not np.linalg.cond(shape) < 1e12:
        raise Refuted("The terminal ellipsoid is unbounded.")
    if not 0 <= smallest <= 1:
        raise Refuted(f"The terminal ellipsoid's least radius must lie between 0 and 1, and is {smallest:.6g}.")
    inverse = np.linalg.inv(shape)
    support = np.tile(np.linalg.norm(record.law(record.terminal_gain) @ inverse, axis=1), 2)
    room, stated = record.sides(record.horizon), np.tile(record.ellipsoid_support, 2)
    accuracy = min(1e-9, record.tolerance / 10)
    for side in np.flatnonzero(np.isfinite(room) & ~((support <= stated + accuracy) & (stated <= room + accuracy))):
        raise Refuted(f"The terminal ellipsoid can reach beyond the fully tightened {record.limit_name(side)}.")

    # What holds for the least radius holds for every larger one. Without tracking only the radius 1 is used.
    radius = smallest if record.tracking else 1.0
    last = shape @ record.state_response[-1]
    contraction = float(np.linalg.norm(shape @ record.terminal_loop @ inverse, 2))
    disturbance = _farthest(last @ record.model.centre, last @ record.model.H)
    disturbance += _farthest(np.zeros(record.n), np.hstack([last * record.widening, shape * record.terminal_box]))
    if not (contraction < 1 and disturbance <= (1 - contraction) * radius * (1 + 1e-9)):
        raise Refuted(
            f"The terminal ellipsoid is not shown to be invariant: a step shrinks the radius {radius:.6g} "
            f"by {(1 - contraction) * radius:.3g}, and L(N) can add {disturbance:.3g}."
        )
    return (
        f"The terminal ellipsoid is within the fully tightened limits, and invariant: a step multiplies its radius "
        f"by {contraction:.6g} at most, and L(N) adds {disturbance:.2g}."
    )


def _farthest(centre: Array, generators: Array) -> float:
    """The largest norm on a zonotope, or an upper bound on it if the generators are many."""
    generators = generators[:, np.any(generators != 0, axis=0)]
    if generators.shape[1] <= _LISTED_GENERATORS:
        signs = np.array(list(itertools.product((-1.0, 1.0), repeat=generators.shape[1])))
        return float(np.linalg.norm(centre + signs @ generators.T, axis=1).max())
    lengths = np.linalg.norm(generators, axis=0)
    by_products = np.sqrt(np.abs(generators.T @ generators).sum())
    by_weights = np.sqrt(lengths.sum()) * np.linalg.norm(generators / np.sqrt(lengths), 2)
    by_count = np.sqrt(len(lengths)) * np.linalg.norm(generators, 2)
    return float(np.linalg.norm(centre) + min(by_products, by_weights, by_count))
