"""The generated C against compilers and their sanitizers."""

import re
import subprocess
from pathlib import Path

import pytest

import tubegen
from support.sensed import SensedPlant
from support.tools import require_tool
from support.variants import NAMES, variant

STRICT = "-std=c99 -pedantic -Wall -Wextra -Wconversion -Wshadow -Wdouble-promotion -Wvla -Wundef -Werror"
CORTEX_M = "-mthumb -mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=hard -ffreestanding"
HELIUM = "--target=thumb-none-eabihf -mcpu=cortex-m55 -ffreestanding"


def run(folder, tool, arguments):
    done = subprocess.run([require_tool(tool), *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_it_is_clean_under_strict_flags(generated):
    for compiler, flags in (("clang", ""), ("clang", HELIUM), ("arm-none-eabi-gcc", CORTEX_M)):
        run(generated, compiler, f"{STRICT} {flags} -fsyntax-only plant.c".split())
    run(generated, "gcc", f"{STRICT} -O2 -c plant.c".split())  # some of GCC's warnings need the optimiser

    symbols = [line.split()[-2:] for line in run(generated, "nm", ["plant.o"]).splitlines()]
    assert {name for kind, name in symbols if kind == "U"} <= {"memcpy", "memset"}
    assert not [name for kind, name in symbols if kind in "bBdDcC"], "writable globals"
    verbs = (
        "init",
        "start",
        "step",
        "set_reference",
        "set_target",
        "set_budget",
        "iterations",
        "disturbance_ratio",
        "prediction",
    )
    header = (generated / "plant.h").read_text(encoding="utf-8")
    verbs += ("set_trajectory",) * ("PLANT_PREVIEW" in header) + ("set_load",) * ("PLANT_ND 0" not in header)
    verbs += ("estimate", "move_origin") * ("PLANT_SETTLING" in header)
    assert {name for kind, name in symbols if kind in "TR"} == {f"plant_{verb}" for verb in verbs}


def test_no_function_calls_itself_or_a_later_one(generated):
    code = re.sub(r"/\*.*?\*/", "", (generated / "plant.c").read_text(encoding="utf-8"), flags=re.DOTALL)
    functions = re.findall(r"^(?:INLINED|OUT_OF_LINE|HOT|COLD) [\w *]*?(\w+)\((.*?)^}", code, re.DOTALL | re.MULTILINE)
    assert len(functions) > 30
    for place, (_, body) in enumerate(functions):
        assert not {name for name, _ in functions[place:]} & set(re.findall(r"(\w+)\(", body))


@pytest.mark.parametrize("name", NAMES)
def test_the_sanitizers_find_nothing(name, tmp_path):
    design = variant(name)
    tubegen.generate(design, tmp_path)
    model = design._scaled.model
    arrays = {"ORIGIN": model.x_ref, "SCALE": model.x_scale}
    if model.estimator is not None:
        arrays["READINGS"] = SensedPlant(design.problem, design.x_ref).read()
    numbers = [f"-D{macro}=((const double[]){{{','.join(map(repr, v.tolist()))}}})" for macro, v in arrays.items()]
    driver = str(Path(__file__).with_name("exercise.c"))
    flags = ["-std=c99", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-I.", *numbers]
    run(tmp_path, "clang", [*flags, "plant.c", driver, "-o", "exercise"])
    done = subprocess.run([tmp_path / "exercise"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
