"""Completing the set-point, and finding steady states with room. Points are (u, x) in the user's units."""

from decimal import Decimal

import numpy as np
from scipy import linalg

from tubegen._arrays import Array
from tubegen.model.design import DesignValue
from tubegen.model.prediction import PredictionModel
from tubegen.numerics import conic
from tubegen.problem.problem import Problem
from tubegen.synthesis.obstacles.obstacle import Obstacle
from tubegen.synthesis.obstacles.wording import channel_names, vector_text
from tubegen.synthesis.prepare.ranges import operating_point, ranges
from tubegen.synthesis.prepare.scaling import origin, scaled_model, scales

_ALWAYS_ROUNDED = 1e-3  # of the range; closer than this, a set-point is rounded whatever its digits
_NEVER_ROUNDED = 1e-2


def typed_setpoint(problem: Problem) -> Array:
    """NaN where the spec leaves it open."""
    n, m = problem.plant.B.shape
    u, x = problem.reference.u, problem.reference.x
    return np.concatenate([np.full(m, np.nan) if u is None else u, np.full(n, np.nan) if x is None else x])


def model_at_operating_point(problem: Problem) -> PredictionModel:
    centre, typed = operating_point(problem), typed_setpoint(problem)
    return scaled_model(problem, centre, *ranges(problem, centre, [np.where(np.isnan(typed), centre, typed)]))


def complete(problem: Problem, model: PredictionModel) -> tuple[Array, list[str]]:
    """The steady state nearest to what was typed and, among those, to the operating point, `model`'s origin."""
    typed, scale = typed_setpoint(problem), scales(model)
    given = ~np.isnan(typed)
    if not given.any():
        return origin(model), []
    point = _project(model, typed)
    miss = np.where(given, np.abs(point - typed) / scale, 0.0)
    if miss.max() < 1e-13:
        return np.where(given, typed, point), []
    if miss.max() < 1e-9:
        return point, []

    worst = int(np.argmax(miss))
    change = f"{channel_names(problem)[worst]} = {point[worst]:.7g} instead of {typed[worst]:.7g}"
    last_digit = np.array([0.5 * 10.0 ** int(Decimal(repr(float(v))).as_tuple().exponent) for v in typed[given]])
    explained = np.linalg.norm(np.minimum(last_digit / scale[given], _NEVER_ROUNDED))
    if miss.max() <= _ALWAYS_ROUNDED or (np.linalg.norm(miss) <= explained and miss.max() <= _NEVER_ROUNDED):
        return point, [f"The set-point was rounded to the nearest steady state; the largest change is {change}."]
    x, u = split(model, point)
    raise Obstacle(
        "not_steady",
        f"The set-point in [reference] is not a steady state of the plant. The nearest one has {change}: "
        f"x = {vector_text(x)}, u = {vector_text(u)}.",
        (x, u),
    )


def steady_state_for(design: DesignValue, x: Array | None = None, u: Array | None = None) -> tuple[Array, Array]:
    """The steady state (x, u) nearest to what is given and, among those, to the design's set-point."""
    model = design._scaled.model
    typed = np.concatenate([np.full(model.m, np.nan) if u is None else u, np.full(model.n, np.nan) if x is None else x])
    return split(model, origin(model) if np.isnan(typed).all() else _project(model, typed))


def _project(model: PredictionModel, typed: Array) -> Array:
    given = ~np.isnan(typed)
    basis = np.vstack([model.steady_u, model.steady_x])
    step = basis @ linalg.pinv(basis[given], atol=1e-10, rtol=0.0) @ ((typed - origin(model)) / scales(model))[given]
    step[np.abs(step) < 1e-14 * np.abs(step).max()] = 0.0
    return origin(model) + scales(model) * step


def split(model: PredictionModel, point: Array) -> tuple[Array, Array]:
    """(x, u)."""
    return point[model.m :], point[: model.m]


def nearest_steady_state(model: PredictionModel, lower: Array, upper: Array) -> Array | None:
    """The steady state within these limits that is nearest to the prediction model's origin."""
    steady = model.channels(model.steady_u, model.steady_x)
    q = steady.shape[1]
    theta = conic.minimise(np.zeros(q), quadratic=np.eye(q), at_most=[conic.between(steady, lower, upper)])
    if theta is None or np.any(steady @ theta > upper + 1e-6) or np.any(steady @ theta < lower - 1e-6):
        return None
    return origin(model) + scales(model) * (steady @ theta)[: model.m + model.n]


def roomy_steady_state(model: PredictionModel, lower: Array, upper: Array, share: float) -> Array | None:
    """The nearest steady state that keeps `share` of the clearance from these limits that the roomiest one has."""
    steady = model.channels(model.steady_u, model.steady_x)
    width = np.minimum((model.upper - model.lower) / 2, 1.0)
    rows, bounds = conic.between(steady, lower, upper)
    widths = np.concatenate([width[np.isfinite(upper)], width[np.isfinite(lower)]])
    last = np.eye(steady.shape[1] + 1)[-1:]
    best = conic.minimise(-last[0], at_most=[(np.c_[rows.toarray(), widths], bounds), (last, np.ones(1))])
    if best is None or best[-1] < 1e-7:
        return None
    clearance = share * best[-1] * width
    return nearest_steady_state(model, lower + clearance, upper - clearance)
