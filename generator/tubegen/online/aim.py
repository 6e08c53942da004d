"""Where the cost aims for a set-point that lies within the margins. c_runtime/aim.h does the same on the chip.

Only a plan's end has to be an admissible steady state. Its first input and state have looser limits, so the plant can
rest nearer to a limit than any plan may end: each plan stays put for a step and then makes its way back. The *lean* is
such a plan, less the steady state that it ends near. The cost is measured from it, which makes it the optimum there.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import linprog

from tubegen._arrays import Array
from tubegen._progress import track
from tubegen.model.design import DesignValue, Ellipsoid, Polytope, Scaled
from tubegen.model.prediction import PredictionModel
from tubegen.numerics import conic
from tubegen.online.online_problem import OnlineProblem, is_quick, online_problem

TYPED_DIGITS = 1e-4  # what a set-point may miss a steady state or pass a limit by, in scales
PASSES = 16  # over the rows; with one input a single pass is exact
_MOST_WORDS = 1536  # of flash, for all the leans
_SOLVES = 10  # how many times as long a lean may take to find as a plan


@dataclass(frozen=True, eq=False)
class Admissible:
    """The steady states at which a plan may end, `rows theta <= bounds`. A unit of excess is undone by its move.

    The rows nearest to the design's own set-point come first, and have a lean each: (x_0, z) per unit of excess, which
    is feasible up to that row's reach.
    """

    rows: Array
    bounds: Array
    moves: Array
    leans: Array
    reaches: Array


def steady_metric(model: PredictionModel) -> Array:
    """Mx' Q Mx + Mu' R Mu: the stage cost of being at one steady state when another is wanted."""
    return model.steady_x.T @ model.Q @ model.steady_x + model.steady_u.T @ model.R @ model.steady_u


def steady_projection(model: PredictionModel) -> Array:
    """From (u, x) to the theta that is nearest under R and Q."""
    weighted = np.hstack([model.steady_u.T @ model.R, model.steady_x.T @ model.Q])
    return np.asarray(linalg.lstsq(steady_metric(model), weighted, 1e-15)[0])


@lru_cache(maxsize=8)
def admissible(design: DesignValue) -> Admissible | None:
    """None without tracking, where nothing keeps a steady state from its limits, or if the problem is too large."""
    scaled, options = design._scaled, design.problem.controller
    model, N = scaled.model, options.horizon
    if not options.tracking or (scaled.terminal_set is None and not scaled.allowance.drift.any()):
        return None
    count = _MOST_WORDS // (N * model.m + 2 * model.n + model.steady_x.shape[1])
    count = next((i for i in range(count, 0, -1) if is_quick(model, _SOLVES * i * N)), 0)
    rows, bounds = steady_limits(scaled)
    faces = list(_faces(model, rows, bounds)) if count and len(rows) else []
    if not faces:
        return None
    rows, bounds, moves, middles = (np.array(part) for part in zip(*faces, strict=True))
    online = online_problem(design)
    nearest = track(range(min(count, len(rows))), "Finding how near the plant can rest to each limit")
    found = [_lean(design, online, middles[i], moves[i]) for i in nearest]
    return Admissible(rows, bounds, moves, *(np.array(part) for part in zip(*found, strict=True)))


def leaning_problem(design: DesignValue) -> OnlineProblem:
    """The online problem, with the lean for the design's own set-point."""
    online, model = online_problem(design), design._scaled.model
    limits = admissible(design) if online.target.any() else None
    if limits is None:
        return online
    excess = _excess(model, limits, online.target)
    start, plan = np.split(np.minimum(excess[: len(limits.leans)], limits.reaches) @ limits.leans, [model.n])
    overshoot = np.vstack([model.steady_u, model.steady_x]) @ (excess @ limits.moves)
    pull = online.hessian @ plan + online.start_gradient @ start + online.target_gradient @ overshoot
    return replace(online, lean_gradient=-pull)


def _excess(model: PredictionModel, limits: Admissible, wanted: Array) -> Array:
    """The multipliers of the rows' moves that make the scaled point (u, x) admissible. They are zero for a set-point
    beyond a state's limit: there the plant keeps the full margin."""
    signals, size, excess = model.signals, len(wanted), np.zeros(len(limits.rows))
    projection = steady_projection(model)

    def shares(point: Array) -> Array:
        values = model.steady_signals @ projection @ point
        return values / np.where(values > 0, np.maximum(signals.upper, 1e-12), np.minimum(signals.lower, -1e-12))

    is_admissible = np.all(limits.rows @ projection @ wanted <= limits.bounds)
    if is_admissible or shares(wanted)[~signals.is_actuator].max() > 1 + TYPED_DIGITS:
        return excess
    held = np.clip(wanted, signals.lower[:size], signals.upper[:size])
    theta = projection @ held / max(1.0, float(shares(held).max()))
    for _ in range(PASSES):  # Hildreth's method
        for i, (row, bound, move) in enumerate(zip(limits.rows, limits.bounds, limits.moves, strict=True)):
            step = max(row @ theta - bound, -excess[i])
            excess[i] += step
            theta = theta - step * move
    return excess


def steady_limits(scaled: Scaled) -> tuple[Array, Array]:
    """The admissible steady states, as `rows theta <= bounds`."""
    model, terminal = scaled.model, scaled.terminal_set
    rows = np.vstack([-model.steady_signals, model.steady_signals])
    bounds = np.concatenate([-scaled.lower[-1], scaled.upper[-1]])
    if isinstance(terminal, Polytope):
        on_theta = ~terminal.error_rows.any(axis=1)
        rows, bounds = terminal.steady_rows[on_theta], terminal.bounds[on_theta] - scaled.allowance.tolerance
    elif isinstance(terminal, Ellipsoid):
        bounds = bounds - np.tile(terminal.support, 2) * terminal.min_radius - scaled.allowance.tolerance
    kept = (bounds < 1e8) & (np.abs(rows).max(axis=1, initial=0.0) > 1e-9)
    return rows[kept], np.maximum(bounds[kept], 1e-9)


def _faces(model: PredictionModel, rows: Array, bounds: Array) -> Iterator[tuple[Array, float, Array, Array]]:
    """The rows that the others do not imply, nearest first: each with its bound, its move and a point well within."""
    metric, shares = steady_metric(model), rows / bounds[:, None]
    moves = linalg.lstsq(metric, rows.T, 1e-15)[0].T
    lengths = np.sum(moves * rows, axis=1)
    moves /= lengths[:, None]
    distinct = [
        i
        for i in np.argsort(bounds**2 / lengths, kind="stable")
        if not np.any(np.abs(shares[:i] - shares[i]).max(axis=1) <= 1e-6 * np.abs(shares[i]).max())
    ]
    units = np.abs(bounds[:, None] * moves).max(axis=1)

    def least_share(i: int, among: list[int]) -> float:
        """Of their bounds, that the other rows can be held to on the face of row i."""
        others = units[i] * shares[[j for j in among if j != i]]
        table, limits = np.c_[others, -np.ones(len(others))], [(None, None)] * len(metric) + [(0, None)]
        face = [np.append(units[i] * shares[i], 0.0)]
        point = linprog(np.eye(len(metric) + 1)[-1], table, np.zeros(len(others)), face, [1.0], limits).x
        return np.inf if point is None else float((others @ point[:-1]).max(initial=0.0))

    needed = [i for i in distinct if least_share(i, distinct) < 1 - 1e-7]
    for i in needed:
        others, unit = shares[[j for j in needed if j != i]], units[i]
        middle, share = bounds[i] * moves[i], (1 + least_share(i, needed)) / 2
        if (others @ middle).max(initial=0.0) > share:
            nearest = conic.minimise(
                np.zeros(len(metric)),
                quadratic=metric / np.trace(metric),
                equal=[(unit * shares[i : i + 1], np.ones(1))],
                at_most=[(unit * others, np.full(len(others), share))],
                tolerance=1e-10,
            )
            middle = middle if nearest is None else unit * nearest
        yield rows[i], bounds[i], moves[i], middle + (bounds[i] - rows[i] @ middle) * moves[i]


def _lean(design: DesignValue, online: OnlineProblem, middle: Array, move: Array) -> tuple[Array, float]:
    model, terminal = design._scaled.model, design._scaled.terminal_set
    stage = np.concatenate([model.steady_u @ middle, model.steady_x @ middle])
    radius = [terminal.min_radius] if isinstance(terminal, Ellipsoid) else []
    resting = np.concatenate([np.tile(stage, design.problem.controller.horizon), middle, radius])
    first_input = sparse.eye(model.m, len(resting)), model.steady_u @ move
    change, reach = online.farthest_change(stage[model.m :], resting, model.steady_x @ move, first_input)
    return np.concatenate([model.steady_x @ move, change]), reach
