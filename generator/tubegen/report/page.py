"""A review as one HTML page that needs nothing else: no script, no font, no file beside it."""

from importlib.metadata import version

import numpy as np

from tubegen.codegen.interface import default_budget
from tubegen.model.design import DesignValue
from tubegen.model.storage import to_document
from tubegen.problem.problem import input_before_start
from tubegen.report.plots import design_plots, run_plots
from tubegen.report.plots.figures import Drawing, as_data_url
from tubegen.report.review import Review
from tubegen.report.text import design_text
from tubegen.report.text.blocks import Block, Table, render_html
from tubegen.report.text.cost_text import describe_cost
from tubegen.report.text.design_text import matrix_table
from tubegen.report.text.estimator_text import estimator_table
from tubegen.report.text.run_text import nearest_approaches, ratio_text, status_counts
from tubegen.report.text.stage_margins import margins_of
from tubegen.report.text.stored_text import fault_texts, origin_text
from tubegen.report.text.summary import summarise
from tubegen.simulation.crossings import at_rest, signals_of
from tubegen.simulation.outcome import SimulationResult
from tubegen.verify.fingerprint import design_id

_STAGES_SHOWN = (0, 1, 2, 3, 5, 10, 20, 50, 100, 200, 500)


def report_html(review: Review) -> str:
    design, summary = review.design, summarise(review.design)
    trials = [*review.trials, *review.nominal_trials]
    sampling = [("sample time", f"{dt:g}")] if (dt := design.problem.plant.dt) else []
    return render_html(
        "report.html.j2",
        review=review,
        summary=summary,
        tone=design_text.guarantee_tone(design),
        is_robust=design.problem.disturbance is not None,
        design_id=f"{design_id(to_document(design)):08x}",
        version=version("tubegen"),
        budget=default_budget(design),
        origin=origin_text(design),
        faults=fault_texts(design),
        settings=Table("", None, [*design_text.settings(summary), *sampling]),
        behaviour=design_text.behaviour_table(design, summary),
        margins=design_text.margin_table(summary),
        sources=design_text.source_table(summary),
        estimator=estimator_table(design, summary.estimator),
        stages=_stage_table(design),
        trials=_trial_table(trials),
        trial_steps=sum(trial.statuses.size for trial in review.trials),
        trials_crossed=any(trial._hard_crossings for trial in review.trials),
        has_soft=bool(design.problem.constraints.soft),
        exceeded=any(trial._exceeded for trial in review.trials),
        broken=any(trial.guarantee_broken for trial in review.trials),
        nominal_crossings=review.nominal_trials[0]._hard_crossings if review.nominal_trials else (),
        effort=_effort_table(review.trials),
        cost=describe_cost(review.cost) if review.cost else [],
        signals=_signal_table(review),
        matrices=[*_model_tables(design), *design_text.gain_tables(summary, with_cost=True)],
        pictures={name: as_data_url(drawing) for name, drawing in _drawings(review).items()},
    )


def _drawings(review: Review) -> dict[str, Drawing]:
    design, compared = review.design, [*review.trials[:1], *review.nominal_trials[:1]]
    drawings: dict[str, Drawing] = {}
    if design.problem.disturbance is not None:
        drawings["margins"] = lambda figure: design_plots.draw_margins(figure, design)
    if len(design.x_ref) == 2:
        drawings["sets"] = lambda figure: design_plots.draw_sets(figure, design, compared[0] if compared else None)
    if compared:
        drawings["envelopes"] = lambda figure: run_plots.draw_envelopes(figure, compared, with_ratio=False)
        if compared[0]._has_ratio:
            drawings["ratios"] = lambda figure: run_plots.draw_ratios(figure, compared[:1])
        drawings["iterations"] = lambda figure: run_plots.draw_iterations(figure, compared[0])
        signals = signals_of(design.problem)
        states = [signal for signal in signals if not signal.is_actuator and signal.is_limited]
        if states and len(compared) > 1:
            nearest = run_plots.tightest(compared, states, 1)[0]
            drawings["close_up"] = lambda figure: run_plots.draw_close_up(figure, compared, nearest)
    return drawings


def _stage_table(design: DesignValue) -> Table:
    last = design.problem.controller.horizon
    stages = [*(stage for stage in _STAGES_SHOWN if stage < last), last]
    rows = [(m.limit.name, *(f"{m.tightened[stage]:.6g}" for stage in stages)) for m in margins_of(design)]
    return Table("Tightened limits by stage", ("limit", *map(str, stages)), rows)


def _trial_name(trial: SimulationResult) -> str:
    experiment = trial._experiment
    disturbance = {"worst": "worst-case", "none": "undisturbed"}.get(experiment.kind, experiment.kind)
    return f"{trial._label}, {disturbance}" + ("" if experiment.budget is None else f", budget {experiment.budget}")


def _trial_table(trials: list[SimulationResult]) -> Table:
    rows: list[tuple[str, ...]] = []
    with_ratio = any(trial._has_ratio for trial in trials)
    for trial in trials:
        ending = "none" + "".join(f"; {distance} short of {name}" for name, distance in nearest_approaches(trial)[:1])
        if trial.crossings:
            first, *others = sorted(trial.crossings, key=lambda crossing: -crossing.runs)
            ending = f"{first.limit} in {first.runs} of the runs, by up to {first.worst:.3g}"
            ending += f", and {len(others)} more" if others else ""
        counts = f"{len(trial.states):,}", f"{status_counts(trial)['NO_PLAN']:,}"
        ratio = ratio_text(trial.disturbance_ratios.max()) if trial._has_ratio else ""
        rows.append((_trial_name(trial), *counts, *[ratio] * with_ratio, ending))
    header = (
        "controller, disturbance",
        "runs",
        "steps without a plan",
        *["worst ratio"] * with_ratio,
        "limits crossed",
    )
    return Table("", header, rows)


def _effort_table(trials: list[SimulationResult]) -> Table:
    rows: list[tuple[str, ...]] = []
    names = ["OPTIMAL", "SAFE", "NO_PLAN", *["SETTLING"] * any("SETTLING" in status_counts(one) for one in trials)]
    for trial in trials:
        counts = status_counts(trial)
        statuses = (f"{counts[name]:,}" for name in names)
        rows.append((_trial_name(trial), *statuses, f"{trial.iterations.mean():.3g}", f"{trial.iterations.max():,}"))
    return Table("", ("trial", *names, "mean iterations", "most iterations"), rows)


def _signal_table(review: Review) -> Table:
    design, bound = review.design, review.experiment.bound
    plant, before = design.problem.plant, input_before_start(design.problem)
    remembers = design._scaled.model.memory.samples > 0
    set_point = design._scaled.target or (design.x_ref, design.u_ref)
    rows: list[tuple[str, ...]] = []
    for signal in signals_of(design.problem):
        values = np.array(
            [signal.lower, signal.upper, at_rest(signal, plant.x_op, plant.u_op), at_rest(signal, *set_point)]
        )
        cells = [f"{value + 0.0:.6g}" if np.isfinite(value) else "none" for value in values]
        name, start = signal.name + " (soft)" * signal.soft, at_rest(signal, review.experiment.x0, before)
        if signal.is_actuator:
            rows.append((name, *cells, f"{start + 0.0:.6g}" * (signal.kind == "input" and remembers), ""))
            continue
        center, width = signal.state_row @ bound.center, np.abs(signal.state_row @ bound.H).sum()
        disturbed = f"{center - width + 0.0:.4g} to {center + width:.4g}" if center or width else "0"
        rows.append((name, *cells, f"{start + 0.0:.6g}", disturbed))
    header = ("", "lower limit", "upper limit", "operating point", "set-point", "start", "disturbance per step")
    return Table("", header, rows)


def _model_tables(design: DesignValue) -> list[Block]:
    problem, model = design.problem, design._scaled.model
    states, inputs, given = problem.plant.states, problem.plant.inputs, problem.constraints
    tables = [
        matrix_table("A, in discrete time", problem.plant.A, states, states, 6),
        matrix_table("B, in discrete time", problem.plant.B, states, inputs, 6),
    ]
    if problem.plant._has_outputs:
        tables.append(matrix_table("C", problem.plant.C, problem.plant.outputs, states, 6))
        tables += [matrix_table("D", problem.plant.D, problem.plant.outputs, inputs, 6)] * bool(problem.plant.D.any())
    if problem.loads is not None:
        tables.append(matrix_table("E, in discrete time", problem.plant.E, states, problem.plant.loads, 6))
    if model.estimator is not None:
        sensing = model.estimator.sensing
        gain = np.concatenate([model.plant_scale, sensing.loads._radius])[:, None] * model.estimator.gain
        tables.append(matrix_table("The estimator's gain L", gain, [*states, *problem.plant.loads], sensing.names))
    if problem.disturbance is not None:
        generators = [str(number + 1) for number in range(problem.disturbance.H.shape[1])]
        both = np.column_stack([problem.disturbance.center, problem.disturbance.H])
        tables.append(matrix_table("W = centre + H [-1, 1]^M", both, states, ["centre", *generators], 6))
    for key, rows, names in (("Ax", given.Ax, states), ("Au", given.Au, inputs)):
        if len(rows):
            tables.append(matrix_table(key, rows, [f"row {number + 1}" for number in range(len(rows))], names, 6))
    tables.append(
        matrix_table(
            "Weight Q" + " + C' Qy C" * (problem.controller.Qy is not None),
            model.user_state_weight(model.Q),
            states,
            states,
        )
    )
    tables.append(matrix_table("Weight R", model.user_input_weight(model.R), inputs, inputs))
    if problem.controller.R_du is not None:
        tables.append(matrix_table("Weight R_du", problem.controller.R_du, inputs, inputs))
    return tables
