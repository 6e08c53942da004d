"""Sets the bound on a step against the slowest step that a search finds, as a Markdown table.

    python tests/bound/compare.py [EXAMPLE ...] [--target NAME] [--compiler gcc|zig] [--trials N]

It takes minutes, so it is not part of the test suite. The exit status is 1 if a step exceeds its bound.
"""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from support.designs import designed
from support.hostile import slowest_step
from support.plants import example
from tubegen.codegen.sources import controller_sources
from tubegen.runners.emulated import EmulatedController
from tubegen.wcet.step import bound_step

BUDGETS = (0, 1, 3, 10)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("examples", nargs="*", default=["motor", "masses", "pendulum", "quadrotor", "reactor"])
    parser.add_argument("--target", default="cortex-m4f")
    parser.add_argument("--compiler")
    parser.add_argument("--trials", type=int, default=1000)
    options = parser.parse_args()
    print("| example | " + " | ".join(f"budget {budget}" for budget in BUDGETS) + " |")
    print("|---" * (1 + len(BUDGETS)) + "|")
    ratios = []
    for name in options.examples:
        design, cells = designed(example(name)), [name]
        with EmulatedController(design, options.target, compiler=options.compiler) as emulated:
            bound = bound_step(emulated.image, controller_sources(design), f"{design.problem.name}_step")
            for budget in BUDGETS:
                ratios.append(bound.at(budget) / slowest_step(emulated, design, budget, options.trials))
                cells.append(f"{bound.at(budget):,} ({ratios[-1]:.1f})")
        print(f"| {' | '.join(cells)} |", flush=True)
    return int(min(ratios) < 1)


if __name__ == "__main__":
    sys.exit(main())
