"""Choosing the response that the spec's tightening method asks for."""

from dataclasses import dataclass, replace

import numpy as np

from tubegen._arrays import Array
from tubegen.model import margins
from tubegen.model.design import Response
from tubegen.model.responses import Frame
from tubegen.model.rounding import Allowance
from tubegen.numerics import linear
from tubegen.problem.problem import Problem
from tubegen.synthesis.obstacles.checks import check_detectable, closing_obstacle
from tubegen.synthesis.obstacles.obstacle import Obstacle
from tubegen.synthesis.tightening import linear_program
from tubegen.synthesis.tightening.lmi import LmiGain, lmi_gain

_WORTH_OPENING = 0.1  # share of room that an open response must save to be preferred
_REWEIGHTINGS = 6


@dataclass(frozen=True, eq=False)
class Choice:
    response: Response
    notes: tuple[str, ...] = ()
    lmi: LmiGain | None = None


def choose_response(problem: Problem, frame: Frame, allowance: Allowance) -> Choice:
    options = problem.tightening
    equality = problem.controller.terminal == "equality"
    if problem.disturbance is None:
        resting = frame.close(frame.follow()) if equality else None
        return Choice(resting or replace(frame.follow(frame.terminal_gain), gain=None))

    must_close = equality if options.close is None else options.close
    thrifty = frame.close(frame.follow()) if options.close is not False else None
    if must_close and thrifty is None:
        raise closing_obstacle(problem, frame.model, frame.free)
    flat = not frame.model.H.size and not frame.model.w_center.any()  # W = {0} gives the LMIs nothing to work on
    if options.method == "optimal" or (options.method == "lmi" and flat):
        closed = None if thrifty is None else _best(frame, allowance, thrifty, closed=True)
        if closed and (must_close or _largest_share(frame, allowance, closed.response) < _WORTH_OPENING):
            return closed
        opened = _best(frame, allowance, frame.follow(), closed=False)
        if closed is None:
            return opened
        cost_closed, cost_open = (_largest_share(frame, allowance, c.response) for c in (closed, opened))
        return closed if cost_closed < min(cost_open + _WORTH_OPENING, (1 + cost_open) / 2) else opened

    lmi = lmi_gain(problem, frame.model, frame.thrifty[0]) if options.method == "lmi" else None
    followed = frame.follow(lmi.K if lmi else _given_gain(problem, frame))
    response = frame.close(followed) if must_close else followed
    if response is None:
        raise closing_obstacle(problem, frame.model, frame.free)
    notes = []
    if lmi and lmi.gamma > 1:
        notes.append(
            f"gamma is {lmi.gamma:.3g}: the LMIs' ellipsoid exceeds the limits, but the margins do not rest on it."
        )
    return Choice(response, tuple(notes), lmi)


def _given_gain(problem: Problem, frame: Frame) -> Array:
    model, options = frame.model, problem.tightening
    if options.method == "lqr":
        Q = model.Q if options.Q is None else options.Q * np.outer(model.x_scale, model.x_scale)
        R = model.R if options.R is None else options.R * np.outer(model.u_scale, model.u_scale)
        check_detectable(problem, model.A, Q, "tightening.Q")
        return linear.lqr(model.A, model.B, Q, R)[0]
    assert options.K is not None
    gain = options.K * model.x_scale / model.u_scale[:, None]
    radius = linear.spectral_radius(model.A + model.B @ gain)
    if radius >= 1:
        raise Obstacle(
            "unstable_gain",
            f"tightening.K does not stabilise the plant: A + B K has an eigenvalue of size {radius:.4g}. "
            "The sign convention is u = K x, the negative of MATLAB's and python-control's.",
        )
    return gain


def _best(frame: Frame, allowance: Allowance, base: Response, closed: bool) -> Choice:
    """The linear program's response where that is quick, and otherwise the best that can be had quickly."""
    program = linear_program.quick_program(frame, allowance)
    base_share, whole = _largest_share(frame, allowance, base), program.stages == frame.free
    worthwhile = whole
    if closed and not whole:  # a response that ends sooner may be as good
        shorter = replace(frame, free=program.stages)
        hurried = shorter.close(shorter.follow())
        worthwhile = hurried is not None and _largest_share(frame, allowance, hurried) < 1.5 * base_share

    choices = []
    response = linear_program.solve_response(frame, allowance, base, closed, program) if worthwhile else None
    if response is not None:
        cuts = [f"covers the response's first {program.stages} stages"] * (not whole)
        cuts += ["takes a parallelotope around W"] * (not program.exact)
        if not cuts and _largest_share(frame, allowance, response) <= 1.02 * base_share + 1e-6:
            return Choice(response)
        note = f"To be quick, the linear program for the response {' and '.join(cuts)}. The margins are exact."
        choices.append(Choice(response, (note,) if cuts else ()))
    reason = "found no better answer" if whole and program.exact else "would be slow at this size"
    note = f"The linear program {reason}, so {'a closed' if closed else 'an'} LQR response tuned to the limits is used."
    choices.append(Choice(_reweighted(frame, allowance, base, closed), (note,)))
    return min(choices, key=lambda choice: _largest_share(frame, allowance, choice.response))


def _reweighted(frame: Frame, allowance: Allowance, base: Response, closed: bool) -> Response:
    """LQR responses with ever more weight on the channels that lose the most room; the best of them."""
    emphasis = np.ones(len(frame.model.lower))
    best, best_share, response = base, np.inf, base
    for attempt in range(_REWEIGHTINGS + 1):
        share = _shares(frame, allowance, response).max(axis=0)
        if share.max() < best_share:
            best, best_share = response, share.max()
        if attempt == _REWEIGHTINGS or not 0 < share.max() < np.inf:
            break
        emphasis *= np.maximum(share / share.max(), 0.3) ** 2
        emphasis = np.maximum(emphasis / emphasis.max(), 1e-3)
        tuned = replace(frame, emphasis=emphasis)
        response = tuned.follow()
        response = (tuned.close(response) or best) if closed else response
    return best


def _shares(frame: Frame, allowance: Allowance, response: Response) -> Array:
    model = frame.model
    tail = margins.tail_margins(model, response.states[-1], allowance.widening, np.zeros(model.n), frame.terminal_gain)
    return margins.shares(model, margins.final_margins(model, response, allowance) + tail)


def _largest_share(frame: Frame, allowance: Allowance, response: Response) -> float:
    return float(_shares(frame, allowance, response).max())
