"""A simulation's result in words, and as plain data."""

from dataclasses import asdict
from typing import Any

import numpy as np

from tubegen.report.text.blocks import Block, Paragraph, Table, counted
from tubegen.runners.interface import Status
from tubegen.simulation.crossings import limits_of
from tubegen.simulation.outcome import SimulationResult

_KINDS = {
    "uniform": "uniform disturbances",
    "vertex": "vertex disturbances",
    "worst": "worst-case disturbances",
    "none": "no disturbance (the spec has none)",
}
_NEAREST_SHOWN = 3


def headline(result: SimulationResult) -> tuple[str, str]:
    """What was run, and how it ended."""
    experiment = result._experiment
    setting = (
        f"{counted(experiment.runs, 'run')} of {counted(experiment.steps, 'step')} of the {result._label} controller "
        f"on {result._where}, with {_KINDS.get(experiment.kind, f'the disturbance from {experiment.kind}')}."
    )
    if experiment.budget is not None:
        setting += f" Budget: {counted(experiment.budget, 'iteration')} a step after the first plan."
    names = [crossing.limit for crossing in result.crossings]
    ending = f"Crossed: {', '.join(names[:4])}{', ...' if names[4:] else '.'}" if names else "No limit was crossed."
    return setting, ending + " The guarantee did not hold." * result.guarantee_broken


def describe_simulation(result: SimulationResult, with_start: bool = True) -> list[Block]:
    setting, ending = headline(result)
    blocks: list[Block] = [Paragraph(setting)]
    blocks.append(Paragraph(ending, "bad" if result.crossings or result.guarantee_broken else "good"))
    blocks += [Paragraph(note, "caution") for note in result.notes if with_start or note != result._start_diagnosis]
    if result.crossings:
        rows: list[tuple[str, ...]] = [
            (crossing.limit, f"{crossing.runs:,}", f"{crossing.steps:,}", f"{crossing.worst:.4g}")
            for crossing in result.crossings
        ]
        blocks.append(Table("Limits crossed", ("limit", "runs", "steps", "worst excess"), rows))
    elif nearest := nearest_approaches(result):
        blocks.append(Table("Nearest approaches to state limits", ("limit", "least distance"), nearest))
    facts: list[tuple[str, ...]] = [
        ("status", ", ".join(f"{count:,} {name}" for name, count in status_counts(result).items() if count)),
        ("iterations", f"mean {result.iterations.mean():.3g}, worst {result.iterations.max():,}"),
    ]
    if result.instructions is not None:
        counts = result.instructions
        facts.append(("instructions", f"mean {counts.mean():,.0f}, worst {counts.max():,} (instructions, not cycles)"))
    if result.seconds is not None:
        facts.append(
            ("time", f"mean {1e6 * result.seconds.mean():,.1f} us, worst {1e6 * result.seconds.max():,.1f} us")
        )
    return [*blocks, Table("Control steps", None, facts)]


def simulation_data(result: SimulationResult) -> dict[str, Any]:
    experiment = result._experiment
    costs = {"iterations": result.iterations, "instructions": result.instructions, "seconds": result.seconds}
    return {
        "name": experiment.problem.name,
        "controller": result._label,
        "guarantee": result._design.guarantee,
        "runs": experiment.runs,
        "steps": experiment.steps,
        "seed": experiment.seed,
        "disturbance": experiment.kind,
        "budget": experiment.budget,
        "crossings": [asdict(crossing) for crossing in result.crossings],
        "guarantee_broken": result.guarantee_broken,
        "statuses": status_counts(result),
        **{name: None if cost is None else {"mean": cost.mean(), "worst": cost.max()} for name, cost in costs.items()},
        "notes": result.notes,
    }


def status_counts(result: SimulationResult) -> dict[str, int]:
    of_steps = (status for status in Status if status != Status.BAD_REFERENCE)
    return {status.name: int(np.count_nonzero(result.statuses == status)) for status in of_steps}


def nearest_approaches(result: SimulationResult) -> list[tuple[str, ...]]:
    """Ranked by distance as a share of the signal's range. Inputs are left out: they saturate by design."""
    scale = result._design._scaled.model.signals.scale
    ranked = []
    for limit in limits_of(result._experiment.problem):
        if not limit.signal.on_input and limit.signal.state_row.any():
            distance = 0.0 - limit.excess(result.states, result.inputs).max()
            ranked.append((distance / scale[limit.signal.index], limit.name, f"{distance:.3g}"))
    return [(name, text) for _, name, text in sorted(ranked)[:_NEAREST_SHOWN]]
