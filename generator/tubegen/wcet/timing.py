"""The bound on a step, set against a clock and the sample time."""

import math
from dataclasses import dataclass
from fractions import Fraction

from tubegen.errors import SpecError
from tubegen.runners.values import checked_budget
from tubegen.wcet.step import StepBound


@dataclass(frozen=True)
class Schedule:
    """How the controller is to run. Without a budget it has its default one."""

    budget: int | None = None
    clock_hz: float | None = None
    cycles_per_instruction: float = 2.0

    def __post_init__(self) -> None:
        if self.budget is not None:
            checked_budget(self.budget)
        if self.clock_hz is not None and not 1e3 <= self.clock_hz <= 1e10:
            raise SpecError(f"The clock must be from 0.001 to 10,000 MHz, not {self.clock_hz / 1e6:g} MHz.")
        if not 0.5 <= self.cycles_per_instruction <= 1000:  # no Cortex-M issues more than two at once
            raise SpecError(
                f"The cycles per instruction must be from 0.5 to 1,000, not {self.cycles_per_instruction:g}."
            )


@dataclass(frozen=True)
class Timing:
    """No step at `budget` takes more than `bound_instructions`. `bound` gives the same for any budget.

    `bound_seconds` needs a clock. `largest_budget` needs a sample time too, and is also None if no budget fits.
    """

    budget: int
    bound_instructions: int
    bound: StepBound
    clock_hz: float | None
    cycles_per_instruction: float
    sample_time: float | None
    bound_seconds: float | None
    largest_budget: int | None


def timing_of(bound: StepBound, budget: int, schedule: Schedule, sample_time: float | None) -> Timing:
    clock, cycles = schedule.clock_hz, schedule.cycles_per_instruction
    seconds = largest = None
    if clock is not None:
        seconds = bound.at(budget) * cycles / clock
        if sample_time is not None:
            available = Fraction(str(sample_time)) * Fraction(str(clock)) / Fraction(str(cycles))
            largest = bound.largest_budget(math.floor(available))
    return Timing(budget, bound.at(budget), bound, clock, cycles, sample_time, seconds, largest)
