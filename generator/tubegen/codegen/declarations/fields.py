"""The fields of the controller's struct."""

from dataclasses import dataclass

from tubegen.solver.tables import SolverTables


@dataclass(frozen=True)
class Field:
    type: str
    name: str
    meaning: str
    shape: tuple[int, ...] = ()


def fields(solver: SolverTables) -> list[Field]:
    layout, model, places = solver.layout, solver.layout.model, solver.max_active
    for_active_set = places * (places + 1) // 2 + places * model.n * solver.has_terminal_columns
    workspace = max(for_active_set, 2 * layout.constraints if solver.admm else 0)
    lean_size = 1 if solver.leans is None else solver.leans.shape[1]
    may_give_way = layout.constraints if solver.soft else layout.stages_end
    readings, loads = (1, 1) if model.estimator is None else (len(model.estimator.variance), model.load_rows.shape[1])
    sensors = readings if model.estimator is None else model.estimator.sensing.sensors
    given, shifts = max(readings - sensors, 1), (2 * layout.stage_size + 1) * bool(model.load_rows.size)
    # Small and often used fields come first, where short offsets reach them.
    return [
        Field("uint32_t", "budget", "the most iterations in a step, less the reserve"),
        Field("uint32_t", "reserve", "further ones, for the relaxed problem alone"),
        Field("uint32_t", "iterations", "those of this step so far"),
        Field("uint32_t", "blind_steps", "since the last measurement; HORIZON once the kept plan is stale"),
        Field("size_t", "kept", "which of `plans` is being followed"),
        Field("size_t", "aim_index", "which of the table's trees is the set-point's"),
        Field("size_t", "n_active", "the size of the working set"),
        Field("size_t", "max_rank", "the most of its constraints that can be independent"),
        Field("size_t", "rho_index", "which set of penalties ADMM uses"),
        Field("size_t", "newest", "which of `samples` is the last step's"),
        Field("unsigned char", "readings", "how good each sample's measurement was", (2,)),
        Field("unsigned char", "plan_state", "what is known of the kept plan"),
        Field("unsigned char", "solver_state", "whose work `workspace` holds"),
        Field("bool", "admm_is_warm", "`workspace` holds ADMM's last iterate"),
        Field("bool", "has_moved", "the origin has, since init"),
        Field("bool", "leans", "`overshoot` is not zero"),
        Field("bool", "has_stepped", "since init, or a start from a state"),
        Field("bool", "is_predicted", "`estimate` is already for the next step's measurement"),
        Field("bool", "was_wild", "the last step dropped a reading as impossible"),
        Field("bool", "is_surprised", "by an innovation of the last step"),
        Field("bool", "has_suspect_update", "and not of the one before"),
        Field("bool", "is_promised", "the guarantee has held since a plan met its bounds"),
        Field("bool", "is_clear", "no sample before the plan's start is expected beyond a limit"),
        Field("bool", "lacks_load", "per measured load: it was last given as NaN", (given,)),
        Field("size_t", "first_steps", "how many of the first gains have been used"),
        Field("size_t", "last_missing", "which reading was, of those with a gain for that"),
        Field("size_t", "missing_steps", "for how long"),
        Field("uint32_t", "probation", "steps without a surprise that are still needed"),
        Field("real", "doubt", "a bound on the estimate's error beyond the usual; the margins cover 1"),
        Field("real", "estimate", "of x", (model.n,)),
        Field("real", "load", "the estimate of d", (max(loads, 1),)),
        Field("real", "suspect_update", "what that surprise did to both", (model.plant_n + loads,)),
        Field("real", "given_loads", "those that are measured, scaled", (given,)),
        Field("real", "surprises", "of the last step, for each reading and load", (readings + loads,)),
        Field("real", "allowed", "the most that each may be", (readings + loads,)),
        Field("real", "readings_at_origin", "what the sensors would read there", (sensors,)),
        Field("bool", "knows_given", "`given_way` is that of the last solve"),
        Field("bool", "lacks_given", "the trial plan has yet to feel those limits' prices"),
        Field("bool", "heeds_preview", "this solve's cost has the trajectory's term"),
        Field("bool", "heeds_soft", "and the soft limits' prices"),
        Field("bool", "is_crossed", "per signal: x is beyond its soft limit", (layout.stage_size,)),
        Field("size_t", "preview_stages", "`offsets` is zero from this stage on"),
        Field("real", "crossed_price", "the factor on the prices of those limits"),
        Field("bool", "is_linearised", "`normal` is set"),
        Field("uint32_t", "admm_iterations", "of this solve, which may span several steps"),
        Field("uint32_t", "turn_length", "in iterations, while the true and the relaxed problem take turns"),
        Field("uint32_t", "turn_left", "what is left of this one"),
        Field("size_t", "relaxed_stages", "the relaxed problem's horizon"),
        Field("real", "price_factor", "on its excess_prices: beyond the ranges they grow with the state"),
        Field("real", "margin_share", "of its room, the most that it moves a crossed limit in by"),
        Field("real", "last_residual", "ADMM's, RHO_INTERVAL iterations ago"),
        Field("real", "linear_region_scale", "s of the linear law's region"),
        Field("real", "inverse_curvature", "r / mu of the terminal ball"),
        Field("real", "normal", "a, at which that ball is linearised", (model.n,)),
        Field("real", "set_point", "as coordinates theta", (layout.q,)),
        Field("real", "set_point_signals", "its (us, xs)", (model.m + model.n,)),
        Field("real", "aim", "the table's parameters for the set-point", (layout.q,)),
        Field("real", "start", "the state that the table was last given", (model.n,)),
        Field("real", "input", "what was then written", (model.m,)),
        Field("real", "shifts", "S times the estimated loads", (layout.stage_size,)),
        Field("real", "theta_r", "the steady state that this step's cost refers to", (layout.q,)),
        Field("real", "home", "an admissible steady state for the set-point", (layout.q,)),
        Field("real", "wanted", "the set-point as it was given, scaled: (u, x)", (model.m + model.n,)),
        Field("real", "unloaded", "the same, before the loads' droop", (model.m + model.n,)),
        Field("real", "overshoot", "from the nearest admissible steady state to the set-point", (layout.q,)),
        Field("real", "origin", "the state that readings are relative to", (model.n,)),
        Field("real", "given", "the set-point in the user's units: (u, x)", (model.m + model.n,)),
        Field("uint32_t", "given_way", "two bits for each limit of each stage", (-(-may_give_way // 16),)),
        Field("bool", "starts_run", "per place of the working set, while it is shifted", (places,)),
        Field("bool", "ends_run", "likewise", (places,)),
        Field("size_t", "working_set", "each place's constraint", (places,)),
        Field("real", "sides", "1 for an upper bound, -1 for a lower one", (places,)),
        Field("real", "multipliers", "lambda", (places,)),
        Field("real", "residuals", "res", (places,)),
        Field("real", "linear_terms", "f that the plan has yet to feel", (places,)),
        Field("real", "direction", "of lambda's step", (places,)),
        Field("real", "spare", "working space for the factors' update", (places,)),
        Field("real", "lean", "the change of a plan that the cost is measured from", (lean_size,)),
        Field("real", "sent", "the last inputs, as written", (max(model.memory.samples, 1) * model.m,)),
        Field("real", "offsets", "of the trajectory from the set-point, per stage", (layout.horizon * layout.q,)),
        Field("real", "samples", "of the last two steps: x, scaled, then u as written", (2, model.n + model.m)),
        Field("real", "scratch", "a linear term, then the change of a plan that it causes", (layout.size,)),
        Field("real", "workspace", "what the solver keeps from step to step", (workspace,)),
        Field("real", "plans", "the kept and the trial plan", (2, layout.size + shifts)),
    ]
