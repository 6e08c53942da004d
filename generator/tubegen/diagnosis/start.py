"""Whether the controller has a plan from a given start, and what to do if not."""

import numpy as np

from tubegen._arrays import Array
from tubegen.diagnosis.trials import Trials
from tubegen.model.design import DesignValue
from tubegen.model.online_problem import online_problem
from tubegen.synthesis.obstacles.wording import vector_text

_EFFORT = 10.0
_QUICK = 3e8  # horizon * (n + m)^3 up to which the online problem is solved here, in a few seconds at most
_INWARD = 0.02  # of the way to the set-point, so that a proposed start is not on the very edge


def diagnose_start(design: DesignValue, x0: Array) -> str | None:
    """None if there is a plan from x0, or if the problem is too large to tell quickly."""
    if not _is_outside(design, x0):
        return None
    text = f"The start {vector_text(x0)} is outside the domain of attraction: no plan exists from there."
    horizon, nearest = longer_horizon(design, x0), nearest_start(design, x0)
    if horizon is not None:
        text += f" With controller.horizon = {horizon} it is inside."
    if nearest is not None:
        text += f" The nearest start inside is about {vector_text(nearest)}."
    return text


def longer_horizon(design: DesignValue, x0: Array) -> int | None:
    def admits(longer: DesignValue) -> bool:
        return _is_outside(longer, x0) is False

    return Trials(design.problem, _EFFORT).shortest_horizon("horizon", admits)


def nearest_start(design: DesignValue, x0: Array) -> Array | None:
    """Rounded to the digits that are printed."""
    model = design._scaled.model
    edge = online_problem(design).nearest_start(model.scaled_state(x0))
    if edge is None:
        return None
    inside = (1 - _INWARD) * np.where(np.abs(edge) < 1e-7, 0.0, edge)
    for digits in (3, 4, 5, 7):
        start = np.array([float(f"{value:.{digits}g}") for value in model.user_state(inside)])
        close = np.abs(model.scaled_state(start) - inside).max() < _INWARD / 2
        if close and _is_outside(design, start) is False:
            return start
    return None


def _is_outside(design: DesignValue, x0: Array) -> bool | None:
    model, horizon = design._scaled.model, design.problem.controller.horizon
    start = model.scaled_state(x0)
    if horizon * (model.n + model.m) ** 3 > _QUICK:
        return False if _comes_to_rest(design, start) else None
    return not _comes_to_rest(design, start) and online_problem(design).solve(start) is None


def _comes_to_rest(design: DesignValue, start: Array) -> bool:
    """A plan that needs no solver: the design's own response, if that is closed."""
    scaled = design._scaled
    model, response = scaled.model, scaled.response
    signals = model.signals.values((response.inputs @ start).T, (response.states[:-1] @ start).T).T
    return response.closed and bool(np.all((scaled.lower[:-1] <= signals) & (signals <= scaled.upper[:-1])))
