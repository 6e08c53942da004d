"""Every kind of controller keeps its guarantee under fast math, and so does a caller that is built the same way."""

import re
import subprocess

import numpy as np
import pytest

import tubegen
from codegen.flagged import compiled, emulated
from guarantee import sensed_trials, trials
from support.loops import input_excess
from support.sensed import SensedPlant
from support.tools import require_tool
from support.variants import variant
from tubegen import Status
from tubegen.problem.problem import has_estimator
from tubegen.simulation.closed_loop import simulate_on

pytestmark = pytest.mark.slow

KEIL_STD = "-O2 -ffinite-math-only -fno-signed-zeros -fdenormal-fp-math=preserve-sign"  # as Arm describes that mode
# zig's is the newer Clang, and on a Cortex-M it keeps the assumption that there is no NaN.
KINDS = [
    ("everything", "gcc -Ofast", "zig -O3 -ffast-math"),
    ("ellipsoid_admm", "clang -O3 -ffast-math", "gcc -Ofast"),
    ("travelling", "gcc -O2 -ffast-math", f"zig {KEIL_STD}"),
    ("sensed_axis", "clang -O2 -ffast-math", "gcc -Ofast"),
    ("sensed_explicit", "gcc -Ofast", "zig -O3 -ffast-math"),
    ("explicit", "clang -O3 -ffast-math", f"zig {KEIL_STD}"),
]
NOT_FINITE = (np.nan, -np.nan, np.inf, -np.inf)


def assert_guarantee_holds(design, runner, steps):
    if has_estimator(design.problem):
        tally = sensed_trials.try_design(design, runner, starts=1, steps=steps, budgets=(0, None))
    elif design.problem.solver.method == "explicit":
        tally = trials.try_table(design, runner, starts=4, steps=steps)
    else:
        tally = trials.try_design(design, runner, starts=2, steps=steps, budgets=(0, None), disturbances=["worst"])
    assert tally.steps >= 2 * steps and not tally.failures


def reading_at_rest(design):
    return SensedPlant(design.problem, design.x_ref).read() if has_estimator(design.problem) else design.x_ref


def assert_bad_values_are_refused(design, runner):
    """Each in each place. They leave nothing behind: the inputs go on as those of the default build."""

    def spoiled(values):
        return [np.where(place, bad, values) for bad in NOT_FINITE for place in np.eye(len(values), dtype=bool)]

    good, plain = reading_at_rest(design), tubegen.Controller(design)
    runner.reset()
    for x in spoiled(design.x_ref):
        assert runner.set_reference(x, design.u_ref) == Status.BAD_REFERENCE
        assert runner.start(x) == Status.BAD_INPUT
    for u in spoiled(design.u_ref):
        assert runner.set_reference(design.x_ref, u) == Status.BAD_REFERENCE
        assert runner.start(u=u) == Status.BAD_INPUT
    for y in spoiled(np.zeros(len(design.problem.plant.outputs))):
        assert runner.set_target(y) == Status.BAD_REFERENCE
    for bad in spoiled(good):
        for reading in (good, bad, good):
            step, expected = runner.step(reading), plain.step(reading)
            assert step.status == expected.status and (step.status == Status.BAD_INPUT) == (reading is bad)
            assert input_excess(design.problem, step.u) <= 0 and np.isfinite(runner.disturbance_ratio())
            assert step.u == pytest.approx(expected.u, abs=2e-3 * design._scaled.model.u_scale.max())
    for reading in (good + 3e38, good - 3e38):  # finite, but scaling it overflows
        step = runner.step(reading)
        assert step.status > Status.SAFE and input_excess(design.problem, step.u) <= 0


@pytest.mark.parametrize(("name", "command"), [kind[:2] for kind in KINDS])
def test_on_the_host(name, command):
    design = variant(name)
    runner = compiled(design, command)
    assert_guarantee_holds(design, runner, steps=60)
    assert_bad_values_are_refused(design, runner)


@pytest.mark.parametrize(("name", "command"), [kind[::2] for kind in KINDS])
def test_on_the_emulated_m4f(name, command):
    design = variant(name)
    with emulated(design, command) as runner:
        assert_guarantee_holds(design, runner, steps=25)
        assert_bad_values_are_refused(design, runner)


@pytest.mark.parametrize("compiler", ["gcc", "zig"])
def test_it_is_about_as_quick(compiler):
    design, cycles = variant("equality"), []
    for flags in ("-O3 -ffp-contract=fast", "-O3 -ffast-math"):
        with emulated(design, f"{compiler} {flags}") as runner:
            cycles.append(sum(runner.step(share * design.problem.scenario.x0).cycles for share in (1.0, 0.5, 0.0)))
    assert 0 < cycles[1] <= 1.1 * cycles[0]


CALLER = r"""
#include <cstdio>
#include <cstring>
#include "plant.h"

static const plant_real readings[][PLANT_NM] = {READINGS};

int main() {
    static plant_controller controller;
    plant_init(&controller);
    for (size_t k = 0; k < sizeof readings / sizeof *readings; ++k) {
        plant_real x[PLANT_NM], u[PLANT_NU];
        std::memcpy(x, readings[k], sizeof x);
        if (k % 7 == 6) {
            std::memset(&x[0], -1, sizeof x[0]); // as the header advises
        }
        const int status = plant_step(&controller, x, u);
        std::printf("%d %.9g\n", status, double(u[0]));
    }
    plant_real x[PLANT_NX] = {}, u[PLANT_NU] = {};
    std::memset(&x[0], -1, sizeof x[0]);
    return plant_set_reference(&controller, x, u) != PLANT_BAD_REFERENCE;
}
"""


@pytest.mark.parametrize("name", ["equality", "explicit"])
@pytest.mark.parametrize("compilers", ["gcc g++", "clang clang++"])
def test_a_cpp_caller_with_link_time_optimisation_takes_the_same_steps(name, compilers, tmp_path):
    """As in an Arduino core. The controller may be inlined there, and the program flushes subnormal numbers."""
    design, flags = variant(name), ["-O3", "-ffast-math", "-flto", "-Wall", "-Wextra", "-Werror"]
    plain, (c, cpp) = tubegen.Controller(design), map(require_tool, compilers.split())
    readings = np.float32(simulate_on(plain, design, disturbance="worst", steps=30).states[0])
    plain.reset()
    steps = [plain.step([np.nan, *x[1:]] if k % 7 == 6 else x) for k, x in enumerate(readings)]

    tubegen.generate(design, tmp_path)
    rows = ", ".join("{" + ", ".join(f"{value:.9e}f" for value in x) + "}" for x in readings)
    (tmp_path / "caller.cpp").write_text(CALLER.replace("READINGS", rows), encoding="utf-8")
    subprocess.run([c, *flags, "-c", "plant.c"], cwd=tmp_path, check=True)
    subprocess.run([cpp, *flags, "caller.cpp", "plant.o", "-o", "caller"], cwd=tmp_path, check=True)
    found = np.array(re.findall(r"(\d) (\S+)", subprocess.check_output(tmp_path / "caller", text=True)), float)
    assert found[:, 0].tolist() == [step.status for step in steps] and Status.BAD_INPUT in found[:, 0]
    assert found[:, 1] == pytest.approx([step.u[0] for step in steps], abs=1e-4 * design._scaled.model.u_scale[0])


@pytest.mark.parametrize("target", ["--target=thumbv7em-none-eabihf -mcpu=cortex-m4", "--target=x86_64-linux-gnu"])
def test_clang_is_left_no_operation_that_it_may_reorder(target, tmp_path):
    tubegen.generate(variant("travelling"), tmp_path)
    flags = f"{target} -ffreestanding -O1 -ffast-math -Wall -Wextra -pedantic -Werror -S -emit-llvm -o - plant.c"
    code = subprocess.check_output([require_tool("clang"), *flags.split()], cwd=tmp_path, text=True)
    operations = re.findall(r"= f(?:add|sub|mul|div) ([a-z ]*)", code)
    assert len(operations) > 100 and not {"fast", "reassoc"} & set(" ".join(operations).split())
