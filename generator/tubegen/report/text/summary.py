"""A design as plain data in the user's names and units, for the command line and the report."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from tubegen.diagnosis.trials import Trials, estimated_seconds, rounded_down
from tubegen.model import margins
from tubegen.model.design import DesignValue, Ellipsoid, Polytope
from tubegen.synthesis import room
from tubegen.synthesis.obstacles.wording import channel_names, channel_units, limit_value

Matrix = list[list[float]]

_EFFORT = 4.0
_UNBOUNDED = 1e12


@dataclass(frozen=True)
class LimitSummary:
    name: str
    kind: Literal["input", "state", "row"]
    side: Literal["lower", "upper"]
    limit: float
    tightened: float  # at the end of the horizon
    margin: float
    room: float  # from the set-point to the limit
    share: float  # margin / room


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


def summarise(design: DesignValue) -> Summary:
    problem, scaled, findings = design.problem, design._scaled, design._findings
    model, options, K = scaled.model, problem.controller, design.K
    share = margins.shares(model, margins.margins(model, scaled.response, scaled.allowance)[:, -1]).max(axis=0)
    on_inputs = model.channels(np.eye(model.m), np.zeros((model.n, model.m))).any(axis=1)
    return Summary(
        name=problem.name,
        guarantee=design.guarantee,
        meaning=_meaning(design),
        method=problem.tightening.method,
        terminal=options.terminal,
        tracking=options.tracking,
        horizon=options.horizon,
        precision=problem.solver.precision,
        states=problem.plant.states,
        inputs=problem.plant.inputs,
        x_ref=design.x_ref.tolist(),
        u_ref=design.u_ref.tolist(),
        K=None if K is None else K.tolist(),
        K_t=design.K_t.tolist(),
        P=design.P.tolist(),
        limits=_limits(design),
        largest_state_share=float(share[~on_inputs].max()),
        largest_input_share=float(share[on_inputs].max()),
        growth=growth(design),
        residual=findings.residual,
        closed=scaled.response.closed,
        gamma=findings.gamma,
        lambda_=findings.lambda_,
        terminal_rows=len(scaled.terminal_set.bounds) if isinstance(scaled.terminal_set, Polytope) else None,
        notes=findings.notes,
        assumptions=_assumptions(design),
    )


def growth(design: DesignValue) -> float | None:
    """Margins are linear in W, which gives the factor for this response. Where the design could adapt, it is tried."""
    problem, scaled = design.problem, design._scaled
    if problem.disturbance is None:
        return None
    model, terminal = scaled.model, scaled.terminal_set
    set_gain = scaled.terminal_gain if isinstance(terminal, Polytope) else None
    needed = room.demand(model, scaled.response, scaled.allowance, set_gain)
    if isinstance(terminal, Ellipsoid):
        smallest = terminal.reach * terminal.min_radius / 0.9
        closed = scaled.response.closed
        needed = room.Demand(needed.disturbance + smallest * (not closed), needed.rounding + smallest * closed)
    factor = max(needed.growth(model), 1.0)
    if factor >= _UNBOUNDED:
        return None
    adapts = problem.controller.tracking or problem.controller.terminal != "equality" or model.range_assumed.any()
    if (adapts or problem.tightening.method == "lmi") and estimated_seconds(problem) < _EFFORT / 2:
        factor = max(Trials(problem, _EFFORT).largest_factor(factor) or 1.0, 1.0)
    return rounded_down(factor, 3) if factor < _UNBOUNDED else None


def _limits(design: DesignValue) -> tuple[LimitSummary, ...]:
    problem, scaled = design.problem, design._scaled
    model = scaled.model
    margin = margins.margins(model, scaled.response, scaled.allowance)[:, -1]
    rooms, shares, unit = margins.rooms(model), margins.shares(model, margin), channel_units(problem, model)[1]
    limits = []
    for channel, name in enumerate(channel_names(problem)):
        for side in np.flatnonzero(np.isfinite(rooms[:, channel])):
            limit, inward = limit_value(problem, channel, bool(side)), float(unit[channel] * margin[side, channel])
            limits.append(
                LimitSummary(
                    name=name,
                    kind="input" if channel < model.m else "state" if channel < model.m + model.n else "row",
                    side="upper" if side else "lower",
                    limit=limit,
                    tightened=limit - inward if side else limit + inward,
                    margin=inward,
                    room=float(unit[channel] * rooms[side, channel]),
                    share=float(shares[side, channel]),
                )
            )
    return tuple(limits)


def _meaning(design: DesignValue) -> str:
    if design.guarantee == "exact":
        text = (
            "Once a step has returned OPTIMAL or SAFE, no limit is crossed for as long as the disturbance stays in W, "
            "at any iteration budget"
        )
        return text + (" and for any set-point." if design.problem.controller.tracking else ".")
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


def _assumptions(design: DesignValue) -> tuple[str, ...]:
    if design.guarantee == "none":
        return ()
    model, names = design._scaled.model, channel_names(design.problem)
    assumptions = [
        "Everything that the linear model leaves out, model error included, stays in W at every step.",
        "The whole state is measured without noise, and the input is applied without delay.",
    ]
    offset, unit = channel_units(design.problem, model)
    spans = [f"{names[i]} within {unit[i]:.3g} of {offset[i]:.6g}" for i in np.flatnonzero(model.range_assumed)]
    if spans:
        assumptions.append(
            f"The margins for rounding errors are sized for {', '.join(spans)}. These are not limits, and the "
            "controller does not enforce them. Give limits to make them part of the guarantee."
        )
    return tuple(assumptions)
