"""A simulation's result in words, and as plain data."""

from dataclasses import asdict
from typing import Any

import numpy as np

from tubegen.diagnosis.modes import unstable_modes
from tubegen.problem.problem import has_estimator
from tubegen.report.text.blocks import Block, Paragraph, Table, counted
from tubegen.report.text.pace_text import error_text, modes_text, settling_text
from tubegen.runners.interface import Status
from tubegen.simulation.crossings import limits_of
from tubegen.simulation.mismatch import Mismatch
from tubegen.simulation.mismatch_notes import ratio_text
from tubegen.simulation.outcome import SimulationResult

_KINDS = {
    "uniform": "uniform disturbances",
    "vertex": "vertex disturbances",
    "worst": "worst-case disturbances",
    "none": "no disturbance (the spec has none)",
}
_NEAREST_SHOWN = 3
_MISMATCHES_SHOWN = 12


def headline(result: SimulationResult) -> tuple[str, str]:
    """What was run, and how it ended."""
    experiment, mismatch = result._experiment, result._mismatch
    against = _KINDS.get(experiment.kind, f"the disturbance from {experiment.kind}")
    if mismatch is not None:
        undisturbed = " and the sensors' noise" * (experiment.problem.sensors is not None)
        against = "your plant function" + (undisturbed if experiment.kind == "none" else f" and {against}")
    setting = (
        f"{counted(experiment.runs, 'run')} of {counted(experiment.steps, 'step')} of the {result._label} controller "
        f"on {result._where}, with {against}"
    )
    setting += "." if experiment.scale == 1 else f", scaled by {experiment.scale:g}."
    if mismatch is not None and mismatch.ignores_loads:
        setting += " The function takes no d, so the loads act as in the model."
    if experiment.budget is not None:
        setting += f" Budget: {counted(experiment.budget, 'iteration')} a step after the first plan."
    names = [crossing.limit for crossing in sorted(result.crossings, key=lambda crossing: crossing.soft)]
    ending = f"Crossed: {', '.join(names[:4])}{', ...' if names[4:] else '.'}" if names else "No limit was crossed."
    if names and not result._hard_crossings:
        ending += " No hard limit was."
    if result.guarantee_broken:
        ending += " The guarantee did not hold."
    elif result._exceeded:
        ending += f" {'A bound' if has_estimator(experiment.problem) else 'W'} was exceeded" + (
            ", so the guarantee does not apply." if result._design.guarantee != "none" else "."
        )
    if mismatch is not None and experiment.problem.disturbance is not None and not mismatch.left.any():
        used = mismatch.worst and f", at up to {ratio_text(min(mismatch.worst.times, 1.0))} of it"
        ending += f" The mismatch stayed within W{used or ''}."
    return setting, ending


def describe_simulation(result: SimulationResult, with_start: bool = True) -> list[Block]:
    setting, ending = headline(result)
    blocks: list[Block] = [Paragraph(setting)]
    is_bad = result._hard_crossings or result.guarantee_broken
    blocks.append(Paragraph(ending, "bad" if is_bad else "caution" if result._exceeded or result.crossings else "good"))
    blocks += [Paragraph(note, "caution") for note in result.notes if with_start or note != result._start_diagnosis]
    if result._has_ratio and (result._exceeded or result.disturbance_ratios.max() > 1):
        blocks.append(Paragraph(_warning_given(result), "caution"))
    if result.crossings:
        rows: list[tuple[str, ...]] = [
            (crossing.limit, f"{crossing.runs:,}", f"{crossing.steps:,}", f"{crossing.worst:.4g}")
            for crossing in result.crossings
        ]
        blocks.append(Table("Limits crossed", ("limit", "runs", "steps", "worst excess"), rows))
    elif nearest := nearest_approaches(result):
        blocks.append(Table("Nearest approaches to state limits", ("limit", "least distance"), nearest))
    if result._mismatch is not None:
        blocks.append(_mismatch_table(result, result._mismatch))
    facts: list[tuple[str, ...]] = [
        ("status", ", ".join(f"{count:,} {name}" for name, count in status_counts(result).items() if count)),
        ("iterations", f"mean {result.iterations.mean():.3g}, worst {result.iterations.max():,}"),
    ]
    if result._has_ratio:
        mean, worst = (ratio_text(value) for value in _ratio_data(result).values())
        edge = "what is assumed" if has_estimator(result._design.problem) else "W"
        facts.append(("disturbance ratio", f"mean {mean}, worst {worst} (1 is the edge of {edge})"))
    for name, counts in (("cycles", result.cycles), ("instructions", result.instructions)):
        if counts is not None:
            facts.append((name, f"mean {counts.mean():,.0f}, worst {counts.max():,}"))
    if result.cycles is not None:
        facts.append(("cycles by", f"a model: {result._cycle_model}"))
    if result.seconds is not None:
        facts.append(
            ("time", f"mean {1e6 * result.seconds.mean():,.1f} us, worst {1e6 * result.seconds.max():,.1f} us")
        )
    return [*blocks, _behaviour_table(result), Table("Control steps", None, facts)]


def _mismatch_table(result: SimulationResult, mismatch: Mismatch) -> Table:
    plant, bound = result._experiment.problem.plant, result._experiment.problem.disturbance
    rows: list[tuple[str, ...]] = []
    for state in sorted(mismatch.order[:_MISMATCHES_SHOWN]):
        values = result.disturbances[..., state]
        row: tuple[str, ...] = (
            plant.states[state],
            *(f"{end.reduce(values, axis=None):.3g}" for end in (np.fmin, np.fmax)),
        )
        if bound is not None:
            middle, width = bound.center[state], np.abs(bound.H[state]).sum()
            row += f"{middle - width:.3g} to {middle + width:.3g}", f"{mismatch.states_left[..., state].sum():,}"
        rows.append(row)
    title = "The plant's mismatch" + ", where it is largest" * (len(rows) < len(plant.states))
    return Table(title, ("state", "least", "most", "W", "steps beyond")[: len(rows[0])], rows)


def _behaviour_table(result: SimulationResult) -> Table:
    model, plant = result._design._scaled.model, result._experiment.problem.plant
    since = result._experiment.steps - result._last_move[0]
    facts: list[tuple[str, ...]] = [
        ("unstable modes", modes_text(unstable_modes(model), plant.dt)),
        ("settling time", settling_text(result._settling_steps, since, plant.dt)),
        ("final error", error_text(plant.states, result._final_error.tolist(), model.plant_scale.tolist())),
    ]
    return Table("The plant and its move" + ", in the worst run" * (result._experiment.runs > 1), None, facts)


def simulation_data(result: SimulationResult) -> dict[str, Any]:
    experiment = result._experiment
    costs = {"iterations": result.iterations, "instructions": result.instructions, "seconds": result.seconds}
    costs["cycles"] = result.cycles
    return {
        "name": experiment.problem.name,
        "controller": result._label,
        "guarantee": result._design.guarantee,
        "runs": experiment.runs,
        "steps": experiment.steps,
        "seed": experiment.seed,
        "disturbance": experiment.kind,
        "disturbance_scale": experiment.scale,
        "budget": experiment.budget,
        "crossings": [asdict(crossing) for crossing in result.crossings],
        "guarantee_broken": result.guarantee_broken,
        "disturbance_ratio": _ratio_data(result) if result._has_ratio else None,
        "statuses": status_counts(result),
        "unstable_modes": [asdict(mode) for mode in unstable_modes(result._design._scaled.model)],
        "settling_steps": result._settling_steps,
        "final_error": result._final_error,
        **{name: None if cost is None else {"mean": cost.mean(), "worst": cost.max()} for name, cost in costs.items()},
        "notes": result.notes,
    }


def _ratio_data(result: SimulationResult) -> dict[str, float]:
    """A run's first step has no step before it, and so no ratio."""
    ratios = result.disturbance_ratios
    return {"mean": float(ratios[:, 1:].mean()) if ratios[:, 1:].size else 0.0, "worst": float(ratios.max())}


def _warning_given(result: SimulationResult) -> str:
    """What firmware that watches the ratio would have seen."""
    above = result.disturbance_ratios > 1
    if not above.any():
        return (
            "The controller's disturbance ratio never rose above 1. It misses what comes after the last step, and "
            "what is too near W to tell from it."
        )
    return (
        f"The controller's disturbance ratio was above 1 in {counted(int(above.sum()), 'step')}, first at step "
        f"{above.any(axis=0).argmax()}"
        + ("." if result._exceeded else ", because the state was more than a million times its range away.")
    )


def status_counts(result: SimulationResult) -> dict[str, int]:
    never = [Status.BAD_REFERENCE, *[Status.SETTLING] * (not has_estimator(result._design.problem))]
    of_steps = (status for status in Status if status not in never)
    return {status.name: int(np.count_nonzero(result.statuses == status)) for status in of_steps}


def nearest_approaches(result: SimulationResult) -> list[tuple[str, ...]]:
    """Ranked by distance as a share of the signal's range. Inputs are left out: they saturate by design."""
    signals = result._design._scaled.model.signals
    ranked = []
    for limit in limits_of(result._experiment.problem):
        if not limit.signal.is_actuator:
            distance = 0.0 - limit.excess(result.states, result.inputs).max()
            ranked.append((distance / signals.scale[signals.index_of(limit.signal)], limit.name, f"{distance:.3g}"))
    return [(name, text) for _, name, text in sorted(ranked)[:_NEAREST_SHOWN]]
