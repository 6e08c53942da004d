"""The faults that a stored design or its C has, and that have since been corrected."""

from collections.abc import Iterator

import numpy as np

from tubegen.codegen.interface import has_first_release_c
from tubegen.model.design import DesignValue, Fault
from tubegen.model.rounding import allowance
from tubegen.model.storage import is_of_first_release, to_document
from tubegen.online.promise import range_texts

_NEW_DESIGN = "A new design from the spec corrects that."
_NEW_C = "C that is made again from design.json corrects that."


def known_faults(design: DesignValue) -> tuple[Fault, ...]:
    """C that was made again from an old design has none of the old C's faults, but keeps those of the design."""
    is_old = is_of_first_release(to_document(design)) and design.guarantee == "exact"
    return (*(_in_design(design) if is_old else ()), *(_in_code(design) if has_first_release_c(design) else ()))


def _in_design(design: DesignValue) -> Iterator[Fault]:
    problem, scaled, has_old_c = design.problem, design._scaled, has_first_release_c(design)
    if ranges := ", ".join(range_texts(design)):
        beyond = (
            "This C does not check that, so beyond there a limit can be crossed after OPTIMAL or SAFE."
            if has_old_c
            else "A step whose plan goes beyond returns NO_PLAN and promises nothing, and far out the plant may stall."
        )
        yield Fault(
            "assumed ranges",
            f"The margins allow for rounding only with {ranges}, even where the spec has a far wider limit, as on a "
            f"long rail. {beyond} A new design from the spec widens or proves the ranges where it can, and follows a "
            "position wherever that goes.",
        )
    needed = allowance(
        scaled.model, problem.controller.horizon, problem.solver.precision, scaled.lqr_gain, scaled.terminal_gain
    )
    if not np.array_equal(scaled.terminal_gain, scaled.lqr_gain) and np.any(
        needed.drift > 1.001 * scaled.allowance.drift
    ):
        yield Fault(
            "rounding under the terminal gain",
            "The margins allow for the rounding of the response under the terminal gain, but the C computes it under "
            f"the LQR's. The plan can be lost for a step, by about a millionth of a range. {_NEW_DESIGN}",
        )
    if len(problem.constraints.bu) and not has_old_c:
        yield Fault(
            "margins of the input rows",
            "The margins of Au u <= bu leave nothing for the test of the input as it is written. The rows hold, but "
            f"that test can move a planned input by a rounding error that is not allowed for. {_NEW_DESIGN}",
        )


def _in_code(design: DesignValue) -> Iterator[Fault]:
    problem, options = design.problem, design.problem.controller
    if len(problem.constraints.bu) and not design._scaled.allowance.reserve.any():  # a reserve covers the rounding
        yield Fault(
            "input rows",
            "This C does not test Au u <= bu on the input that it writes, and the design sets nothing aside for "
            f"rounding, which can therefore exceed a row. {_NEW_C}",
        )
    if problem.solver.precision == "float64":
        yield Fault(
            "-fsingle-precision-constant",
            "Under that flag, which is Teensy 3's default, this C's constants are rounded to float32, and a limit can "
            f"be crossed after OPTIMAL. {_NEW_C}",
        )
    yield Fault("-fno-honor-nans", f"Under that flag of Clang, this C returns OPTIMAL for a NaN. {_NEW_C}")
    yield Fault(
        "recovery",
        "Without a plan, as after a cold start or a knock beyond W, this C can go far beyond a limit, diverge, or "
        f"never find a plan again. {_NEW_C}",
    )
    if options.tracking:
        yield Fault(
            "changes of the set-point",
            "This C can stall on its way to a set-point at a small budget, or if part of it is far out of reach. For a "
            f"NaN before any plan it applies the input of the spec's set-point, not the present one's. {_NEW_C}",
        )
