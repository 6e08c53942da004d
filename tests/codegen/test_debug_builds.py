"""At -O0, GCC optimises the controller all the same, and Clang says that it cannot."""

import subprocess

import pytest

import tubegen
from codegen.flagged import emulated
from support.tools import require_tool
from support.variants import variant

STRICT = "-std=c99 -pedantic-errors -Wall -Wextra -Wconversion -Wshadow -Wdouble-promotion -Wundef -Werror"


def first_step(flags):
    design = variant("equality")
    with emulated(design, f"gcc {flags}") as runner:
        return runner.step(design.problem.scenario.x0), runner.stack_bytes


@pytest.mark.slow
def test_gcc_makes_a_step_as_quick_and_as_shallow_as_in_a_release_build():
    (release, release_stack), (debug, debug_stack) = first_step("-O3"), first_step("-O0")
    assert debug.cycles <= 1.03 * release.cycles and debug_stack <= release_stack + 48
    plain, plain_stack = first_step("-O0 -DPLANT_UNOPTIMISED")
    assert plain.cycles > 4 * release.cycles and plain_stack > 4 * release_stack
    assert release.iterations > 0 and release.u == debug.u == plain.u


@pytest.mark.parametrize(
    ("command", "is_said"),
    [("clang -O0", True), ("clang -O0 -DPLANT_UNOPTIMISED", False), ("clang -O1", False), ("gcc -O0", False)],
)
def test_clang_says_so_without_stopping_a_strict_build(command, is_said, tmp_path):
    tubegen.generate(variant("equality"), tmp_path)
    compiler, *flags = f"{command} {STRICT} -fsyntax-only plant.c".split()
    done = subprocess.run([require_tool(compiler), *flags], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "define PLANT_UNOPTIMISED" in done.stderr if is_said else done.stderr == ""
