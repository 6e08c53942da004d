"""How far the rounding margins let each unlimited signal go, and how large a scale a travelling state needs.

A wide reach keeps the promise for longer and costs margin, so each is as wide as is needed, or as is nearly free.
"""

from dataclasses import replace

import numpy as np

from tubegen._arrays import Array
from tubegen.model import rounding, tube
from tubegen.model.design import Response, Scaled
from tubegen.model.formulation import Formulation
from tubegen.model.prediction import PredictionModel
from tubegen.model.responses import ResponseBuilder
from tubegen.model.travel import STRAY
from tubegen.synthesis.prepare.directions import find_travel
from tubegen.synthesis.prepare.extents import farthest_steady, longest_plan, ranges_hold, reachable
from tubegen.synthesis.prepare.ranges import may_start_far
from tubegen.synthesis.prepare.scaling import model_around, rescaled, rounding_cost

_WIDEST = 8.0  # scales: twice the extent of a terminal set that no limit bounds
# Shares of a limit's room that may go to rounding.
_NEARLY_FREE = 1e-3
_WORTH_A_LONG_WAY = 5e-3
_WORTH_GIVING_WAY = 0.02
_WORTH_THE_SAME_SET = 0.1  # a shorter scale cuts the terminal set short, which slows a gently weighted move
_WORTH_A_SET_POINT = 0.2
_WORTH_THE_START = 0.9  # of what the other margins leave
_UNNOTICED = 4e-4  # of a margin, where plans stay near the set-point anyway
_MANY_PLANS = 10.0
_LARGEST_PLANT = 100  # states, for the estimates that take a cube of them many times


def reaching_model(formulation: Formulation, centre: Array, target: Array | None, frugal: bool) -> PredictionModel:
    """The model to design on. If it travels, `fitted_to_plans` completes it from that design.

    A `frugal` one spends as little as it can on rounding, at the price of short scales and of the default weights.
    """
    model = model_around(formulation, centre, target)
    is_plain = formulation.disturbance is None and formulation.sensing is None
    if is_plain or tube.rooms(model).min() <= 0:  # no design is made around the second
        return model
    m, far = model.m, model.range_assumed[model.m :]
    every = replace(model, travel=find_travel(model, np.ones(model.n, bool)))
    if not len(every.travel):
        rests = formulation.controller.terminal == "equality"
        if rests and model.estimator is None and ranges_hold(model, formulation.controller.horizon):
            return replace(model, ranges_proved=True)
        return model if frugal else _with_reach(formulation, model)
    cost = rounding_cost(formulation, model) if model.n <= _LARGEST_PLANT else 0.0
    if frugal or not cost <= _WORTH_A_SET_POINT:  # then a limit counts as far if it is many plans away
        pivots = list(every.travel.pivots)
        far = far.copy()
        far[pivots] |= _MANY_PLANS * formulation.controller.horizon * rounding.step_lengths(every) < 1
    travel = find_travel(model, far)
    if len(travel):
        assumed = np.concatenate([model.range_assumed[:m], model.range_assumed[m:] | travel.moved])
        # Default weights follow the scales. They are kept, unless rounding at those scales leaves no controller.
        reweigh = formulation.controller.Q is None and (frugal or not cost < 1)
        model = _with_short_scales(formulation, replace(model, travel=travel, range_assumed=assumed), frugal, reweigh)
    return model if frugal else _with_reach(formulation, model)


def fitted_to_plans(formulation: Formulation, scaled: Scaled, frugal: bool) -> PredictionModel:
    """The model with each direction's scale, window and distance taken from the plans that this design allows."""
    model, travel = scaled.model, scaled.model.travel
    spans = np.array([longest_plan(formulation, scaled, pivot) for pivot in travel.pivots])
    factors = np.clip(spans, 1e-3, 1.0)
    taken = tube.final_margins(model, scaled.response, scaled.allowance).max(axis=0)[model.m + np.array(travel.pivots)]
    # The start and every later stage are within a span of the steady state, and a rail's limit takes its margin too.
    # The origin follows the measured state, from which a plan's start is a delay away.
    way = 2 * spans + model.memory.delay * rounding.step_lengths(model)
    window = STRAY + 1.1 * (way + taken * (np.arange(len(travel)) >= travel.free)) / factors + 0.01
    model = _with_windows(_shrunk(formulation, model, factors), window)
    if travel.alone.all():
        return model

    def allowed(distance: float) -> PredictionModel:
        return replace(model, travel=replace(model.travel, distance=np.where(travel.alone, travel.distance, distance)))

    slope = np.maximum(_rounding_shares(formulation, allowed(1.0)) - _rounding_shares(formulation, model), 1e-12)
    wanted = _WORTH_A_LONG_WAY / slope.max()
    start = model.scaled_state(model.x_ref if formulation.start is None else formulation.start)
    needed = np.abs(start[list(travel.pivots)][~travel.alone]).max()
    left = 1 - tube.shares(scaled.model, tube.final_margins(scaled.model, scaled.response, scaled.allowance))
    affordable = _WORTH_THE_START * (left / slope).min()
    if affordable >= needed:  # part of the way would be of no use
        wanted = max(wanted, min(1.2 * needed, affordable))
    if frugal:  # the design's own response may answer that rounding far more strongly than the quick one
        response = scaled.response.rescaled(model.x_scale / scaled.model.x_scale)
        own = _rounding_shares(formulation, allowed(wanted), response=response) / left
        wanted *= _WORTH_A_LONG_WAY / own.max() if own.max() >= 1 else 1.0
    return allowed(float(f"{min(wanted, 1e9):.3g}"))


def _with_short_scales(
    formulation: Formulation, model: PredictionModel, frugal: bool, reweigh: bool
) -> PredictionModel:
    """A travelling state's scale need only hold one plan. It stays as it is while that is affordable."""
    options, travel = formulation.controller, model.travel
    least = np.clip(options.horizon * rounding.step_lengths(model) / 4, 1e-9, 1.0)
    if formulation.start is not None and not options.tracking and options.terminal != "equality":
        # The terminal set has to stretch to the start.
        least = np.clip(np.abs(model.scaled_state(formulation.start))[list(travel.pivots)], least, 1.0)

    def at(factors: Array) -> PredictionModel:
        return _shrunk(formulation, model, np.minimum(factors, 1.0), reweigh)

    if frugal:
        return at(least)
    short, long = (
        _rounding_shares(formulation, _with_windows(at(times * least), np.full(len(travel), _WIDEST)))
        for times in (1, 8)
    )
    times = 1 + 7 * _WORTH_THE_SAME_SET / max(np.nan_to_num((long - short).max(), nan=1.0), 1e-12)
    return at(least * 2 ** np.floor(np.log2(min(times, 4.0) if reweigh else times)))


def _shrunk(formulation: Formulation, model: PredictionModel, factors: Array, reweigh: bool = False) -> PredictionModel:
    """With the scales of each direction's states multiplied by its factor."""
    of_states = ((model.travel.directions != 0) * factors).max(axis=1)
    return rescaled(formulation, model, np.where(model.travel.moved, of_states, 1.0), reweigh)


def _with_windows(model: PredictionModel, window: Array) -> PredictionModel:
    m, n, travel = model.m, model.n, replace(model.travel, window=window)
    ends = np.abs(travel.windows(*model.state_limits)).max(axis=0)
    # The other states of a direction also differ from their share of it, as by a shaft's twist.
    follows = travel.moved & ~np.isin(np.arange(n), travel.pivots)
    states = np.where(travel.moved, np.abs(travel.directions) @ ends * (1 + follows / 2), model.reach[m:])
    return replace(model, travel=travel, reach=np.concatenate([model.reach[:m], np.maximum(states, 1.0)]))


def _with_reach(formulation: Formulation, model: PredictionModel) -> PredictionModel:
    """For the assumed ranges of the signals that do not travel."""
    assumed = model.range_assumed & ~np.concatenate([np.zeros(model.m, bool), model.travel.moved])
    if not assumed.any() or formulation.controller.terminal == "none":
        return model
    possible = np.where(assumed, np.maximum(1.1 * reachable(model), 1.0), 1.0)

    def at(factor: float) -> PredictionModel:
        return replace(model, reach=np.maximum(np.minimum(possible, factor), model.reach))

    model = _with_input_reach(formulation, model)
    plain = _rounding_shares(formulation, model)
    slope = np.maximum(_rounding_shares(formulation, replace(model, reach=model.reach + assumed)) - plain, 1e-15)
    if not np.isfinite(slope).all():
        return model
    if model.signals.is_soft.any():  # such a limit may give way by many times its own size
        return at(_rounded(1 + min(_WORTH_GIVING_WAY / slope.max(), _WIDEST**3)))
    if not may_start_far(formulation):
        margins = np.maximum(_rounding_shares(formulation, model, with_disturbance=True), 1e-12)
        return at(_rounded(1 + min((_UNNOTICED * margins / slope).min(), _WIDEST)))
    factor = 1 + min(_NEARLY_FREE / slope.max(), _WIDEST)
    if formulation.controller.tracking:
        factor = max(factor, min(1.5 * farthest_steady(model, assumed), 1 + _WORTH_A_SET_POINT / slope.max()))
    return at(_rounded(factor))


def _with_input_reach(formulation: Formulation, model: PredictionModel) -> PredictionModel:
    """An input without a limit takes whatever the cost asks of it, which its scale only guesses."""
    unlimited = model.memory.extended_point(np.pad(model.range_assumed[: model.m], (0, model.plant_n)))
    if not unlimited.any():
        return model
    wider = replace(model, reach=model.reach + unlimited)
    slope = (_rounding_shares(formulation, wider) - _rounding_shares(formulation, model)).max()
    factor = _rounded(1 + min(_WORTH_A_LONG_WAY / max(np.nan_to_num(slope, nan=1.0), 1e-15), _WIDEST**2))
    return replace(model, reach=np.where(unlimited, factor, model.reach))


def _rounded(factor: float) -> float:
    """Down, in steps that do not depend on the last bits of the arithmetic."""
    return float(2 ** (np.floor(4 * np.log2(factor)) / 4))


def _rounding_shares(
    formulation: Formulation, model: PredictionModel, with_disturbance: bool = False, response: Response | None = None
) -> Array:
    """(2, signals): about what rounding takes of each limit's room, by default for a response that is quick to find."""
    options = formulation.controller
    try:
        gain, _ = model.lqr()
        builder = ResponseBuilder(model, options.horizon, options.horizon - 1, gain)
        response = response or builder.follow()
    except np.linalg.LinAlgError:  # reported later, with names
        return np.full_like(tube.rooms(model), np.inf)
    if options.terminal == "equality":
        response = builder.close(response) or response
    allowance = rounding.allowance(model, options.horizon, formulation.precision, gain)
    calm = model if with_disturbance else model.calm
    margin = tube.final_margins(calm, response, allowance)
    if options.terminal in ("polytope", "ellipsoid"):
        margin = margin + tube.tail_margins(calm, response.states[-1], allowance.widening, allowance.terminal_box, gain)
    room = tube.rooms(model)
    return np.abs(margin) / np.where(room > 0, room, 1.0)
