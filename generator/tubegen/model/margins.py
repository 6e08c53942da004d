"""From a response to tightened limits, and to the share of each limit's room that they take."""

import numpy as np

from tubegen._arrays import Array
from tubegen.model.design import Response
from tubegen.model.prediction import PredictionModel
from tubegen.model.rounding import Allowance

_EXACT_STAGES = 4096


def supports(model: PredictionModel, rows: Array, widening: Array) -> Array:
    """The most that `rows w` falls below and rises above zero on W + box(widening), along a new first axis."""
    centre = rows @ model.w_center
    spread = np.abs(rows @ model.H).sum(axis=-1) + np.abs(rows) @ widening
    return np.array([spread - centre, spread + centre])


def channel_response(model: PredictionModel, response: Response) -> Array:
    """(N, channels, n)."""
    inputs, states = response.inputs, response.states[:-1]
    return np.concatenate([inputs, states, model.Cu @ inputs, model.Cx @ states], axis=1)


def margins(model: PredictionModel, response: Response, allowance: Allowance) -> Array:
    """(2, N + 1, channels): how far the lower and the upper limits move inward."""
    steps = supports(model, channel_response(model, response), allowance.widening) + allowance.drift
    total = np.cumsum(steps, axis=1) + allowance.reserve
    return np.concatenate([np.zeros_like(total[:, :1]), total], axis=1)


def rooms(model: PredictionModel) -> Array:
    """(2, channels): from the set-point down to the lower limits and up to the upper ones."""
    return np.array([-model.lower, model.upper])


def final_margins(model: PredictionModel, response: Response, allowance: Allowance) -> Array:
    """(2, channels): the margins that the set-point must clear, which are those of stages N - 1 and N."""
    return margins(model, response, allowance)[:, -2:].max(axis=1)


def tail_margins(model: PredictionModel, rest: Array, widening: Array, box: Array, terminal_gain: Array) -> Array:
    """(2, channels): the room that the terminal gain needs to absorb rest (W + box(widening)) + box(box) for ever."""
    rows = model.channels(terminal_gain, np.eye(model.n))
    loop = model.A + model.B @ terminal_gain
    total = np.zeros((2, len(rows)))
    if not rest.any() and not box.any():
        return total
    # A tail that outlasts the first stages is smooth, and is sampled ever more thinly.
    for spacing, count in ((1, _EXACT_STAGES), *((2**level, _EXACT_STAGES // 8) for level in range(1, 40))):
        stages, leap = rows[None], loop
        while len(stages) < 64 and stages.size < 50_000:
            stages, leap = np.concatenate([stages, stages @ leap]), leap @ leap
        for _ in range(count // len(stages)):
            total += spacing * (supports(model, stages @ rest, widening) + np.abs(stages) @ box).sum(axis=1)
            stages = stages @ leap
            if not np.abs(stages[0]).max() > 1e-7:
                return total
        rows, loop = stages[0], loop @ loop
    return total


def shares(model: PredictionModel, margin: Array) -> Array:
    """(2, channels): margin / room, which is infinite where there is a margin but no room."""
    room = rooms(model)
    return np.where(room > 0, margin / np.where(room > 0, room, 1.0), np.where(margin > room, np.inf, 0.0))


def residual(model: PredictionModel, response: Response) -> float:
    """The size of L(N), as a share of the states' scales."""
    return float(supports(model, response.states[-2], np.zeros(model.n)).max())
