"""The constant arrays, each with its symbol in docs/formulation.md."""

import numpy as np
import scipy.linalg

from tubegen.codegen.declarations.constants import MAX_DEVIATION
from tubegen.codegen.declarations.estimator import estimator_tables
from tubegen.codegen.declarations.explicit import explicit_tables
from tubegen.codegen.declarations.extension_tables import extension_tables
from tubegen.codegen.declarations.table import Table, around_the_origin
from tubegen.model.design import DesignValue
from tubegen.model.input_rows import input_box, row_guard
from tubegen.model.rounding import UNLIMITED, largest_disturbance, refinement_slack, residual_tolerance, rounded_down
from tubegen.online.aim import steady_projection
from tubegen.online.promise import checked_ranges
from tubegen.solver.admm import Admm
from tubegen.solver.layout import in_windows, windowed_bounds
from tubegen.solver.relaxed import priced_room
from tubegen.solver.surprise import surprise_bounds
from tubegen.solver.tables import SolverTables


def tables(design: DesignValue, solver: SolverTables) -> list[Table]:
    found = [*_units(design), *_input_rows(design), *_plant(solver), *_feasibility(design, solver)]
    found += [*_steady_states(design, solver), *_unconstrained(solver), *(_admm(solver.admm) if solver.admm else ())]
    found += [*_relaxed(solver), *_surprise(design), *_ranges(design), *_travel(design), *_lean(solver)]
    found += [*extension_tables(design, solver), *estimator_tables(design), *explicit_tables(design)]
    return [table for table in found if table.values is not None]


def _units(design: DesignValue) -> list[Table]:
    model, precision = design._scaled.model, design.problem.solver.precision
    u_min, u_max = input_box(model, precision)
    return [
        Table(
            "state_origin", "NX", model.x_ref, "The steady state that the design is made around, in the user's units"
        ),
        Table("input_origin", "NU", model.u_ref, "Its input"),
        Table("state_scale", "NX", model.x_scale, "The user's units in one scaled unit"),
        Table("input_scale", "NU", model.u_scale, "The same for the inputs"),
        Table("state_inverse_scale", "NX", 1 / model.x_scale, "1 / state_scale"),
        Table("input_inverse_scale", "NU", 1 / model.u_scale, "1 / input_scale"),
        Table("input_min", "NU", u_min, "u_min in the user's units, rounded up"),
        Table("input_max", "NU", u_max, "u_max, rounded down"),
    ]


def _input_rows(design: DesignValue) -> list[Table]:
    if not len(design._scaled.model.signals.input_rows):
        return []
    guard = row_guard(design._scaled.model, design.problem.solver.precision)
    return [
        Table("input_row_limits", "INPUT_ROWS", guard.limits, "bu - Au input_origin, scaled and rounded down"),
        Table("input_row_backoff", "INPUT_ROWS", guard.backoff, "What rounding an input near the origin adds to a row"),
        Table("input_anchor", "NU", guard.anchor, "An input well inside every row, in the user's units"),
    ]


def _plant(solver: SolverTables) -> list[Table]:
    model = solver.layout.model
    plant, input_rows, state_rows = np.hstack([model.A, model.B]), model.signals.input_rows, model.signals.state_rows
    return [
        Table("plant_terms", "PLANT_TERMS", plant[plant != 0], "The numbers of [A B] that are not zero, row by row"),
        Table("adjoint_terms", "PLANT_TERMS", plant.T[plant.T != 0], "The same, column by column"),
        Table("plant_a", "NX * NX", model.A, "A"),
        Table("plant_b", "NX * NU", model.B, "B"),
        Table("plant_a_transposed", "NX * NX", model.A.T, "A'"),
        Table("plant_b_transposed", "NU * NX", model.B.T, "B'"),
        Table("input_rows", "INPUT_ROWS * NU", input_rows, "Au"),
        Table("input_rows_transposed", "NU * INPUT_ROWS", input_rows.T, "Au'"),
        Table("state_rows_transposed", "NX * STATE_ROWS", state_rows.T, "Ax'"),
        Table("state_rows", "STATE_ROWS * NX", state_rows, "Ax"),
    ]


def _feasibility(design: DesignValue, solver: SolverTables) -> list[Table]:
    scaled, layout, precision = design._scaled, solver.layout, design.problem.solver.precision
    model, allowance = scaled.model, scaled.allowance
    rows = layout.terminal_rows if layout.tracking else layout.terminal_rows[:, : model.n]
    lower, upper = -rounded_down(-layout.lower, precision), rounded_down(layout.upper, precision)
    largest_w = largest_disturbance(model, scaled.response.slide, allowance.widening)
    largest_w += allowance.widening * model.travel.moved  # the slide's own rounding
    weights, response = 1 / residual_tolerance(model, precision), solver.response_feedforward
    return [
        Table("terminal_rows", "TERMINAL_ROWS * TERMINAL_COLUMNS", rows, "X_f: rows on e, and with tracking on theta"),
        Table(
            "lower_bounds",
            "CONSTRAINTS",
            lower,
            "X and U less the tube, rounded up. A line per stage, then any terminal rows",
        ),
        Table("upper_bounds", "CONSTRAINTS", upper, "The same, rounded down"),
        Table("ellipsoid_support", "STEADY_ROWS", layout.ellipsoid_support, "Per steady row, what a unit of r adds"),
        Table("terminal_tolerance", "NX", allowance.terminal_tolerance, "A feasible plan may miss e = 0 by this"),
        Table("residual_weight", "NX", weights, "1 / the residual of the dynamics that a feasible plan may have"),
        Table("disturbance_bound", "NX", largest_w, "A box around W and the rounding errors"),
        Table("response_feedforward", "HORIZON * NU * NX", response, "Phi_u(k) - K_lqr Phi_x(k): v[k] per unit of w"),
        Table("terminal_gain", "NU * NX", scaled.terminal_gain, "K_t"),
    ]


def _steady_states(design: DesignValue, solver: SolverTables) -> list[Table]:
    scaled, model = design._scaled, design._scaled.model
    projection, weighted = steady_projection(model), model.steady_x.T @ scaled.lqr_cost
    nearest = scipy.linalg.lstsq(weighted @ model.steady_x, weighted, 1e-9)[0]
    wanted = np.zeros(model.m + model.n)
    if scaled.target is not None:
        x, u = scaled.target
        wanted = np.clip(model.scaled_point(u, x), -MAX_DEVIATION, MAX_DEVIATION)
    # A steady state has to fit the last stages. For the linear law it has to fit them all.
    stages = slice(0 if solver.linear_law else -2, None)
    lower, upper = in_windows(model, scaled.lower[stages].max(axis=0), scaled.upper[stages].min(axis=0))
    # A far set-point is followed through ones within a window's reach.
    pivots = model.m + np.array(model.travel.pivots, int)
    lower[pivots], upper[pivots] = np.clip([lower[pivots], upper[pivots]], -model.reach[pivots], model.reach[pivots])
    lower, upper = around_the_origin(lower, upper)
    return [
        Table("steady_states", "NX * NTHETA", model.steady_x, "Mx: xs = Mx theta"),
        Table("steady_inputs", "NU * NTHETA", model.steady_u, "Mu: us = Mu theta"),
        Table("steady_projection", "NTHETA * (NU + NX)", projection, "The theta nearest to (u, x), under R and Q"),
        Table("nearest_steady_gain", "NTHETA * NX", nearest, "The theta nearest to x, under P_lqr"),
        Table("initial_set_point", "NTHETA", projection @ wanted, "The spec's set-point, as theta"),
        Table("initial_wanted_point", "NU + NX", wanted, "The spec's set-point, as (u, x)"),
        Table("steady_lower", "STAGE_SIZE", lower, "The tightest lower bound of each entry of a stage"),
        Table("steady_upper", "STAGE_SIZE", upper, "The tightest upper bound"),
    ]


def _unconstrained(solver: SolverTables) -> list[Table]:
    free, lqr = solver.unconstrained, solver.unconstrained.lqr
    found = [
        Table("lqr_gain", "NU * NX", lqr.gain, "K_lqr, from the Riccati equation for Q and R"),
        Table("lqr_gain_transposed", "NX * NU", lqr.gain.T, "K_lqr'"),
        Table("input_hessian", "NU * NU", free.input_hessian, "Hv = R + B' P_lqr B"),
        Table("input_hessian_inverse", "NU * NU", lqr.hessian_inverse, "Hv^-1"),
        Table("no_feedforward", "NU * NU", 0 * lqr.hessian_inverse, "In place of Hv^-1 beyond the control horizon"),
        Table("steady_bias", "NU * NTHETA", free.steady_bias, "Mu - K_lqr Mx, which gives b from theta"),
        Table("theta_hessian", "NTHETA * NTHETA", free.theta_hessian, "Htheta = Mx' P_lqr Mx + T"),
        Table("theta_hessian_inverse", "NTHETA * NTHETA", free.theta_hessian_inverse, "Htheta^-1"),
        Table("theta_gain", "NTHETA * NX", free.theta_gain, "Htheta^-1 Mx' P_lqr"),
        Table("terminal_multiplier_gain", "NX * NX", free.terminal_multiplier_gain, "-SCHUR_SIGN F'F (A + B K_lqr)^N"),
        Table("extra_terminal_cost", "NX * NX", free.extra_terminal_cost, "P - P_lqr"),
        Table("schur_root", "NX * NX", free.schur_root, "F"),
        Table("theta_coupling", "(NU + NX) * NTHETA", free.theta_coupling, "(R Mu, Q Mx): f on a stage per theta"),
    ]
    if impulses := solver.impulses:
        found += [
            Table("feedforward_scale", "NU * NU", impulses.feedforward_scale, "Hv^(-1/2), symmetric"),
            Table("impulse_response", "STAGE_SIZE * HORIZON * NU", impulses.response, "The last stage's rows of C"),
        ]
    if dual := solver.dual:
        triangle, columns = "(CONSTRAINTS * (CONSTRAINTS + 1u)) / 2u", dual.terminal_columns
        found += [
            Table("dual_hessian", triangle, dual.triangle, "G for every constraint: its lower triangle, row by row"),
            Table("terminal_columns", "CONSTRAINTS * NX", columns, "F E H^-1 C', a row for each constraint"),
            Table("signal_weights", "STAGE_SIZE", dual.signal_weights, "A multiple of G[i][i]^(-1/2) at a usual stage"),
            Table("terminal_weights", "TERMINAL_ROWS", dual.terminal_weights, "The same for each terminal row"),
            Table(
                "saturates", "STAGE_SIZE", dual.saturates, "1 for a signal that an input moves at once", "unsigned char"
            ),
            Table(
                "is_moved_firmly",
                "STAGE_SIZE",
                dual.moved_firmly,
                "1 for one that it moves far, in a sample",
                "unsigned char",
            ),
            Table("closed_loop_leap", "NX * NX", dual.leap, "(A + B K_lqr)^LEAP_STAGES"),
        ]
    if law := solver.linear_law:
        found += [
            Table("linear_law_gain", "NU * NX", law.gain, "The unconstrained optimum's u[0] per unit of d"),
            Table("linear_region_shape", "NX * NX", law.shape, "The ellipsoid of the linear law's region"),
            Table("linear_region_faces", "LINEAR_REGION_FACES * NX", law.faces, "The faces that cut it"),
        ]
    return found


def _relaxed(solver: SolverTables) -> list[Table]:
    model = solver.layout.model
    lower, upper = around_the_origin(*in_windows(model, model.signals.lower, model.signals.upper))
    every = model.signals.hardened
    priced_lower, priced_upper = around_the_origin(*in_windows(model, every.lower, every.upper))
    prices = np.minimum(solver.relaxed.prices / priced_room(np.array([-priced_lower, priced_upper])), UNLIMITED)
    return [
        Table("true_lower", "STAGE_SIZE", lower, "X and U themselves, for each entry of a stage"),
        Table("true_upper", "STAGE_SIZE", upper, "Their upper limits"),
        Table("priced_lower", "STAGE_SIZE", priced_lower, "true_lower, with the soft limits"),
        Table("priced_upper", "STAGE_SIZE", priced_upper, "true_upper, likewise"),
        Table("excess_prices", "2u * STAGE_SIZE", prices, "Of a unit beyond each lower limit, then each upper one"),
        Table("terminal_penalty", "PENALTY_ROWS * NX", solver.relaxed.terminal_penalty, "F_r, of the relaxed problem"),
    ]


def _admm(admm: Admm) -> list[Table]:
    stage_rho, terminal_rho = (
        np.array([getattr(at.rho, part) for at in admm.levels]) for part in ("stage", "terminal")
    )
    gains = np.array([level.gains.gain for level in admm.levels])
    inverses = np.array([level.gains.hessian_inverse for level in admm.levels])
    borders = np.array([level.border for level in admm.levels])
    return [
        Table("stage_rho", "RHO_LEVELS * STAGE_SIZE", stage_rho, "rho, per level and entry of a stage"),
        Table("terminal_rho", "RHO_LEVELS", terminal_rho, "rho of the terminal rows"),
        Table("admm_gains", "RHO_LEVELS * NU * NX", gains, "The Riccati gain with each level's rho added to Q and R"),
        Table("admm_gains_transposed", "RHO_LEVELS * NX * NU", gains.transpose(0, 2, 1), "Their transposes"),
        Table("admm_hessian_inverses", "RHO_LEVELS * NU * NU", inverses, "Hv^-1, likewise"),
        Table("admm_borders", "RHO_LEVELS * BORDER * BORDER_RESIDUALS", borders, "The inverse Schur complements"),
    ]


def _surprise(design: DesignValue) -> list[Table]:
    model, surprise = design._scaled.model, surprise_bounds(design)
    pattern = np.packbits(np.hstack([model.A, model.B]) != 0, bitorder="little").astype(float)
    directions, bounds = surprise.directions, surprise.bounds
    return [
        Table(
            "plant_pattern",
            "((NX * (NX + NU)) + 7u) / 8u",
            pattern,
            "A bit for each entry of [A B], row by row and lowest first: set if plant_terms holds it",
            "uint_least8_t",
        ),
        Table("disturbance_centre", "NX", model.plant_w.center, "The centre of W"),
        Table("surprise_directions", "(SURPRISE_BOUNDS - NX) * NX", directions, "Normals of W's span and faces"),
        Table("surprise_bounds", "SURPRISE_BOUNDS", bounds, "W's support about its centre, and the origin's rounding"),
    ]


def _ranges(design: DesignValue) -> list[Table]:
    reach = checked_ranges(design)
    ranged = np.flatnonzero(reach)
    return [
        Table("ranged_signals", "RANGES", ranged.astype(float), "Entries of (u, x) whose range is checked", "uint16_t"),
        Table("inverse_ranges", "RANGES", 1 / reach[ranged], "1 / those ranges"),
    ] * bool(ranged.size)


def _travel(design: DesignValue) -> list[Table]:
    scaled, model, precision = design._scaled, design._scaled.model, design.problem.solver.precision
    travel, pivots, single = model.travel, list(model.travel.pivots), model.travel.single_states
    if not pivots:
        return []
    unit, directions = model.x_scale[pivots], travel.directions.T
    centres = unit * np.mean(travel.windows(*model.state_limits), axis=0)
    lowest, highest = model.x_ref[pivots] + unit * travel.stops(*model.state_limits)
    centre = model.plant_w.center[single]
    pushes = np.abs(model.plant_w.H[single]).sum(axis=1) + refinement_slack(model, precision)
    given = model.memory.extended_point(np.concatenate((scaled.target or (design.x_ref, design.u_ref))[::-1]))
    d, slide = "TRAVEL_DIRECTIONS", scaled.response.slide[pivots[: travel.free]]
    return [
        Table("travel_pivots", d, np.array(pivots, float), "The state that measures each direction", "uint16_t"),
        Table("travel_directions", f"{d} * NX", directions, "The directions of rest, each 1 at its pivot"),
        Table("travel_thetas", f"{d} * NTHETA", directions @ model.steady_x, "The same, as theta"),
        Table("travel_in_user_units", f"{d} * NX", directions * model.x_scale / unit[:, None], "Likewise 1 at it"),
        Table("slide_gain", "FREE_DIRECTIONS * NX", slide, "How far w slides a plan along each free direction"),
        Table("window_centres", d, centres, "Where the origin keeps each pivot, in the user's units"),
        Table("lowest_origins", d, -rounded_down(-lowest, precision), "Where each pivot's origin stops, rounded up"),
        Table("highest_origins", d, rounded_down(highest, precision), "Where it stops above, rounded down"),
        Table("single_states", "SINGLE_DIRECTIONS", single.astype(float), "Directions by themselves", "uint16_t"),
        Table("least_pushes", "SINGLE_DIRECTIONS", centre - pushes, "W's extent there, with rounding"),
        Table("most_pushes", "SINGLE_DIRECTIONS", centre + pushes, "Its upper end"),
        Table("initial_given_point", "NU + NX", given, "The spec's set-point, as (u, x) in the user's units"),
    ]


def _lean(solver: SolverTables) -> list[Table]:
    if (limits := solver.admissible) is None:
        return []
    model = solver.layout.model
    bounds, signals = windowed_bounds(model, limits.rows, limits.bounds), model.signals
    lower, upper = around_the_origin(*in_windows(model, signals.lower, signals.upper))
    return [
        Table("state_lower", "STAGE_SIZE", np.where(signals.is_actuator, -UNLIMITED, lower), "X, per entry of a stage"),
        Table("state_upper", "STAGE_SIZE", np.where(signals.is_actuator, UNLIMITED, upper), "Its upper limits"),
        Table("admissible_rows", "ADMISSIBLE_ROWS * NTHETA", limits.rows, "The limits on a plan's theta"),
        Table("admissible_bounds", "ADMISSIBLE_ROWS", np.minimum(bounds, UNLIMITED), "Their upper bounds"),
        Table("admissible_moves", "ADMISSIBLE_ROWS * NTHETA", limits.moves, "The cheapest theta that adds 1 to each"),
        Table("leans", "LEANS * LEAN_SIZE", solver.leans, "For the first of those rows, per unit of excess"),
        Table("lean_reaches", "LEANS", limits.reaches, "The most excess that the plant can rest at"),
    ]
