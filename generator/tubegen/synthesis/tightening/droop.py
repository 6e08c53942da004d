"""For loads that are quick: letting the response give way to them, while only the cost holds the outputs.

A plan is taken less S d, so its response must bring the outputs all the way back within a horizon, whatever the load
does meanwhile. Any other steady state under d will do for S. The set-point then moves by the difference, the *droop*,
which leaves no offset all the same. The other end of the choice is to count the loads in W.
"""

from dataclasses import replace

import numpy as np

from tubegen._arrays import Array
from tubegen.model import rounding, tube
from tubegen.model.formulation import Formulation
from tubegen.model.prediction import PredictionModel
from tubegen.model.responses import ResponseBuilder
from tubegen.synthesis.obstacles.obstacle import Obstacle
from tubegen.synthesis.prepare.scaling import rescaled
from tubegen.synthesis.tightening.choice import choose_response

_SHARES = (0.25, 0.5, 1.0, 1.5)  # of the way to the steady state that a response to W would let the loads have
_TIGHT = 0.4  # of a limit's room: with less taken, the simpler controller stays
_WORTHWHILE = 0.9


def with_best_droop(formulation: Formulation, model: PredictionModel) -> Formulation:
    """`model` is the formulation's own, around the set-point."""
    sensing, options = formulation.sensing, formulation.controller
    if sensing is None or not model.has_joint_margins or not options.tracking or tube.rooms(model).min() <= 0:
        return formulation
    is_quick = sensing.rate * options.horizon >= 2  # it can cross its range within a horizon
    if not is_quick.any():
        return formulation
    best, least = formulation, _largest_share(formulation, model)
    if least < _TIGHT:
        return formulation
    least *= _WORTHWHILE
    whole = _droop_in_w(formulation, model) * is_quick
    for share in _SHARES:
        other = _drooping(formulation, share * whole)
        if (taken := _largest_share(other, rescaled(other, model, np.ones(model.n), False))) < least:
            best, least = other, taken
    return best


def _drooping(formulation: Formulation, droop: Array) -> Formulation:
    sensing, estimator = formulation.sensing, formulation.estimator
    assert sensing is not None and estimator is not None
    sensing = replace(sensing, shift=sensing.shift - droop, droop=droop)
    return replace(formulation, sensing=sensing, estimator=replace(estimator, sensing=sensing))


def _builder(formulation: Formulation, model: PredictionModel) -> ResponseBuilder:
    return ResponseBuilder(model, formulation.controller.horizon, formulation.free_stages, model.lqr()[0])


def _largest_share(formulation: Formulation, model: PredictionModel) -> float:
    """With the room that the set-point needs to move by the droop."""
    builder = _builder(formulation, model)
    allowance = rounding.allowance(model, builder.horizon, formulation.precision, builder.terminal_gain)
    try:
        response = choose_response(formulation, builder, allowance, False).response
    except Obstacle:
        return np.inf
    tail = tube.tail_margins(model, response.states[-1], allowance.widening, np.zeros(model.n), builder.terminal_gain)
    moved = np.abs(model.signals.rows @ model.droop).sum(axis=1)
    return float(tube.shares(model, tube.final_margins(model, response, allowance) + tail + moved).max())


def _droop_in_w(formulation: Formulation, model: PredictionModel) -> Array:
    """In the user's units: S less the steady state under the loads of a response that is tuned to the limits."""
    assert model.estimator is not None
    sensing, builder = model.estimator.sensing, _builder(formulation, model)
    response = builder.close(builder.follow()) or builder.follow()
    push = np.pad(sensing.A[: sensing.n, sensing.n :], ((0, len(model.memory)), (0, 0)))
    resting = np.zeros_like(sensing.plan_shift)
    for _ in range(model.memory.delay):
        resting, push = resting + np.pad(push, ((model.m, 0), (0, 0))), model.A @ push
    resting = resting + np.vstack([response.inputs.sum(axis=0), response.states[:-1].sum(axis=0)]) @ push
    steady = np.vstack([model.steady_u, model.steady_x])
    droop = steady @ steady.T @ (sensing.plan_shift - resting)
    return np.concatenate([model.u_scale, model.plant_scale])[:, None] * droop[: len(sensing.shift)]
