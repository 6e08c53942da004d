"""Choosing the entries that a set-point leaves open. Points are (u, x) in the model's scaled deviations."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from tubegen._arrays import Array
from tubegen.model import tube
from tubegen.model.formulation import Formulation
from tubegen.model.prediction import PredictionModel
from tubegen.model.responses import ResponseBuilder
from tubegen.numerics import conic

NEGLIGIBLE = 1e-10  # in an orthonormal basis of the steady states

_UNWEIGHTED = 1e-12  # of the largest weight: what has none still prefers the operating point
_MARGIN_RESERVE = 1.5  # the margins are an estimate, since the true ones depend on the set-point
_LEAST_CLEARANCE = 0.02  # of half the width between the limits


def steady_points(model: PredictionModel) -> Array:
    """Orthonormal columns (u, x) that span the steady states."""
    return np.vstack([model.steady_u, model.steady_x])


def open_directions(model: PredictionModel, given: NDArray[np.bool_]) -> Array:
    """Orthonormal columns that span the changes of steady state which move no given entry."""
    basis = steady_points(model)
    _, sizes, right = np.linalg.svd(basis[given])
    return np.where(given[:, None], 0.0, basis @ right[np.count_nonzero(sizes > NEGLIGIBLE) :].T)


def weights(model: PredictionModel) -> Array:
    """The stage cost over (u, x), made positive definite, with a largest entry of 1."""
    cost = linalg.block_diag(model.R, model.Q)
    return cost / cost.max() + _UNWEIGHTED * np.eye(len(cost))


def cheapest(model: PredictionModel, point: Array, directions: Array) -> Array:
    """The point along these directions that is nearest to the model's origin, as the weights measure it."""
    root = weight_root(weights(model))
    return point - directions @ np.linalg.lstsq(root @ directions, root @ point, rcond=None)[0]


def output_rows(formulation: Formulation, model: PredictionModel) -> Array:
    """From a scaled point at rest to the outputs' deviations, in the user's units."""
    rows = np.array([np.concatenate([output.input_row, output.state_row]) for output in formulation.outputs])
    return np.pad(rows, ((0, 0), (0, len(model.memory)))) * np.concatenate([model.u_scale, model.x_scale])


def output_gain(
    formulation: Formulation, model: PredictionModel, directions: Array, aimed: NDArray[np.bool_]
) -> tuple[Array, Array]:
    """The cheapest move along these directions per unit of the outputs that are `aimed` at, and the directions that
    those outputs leave open. Where they cannot all be met, it is the best fit under their weight."""
    rows = output_rows(formulation, model)[aimed]
    sizes = np.abs(rows).sum(axis=1)
    left, singular, right = np.linalg.svd(rows / sizes[:, None] @ directions)
    rank = np.count_nonzero(singular > NEGLIGIBLE)
    root = weight_root(_output_weight(formulation, model, aimed, rows, sizes))
    met = np.linalg.lstsq(root @ left[:, :rank], root / sizes, rcond=None)[0]
    gain, spare = directions @ right[:rank].T @ (met / singular[:rank, None]), directions @ right[rank:].T
    return (cheapest(model, gain, spare) if spare.size else gain), spare


def _output_weight(
    formulation: Formulation, model: PredictionModel, aimed: NDArray[np.bool_], rows: Array, sizes: Array
) -> Array:
    """On the outputs as shares of their ranges: Qy; else Q if they are states; else all alike."""
    on_states, Qy = rows[:, model.m :] / sizes[:, None], formulation.controller.Qy
    if Qy is not None:
        weight = Qy[np.ix_(aimed, aimed)] * np.outer(sizes, sizes)
    elif np.all(np.count_nonzero(rows, axis=1) == 1) and not rows[:, : model.m].any():
        weight = on_states @ model.Q @ on_states.T
    else:
        weight = np.eye(len(rows))
    return weight / (weight.max() or 1.0) + _UNWEIGHTED * np.eye(len(rows))


def weight_root(weight: Array) -> Array:
    """S with S'S = weight, but for rounding that has left a semidefinite Q slightly indefinite."""
    size = np.sqrt(np.diag(weight))
    values, vectors = np.linalg.eigh(weight / size / size[:, None])
    return np.sqrt(values.clip(min=_UNWEIGHTED))[:, None] * vectors.T * size


def excess(model: PredictionModel, point: Array) -> float:
    """How far the point is beyond the limits, or, if negative, inside them."""
    values = model.signals.rows @ point
    return float(np.maximum(values - model.signals.upper, model.signals.lower - values).max())


def kept_inside(
    formulation: Formulation, model: PredictionModel, point: Array, directions: Array, margins: Array | float = 0.0
) -> Array:
    """The nearest point along these directions that has room at every limit which they can move it from.

    If none has, it is the one that lacks the least. `margins`, (2, signals), are those of a design that exists.
    """
    may_touch = formulation.disturbance is None and formulation.controller.terminal in ("equality", "none")
    if may_touch and excess(model, point) <= 0:
        return point
    signals = model.signals
    width = np.minimum((signals.upper - signals.lower) / 2, 1.0)
    wanted = _MARGIN_RESERVE * _likely_margins(formulation, model, width) + _LEAST_CLEARANCE * width
    clearance = np.maximum(wanted - margins, _LEAST_CLEARANCE / 2 * width).ravel()
    sides = np.vstack([-signals.rows, signals.rows])
    room = (tube.rooms(model) - margins).ravel() - sides @ point
    rows = sides @ directions
    movable = np.isfinite(room) & (np.abs(rows).max(axis=1) > NEGLIGIBLE)
    rows, room, clearance = rows[movable], room[movable], clearance[movable]
    if (room >= clearance).all():
        return point

    last = np.eye(rows.shape[1] + 1)[-1:]
    best = conic.minimise(-last[0], at_most=[(np.c_[rows, clearance], room), (last, np.full(1, 2.0))])
    if best is None:
        return point
    bounds = room - min(1.0, best[-1] - 1e-3 * abs(best[-1]) - 1e-7) * clearance
    # In coordinates where the cost is |z|^2 and z is of order 1, whatever the weights are.
    whitening = np.linalg.inv(np.linalg.qr(weight_root(weights(model)) @ directions, mode="r"))
    step = _shortest(rows @ whitening, bounds)
    return point + directions @ (best[:-1] if step is None else whitening @ step)


def _shortest(rows: Array, bounds: Array) -> Array | None:
    """The least z with rows z <= bounds."""
    norms = np.linalg.norm(rows, axis=1)
    rows, bounds, size = rows / norms[:, None], bounds / norms, rows.shape[1]
    unit = -bounds.min()
    if unit <= 0:
        return np.zeros(size)
    bounds = np.minimum(bounds / unit, 1e9)
    z = conic.minimise(np.zeros(size), quadratic=np.eye(size), at_most=[(rows, bounds)], tolerance=1e-10)
    if z is None or (rows @ z - bounds).max() > 1e-6:
        return None
    # An interior-point method nudges every entry. On the active rows alone, those that need not move stay exact.
    active = bounds - rows @ z < 1e-6
    exact = np.linalg.lstsq(rows[active], bounds[active], rcond=1e-9)[0]
    return unit * (exact if (rows @ exact - bounds).max() < 1e-9 else z)


def _likely_margins(formulation: Formulation, model: PredictionModel, width: Array) -> Array:
    """(2, signals): those of an LQR response, for a set-point in the middle of the limits."""
    horizon, nothing = formulation.controller.horizon, np.zeros((2, len(width)))
    if formulation.disturbance is None:
        return nothing
    centred = replace(model, signals=replace(model.signals, lower=-width, upper=width))
    try:
        gain, _ = ResponseBuilder(centred, horizon, horizon - 1, np.zeros((model.m, model.n))).room_weighted_lqr
        builder = ResponseBuilder(centred, horizon, horizon - 1, gain)
        response = builder.follow()
        if formulation.controller.terminal == "equality":
            response = builder.close(response) or response
    except np.linalg.LinAlgError:  # reported later, with names
        return nothing
    return tube.supports(model, tube.signal_response(model, response), np.zeros(model.n)).sum(axis=1).clip(0.0, width)
