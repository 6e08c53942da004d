"""Counts the generated C's instructions and memory on the emulated Cortex-M4F."""

from collections.abc import Sequence
from dataclasses import dataclass

from benchmarks.exact import Run
from tubegen import Design
from tubegen.runners.emulated import EmulatedController
from tubegen.runners.interface import Status

TARGET = "cortex-m4f"


@dataclass(frozen=True)
class ChipCost:
    """`instructions_per_iteration` is over the steps that iterate, with their fixed work. None if no step does."""

    steps: int
    unsolved_steps: int
    mean_instructions: float
    worst_instructions: int
    instructions_per_iteration: float | None
    worst_iterations: int
    flash_bytes: int
    ram_bytes: int
    stack_bytes: int
    input_error: float


def chip_cost(design: Design, runs: Sequence[Run]) -> ChipCost:
    """Each run begins cold, and that step counts."""
    steps, errors = [], []
    with EmulatedController(design, TARGET) as emulated:
        for run in runs:
            emulated.reset()
            for index, x in enumerate(run.states):
                steps.append(emulated.step(x))
                errors.append(run.error(index, steps[-1].u))
        counts = [step.instructions or 0 for step in steps]
        iterations = [step.iterations for step in steps]
        iterating = sum(count for count, taken in zip(counts, iterations, strict=True) if taken)
        return ChipCost(
            steps=len(steps),
            unsolved_steps=sum(step.status != Status.OPTIMAL for step in steps),
            mean_instructions=sum(counts) / len(counts),
            worst_instructions=max(counts),
            instructions_per_iteration=iterating / sum(iterations) if iterating else None,
            worst_iterations=max(iterations),
            flash_bytes=emulated.flash_bytes,
            ram_bytes=emulated.ram_bytes,
            stack_bytes=emulated.stack_bytes,
            input_error=max(errors),
        )
