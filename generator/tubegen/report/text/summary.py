"""A design as plain data in the user's names and units, for the command line and the report."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from tubegen.codegen.interface import has_first_release_c
from tubegen.diagnosis.growth import growth
from tubegen.diagnosis.modes import UnstableMode, unstable_modes
from tubegen.diagnosis.pace import scenario_pace, slowness_note
from tubegen.model import tube
from tubegen.model.design import DesignValue, Polytope
from tubegen.model.signals import Kind
from tubegen.online.promise import range_texts
from tubegen.report.text.estimator_text import (
    EstimatorSummary,
    margin_sources,
    sensing_assumptions,
    summarise_estimator,
)
from tubegen.report.text.table_text import TableSummary, summarise_table

Matrix = list[list[float]]


@dataclass(frozen=True)
class LimitSummary:
    name: str
    kind: Kind
    side: Literal["lower", "upper"]
    limit: float
    tightened: float  # at the end of the horizon
    margin: float
    room: float  # from the set-point to the limit
    share: float  # margin / room
    soft: bool
    sources: dict[str, float] | None  # with an estimator: what the margin goes to


@dataclass(frozen=True)
class Summary:
    name: str
    guarantee: str
    meaning: str
    method: str
    terminal: str
    tracking: bool
    horizon: int
    precision: str
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    delay: tuple[int, ...]
    preview: bool
    x_ref: list[float]
    u_ref: list[float]
    K: Matrix | None
    K_t: Matrix
    P: Matrix
    limits: tuple[LimitSummary, ...]
    largest_state_share: float
    largest_input_share: float
    growth: float | None  # the factor by which W could grow; None without a disturbance, or if no limit feels it
    residual: float  # L(N), as a share of the states' ranges
    closed: bool
    gamma: float | None
    lambda_: float | None
    terminal_rows: int | None
    notes: tuple[str, ...]
    assumptions: tuple[str, ...]
    unstable_modes: tuple[UnstableMode, ...]
    # Of the scenario under W's centre. None where it has no plan, or is too large to rehearse.
    settling_steps: int | None  # also None if it does not settle in `rehearsed_steps`
    rehearsed_steps: int | None
    final_error: list[float] | None  # the state less the set-point's, after the scenario's steps
    estimator: EstimatorSummary | None
    table: TableSummary | None  # with the explicit method


def summarise(design: DesignValue) -> Summary:
    problem, scaled, findings = design.problem, design._scaled, design._findings
    model, options, K = scaled.model, problem.controller, design.K
    share = tube.shares(model, tube.margins(model, scaled.response, scaled.allowance)[:, -1]).max(axis=0)
    on_inputs, pace, limits = model.signals.is_actuator, scenario_pace(design), _limits(design)
    return Summary(
        name=problem.name,
        guarantee=design.guarantee,
        meaning=_meaning(design) + _proviso(design),
        method=problem.tightening.method,
        terminal=options.terminal,
        tracking=options.tracking,
        horizon=options.horizon,
        precision=problem.solver.precision,
        states=model.signals.names("state"),
        inputs=model.signals.names("input"),
        outputs=problem.plant.outputs,
        delay=problem.plant.delay,
        preview=options.preview,
        x_ref=design.x_ref.tolist(),
        u_ref=design.u_ref.tolist(),
        K=None if K is None else K.tolist(),
        K_t=design.K_t.tolist(),
        P=design.P.tolist(),
        limits=limits,
        largest_state_share=float(share[~on_inputs].max()),
        largest_input_share=float(share[on_inputs].max()),
        growth=growth(design),
        residual=findings.residual,
        closed=scaled.response.closed,
        gamma=findings.gamma,
        lambda_=findings.lambda_,
        terminal_rows=len(scaled.terminal_set.bounds) if isinstance(scaled.terminal_set, Polytope) else None,
        notes=(*findings.notes, *_offset_notes(limits), *filter(None, [slowness_note(design)])),
        assumptions=_assumptions(design),
        unstable_modes=unstable_modes(model),
        settling_steps=pace.steps if pace and pace.settles else None,
        rehearsed_steps=pace.steps if pace else None,
        final_error=None if pace is None or pace.final_error is None else pace.final_error.tolist(),
        estimator=summarise_estimator(design),
        table=summarise_table(design),
    )


def _limits(design: DesignValue) -> tuple[LimitSummary, ...]:
    scaled, model = design._scaled, design._scaled.model
    margin = tube.margins(model, scaled.response, scaled.allowance)[:, -1]
    if scaled.soft_bounds is not None:
        model, soft, (lower, upper) = (
            replace(model, signals=model.signals.hardened),
            model.signals.is_soft,
            scaled.soft_bounds,
        )
        with np.errstate(invalid="ignore"):  # a side without a limit is not listed
            margin = np.where(soft, [lower[-1] - model.signals.lower, model.signals.upper - upper[-1]], margin)
    rooms, shares, unit = tube.rooms(model), tube.shares(model, margin), model.signals.scale
    shares = np.where(model.signals.is_soft, np.minimum(shares, 1.0), shares)  # a set-point may be beyond one
    limits = []
    for index, signal in enumerate(model.signals):
        for side in np.flatnonzero(np.isfinite(rooms[:, index])):
            limit, inward = signal.limit(bool(side)), float(unit[index] * margin[side, index])
            limits.append(
                LimitSummary(
                    name=signal.name,
                    kind=signal.kind,
                    side="upper" if side else "lower",
                    limit=limit,
                    tightened=limit - inward if side else limit + inward,
                    margin=inward,
                    room=float(unit[index] * rooms[side, index]),
                    share=float(shares[side, index]),
                    soft=signal.soft,
                    sources=margin_sources(design, int(side), index, inward),
                )
            )
    return tuple(limits)


def _offset_notes(limits: tuple[LimitSummary, ...]) -> list[str]:
    return [
        f"The soft limit on {limit.name} has a margin of {limit.margin:.3g}, and the set-point is {limit.room:.3g} "
        f"from it. So the plant may rest off the set-point, with {limit.name} near {limit.tightened:.4g}."
        for limit in limits
        if limit.soft and 0 <= limit.room < limit.margin
    ]


def _meaning(design: DesignValue) -> str:
    if design.guarantee == "exact":
        senses = design._scaled.model.estimator is not None
        text = (
            "Once a step has returned OPTIMAL or SAFE, no limit is crossed for as long as the disturbance stays in W, "
            + "and the noise and the loads within their bounds. That is so for the true state, " * senses
            + ("in all of the table" if design._scaled.model.is_tabulated else "at any iteration budget")
        )
        text += " and for any set-point." if design.problem.controller.tracking else "."
        return text + " Soft limits are outside that: they are met whenever they can be." * bool(
            design.problem.constraints.soft
        )
    if design.guarantee == "approximate":
        return (
            "The limits hold while the controller has a plan. That it keeps one rests on L(N) being negligible, "
            f"and L(N) is {design._findings.residual:.2g} of the states' ranges."
        )
    if design.problem.disturbance is None:
        return (
            "Nominal MPC: the spec has no disturbance, so there are no margins, and any disturbance can cross a limit."
        )
    return "The limits are tightened for W, but with no terminal condition the controller may be left without a plan."


def _proviso(design: DesignValue) -> str:
    if design._stored is None or not design._stored.faults:
        return ""
    return f" This stored design has known faults: {'; '.join(fault.name for fault in design._stored.faults)}."


def _assumptions(design: DesignValue) -> tuple[str, ...]:
    if design.guarantee == "none":
        return ()
    assumptions = [
        "Everything that the linear model leaves out, model error included, stays in W at every step.",
        *sensing_assumptions(design),
        ("The input " if design.problem.sensors else "The whole state is measured without noise, and the input ")
        + ("acts after exactly its delay." if any(design.problem.plant.delay) else "is applied without delay."),
    ]
    if spans := range_texts(design):
        when = "from four times as far" if design._scaled.model.is_tabulated else "whose plan leaves one"
        beyond = f"These are not limits: a step {when} still controls the plant, but returns NO_PLAN."
        if has_first_release_c(design):
            beyond = "The plant must stay within these, and this C does not check that it does."
        assumptions.append(f"The margins for rounding errors are sized for {', '.join(spans)}. {beyond}")
    return tuple(assumptions)
