"""Warnings about a design that exists."""

from collections.abc import Iterator

import numpy as np

from tubegen.diagnosis import plausibility
from tubegen.diagnosis.start import diagnose_start
from tubegen.model import rounding, tube
from tubegen.model.design import DesignValue
from tubegen.model.input_rows import row_give
from tubegen.model.responses import ResponseBuilder
from tubegen.synthesis import room

_NOTABLE_ROUNDING = 0.1  # share of a limit's room
_CRAWLING = 20.0  # times more room than a move takes without the equality
_SMALL_RESIDUAL = 1e-4
_HARDLY_SEEN = 6.0  # times half a load's range
_SLOW_SETTLING = 500  # steps


def warnings_for(design: DesignValue) -> Iterator[str]:
    problem = design.problem
    if plausibility.looks_continuous(problem):
        yield "plant.A looks continuous-time. If it is, set plant.continuous = true and give plant.dt."
    if plausibility.looks_transposed(problem):
        yield "plant.A looks transposed: plant.B fits its transpose better. Row i must hold what drives state i."
    if design.guarantee == "approximate":
        size = design._findings.residual
        verdict = "" if size < _SMALL_RESIDUAL else ", which is not negligible"
        yield (
            f"The response is not closed: L(N) is {size:.2g} of the states' ranges{verdict}. "
            "Remove tightening.close for an exact guarantee."
        )
    yield from _rounding(design)
    yield from _rows_without_room(design)
    yield from _weak_sensing(design)
    if problem.controller.tracking and problem.controller.terminal == "equality":
        yield from _crawling(design)
    if problem.controller.tracking and problem.solver.method == "admm":
        yield (
            "ADMM alone can use up its budget on a distant set-point. The limits still hold, but the move is slower. "
            'solver.method = "auto" solves such steps exactly.'
        )
    if problem.constraints.soft and problem.solver.method == "admm":
        yield (
            "ADMM alone can use up its budget while a soft limit gives way. The hard limits still hold, but the soft "
            'one may give way for longer than it must. solver.method = "auto" solves such steps exactly.'
        )
    if problem.scenario.x0 is not None and (start := diagnose_start(design, problem.scenario.x0)):
        yield start


def _rounding(design: DesignValue) -> Iterator[str]:
    problem, scaled = design.problem, design._scaled
    if problem.solver.precision != "float32":
        return
    model, promised = scaled.model, problem.disturbance is not None
    allowance = (
        scaled.allowance
        if promised
        else rounding.allowance(model, problem.controller.horizon, "float32", scaled.lqr_gain, scaled.terminal_gain)
    )
    gain = None if scaled.terminal_set is None else scaled.terminal_gain
    needed = room.demand(model, scaled.response, allowance, gain).rounding
    share = tube.shares(model, needed) if promised else needed / np.minimum(tube.rooms(model).mean(axis=0), 1.0)
    if share.max() > (_NOTABLE_ROUNDING if promised else 1.0):
        side, signal = (int(i) for i in np.unravel_index(np.argmax(share), share.shape))
        if promised:
            yield (
                f"Rounding errors in float32 take {share.max():.0%} of the room of the limit "
                f'{model.signals[signal].limit_text(bool(side))}. solver.precision = "float64" would free it.'
            )
        else:
            yield 'The problem is ill-conditioned for float32, which costs accuracy. Set solver.precision = "float64".'


def _weak_sensing(design: DesignValue) -> Iterator[str]:
    estimator, watch, plant = design._scaled.model.estimator, design._scaled.watch, design.problem.plant
    if estimator is None or watch is None or design.problem.disturbance is None:
        return
    if "disturbance" not in design.problem.to_dict():
        yield "The spec has no [disturbance], so the margins cover the noise and the loads, and no error of the model."
    for name, error in zip(plant.loads, estimator.error_bound[len(plant.states) :], strict=True):
        if error > _HARDLY_SEEN:
            yield (
                f"The sensors hardly see the load {name}: its estimate can be off by {error / 2:.3g} times its whole "
                "range. Measure something that it moves more, or count it in W."
            )
    if watch.settling_steps > _SLOW_SETTLING:
        values, vectors = np.linalg.eig(estimator.loop)
        slowest = (*plant.states, *plant.loads)[int(np.abs(vectors[:, np.abs(values).argmax()]).argmax())]
        yield (
            f"The estimate of {slowest} settles slowly: the status is SETTLING for {watch.settling_steps:,} steps "
            "after init alone, and about as long after a surprise. A start from a known state does not wait."
        )


def _rows_without_room(design: DesignValue) -> Iterator[str]:
    model, precision = design._scaled.model, design.problem.solver.precision
    if give := row_give(model, precision):
        tight = " and ".join(model.signals[index].limit_text(True) for index in list(give)[:3])
        yield (
            f"The input limits leave too little room at {tight} for an input rounded to {precision}. So those rows "
            f"hold only to within {max(give.values()):.2g}. If they state an equality, use it to take an input out of "
            "the model. Otherwise widen them."
        )


def _crawling(design: DesignValue) -> Iterator[str]:
    """Each plan must come to rest within the horizon, which bounds how far its steady state can be."""
    model, horizon = design._scaled.model, design.problem.controller.horizon
    half_range = tube.rooms(model).mean(axis=0).clip(max=1.0)

    def extra_room(steps: int) -> float:
        """The room that a move takes if it must end in so many steps, over what it takes otherwise."""
        builder = ResponseBuilder(model, steps + 1, steps, design._scaled.terminal_gain)
        unhurried = builder.follow()
        hurried = builder.close(unhurried)
        if hurried is None:
            return np.inf
        fast, slow = (
            np.abs(tube.signal_response(model, response) @ model.steady_x / half_range[:, None]).max()
            for response in (hurried, unhurried)
        )
        return float(fast / max(slow, 1.0))

    if extra_room(horizon) > _CRAWLING:
        longer = next((horizon * k for k in (2, 3, 4, 6, 8, 12, 16) if extra_room(horizon * k) <= _CRAWLING / 4), None)
        yield (
            "The horizon is too short for tracking with the terminal equality: set-point moves will be very slow. "
            'Set controller.terminal = "polytope" or "ellipsoid"'
            + (f", or controller.horizon = {longer}." if longer else ".")
        )
