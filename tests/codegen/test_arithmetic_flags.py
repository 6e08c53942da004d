"""A flag that changes the arithmetic either keeps every promise or does not compile."""

import platform
import subprocess
from functools import cache

import numpy as np
import pytest

import tubegen
from codegen.flagged import compiled, emulated
from guarantee import cases, trials
from support.designs import designed
from support.loops import advance, edge_states, input_excess, state_excess, vertex
from support.tools import require_tool
from tubegen import Status
from tubegen.runners import host

pytestmark = pytest.mark.slow

# float32 cannot tell this set-point from its limit, nor one step's disturbance from none.
PRESSURE = {
    "plant": {"A": [[0.999]], "B": [[0.1]], "x_op": 101325.37},
    "constraints": {"x_min": 101324.37, "x_max": 101326.37, "u_min": -0.125, "u_max": 0.125},
    "disturbance": {"w_max": 0.0002},
    "reference": {"x": 101324.371},
    "controller": {"horizon": 10, "tracking": True},
    "solver": {"precision": "float64"},
}
REORDER = "-fassociative-math -fno-signed-zeros -fno-trapping-math"
UNDONE = [
    "gcc -O2 -fsingle-precision-constant",
    "gcc -O3 -funsafe-math-optimizations",
    f"gcc -O3 {REORDER} -freciprocal-math",
    "gcc -O2 -ffast-math -fno-finite-math-only",
    f"clang -O3 {REORDER}",
    "gcc -O3 -Ofast",
    "clang -O3 -ffast-math",
]
TOLERATED = [
    *(f"clang {level} -fno-honor-nans" for level in ("-O0", "-O1", "-O2", "-Oz")),
    "clang -O2 -fno-honor-infinities",
    "clang -O3 -funsafe-math-optimizations -fapprox-func -fno-honor-nans",
    "clang -O2 -ffast-math -fno-finite-math-only",
    "clang -O2 -fno-honor-nans -fno-honor-infinities",
    "clang -O1 -ffp-model=fast",
    "gcc -O1 -ffinite-math-only",
    "gcc -O2 -funsigned-char -frounding-math",
]
ON_X86 = ["gcc -O2 -mfpmath=387 -fexcess-precision=fast", "gcc -O2 -mfpmath=387 -fexcess-precision=standard"]
ON_CORTEX_M = [
    "gcc -O2 -fsingle-precision-constant -funsafe-math-optimizations -fno-short-enums",
    "zig -O3 -fno-honor-nans -funsafe-math-optimizations",
    "zig -Os -fno-honor-infinities",
]
REFUSED = [
    ("gcc -ffast-math -U__GCC_IEC_559", "without fast math"),  # as a GCC before 4.9
    ("clang -ffast-math -U__clang_major__ -D__clang_major__=10", "Clang before 11"),
    ("clang -cl-single-precision-constant", "constants_must_be_double"),
    ("avr-gcc -mmcu=atmega1284p", "double is narrower than float64"),
]
x86_only = pytest.mark.skipif(platform.machine() != "x86_64", reason="needs an x86 processor")
each_precision = pytest.mark.parametrize("precision", ["float32", "float64"])


@cache
def design_in(precision):
    return designed(PRESSURE) if precision == "float64" else tubegen.design(cases.input_row_case(500, "exact")[1])


@cache
def starts(design):
    return edge_states(design, np.random.default_rng(0), 4, share=0.99)


def closed_loops(design, runner):
    """The inputs of runs from the edge of the domain, in each of which the guarantee must hold."""
    problem, rng, inputs = design.problem, np.random.default_rng(0), []
    for x, budget in zip(starts(design), (1000, 1000, 1, 0), strict=True):
        runner.reset()
        for _ in range(200):
            step = runner.step(x)
            runner.set_budget(budget)
            x = advance(problem, x, step.u) + vertex(problem, rng)
            assert step.status <= Status.SAFE
            assert state_excess(problem, x) <= 0 and input_excess(problem, step.u) <= 0
            inputs.append(step.u)
    return np.array(inputs)


def assert_promises_kept(design, runner):
    closed_loops(design, runner)
    assert not trials.try_inputs(design, runner, steps=150).failures
    for value in (np.nan, -np.nan, np.inf, -np.inf):
        for x in np.where(np.eye(len(design.x_ref)), value, design.x_ref):
            step = runner.step(x)
            assert step.status == Status.BAD_INPUT and input_excess(design.problem, step.u) <= 0
            assert runner.set_reference(x, design.u_ref) == Status.BAD_REFERENCE
    assert runner.step(design.x_ref + 1e30).status == Status.NO_PLAN


@each_precision
@pytest.mark.parametrize("command", UNDONE)
def test_a_flag_that_is_undone_changes_no_bit(command, precision):
    design = design_in(precision)
    plain = compiled(design, " ".join(command.split()[:2]))
    assert np.array_equal(closed_loops(design, compiled(design, command)), closed_loops(design, plain))


@each_precision
@pytest.mark.parametrize("command", [*TOLERATED, *(pytest.param(command, marks=x86_only) for command in ON_X86)])
def test_the_promises_hold_under_the_others(command, precision):
    assert_promises_kept(design_in(precision), compiled(design_in(precision), command))


@each_precision
@pytest.mark.parametrize("command", ON_CORTEX_M)
def test_they_hold_on_the_emulated_m4f(command, precision):
    design = design_in(precision)
    with emulated(design, command) as runner:
        assert_promises_kept(design, runner)


@pytest.mark.parametrize(
    "command",
    ["gcc -O2", "gcc -Ofast", "clang -O0 -fno-honor-nans", "clang -O2 -fno-honor-nans", "clang -O2 -ffast-math"],
)
def test_a_plan_that_has_become_nan_is_never_applied(command):
    design = design_in("float32")
    runner = compiled(design, command)
    for x in (starts(design)[0], np.nan * design.x_ref):
        runner.reset()
        assert runner.step(starts(design)[0]).iterations > 0
        runner.set_budget(0)
        for plan in runner._state.plans:
            plan[0 : len(plan)] = [np.nan] * len(plan)
        step = runner.step(x)
        assert input_excess(design.problem, step.u) <= 0
        assert step.status > Status.SAFE or np.isfinite(runner.prediction()[0]).all()


@x86_only
@each_precision
def test_they_hold_where_subnormal_numbers_are_flushed_to_zero(precision):
    design = design_in(precision)
    sources = {
        "mode.h": "unsigned swap_mode(unsigned mode);",
        "mode.c": "#include <xmmintrin.h>\n"
        "unsigned swap_mode(unsigned mode) { unsigned old = _mm_getcsr(); _mm_setcsr(mode); return old; }",
    }
    runner, swap_mode = tubegen.Controller(design), host.load_library("mode", sources)[1].swap_mode
    starts(design)
    usual = swap_mode(0x9FC0)  # the default, with flush-to-zero and denormals-are-zero
    try:
        assert np.float32(1e-30) * np.float32(1e-10) == 0
        assert_promises_kept(design, runner)
    finally:
        swap_mode(usual)


@pytest.mark.parametrize(("command", "words"), REFUSED)
def test_the_rest_do_not_compile(command, words, tmp_path):
    design = design_in("float64")
    tubegen.generate(design, tmp_path)
    compiler, *flags = command.split()
    arguments = [require_tool(compiler), "-std=c99", *flags, "-fsyntax-only", f"{design.problem.name}.c"]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode != 0 and words in done.stderr
