"""The bound on a step and the budget that fits the sample time, in words."""

from typing import TYPE_CHECKING

from tubegen.report.text.blocks import Block, Paragraph, Table

if TYPE_CHECKING:
    from tubegen.wcet.timing import Timing


def describe_timing(timing: "Timing") -> list[Block]:
    bound = timing.bound
    lasts = "" if timing.bound_seconds is None else f", {_duration(timing.bound_seconds)}"
    facts: list[tuple[str, ...]] = [
        (f"at budget {timing.budget:,}", f"{timing.bound_instructions:,} instructions{lasts}"),
        *([("at budget 0", f"{bound.without_solver:,} instructions")] if timing.budget else []),
        ("at budget B > 0", f"{bound.fixed:,} + {bound.per_iteration:,} B instructions"),
    ]
    if timing.clock_hz is not None:
        assumed = f"{timing.clock_hz / 1e6:g} MHz, {timing.cycles_per_instruction:g} cycles per instruction"
        facts.append(("assuming", assumed))
    return [Table("The most that a step can take, for any input", None, facts), _verdict(timing)]


def _verdict(timing: "Timing") -> Paragraph:
    if timing.sample_time is None:
        return Paragraph("To find the largest budget that fits the sample time, set plant.dt.")
    sample, largest = f"the sample time of {_duration(timing.sample_time)}", timing.largest_budget
    if timing.clock_hz is None:
        return Paragraph(f"With --clock-mhz, tubegen build finds the largest budget that fits {sample}.")
    if largest is None:
        least = timing.bound.without_solver * timing.cycles_per_instruction / timing.clock_hz
        return Paragraph(
            f"No budget is sure to fit {sample}: at budget 0 a step may take {_duration(least)}. "
            "Take a faster core, a shorter horizon or a longer sample time.",
            "caution",
        )
    found = f"The largest budget that is sure to fit {sample} is {largest:,}."
    if timing.budget <= largest:
        return Paragraph(found, "good")
    return Paragraph(f"{found} Lower it from {timing.budget:,} with set_budget, once there is a first plan.", "caution")


def _duration(seconds: float) -> str:
    if seconds >= 1:
        return f"{seconds:.4g} s"
    return f"{seconds * 1e3:.4g} ms" if seconds >= 1e-3 else f"{seconds * 1e6:.4g} us"
