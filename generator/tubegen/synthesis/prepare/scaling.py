"""From the Problem to the prediction model."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tubegen._arrays import Array
from tubegen.model import margins, rounding
from tubegen.model.prediction import PredictionModel
from tubegen.model.responses import Frame
from tubegen.numerics import linear
from tubegen.problem.problem import Problem
from tubegen.synthesis.prepare.ranges import box_limits, excursion_steps, operating_point, ranges, roams, row_limits

_STRIDES = (8, 64, 512, 4096)
# Shares of a limit's room that float32 rounding may take: for a range that the plant can reach, and for one it cannot.
_WORTH_REACHING = 0.2
_WORTH_TRUSTING = 0.01


def model_around(problem: Problem, centre: Array, target: Array | None = None) -> PredictionModel:
    """The prediction model whose origin is the steady state `centre`. Points are (u, x) in the user's units.

    Wide scales assume less about operation, but cost rounding margin. They are widened while that is cheap.
    """
    m = problem.plant.B.shape[1]
    start = operating_point(problem)
    if problem.scenario.x0 is not None:
        start = np.concatenate([centre[:m], problem.scenario.x0])
    visited = [start] if target is None else [start, target]

    def candidate(stride: int, trusting: bool = False) -> PredictionModel:
        return scaled_model(problem, centre, *ranges(problem, centre, visited, stride, trusting))

    best, best_stride = candidate(1), 1
    if not best.range_assumed.any():
        return best
    affordable = _WORTH_REACHING * (1 if problem.solver.precision == "float32" else 100)
    settling = _settling_steps(problem, best)
    for stride in _STRIDES if roams(problem) else ():
        wider = candidate(stride)
        proves_more = wider.range_assumed.sum() < best.range_assumed.sum()
        if proves_more or best_stride * excursion_steps(problem) < settling:
            if _rounding_cost(problem, wider) > affordable:
                break
            best, best_stride = wider, stride
    trusted = candidate(best_stride, trusting=True)
    proves_more = trusted.range_assumed.sum() < best.range_assumed.sum()
    cheap = proves_more and _rounding_cost(problem, trusted) <= _rounding_cost(problem, best) + _WORTH_TRUSTING
    return trusted if cheap else best


def _settling_steps(problem: Problem, model: PredictionModel) -> float:
    """The time constant of the user's tuning. Default weights have none of their own, since they follow the scales."""
    if problem.controller.Q is None:
        return 0.0
    try:
        gain, _ = linear.lqr(model.A, model.B, model.Q, model.R)
    except np.linalg.LinAlgError:
        return 0.0
    return 1 / (1 - linear.spectral_radius(model.A + model.B @ gain))


def _rounding_cost(problem: Problem, model: PredictionModel) -> float:
    """For float32 in any case, so that the precision seldom changes the scales and, through them, default weights."""
    horizon, idle = problem.controller.horizon, np.zeros((model.m, model.n))
    try:
        gain, _ = Frame(model, horizon, horizon - 1, idle).thrifty
    except np.linalg.LinAlgError:
        return np.inf
    frame = Frame(model, horizon, horizon - 1, gain)
    response = frame.follow()
    if problem.controller.terminal == "equality":
        response = frame.close(response) or response
    widening = rounding.allowance(model, horizon, "float32", gain).widening
    calm = replace(model, H=model.H[:, :0], w_center=0 * model.w_center)
    margin = margins.supports(calm, margins.channel_response(model, response), widening).sum(axis=1)
    margin += margins.tail_margins(calm, response.states[-1], widening, 0 * widening, gain)
    room = margins.rooms(model)
    return float((margin / np.where(room > 0, room, 1.0).clip(max=1.0)).max())


def scaled_model(problem: Problem, centre: Array, scale: Array, assumed: NDArray[np.bool_]) -> PredictionModel:
    n, m = problem.plant.B.shape
    u_scale, x_scale = scale[:m], scale[m:]
    A = problem.plant.A * (x_scale / x_scale[:, None])
    B = problem.plant.B * (u_scale / x_scale[:, None])

    lower, upper = ((limit - centre) / scale for limit in box_limits(problem))
    rows, bounds = row_limits(problem)
    row_scale = np.abs(rows) @ scale
    row_scale[row_scale == 0] = 1.0
    unit_rows = rows * scale / row_scale[:, None]
    input_rows = len(problem.constraints.Au)

    # Bryson's rule: half the range between two limits, else the scale.
    bryson = np.where(assumed, 1.0, np.minimum((upper - lower) / 2, 1.0))
    bryson = 1 / np.where(bryson > 0, bryson, 1.0) ** 2
    Q, R, W = problem.controller.Q, problem.controller.R, problem.disturbance
    steady_x, steady_u = linear.steady_basis(A, B)
    return PredictionModel(
        x_ref=centre[m:].copy(),
        u_ref=centre[:m].copy(),
        x_scale=x_scale,
        u_scale=u_scale,
        range_assumed=assumed,
        A=A,
        B=B,
        Q=np.diag(bryson[m:]) if Q is None else Q * np.outer(x_scale, x_scale),
        R=np.diag(bryson[:m]) if R is None else R * np.outer(u_scale, u_scale),
        Cu=unit_rows[:input_rows, :m],
        Cx=unit_rows[input_rows:, m:],
        row_scale=row_scale,
        lower=np.concatenate([lower, np.full(len(rows), -np.inf)]),
        upper=np.concatenate([upper, (bounds - rows @ centre) / row_scale]),
        w_center=np.zeros(n) if W is None else W.center / x_scale,
        H=np.zeros((n, 0)) if W is None else W.H / x_scale[:, None],
        steady_x=steady_x,
        steady_u=steady_u,
    )


def origin(model: PredictionModel) -> Array:
    """The prediction model's origin as (u, x) in the user's units."""
    return np.concatenate([model.u_ref, model.x_ref])


def scales(model: PredictionModel) -> Array:
    return np.concatenate([model.u_scale, model.x_scale])
