"""Every constant, table and field that the C runtime can name, with its meaning. sources.py keeps those in use."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from tubegen._arrays import Array
from tubegen.model.design import DesignValue
from tubegen.model.rounding import UNIT_ROUNDOFF, defect_tolerance, reading_error
from tubegen.solver import admm
from tubegen.solver.tables import SolverTables
from tubegen.solver.unconstrained import steady_metric

UNLIMITED = 1e18  # its square fits float32
_TYPED_DIGITS = 1e-4


@dataclass(frozen=True)
class Constant:
    """An int is a size, a float a real, and a str an expression."""

    name: str
    value: int | float | str
    meaning: str = ""


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    size: str
    values: Array
    meaning: str


@dataclass(frozen=True)
class Field:
    type: str
    name: str
    shape: tuple[int, ...] = ()


def features(design: DesignValue, solver: SolverTables) -> dict[str, bool]:
    layout, model = solver.layout, solver.layout.model
    fixed_set_point = design._scaled.terminal_set is not None and not layout.tracking
    end_rows, fixed_stages = len(layout.end_rows) > 0, layout.free_stages < layout.horizon
    return {
        "SINGLE_PRECISION": design.problem.solver.precision == "float32",
        "SUITS_HELIUM": model.n >= 4,
        "TRACKING": layout.tracking,
        "HAS_SEVERAL_INPUTS": model.m > 1,
        "HAS_EQUALITY": layout.equality,
        "HAS_ELLIPSOID": layout.ellipsoid is not None,
        "HAS_END_CHECK": layout.equality or layout.ellipsoid is not None,
        "HAS_END_COST": solver.exact.end_weight is not None,
        "HAS_END_TERM": solver.exact.end_whitening is not None,
        "HAS_END_ROWS": end_rows,
        "HAS_FACES": end_rows and layout.ellipsoid is None,
        "HAS_END_PUSHES": fixed_stages or layout.tracking,
        "HAS_INPUT_ROWS": len(model.signals.input_rows) > 0,
        "HAS_STATE_ROWS": len(model.signals.state_rows) > 0,
        "HAS_STAGE_ROWS": len(model.signals.input_rows) + len(model.signals.state_rows) > 0,
        "HAS_ROWS": end_rows or len(model.signals.input_rows) + len(model.signals.state_rows) > 0,
        "HAS_FIXED_STAGES": fixed_stages,
        "HAS_FIXED_SET_POINT": fixed_set_point,
        "HAS_ACTIVE_SET": solver.capacity > 0,
        "HAS_IMPULSES": solver.impulses is not None,
        "HAS_TANGENTS": solver.capacity > 0 and layout.ellipsoid is not None,
        "HAS_ADMM": solver.admm is not None,
        "HAS_GEARS": solver.admm is not None and len(solver.admm.gears) > 1,
        "HAS_SHORTCUT": solver.shortcut is not None,
        "HAS_SHORTCUT_FACES": solver.shortcut is not None and len(solver.shortcut.faces) > 0,
    }


def constants(design: DesignValue, solver: SolverTables) -> list[Constant]:
    layout, model, precision = solver.layout, solver.layout.model, design.problem.solver.precision
    resolution = 2 * float(np.linalg.norm(reading_error(model, precision)))
    found = [
        Constant("NX", model.n, "states"),
        Constant("NU", model.m, "inputs"),
        Constant("NQ", layout.q, "coordinates of a steady state"),
        Constant("HORIZON", layout.horizon),
        Constant("FREE_STAGES", layout.free_stages, "the stages whose inputs the solver chooses"),
        Constant("PLANT_TERMS", int(np.count_nonzero(model.A) + np.count_nonzero(model.B))),
        Constant("INPUT_ROWS", len(model.signals.input_rows)),
        Constant("STATE_ROWS", len(model.signals.state_rows)),
        Constant("STAGE", layout.stage, "entries per stage"),
        Constant("END", "(HORIZON * STAGE)"),
        Constant("END_ROWS", len(layout.end_rows)),
        Constant("END_COLUMNS", "(NX + NQ)" if layout.tracking else "NX"),
        Constant("STEADY_ROWS", len(layout.ball_reach), "the end rows that limit the steady state"),
        Constant("ENTRIES", "(END + END_ROWS)" if len(layout.end_rows) else "END"),
        Constant("BALL", "(ENTRIES - NX)", "the end rows in which the ellipsoid is a ball"),
        Constant("STEADY", "ENTRIES"),
        Constant("START", "(STEADY + NQ)"),
        Constant("PLAN_SIZE", layout.size, "START + NX, rounded up to a multiple of 4"),
        Constant("LAST_STATE", "((END - STAGE) + NU)"),
        Constant("CAPACITY", solver.capacity, "the most limits in the working set"),
        Constant("FREEDOM", layout.freedom, "the most limits that can be independent"),
        Constant("CUTS", max(1, len(layout.ball_reach))),
        Constant("MOST_TURNS", 24, "of the ellipsoid's tangent, before ADMM takes over"),
        Constant("MOST_STALLS", 6, "iterations in a row that leave a member STALLED_EXCESS beyond its limit"),
        Constant("BORDER", "(NX + NQ)" if layout.tracking else "NX"),
        Constant("LEFTOVERS", "(NX + NQ + NU + NX)" if layout.tracking else "NX"),
        Constant("LANDING_PASSES", 3),
        Constant("ROOT_PASSES", 6 + int(np.log2(model.n) / 2) + (precision == "float64")),
        Constant("ZERO", 0.0),
        Constant("HALF", 0.5),
        Constant("ONE", 1.0),
        Constant("TINY", 1e-20),
        Constant("FAR", 1e6, "no plan is sought from farther away"),
        Constant("UNLIMITED", UNLIMITED),
        Constant(
            "LIMIT_TOLERANCE", design._scaled.allowance.tolerance, "a plan may be this far beyond a tightened limit"
        ),
        Constant("FINE_TOLERANCE", design._scaled.allowance.tolerance / 16),
        Constant("NEAR_MISS", 0.02, "a plan this far beyond its limits is still the best effort"),
        Constant("STALLED_EXCESS", 1e-3, "a smaller excess that stays may be rounding, and no sign of a contradiction"),
        Constant("PIVOT_RESOLUTION", 8 * UNIT_ROUNDOFF[precision], "a smaller relative pivot is rounding noise"),
        Constant("DIRECTION_RESOLUTION", 256 * UNIT_ROUNDOFF[precision]),
        Constant("BALL_RESOLUTION", 16 * UNIT_ROUNDOFF[precision]),
        Constant("STEADY_RESOLUTION", resolution, "closer set-points count as the same"),
        Constant("STEADY_TOLERANCE", _TYPED_DIGITS + resolution, "a set-point may be this far from a steady state"),
        Constant("AIM_REACH", 16.0, "a farther target is drawn in"),
        Constant("RESTING_SHARE", 0.95, "of its room, the most that the first aim takes"),
        Constant("END_SIGN", solver.exact.end_sign),
        Constant("MAX_RADIUS", layout.max_radius),
        Constant("RELAXATION", admm.RELAXATION),
        Constant("GEAR_RATIO", admm.GEAR_RATIO),
        Constant("GEAR_INTERVAL", admm.GEAR_INTERVAL),
        Constant("LOW_BALANCE", admm.LOW_BALANCE),
        Constant("HIGH_BALANCE", admm.HIGH_BALANCE),
        Constant("LOW_STRAIN", admm.LOW_STRAIN),
        Constant("HIGH_STRAIN", admm.HIGH_STRAIN),
        Constant("HOPELESS_STRAIN", 512.0),
        Constant("STEADY_GAP", 1e-3, "a gap that changes by less than this share in GEAR_INTERVAL has stopped closing"),
    ]
    if layout.ellipsoid:
        found.append(Constant("MIN_RADIUS", float(layout.ellipsoid.min_radius), "no smaller ellipsoid is invariant"))
    if solver.admm:
        found.append(Constant("ADMM_TOLERANCE", float(solver.admm.tolerance)))
        found.append(Constant("ADMM_BACKOFF", float(solver.admm.backoff)))
        found.append(Constant("GEARS", len(solver.admm.gears), "sets of penalties"))
    if solver.shortcut:
        found.append(Constant("SHORTCUT_FACES", len(solver.shortcut.faces)))
    return found


def tables(design: DesignValue, solver: SolverTables) -> list[Table]:
    return _unit_tables(design) + _plan_tables(design, solver) + _solver_tables(solver)


def fields(solver: SolverTables) -> list[Field]:
    layout, model, capacity = solver.layout, solver.layout.model, solver.capacity
    for_active_set = capacity * (capacity + 1) // 2 + capacity * model.n * (solver.exact.end_whitening is not None)
    per_member = ("sides", "multipliers", "excesses", "pushes", "direction", "spare")
    # Small and often used fields come first, where short offsets reach them.
    return [
        Field("uint32_t", "budget"),
        Field("uint32_t", "iterations"),
        Field("size_t", "kept"),
        Field("size_t", "member_count"),
        Field("size_t", "freedom"),
        Field("size_t", "gear"),
        Field("uint8_t", "plan_state"),
        Field("bool", "inputs_only"),
        Field("bool", "admm_is_warm"),
        Field("bool", "has_cuts"),
        Field("real", "shortcut_scale"),
        Field("real", "softness"),
        Field("real", "heading", (model.n,)),
        Field("real", "target", (layout.q,)),
        Field("real", "target_state", (model.n,)),
        Field("real", "target_input", (model.m,)),
        Field("real", "aim", (layout.q,)),
        Field("bool", "starts_run", (capacity,)),
        Field("bool", "ends_run", (capacity,)),
        Field("size_t", "members", (capacity,)),
        *(Field("real", name, (capacity,)) for name in per_member),
        Field("real", "scratch", (layout.size,)),
        Field("real", "workspace", (max(for_active_set, 2 * layout.entries if solver.admm else 0),)),
        Field("real", "plans", (2, layout.size)),
    ]


def _unit_tables(design: DesignValue) -> list[Table]:
    model, precision = design._scaled.model, design.problem.solver.precision
    u_min, u_max = np.array([(s.lower, s.upper) for s in model.signals if s.kind == "input"]).T
    return [
        Table("state_origin", "NX", model.x_ref, "The design's set-point, in the user's units"),
        Table("input_origin", "NU", model.u_ref, "Its input"),
        Table("state_scale", "NX", model.x_scale, "The user's units in one scaled unit"),
        Table("input_scale", "NU", model.u_scale, "The same for the inputs"),
        Table("state_inverse_scale", "NX", 1 / model.x_scale, "1 / state_scale"),
        Table("input_inverse_scale", "NU", 1 / model.u_scale, "1 / input_scale"),
        Table("input_least", "NU", -_rounded_down(-u_min, precision), "u_min in the user's units, rounded up"),
        Table("input_most", "NU", _rounded_down(u_max, precision), "u_max, rounded down"),
    ]


def _plan_tables(design: DesignValue, solver: SolverTables) -> list[Table]:
    scaled, layout, precision = design._scaled, solver.layout, design.problem.solver.precision
    model = scaled.model
    weighted = np.hstack([model.steady_u.T @ model.R, model.steady_x.T @ model.Q])
    nearest = scipy.linalg.lstsq(steady_metric(layout), weighted, 1e-15)[0]
    weighted = model.steady_x.T @ scaled.lqr_cost
    resting = scipy.linalg.lstsq(weighted @ model.steady_x, weighted, 1e-9)[0]
    first_target = np.zeros(layout.q)
    if scaled.target is not None:
        x, u = scaled.target
        first_target = nearest @ model.scaled_point(u, x)
    steady_lower, steady_upper = _steady_limits(design, solver)
    plant = np.hstack([model.A, model.B])
    largest_disturbance = np.abs(model.w_center) + np.abs(model.H).sum(axis=1) + scaled.allowance.widening
    end_rows = layout.end_rows if layout.tracking else layout.end_rows[:, : model.n]
    return [
        Table("plant_terms", "PLANT_TERMS", plant[plant != 0], "The numbers of [A B] that are not zero, row by row"),
        Table("adjoint_terms", "PLANT_TERMS", plant.T[plant.T != 0], "The same, column by column"),
        Table("plant_a", "NX * NX", model.A, "A"),
        Table("plant_b", "NX * NU", model.B, "B"),
        Table("plant_a_transposed", "NX * NX", model.A.T, "A'"),
        Table("plant_b_transposed", "NU * NX", model.B.T, "B'"),
        Table("input_rows", "INPUT_ROWS * NU", model.signals.input_rows, "The rows of Au"),
        Table("input_rows_transposed", "NU * INPUT_ROWS", model.signals.input_rows.T, "The same as columns"),
        Table("state_rows_transposed", "NX * STATE_ROWS", model.signals.state_rows.T, "The rows of Ax, as columns"),
        Table("state_rows", "STATE_ROWS * NX", model.signals.state_rows, "The rows of Ax"),
        Table(
            "end_rows",
            "END_ROWS * END_COLUMNS",
            end_rows,
            "Rows on the terminal error, then on a steady state that moves",
        ),
        Table(
            "entry_lower", "ENTRIES", -_rounded_down(-layout.lower, precision), "The tightened lower limits, rounded up"
        ),
        Table(
            "entry_upper", "ENTRIES", _rounded_down(layout.upper, precision), "The tightened upper limits, rounded down"
        ),
        Table(
            "ball_reach", "STEADY_ROWS", layout.ball_reach, "The room that a unit of radius takes from each steady row"
        ),
        Table("end_tolerance", "NX", scaled.allowance.terminal_tolerance, "A plan may miss its steady state by this"),
        Table(
            "defect_weight",
            "NX",
            1 / defect_tolerance(model, precision),
            "1 / how far a stage may stray from the plant",
        ),
        Table("disturbance_bound", "NX", largest_disturbance, "A box around W and the rounding errors"),
        Table(
            "response_offsets",
            "HORIZON * NU * NX",
            solver.response_offsets,
            "Each stage's offset per unit of disturbance",
        ),
        Table("terminal_gain", "NU * NX", scaled.terminal_gain, "K_t"),
        Table("steady_states", "NX * NQ", model.steady_x, "The state of a steady state"),
        Table("steady_inputs", "NU * NQ", model.steady_u, "The input of a steady state"),
        Table("nearest_steady", "NQ * (NU + NX)", nearest, "The steady state nearest to an input and a state"),
        Table("resting_steady", "NQ * NX", resting, "The steady state that is cheapest to reach from a state"),
        Table("first_target", "NQ", first_target, "The spec's set-point"),
        Table("steady_lower", "STAGE", steady_lower, "The tightest lower limit of each entry of a stage"),
        Table("steady_upper", "STAGE", steady_upper, "The tightest upper limit"),
    ]


def _solver_tables(solver: SolverTables) -> list[Table]:
    exact, shortcut = solver.exact, solver.shortcut
    found = [
        Table("lqr_gain", "NU * NX", exact.lqr.gain, "K, from the Riccati equation for Q and R"),
        Table("lqr_gain_transposed", "NX * NU", exact.lqr.gain.T, "K'"),
        Table("offset_weight", "NU * NU", exact.offset_weight, "R + B'PB, the cost of an offset"),
        Table("lqr_compliance", "NU * NU", exact.lqr.compliance, "Its inverse: the offset that a push causes"),
        Table("no_compliance", "NU * NU", 0 * exact.lqr.compliance, "Beyond the control horizon there are no offsets"),
        Table("steady_bias", "NU * NQ", exact.steady_bias, "us - K xs"),
        Table("steady_weight", "NQ * NQ", exact.steady_weight, "The cost of moving the steady state"),
        Table("steady_compliance", "NQ * NQ", exact.steady_compliance, "Its inverse"),
        Table("steady_pull", "NQ * NX", exact.steady_pull, "How far the start pulls the steady state from the aim"),
        Table(
            "free_end_push", "NX * NX", exact.free_end_push, "The terminal push of the optimum, per unit of x[0] - xs"
        ),
    ]
    if exact.end_weight is not None:
        found.append(Table("end_weight", "NX * NX", exact.end_weight, "The terminal cost beyond the LQR's"))
    if exact.end_whitening is not None:
        found.append(
            Table("end_whitening", "NX * NX", exact.end_whitening, "The root of the terminal error's stiffness")
        )
    if impulses := solver.impulses:
        found += [
            Table("offset_scale", "NU * NU", impulses.offset_scale, "The symmetric root of (R + B'PB)^-1"),
            Table(
                "impulse_response",
                "STAGE * HORIZON * NU",
                impulses.response,
                "Per entry of the last stage, the effect of each stage's scaled offsets",
            ),
        ]
    if solver.admm:
        gears = solver.admm.gears
        gains, compliances = np.array([g.gains.gain for g in gears]), np.array([g.gains.compliance for g in gears])
        borders = np.array([g.border for g in gears])
        found += [
            Table(
                "stage_penalties", "GEARS * STAGE", np.array([g.penalties.stage for g in gears]), "Per gear and entry"
            ),
            Table("end_penalties", "GEARS", np.array([g.penalties.end for g in gears]), "On the end rows"),
            Table("admm_gains", "GEARS * NU * NX", gains, "K with each gear's penalties added to Q and R"),
            Table("admm_gains_transposed", "GEARS * NX * NU", gains.transpose(0, 2, 1), "Their transposes"),
            Table("admm_compliances", "GEARS * NU * NU", compliances, "The offset that a push then causes"),
            Table("admm_borders", "GEARS * BORDER * LEFTOVERS", borders, "The inverse Schur complements of the border"),
            Table(
                "steady_attraction",
                "(NU + NX) * NQ",
                solver.admm.steady_attraction,
                "The push of a steady state on a stage",
            ),
        ]
    if shortcut:
        found += [
            Table("shortcut_gain", "NU * NX", shortcut.gain, "The optimal law near the set-point"),
            Table("shortcut_shape", "NX * NX", shortcut.shape, "It holds in the ellipsoid |shape (x - xs)| <= scale"),
            Table("shortcut_faces", "SHORTCUT_FACES * NX", shortcut.faces, "Cut by faces (x - xs) <= scale"),
        ]
    return found


def _steady_limits(design: DesignValue, solver: SolverTables) -> tuple[Array, Array]:
    """A steady state has to fit the last stages. For the shortcut it has to fit them all."""
    stages = slice(0 if solver.shortcut else -2, None)
    lower, upper = design._scaled.lower[stages].max(axis=0), design._scaled.upper[stages].min(axis=0)
    return np.clip(lower, -UNLIMITED, -1e-12), np.clip(upper, 1e-12, UNLIMITED)


def _rounded_down(limits: Array, precision: str) -> Array:
    limits = np.clip(limits, -UNLIMITED, UNLIMITED)
    rounded = limits.astype(precision)
    rounded = np.where(rounded > limits, np.nextafter(rounded, -np.inf, dtype=precision), rounded)
    return np.where(np.abs(limits) == UNLIMITED, limits, rounded.astype(float))
