"""One attempt at a design. It stops at the first Obstacle and leaves remedies to the diagnosis."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from tubegen._arrays import Array
from tubegen.model import joint_tube, rounding, tube
from tubegen.model.design import DesignValue, Ellipsoid, Findings, Guarantee, Polytope, Response, Scaled
from tubegen.model.formulation import Formulation, formulate
from tubegen.model.prediction import PredictionModel
from tubegen.model.responses import ResponseBuilder
from tubegen.model.soft_limits import soft_bounds
from tubegen.problem.problem import Problem
from tubegen.synthesis import room
from tubegen.synthesis.effort import estimated_seconds
from tubegen.synthesis.obstacles import checks
from tubegen.synthesis.obstacles.obstacle import Obstacle
from tubegen.synthesis.obstacles.wording import vector_text
from tubegen.synthesis.prepare import setpoint
from tubegen.synthesis.prepare.estimation import watch_for, with_estimator
from tubegen.synthesis.prepare.reach import fitted_to_plans, reaching_model
from tubegen.synthesis.terminal import ellipsoid
from tubegen.synthesis.terminal.polytope import invariant_polytope
from tubegen.synthesis.terminal.requirements import Requirements, requirements
from tubegen.synthesis.tightening.choice import Choice, choose_response, open_response, planned_response
from tubegen.synthesis.tightening.droop import with_best_droop

# Times the terminal cost. An equality crawls without a high one; with a set it would only cost accuracy.
_OFFSET_WEIGHTS = {"equality": 100.0, "polytope": 20.0, "ellipsoid": 20.0}
_CLEARANCES = (0.3, 0.98)  # shares of the roomiest steady state's; one near the set-point gives it the least margin
_PATIENCE = 0.5  # estimated seconds
_FOR_A_DROOP = 4.0  # likewise; it takes five more programs
_WORTH_A_NEW_GAIN = 1.05  # the terminal gain departs from the LQR's only for an ellipsoid with axes this much longer


@dataclass(frozen=True, eq=False)
class _Ending:
    """Everything that depends on the terminal gain."""

    gain: Array
    response: Response
    allowance: rounding.Allowance
    terminal_set: Polytope | Ellipsoid | None = None


@dataclass(frozen=True)
class Approach:
    """How an attempt uses the freedom that a spec leaves. Only `frugal` can change the default weights."""

    gentleness: float | None = 1.0  # the terminal gain is the LQR's for this multiple of Q, or for weights by room
    heeds_start: bool = False  # the response is one that leaves a plan from the start
    recentred: bool = False  # with tracking, the design is made around the steady state that a linear program finds
    frugal: bool = False  # with the least margin for rounding, and so the shortest ranges


def construct(problem: Problem, approach: Approach | None = None) -> DesignValue:
    formulation = formulate(problem)
    checks.check_combination(formulation)
    try:
        with np.errstate(all="ignore"):  # an overflow shows in the result, which is checked
            scaled, findings = _design(formulation, approach or Approach())
            design = DesignValue(problem, _guarantee(formulation, scaled.response), scaled, findings)
            if not all(np.isfinite(part).all() for part in (design.P, design.K_t, scaled.response.inputs)):
                raise np.linalg.LinAlgError("a gain or cost overflows")
            return design
    except ValueError as error:  # LinAlgError, or SciPy's refusal of an infinite matrix
        raise Obstacle(
            "numerical",
            f"tubegen's arithmetic failed on this problem ({error}), so a controller may exist all the same. Numbers "
            "of less extreme sizes in the plant, the limits or the weights may get round it.",
        ) from error


def _design(formulation: Formulation, approach: Approach) -> tuple[Scaled, Findings]:
    plant = setpoint.model_at_operating_point(formulation)
    checks.check_stabilisable(formulation.plain, plant)
    wanted, notes = setpoint.complete(formulation.plain, plant)
    formulation, about_loads = with_estimator(formulation, plant)
    notes += about_loads
    model = reaching_model(formulation, wanted, None, approach.frugal)
    checks.check_detectable(
        formulation, model.A, model.Q, "controller.Q" if formulation.controller.Qy is None else "controller.Qy"
    )
    drooping = with_best_droop(formulation, model) if estimated_seconds(formulation) < _FOR_A_DROOP else formulation
    if drooping is not formulation:
        formulation, model = drooping, reaching_model(drooping, wanted, None, approach.frugal)
    notes += setpoint.idle_input_notes(formulation, model)
    if approach.recentred:
        centre = _roomiest_centre(formulation, model, wanted, approach)
        model = reaching_model(formulation, centre, wanted, approach.frugal)
        return _aimed_at(*_design_around(formulation, model, notes, approach), wanted)
    if formulation.controller.tracking:
        return _design_for_tracking(formulation, model, wanted, notes, approach)
    return _design_around(formulation, model, notes, approach)


def _design_for_tracking(
    formulation: Formulation, model: PredictionModel, wanted: Array, notes: list[str], approach: Approach
) -> tuple[Scaled, Findings]:
    """Where the wanted set-point has no room, the design is made around one that has, and aims at the wanted one."""
    try:
        return _design_around(formulation, model, notes, approach)
    except Obstacle as obstacle:
        failure = obstacle
    for clearance in (*_CLEARANCES, None):
        if failure.cause not in ("outside_limits", "no_room", "no_terminal_set", "rounding"):
            break
        if failure.cause == "no_room" and failure.setpoint is None and estimated_seconds(formulation) > _PATIENCE:
            break  # these margins leave no steady state any room, and others are slow to find
        if clearance is not None:
            centre = setpoint.roomy_steady_state(model, model.signals.lower, model.signals.upper, clearance)
        else:  # an off-centre W takes more from one side
            centre = None if failure.setpoint is None else np.concatenate(failure.setpoint[::-1])
        if centre is None:
            break
        if np.abs(model.scaled_point(*np.split(centre, [model.m]))).max() < 1e-3 and failure.cause != "outside_limits":
            continue  # that is the set-point again
        try:
            around = reaching_model(formulation, centre, wanted, approach.frugal)
            return _aimed_at(*_design_around(formulation, around, notes, approach), wanted)
        except Obstacle as obstacle:
            failure = obstacle
    raise failure


def _roomiest_centre(formulation: Formulation, model: PredictionModel, wanted: Array, approach: Approach) -> Array:
    """A steady state that some response leaves room, and that a plan from the start reaches if that is asked for."""
    inside = setpoint.roomy_steady_state(model, model.signals.lower, model.signals.upper, _CLEARANCES[-1])
    model = model if inside is None else reaching_model(formulation, inside, wanted, approach.frugal)
    lqr_gain, _ = model.lqr()
    builder = _builder(formulation, model, approach, lqr_gain)
    allowance = _allowance(formulation, model, lqr_gain, builder.terminal_gain)
    return model.user_point(planned_response(formulation, builder, allowance, approach.heeds_start, False).steady)


def _aimed_at(scaled: Scaled, findings: Findings, wanted: Array) -> tuple[Scaled, Findings]:
    model = scaled.model
    note = (
        "The set-point has too little room within the tightened limits, so the controller settles at the nearest "
        f"admissible steady state. Margins and gains are given for u = {vector_text(model.u_ref, 4)}, "
        f"x = {vector_text(model.x_ref[: model.plant_n], 4)}."
    )
    return replace(scaled, target=setpoint.split(model, wanted)), replace(findings, notes=(*findings.notes, note))


def _design_around(
    formulation: Formulation, model: PredictionModel, notes: list[str], approach: Approach
) -> tuple[Scaled, Findings]:
    room.check_inside(formulation, model)
    scaled, choice = _ingredients(formulation, model, approach)
    if len(model.travel):  # only a design shows how far a plan can go. The response stays as it is.
        fitted = fitted_to_plans(formulation, scaled, approach.frugal)
        choice = replace(choice, response=scaled.response.rescaled(fitted.x_scale / model.x_scale))
        scaled, choice = _ingredients(formulation, fitted, approach, choice)
    if model.estimator is not None:
        scaled = _with_estimators_limits(formulation, scaled)
    if approach.gentleness != 1:
        kind = "gentler than" if approach.gentleness else "tuned to the limits, and is not"
        notes = [*notes, f"To make the terminal set large enough, its gain is {kind} the LQR's."]
    gamma, lambda_ = (choice.lmi.gamma, choice.lmi.lambda_) if choice.lmi else (None, None)
    return scaled, Findings(gamma, lambda_, tube.residual(scaled.model, scaled.response), (*notes, *choice.notes))


def _with_estimators_limits(formulation: Formulation, scaled: Scaled) -> Scaled:
    model, response, allowance, signals = scaled.model, scaled.response, scaled.allowance, scaled.model.signals
    near = None
    if model.load_rows.size:
        down, up = tube.margins(model, response, allowance, near=True)
        lower, upper = soft_bounds(model, response, allowance, near=True) or (-np.inf, np.inf)
        near = np.maximum(signals.lower + down, lower), np.minimum(signals.upper - up, upper)
    overshoot = 2 * tube.margins(model.calm, response, allowance)[:, -1].max(axis=0) + 2 * allowance.tolerance
    if model.has_joint_margins:
        overshoot += joint_tube.overshoot(model, response)
    return replace(scaled, near_bounds=near, overshoot=overshoot, watch=watch_for(formulation, model))


def _builder(formulation: Formulation, model: PredictionModel, approach: Approach, lqr_gain: Array) -> ResponseBuilder:
    builder = ResponseBuilder(model, formulation.controller.horizon, formulation.free_stages, lqr_gain)
    if approach.gentleness is None:
        return replace(builder, terminal_gain=builder.room_weighted_lqr[0])
    if approach.gentleness != 1:
        return replace(builder, terminal_gain=model.lqr(approach.gentleness)[0])
    return builder


def _chosen(
    formulation: Formulation, builder: ResponseBuilder, allowance: rounding.Allowance, approach: Approach
) -> Choice:
    try:
        return choose_response(formulation, builder, allowance, approach.heeds_start)
    except Obstacle as obstacle:
        if obstacle.cause == "short_horizon" and checks.can_rest(builder.model, builder.free):
            # A closed response exists, but is too large to compute. If an open one has no room, nor would that have.
            needed = room.demand(builder.model, open_response(builder, allowance), allowance, builder.terminal_gain)
            if tube.shares(builder.model, needed.disturbance).max() >= 1:
                room.check_room(formulation, builder.model, needed)
        raise


def _ingredients(
    formulation: Formulation, model: PredictionModel, approach: Approach, choice: Choice | None = None
) -> tuple[Scaled, Choice]:
    options = formulation.controller
    lqr_gain, lqr_cost = model.lqr()
    builder = _builder(formulation, model, approach, lqr_gain)
    if options.terminal == "equality" and not checks.can_rest(model, options.horizon):
        raise checks.closing_obstacle(formulation, model, options.horizon)
    if choice is not None:
        given = choice.response
        response = builder.finish(given.inputs, given.states, given.gain)
        allowance = _allowance(formulation, model, lqr_gain, builder.terminal_gain, response.slide)
    else:
        allowance = _allowance(formulation, model, lqr_gain, builder.terminal_gain)
        choice = _chosen(formulation, builder, allowance, approach)
        response = choice.response

    ending = _Ending(builder.terminal_gain, response, allowance)
    if options.terminal == "ellipsoid":
        ending = _with_ellipsoid(formulation, builder, ending, lqr_gain, lqr_cost)
    elif options.terminal == "polytope":
        ending = replace(ending, terminal_set=invariant_polytope(_requirements(formulation, model, ending)))
    else:
        room.check_room(formulation, model, room.demand(model, response, allowance, None))

    gain, response = ending.gain, ending.response
    cost = lqr_cost if gain is lqr_gain else model.cost_to_go(gain)
    cost = cost * (options.terminal_weight if options.terminal == "none" else 1.0)
    down, up = tube.margins(model, response, ending.allowance)
    scaled = Scaled(
        model=model,
        allowance=ending.allowance,
        response=response,
        lower=model.signals.lower + down,
        upper=model.signals.upper - up,
        lqr_gain=lqr_gain,
        lqr_cost=lqr_cost,
        terminal_gain=gain,
        terminal_cost=cost,
        terminal_set=ending.terminal_set,
        offset_weight=_OFFSET_WEIGHTS[options.terminal] * _cost_ratio(model, cost) if options.tracking else 0.0,
        soft_bounds=soft_bounds(model, response, ending.allowance),
    )
    return scaled, choice


def _guarantee(formulation: Formulation, response: Response) -> Guarantee:
    if formulation.disturbance is None or formulation.controller.terminal == "none":
        return "none"
    return "approximate" if formulation.controller.terminal == "equality" and not response.closed else "exact"


def _allowance(
    formulation: Formulation, model: PredictionModel, lqr_gain: Array, gain: Array, slide: Array | None = None
) -> rounding.Allowance:
    options = formulation.controller
    full = rounding.allowance(model, options.horizon, formulation.precision, lqr_gain, gain, slide)
    return rounding.without_margins(full) if formulation.disturbance is None else full


def _requirements(formulation: Formulation, model: PredictionModel, ending: _Ending) -> Requirements:
    room.check_room(formulation, model, room.demand(model, ending.response, ending.allowance, ending.gain))
    return requirements(model, ending.response, ending.allowance, ending.gain, formulation.controller.tracking)


def _with_ellipsoid(
    formulation: Formulation, builder: ResponseBuilder, plain: _Ending, lqr_gain: Array, lqr_cost: Array
) -> _Ending:
    """Tries the LQR gain and, unless a control horizon ties the plan to that, the gain from the LMIs."""
    model, options = builder.model, formulation.controller
    endings = [plain]
    if (options.control_horizon or options.horizon) >= options.horizon:
        needs = requirements(model, plain.response, plain.allowance, plain.gain, options.tracking)
        # The last stage's margin depends on the gain that is being sought.
        needs = replace(needs, room=tube.rooms(model) - tube.margins(model, plain.response, plain.allowance)[:, -2])
        gain = ellipsoid.roomier_gain(needs, lqr_cost) if needs.room.min() > 0 else None
        if gain is not None:
            old = plain.response
            response = replace(builder, terminal_gain=gain).finish(old.inputs, old.states, old.gain)
            endings.append(_Ending(gain, response, _allowance(formulation, model, lqr_gain, gain, response.slide)))

    best, best_merit, obstacles = None, 0.0, []
    for ending in endings:
        try:
            needs = _requirements(formulation, model, ending)
        except Obstacle as obstacle:
            obstacles.append(obstacle)
            continue
        found = ellipsoid.invariant_ellipsoid(needs)
        if found and ellipsoid.merit(needs, found) > _WORTH_A_NEW_GAIN * best_merit:
            best, best_merit = replace(ending, terminal_set=found), ellipsoid.merit(needs, found)
    if best:
        return best
    if len(obstacles) == len(endings):
        raise obstacles[-1]
    raise Obstacle(
        "no_terminal_set",
        "No ellipsoid was found that fits the tightened limits and is invariant for what is left of the disturbance "
        "at the end of the horizon, with rounding errors.",
    )


def _cost_ratio(model: PredictionModel, terminal_cost: Array) -> float:
    x, u = model.steady_x, model.steady_u
    ratios = linalg.eigvalsh(x.T @ terminal_cost @ x, x.T @ model.Q @ x + u.T @ model.R @ u)
    return max(float(ratios[-1]), 1.0)
