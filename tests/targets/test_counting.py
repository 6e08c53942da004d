"""The emulators' figures, on a stand-in controller whose instructions and stack can be counted by eye."""

import pytest

from tubegen import ToolError
from tubegen.emulator import unicorn_machine
from tubegen.runners.emulated import EmulatedController
from tubegen.toolchain.stack import stack_reserve
from tubegen.toolchain.targets import find_core

HEADER = """
#include <stdint.h>
#define LOOP_NX 1
#define LOOP_NU 1
typedef float loop_real;
typedef struct { uint32_t budget; uint8_t ballast[1000]; } loop_controller;
void loop_init(loop_controller *c);
int loop_step(loop_controller *c, const loop_real *x, loop_real *u);
int loop_set_reference(loop_controller *c, const loop_real *x, const loop_real *u);
void loop_set_budget(loop_controller *c, uint32_t budget);
uint32_t loop_iterations(const loop_controller *c);
"""

SOURCE = """
#include "loop.h"
static const uint8_t table[%d] = {1};
void loop_init(loop_controller *c) { c->budget = 1; }
int loop_set_reference(loop_controller *c, const loop_real *x, const loop_real *u) { return table[c->budget]; }
void loop_set_budget(loop_controller *c, uint32_t budget) { c->budget = budget; }
uint32_t loop_iterations(const loop_controller *c) { return c->budget; }
__attribute__((naked)) int loop_step(loop_controller *c, const loop_real *x, loop_real *u) { __asm__("%s"); }
"""

# 7 instructions outside the loop. Its 300 IT blocks, of both widths and half skipped, straddle every page boundary.
LOOP = """
    push {r4, lr}; sub sp, #96; str r0, [sp]; ldr r4, [r0]
    1:; .rept 300; cmp r4, #2; itete eq; addeq r3, #1; addne.w r3, r3, #2; addeq.w r3, r3, #3; addne r3, #4; .endr
    subs r4, #1; bne 1b
    add sp, #96; movs r0, #0; pop {r4, pc}
"""
PER_PASS = 300 * 6 + 2


def sources(assembly=LOOP, table=2):
    lines = assembly.replace(";", "\n").split("\n")
    return {"loop.h": HEADER, "loop.c": SOURCE % (table, "\\n".join(lines))}


@pytest.mark.parametrize("target", ["cortex-m3", "cortex-m4f", "cortex-m7", "cortex-m33", "cortex-m55"])
def test_instructions_and_stack_are_exact(request, target):
    if find_core(target).unicorn_model is None:
        request.getfixturevalue("qemu")
    with EmulatedController(sources(), target) as loop:
        for passes in (1, 3, 1000, 3):
            loop.set_budget(passes)
            step = loop.step([0.0])
            assert (step.instructions, step.iterations) == (7 + passes * PER_PASS, passes)
        assert loop.stack_bytes == 8 + 96


def test_sizes_count_tables_and_variables():
    with (
        EmulatedController(sources(table=8), "cortex-m4f") as plain,
        EmulatedController(sources(table=4008), "cortex-m4f") as heavy,
    ):
        assert heavy.flash_bytes - plain.flash_bytes == 4000
        assert 300 * 16 < plain.flash_bytes < 300 * 16 + 500
        assert plain.ram_bytes == 1004 + 4 * 4


@pytest.mark.parametrize("target", ["cortex-m0plus", "cortex-m4f"])
@pytest.mark.parametrize("call", ["side(); middle();", "void (*volatile f)(void) = middle; f();"])
def test_the_stack_reserve_follows_the_deepest_chain_of_calls(target, call):
    function = "__attribute__((noinline)) static void %s(void) { volatile char a[%d]; a[0] = 1; %s a[1] = 1; }\n"
    files = sources()
    files["loop.c"] = (
        files["loop.c"].partition("__attribute__((naked))")[0]
        + function % ("leaf", 4000, "")
        + function % ("middle", 2000, "leaf();")
        + function % ("side", 5000, "")
        + f"int loop_step(loop_controller *c, const loop_real *x, loop_real *u) {{ {call} return 0; }}"
    )
    with EmulatedController(files, target) as nested:
        nested.step([0.0])
        assert 6000 <= nested.stack_bytes <= stack_reserve(nested.image) < 6400


def test_the_profile_counts_each_address():
    with EmulatedController(sources(), "cortex-m4f") as loop:
        loop.set_budget(5)
        loop.profile(clear=True)
        loop.step([0.0])
        assert loop.profile("symbol")["loop_step"] == 7 + 5 * PER_PASS
        assert list(loop.profile("address").values()).count(5) == PER_PASS


@pytest.mark.parametrize(
    ("target", "assembly"),
    [
        ("cortex-m4f", "mov r0, #0xF0000000; ldr r0, [r0]; bx lr"),
        ("cortex-m0plus", ".short 0xee30, 0x0a00; movs r0, #0; bx lr"),  # vadd.f32, which this core lacks
        ("cortex-m55", "udf #0"),
    ],
)
def test_a_fault_is_an_error(request, target, assembly):
    if target == "cortex-m55":
        request.getfixturevalue("qemu")
    with EmulatedController(sources(assembly), target) as broken, pytest.raises(ToolError, match="faulted"):
        broken.step([0.0])


def test_an_endless_step_is_stopped(monkeypatch):
    monkeypatch.setattr(unicorn_machine, "INSTRUCTION_LIMIT", 100_000)
    with EmulatedController(sources("1:; b 1b"), "cortex-m4f") as stuck, pytest.raises(ToolError, match="not return"):
        stuck.step([0.0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("target", "machine"), [("cortex-m0plus", "mps2-an385"), ("cortex-m4f", "mps2-an386"), ("cortex-m7", "mps2-an500")]
)
def test_unicorn_and_qemu_agree_on_a_real_controller(small, matches_host, qemu, monkeypatch, target, machine):
    monkeypatch.setattr("tubegen.runners.emulated._RAM_BYTES", 1 << 20)
    on_qemu = find_core(target).model_copy(update={"unicorn_model": None, "qemu_machine": machine})
    seen = []
    for core in (target, on_qemu):
        with EmulatedController(small, core) as emulated:
            steps = matches_host(emulated, small)
            seen.append(([(step.instructions, *step.u) for step in steps], emulated.stack_bytes))
    assert seen[0] == seen[1]
