"""The constant arrays for outputs, steps, delay, soft limits and preview."""

import numpy as np

from tubegen.codegen.declarations.table import Table, around_the_origin
from tubegen.model import tube
from tubegen.model.design import DesignValue
from tubegen.model.rounding import PENDING_REACH, UNLIMITED, rounded_down, step_rounding
from tubegen.online.aim import steady_metric
from tubegen.solver.layout import in_windows
from tubegen.solver.tables import SolverTables
from tubegen.solver.targets import target_tables


def extension_tables(design: DesignValue, solver: SolverTables) -> list[Table]:
    return [
        *_targets(design, solver),
        *_mixed_rows(design),
        *_sent_inputs(design),
        *_delay(design),
        *_soft(design, solver),
    ]


def _targets(design: DesignValue, solver: SolverTables) -> list[Table]:
    targets, point = target_tables(design), "(NU + PLANT_STATES)"
    metric = steady_metric(solver.layout.model) / solver.unconstrained.cost_scale
    return [
        Table("initial_target", "NY", targets.outputs, "The outputs at the spec's set-point, in the user's units"),
        Table("initial_steady_state", point, targets.point, "That set-point, as (u, x)"),
        Table("target_gain", f"{point} * NY", targets.gain, "Its change per unit of the outputs"),
        Table("target_thetas", "NTHETA * NY", targets.thetas, "The same, as theta"),
        Table("steady_weight", "NTHETA * NTHETA", metric, "Mx' Q Mx + Mu' R Mu"),
        Table("spare_moves", f"{point} * SPARE_DIRECTIONS", targets.spare_moves, "The change of (u, x) per unit of s"),
        Table("spare_rows", "SPARE_LIMITS * SPARE_DIRECTIONS", targets.spare_rows, "Limits on s, of length 1"),
        Table("spare_loads", "SPARE_LIMITS * NY", targets.spare_loads, "What a unit of the outputs adds to each"),
        Table("spare_room", "SPARE_LIMITS", targets.spare_room, "Their room at the spec's set-point"),
    ]


def _mixed_rows(design: DesignValue) -> list[Table]:
    model, precision = design._scaled.model, design.problem.solver.precision
    on_input, on_state = np.split(model.signals.mixed_rows, [model.m], axis=1)
    most = np.full((2, model.m), np.inf)
    for step in model.signals.select("step"):
        most[:, step.input_row.argmax()] = -step.lower, step.upper
    down, up = rounded_down(most * (1 - step_rounding(precision)), precision)
    return [
        Table("mixed_input_rows", "MIXED_ROWS * NU", on_input, "The steps and the outputs with D: their part in u[k]"),
        Table("mixed_state_rows", "MIXED_ROWS * NX", on_state, "Their part in x[k]"),
        Table("mixed_input_rows_transposed", "NU * MIXED_ROWS", on_input.T, "The transpose of the first"),
        Table("mixed_state_rows_transposed", "NX * MIXED_ROWS", on_state.T, "That of the second"),
        Table("step_min", "NU", -down, "du_min in the user's units, less its rounding"),
        Table("step_max", "NU", up, "du_max, likewise"),
    ]


def _sent_inputs(design: DesignValue) -> list[Table]:
    model, memory = design._scaled.model, design._scaled.model.memory
    places = (memory.samples - memory.delay - np.array(memory.ages, float)) * model.m + memory.inputs
    reach = PENDING_REACH * model.reach[model.m + model.plant_n :]
    return [
        Table("initial_input", "NU", memory.before, "The input before the start, in the user's units"),
        Table("memory_places", "NX - PLANT_STATES", places, "Where c->sent has each earlier input of x", "uint32_t"),
        Table("memory_reach", "NX - PLANT_STATES", reach, "How far out the rounding margins let each be"),
    ]


def _delay(design: DesignValue) -> list[Table]:
    model, precision = design._scaled.model, design.problem.solver.precision
    lower, upper = in_windows(model, *tube.pending_bounds(model, design._scaled.allowance))
    reach = np.full(len(model.signals), np.inf)
    reach[: len(model.reach)] = PENDING_REACH * model.reach if design.guarantee == "exact" else np.inf
    slack = design._scaled.allowance.tolerance * 2 * (design.problem.disturbance is None)  # no margin covers it then
    lower, upper = (rounded_down(np.minimum(side + slack, reach), precision) for side in (-lower, upper))
    return [
        Table("pending_lower", "DELAY * STAGE_SIZE", -lower, "X less the tube, for each sample of the delay"),
        Table("pending_upper", "DELAY * STAGE_SIZE", upper, "The same, from above. Ranges stand in for absent limits"),
    ]


def _soft(design: DesignValue, solver: SolverTables) -> list[Table]:
    if solver.soft is None or design._scaled.soft_bounds is None:
        return []
    layout, signals = solver.layout, solver.layout.model.signals
    lower, upper = design._scaled.soft_bounds
    steady_lower, steady_upper = around_the_origin(lower.max(axis=0), upper.min(axis=0))
    met = np.clip(
        np.where(signals.on_input, [[-np.inf], [np.inf]], [signals.soft_lower, signals.soft_upper]),
        -UNLIMITED,
        UNLIMITED,
    )
    return [
        Table(
            "soft_places", "SOFT_LIMITS", layout.soft_places.astype(float), "Entries of z with soft bounds", "uint32_t"
        ),
        Table("soft_prices", "STAGE_SIZE", solver.soft.signals, "Of a unit of excess, per entry of a stage. 0: hard"),
        Table("tail_signals", "SOFT_TAIL_ROWS", layout.tail_signals.astype(float), "Each row's entry", "uint16_t"),
        Table("tail_factors", "SOFT_TAIL_ROWS", solver.soft.tail, "The factor on that entry's price"),
        Table("met_lower", "STAGE_SIZE", met[0], "The soft limits on x itself"),
        Table("met_upper", "STAGE_SIZE", met[1], "Their upper ones"),
        Table(
            "steady_soft_lower", "STAGE_SIZE", steady_lower, "The tightest soft lower bound of each entry of a stage"
        ),
        Table("steady_soft_upper", "STAGE_SIZE", steady_upper, "The tightest soft upper bound"),
    ]
