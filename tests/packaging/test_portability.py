"""The generated C among other people's macros, beside another controller, and where int has 16 bits."""

import re

import numpy as np
import pytest

import tubegen
from support.loops import advance, vertex
from support.plants import chisci, masses, random_spec
from support.tools import require_tool
from tubegen.codegen.sources import controller_sources
from tubegen.codegen.templating import c_real
from tubegen.problem.problem import changed

STRICT = ["-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Wdouble-promotion", "-Werror"]
OBJECT_MACROS = """
    B0 B1 B10 A0 A1 D0 D1 PI HALF_PI TWO_PI EULER HIGH LOW INPUT OUTPUT DEFAULT EXTERNAL INTERNAL CHANGE RISING SERIAL
    DISPLAY DEC HEX BIN SP SREG N X Y Z R0 R1 I SS SCK LED_BUILTIN SET RESET ENABLE DISABLE ERROR SUCCESS NVIC SCB FPU
    DWT ITM MPU CRC RNG ADC DAC RCC PWR FLASH __I __O __IO small near far
"""
FUNCTION_MACROS = "min max abs round sq constrain radians degrees bit word sei cli F UNUSED"
PLATFORM_MACROS = "".join(
    [f"#define {name} 1 @\n" for name in OBJECT_MACROS.split()]
    + [f"#define {name}(...) 1 @\n" for name in FUNCTION_MACROS.split()]
)
KINDS = {
    "equality": chisci(),
    "admm": chisci(solver={"method": "admm"}, controller={"horizon": 6}, scenario={"x0": [-2.0, 1.0]}),
    "ellipsoid": random_spec(3, n=2, m=1, horizon=6, terminal="ellipsoid", tracking=True, rows=True),
    "polytope": random_spec(4, n=3, m=2, horizon=6, terminal="polytope", controller={"control_horizon": 4}),
}


@pytest.fixture(scope="module")
def designs():
    return {kind: tubegen.design(tubegen.Problem.from_dict({**spec, "name": "tank"})) for kind, spec in KINDS.items()}


def literals(values):
    return ", ".join(c_real(value, "float32") for value in np.ravel(values))


@pytest.mark.parametrize("kind", KINDS)
def test_the_header_survives_platform_macros_in_c_and_cpp(designs, kind, tmp_path, run):
    tubegen.generate(designs[kind], tmp_path)
    system = "#include <stdbool.h>\n#include <stddef.h>\n#include <stdint.h>\n"
    use = '#include "tank.h"\n#include "tank.h"\ntank_controller a[TANK_NX + TANK_NU + TANK_HORIZON];\n'
    (tmp_path / "user.txt").write_text(system + PLATFORM_MACROS + use, encoding="utf-8")
    for language in (["-xc", "-std=c99"], ["-xc++", "-std=c++11"], ["-xc++", "-std=c++20"]):
        assert run(require_tool("gcc", "clang"), *language, *STRICT, "-fsyntax-only", "user.txt", cwd=tmp_path) == ""


def test_no_accepted_name_collides_with_the_controllers_own_words(designs, tmp_path, run):
    """A name collides if one of the words made from it is already in the code."""
    texts = [text for design in designs.values() for text in controller_sources(design).values()]
    words = set(re.findall(r"\b[A-Za-z]\w*", re.sub(r"(?s)/\*.*?\*/", "", "".join(texts))))
    suffixes = {word[4:] for word in words if word.lower().startswith("tank_")}
    assert {"_step", "_NX", "_H"} <= suffixes
    for kind, design in designs.items():
        names = {word.removesuffix(end).lower() for word in words for end in suffixes if word.endswith(end)}
        for name in sorted(names - {"tank", "tank_tables"}):
            try:
                problem = changed(design.problem, name=name)
            except tubegen.SpecError:
                continue
            tubegen.generate(tubegen.design(problem), tmp_path / kind / name)
            run(
                require_tool("gcc", "clang"), "-std=c99", *STRICT, "-fsyntax-only", tmp_path / kind / name / f"{name}.c"
            )


def test_a_float32_and_a_float64_controller_link_into_one_program(small_design, tmp_path, run):
    other = tubegen.design(tubegen.Problem.from_dict(masses(name="rig", solver={"precision": "float64"})))
    for design in (small_design, other):
        tubegen.generate(design, tmp_path / design.problem.name)
    (tmp_path / "main.cpp").write_text(
        r"""
        #include <cstdio>
        #include "tank.h"
        #include "rig.h"
        static_assert(sizeof(tank_real) == 4 && sizeof(rig_real) == 8 && TANK_NX == 2 && RIG_NX == 6, "");
        int main() {
            static tank_controller tank;
            static rig_controller rig;
            tank_real x[TANK_NX] = {-5.0f, 1.5f}, u[TANK_NU];
            rig_real y[RIG_NX] = {}, v[RIG_NU];
            tank_init(&tank);
            rig_init(&rig);
            const int status = tank_step(&tank, x, u) | rig_step(&rig, y, v);
            std::printf("%.9g %.17g %.17g", double(u[0]), v[0], v[1]);
            return status;
        }
        """,
        encoding="utf-8",
    )
    run(require_tool("gcc", "clang"), "-std=c99", *STRICT, "-c", "tank/tank.c", "rig/rig.c", cwd=tmp_path)
    run(require_tool("g++", "clang++"), "-Itank", "-Irig", "main.cpp", "tank.o", "rig.o", "-o", "both", cwd=tmp_path)
    expected = [*tubegen.Controller(small_design).step([-5.0, 1.5]).u, *tubegen.Controller(other).step(np.zeros(6)).u]
    assert list(map(float, run(tmp_path / "both").split())) == pytest.approx(expected, abs=1e-5)


AVR_REPLAY = r"""
#include <avr/io.h>
#include <avr/sleep.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include "tank.h"

static const float states[] = {STATES};

static int send(char letter, FILE *stream) {
    while (!(UCSR0A & (1 << UDRE0))) {}
    UDR0 = letter;
    return 0;
}

int main(void) {
    static tank_controller controller;
    static FILE port = FDEV_SETUP_STREAM(send, NULL, _FDEV_SETUP_WRITE);
    UCSR0B = 1 << TXEN0;
    tank_init(&controller);
    tank_set_budget(&controller, 65536UL); /* 0, if it is ever narrowed to an int */
    for (size_t k = 0; k < sizeof states / sizeof *states; k += TANK_NX) {
        float u[TANK_NU];
        uint32_t bits;
        const int status = tank_step(&controller, &states[k], u);
        memcpy(&bits, u, sizeof bits);
        fprintf(&port, "step %d %lu %lu\n", status, bits, tank_iterations(&controller));
    }
    fprintf(&port, "beyond %d\n", tank_prediction(&controller, 65537UL, NULL, NULL));
    sleep_mode(); /* with interrupts off, this ends the simulation */
    return sizeof(int) != 2;
}
"""


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "level"), [*((kind, "-Os") for kind in KINDS), ("equality", "-Ofast")])
def test_an_8_bit_avr_takes_the_same_steps_as_the_host(designs, kind, level, tmp_path, run):
    compiler, simulator, design = require_tool("avr-gcc"), require_tool("simavr"), designs[kind]
    limits, host = design.problem.constraints, tubegen.Controller(design)
    rng = np.random.default_rng(0)
    host.set_budget(65536)
    x, states, steps = design.problem.scenario.x0, [], []
    for k in range(8):
        states.append(np.full_like(x, np.nan) if k == 5 else np.float32(x))
        steps.append(host.step(states[-1]))
        x = advance(design.problem, x, steps[-1].u) + vertex(design.problem, rng)
    assert any(step.iterations for step in steps)

    tubegen.generate(design, tmp_path)
    table = ", ".join("NAN" if np.isnan(value) else literals(value) for value in np.ravel(states))
    (tmp_path / "replay.c").write_text(AVR_REPLAY.replace("STATES", table), encoding="utf-8")
    run(compiler, "-mmcu=atmega1284p", "-std=c99", level, *STRICT, "-c", "tank.c", cwd=tmp_path)
    run(compiler, "-mmcu=atmega1284p", "-Os", "replay.c", "tank.o", "-lm", "-o", "replay.elf", cwd=tmp_path)
    output = run(simulator, "-m", "atmega1284p", "-f", "16000000", "replay.elf", cwd=tmp_path)

    statuses, bits, iterations = np.array(re.findall(r"step (\d) (\d+) (\d+)", output), np.uint32).T.copy()
    half_range = (limits.u_max[0] - limits.u_min[0]) / 2
    assert statuses.tolist() == [step.status for step in steps]
    assert bits.view(np.float32) == pytest.approx([step.u[0] for step in steps], abs=1e-3 * half_range)
    assert iterations.any() and f"beyond {tubegen.Status.BAD_INPUT:d}" in output
