"""Completing the set-point, and finding steady states with room. Points are (u, x) in the user's units."""

from dataclasses import replace
from decimal import Decimal

import numpy as np
from scipy import linalg

from tubegen._arrays import Array
from tubegen.model import tube
from tubegen.model.design import DesignValue
from tubegen.model.formulation import Formulation, at_middle_load, formulate, partial_point
from tubegen.model.prediction import PredictionModel
from tubegen.numerics import conic
from tubegen.problem.sections import Reference
from tubegen.synthesis.obstacles.wording import series, vector_text
from tubegen.synthesis.prepare import open_entries, unsteady
from tubegen.synthesis.prepare.ranges import ranges
from tubegen.synthesis.prepare.scaling import IDLE_WEIGHT, scaled_model

_ALWAYS_ROUNDED = 1e-3  # of the range; closer than this, a set-point is rounded whatever its digits
_NEVER_ROUNDED = 1e-2


def model_at_operating_point(formulation: Formulation) -> PredictionModel:
    """Of the plant alone, with no memory."""
    plain = formulation.plain
    centre, typed = plain.operating_point, plain.set_point
    return scaled_model(plain, centre, *ranges(plain, centre, [np.where(np.isnan(typed), centre, typed)]))


def complete(formulation: Formulation, model: PredictionModel) -> tuple[Array, list[str]]:
    """The steady state nearest to what was typed and, among those, to the operating point, `model`'s origin."""
    is_open = np.isnan(formulation.set_point).all()
    point, notes = (formulation.operating_point, []) if is_open else _rounded(formulation, model)
    if not np.isnan(formulation.target).all():
        point, more = _with_open_entries(formulation, model, point)
        return point, notes + more + _missed_outputs(formulation, model, point)
    if is_open:
        return point, notes
    # Lists keep the completion in ranges wherever it has a controller, so that their set-points stay as released.
    hopeless = not formulation.controller.tracking and open_entries.excess(model, _scaled(model, point)) > 1e-12
    if not (formulation.set_point_by_name or hopeless):
        return point, notes
    point, more = _with_open_entries(formulation, model, point)
    return point, notes + more


def steady_state_by_name(design: DesignValue, given: Reference) -> tuple[Array, Array]:
    """(x, u) for a later set-point: what the spec would make of it, or the nearest steady state if it is none."""
    formulation, scaled = formulate(design.problem).plain, design._scaled
    typed = at_middle_load(design.problem, partial_point(given.u, given.x, formulation.m, formulation.n))
    target = np.full_like(formulation.target, np.nan) if given.y is None else given.y
    formulation = replace(formulation, set_point=typed, target=target, set_point_by_name=True)
    model = model_at_operating_point(formulation)
    point = model.user_point(unsteady.nearest_point(model, _scaled(model, typed)))
    margins = tube.final_margins(scaled.model, scaled.response, scaled.allowance) * scaled.model.signals.scale
    margins = margins[:, [scaled.model.signals.index_of(signal) for signal in model.signals]] / model.signals.scale
    return split(model, _with_open_entries(formulation, model, point, margins)[0])


def _rounded(formulation: Formulation, model: PredictionModel) -> tuple[Array, list[str]]:
    """The nearest steady state in ranges, if it is so near that it must have been meant."""
    typed, scale = formulation.set_point, model.signals.scale[: model.m + model.n]
    given = ~np.isnan(typed)
    point = _project(model, typed)
    miss = np.where(given, np.abs(point - typed) / scale, 0.0)
    if miss.max() < 1e-13:
        return np.where(given, typed, point), []
    if miss.max() < 1e-9:
        return point, []

    worst = int(np.argmax(miss))
    change = f"{model.signals[worst].name} = {point[worst]:.7g} instead of {typed[worst]:.7g}"
    last_digit = np.array([0.5 * 10.0 ** int(Decimal(repr(float(v))).as_tuple().exponent) for v in typed[given]])
    explained = np.linalg.norm(np.minimum(last_digit / scale[given], _NEVER_ROUNDED))
    if miss.max() <= _ALWAYS_ROUNDED or (np.linalg.norm(miss) <= explained and miss.max() <= _NEVER_ROUNDED):
        return point, [f"The set-point was rounded to the nearest steady state; the largest change is {change}."]
    raise unsteady.not_steady(formulation, model)


def _with_open_entries(
    formulation: Formulation, model: PredictionModel, point: Array, margins: Array | float = 0.0
) -> tuple[Array, list[str]]:
    """The steady state with the given entries of this one that is nearest to the operating point and has room."""
    given = ~np.isnan(formulation.set_point)
    directions = open_entries.open_directions(model, given)
    if directions.size and (aimed := ~np.isnan(formulation.target)).any():
        gain, directions = open_entries.output_gain(formulation, model, directions, aimed)
        missed = (formulation.target - formulation.outputs_at(point))[aimed]
        point = np.where(given, point, model.user_point(_scaled(model, point) + gain @ missed))
    if not directions.size:
        return point, []
    nearest = open_entries.cheapest(model, _scaled(model, point), directions)
    inside = open_entries.kept_inside(formulation, model, nearest, directions, margins)
    noise = np.abs(inside) < 1e-14 * np.abs(inside).max()
    point = np.where(given, point, model.user_point(np.where(noise, 0.0, inside)))
    if np.abs(inside - nearest).max() < 1e-9:
        return point, []
    x, u = split(model, point)
    return point, [
        "What the set-point leaves open was chosen to keep clear of the limits: "
        f"x = {vector_text(x, 4)}, u = {vector_text(u, 4)}."
    ]


def _missed_outputs(formulation: Formulation, model: PredictionModel, point: Array) -> list[str]:
    reached, sizes = formulation.outputs_at(point), np.abs(open_entries.output_rows(formulation, model)).sum(axis=1)
    missed = [
        f"{formulation.outputs[i].name} = {reached[i] + 0.0:.7g} instead of {formulation.target[i]:.7g}"
        for i in np.flatnonzero(np.abs(reached - formulation.target) > 1e-7 * sizes)
    ]
    return [f"No steady state has all of reference.y. The nearest has {series(missed)}."] if missed else []


def idle_input_notes(formulation: Formulation, model: PredictionModel) -> list[str]:
    """If the model's R is not the spec's."""
    stated = formulation.controller.R
    if stated is None or formulation.controller.R_du is None:
        return []
    added = np.diag(model.user_input_weight(model.R) - stated) / np.diag(formulation.controller.R_du + stated)
    names = [formulation.signals[i].name for i in np.flatnonzero(added > 1e-6 * IDLE_WEIGHT)]
    note = (
        f"No weight says where {series(names or [''])} should rest, since the weighted signals leave that open. So R "
        f"has {IDLE_WEIGHT:g} of R_du in that direction, which brings the inputs back to the set-point's."
    )
    return [note] * bool(names)


def _scaled(model: PredictionModel, point: Array) -> Array:
    return model.scaled_point(point[: model.m], point[model.m :])


def steady_state_for(model: PredictionModel, x: Array | None = None, u: Array | None = None) -> tuple[Array, Array]:
    """The steady state (x, u) nearest to what is given and, among those, to the model's origin."""
    typed = partial_point(u, x, model.m, model.plant_n)
    return split(model, model.user_point(np.zeros(len(typed))) if np.isnan(typed).all() else _project(model, typed))


def _project(model: PredictionModel, typed: Array) -> Array:
    given = ~np.isnan(typed)
    basis, wanted = np.vstack([model.steady_u, model.steady_x])[: len(typed)], _scaled(model, typed)[: len(typed)]
    step = basis @ linalg.pinv(basis[given], atol=1e-10, rtol=0.0) @ wanted[given]
    step[np.abs(step) < 1e-14 * np.abs(step).max()] = 0.0
    return model.user_point(step)


def split(model: PredictionModel, point: Array) -> tuple[Array, Array]:
    """(x, u)."""
    return point[model.m :], point[: model.m]


def nearest_steady_state(model: PredictionModel, lower: Array, upper: Array) -> Array | None:
    """The steady state within these limits that is nearest to the prediction model's origin."""
    steady = model.steady_signals
    q = steady.shape[1]
    theta = conic.minimise(np.zeros(q), quadratic=np.eye(q), at_most=[conic.between(steady, lower, upper)])
    if theta is None or np.any(steady @ theta > upper + 1e-6) or np.any(steady @ theta < lower - 1e-6):
        return None
    return model.user_point((steady @ theta)[: model.m + model.n])


def roomy_steady_state(model: PredictionModel, lower: Array, upper: Array, share: float) -> Array | None:
    """The nearest steady state that keeps `share` of the clearance from these limits that the roomiest one has."""
    steady = model.steady_signals
    width = np.minimum((model.signals.upper - model.signals.lower) / 2, 1.0)
    rows, bounds = conic.between(steady, lower, upper)
    widths = np.concatenate([width[np.isfinite(upper)], width[np.isfinite(lower)]])
    last = np.eye(steady.shape[1] + 1)[-1:]
    best = conic.minimise(-last[0], at_most=[(np.c_[rows.toarray(), widths], bounds), (last, np.ones(1))])
    if best is None or best[-1] < 1e-7:
        return None
    clearance = share * best[-1] * width
    return nearest_steady_state(model, lower + clearance, upper - clearance)
