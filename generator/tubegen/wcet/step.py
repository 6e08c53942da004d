"""The most instructions that one step can take, as a function of the budget."""

from collections.abc import Mapping
from dataclasses import dataclass

from tubegen.toolchain.image import Image
from tubegen.wcet.paths import PROHIBITIVE, Paths
from tubegen.wcet.program import Program

MOST_BUDGET = 2**32 - 1


@dataclass(frozen=True)
class StepBound:
    """`without_solver` holds at budget 0, and `fixed + per_iteration * budget` at any other."""

    without_solver: int
    fixed: int
    per_iteration: int

    def at(self, budget: int) -> int:
        return self.fixed + self.per_iteration * budget if budget else self.without_solver

    def largest_budget(self, instructions: int) -> int | None:
        """None if even budget 0 may take more."""
        if instructions < self.at(1):
            return 0 if instructions >= self.without_solver else None
        return (
            min((instructions - self.fixed) // self.per_iteration, MOST_BUDGET) if self.per_iteration else MOST_BUDGET
        )


def bound_step(image: Image, sources: Mapping[str, str], function: str) -> StepBound:
    """`sources` are the files that `function` was compiled from. Raises Unbounded rather than guess."""
    program, entry = Program(image, sources), image.symbols[function].address
    paths = Paths(program, PROHIBITIVE)
    without_solver = paths.longest(entry)
    price = 0 if paths.dearest_pass is None else max(paths.dearest_pass + PROHIBITIVE, 0)
    while True:  # a pass with several iterations may call for a higher price
        paths = Paths(program, price)
        longest = paths.longest(entry)
        if paths.dearest_pass is None or paths.dearest_pass <= 0:
            break
        price += paths.dearest_pass
    # The last step may have left the working set full, and each iteration adds at most one constraint more to remove.
    per_iteration = price + sum(paths.follow_ups.values()) + max(paths.removals, default=0)
    return StepBound(without_solver, max(longest + sum(paths.removals), without_solver - per_iteration), per_iteration)
