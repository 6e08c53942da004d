"""Each format, built by the tool that it is for."""

import configparser
import json
import re
from pathlib import Path

import numpy as np
import pytest

import tubegen
from support.loops import advance
from support.tools import missing, require_tool
from tubegen.problem.problem import changed

ARDUINO_HARDWARE = Path("/usr/share/arduino/hardware")  # where Debian's packages put them
ARDUINO_BUILDER = Path("/usr/share/arduino-builder")
STRICT = "-pedantic -Wall -Wextra -Wconversion -Wshadow -Wdouble-promotion -Werror"


def printed(label, output):
    return np.array(re.findall(rf"{label}:(-?[\d.]+(?:e[+-]\d+)?)", output), float)


def undisturbed_inputs(design):
    controller = tubegen.Controller(design)
    x, inputs = design.problem.scenario.x0, []
    for _ in range(design.problem.scenario.steps):
        inputs.append(controller.step(x).u)
        x = advance(design.problem, x, inputs[-1])
    return np.array(inputs)[:, 0]


def test_the_loop_in_the_default_readme_compiles(small_design, tmp_path, run):
    tubegen.generate(small_design, tmp_path)
    readme = (tmp_path / "README.md").read_text(encoding="utf-8")
    (tmp_path / "loop.c").write_text(re.search(r"(?s)```c\n(.*?)```", readme)[1], encoding="utf-8")
    run(require_tool("gcc", "clang"), "-std=c99", *STRICT.split(), "-c", "loop.c", cwd=tmp_path)
    assert (tmp_path / "loop.o").is_file()


def test_cmake_builds_for_the_host_and_its_example_closes_the_loop(small_design, tmp_path, run):
    cmake, source, build = require_tool("cmake"), tmp_path / "my controller", tmp_path / "build"
    tubegen.generate(small_design, source, "cmake")
    run(cmake, "-S", source, "-B", build, f"-DCMAKE_C_FLAGS={STRICT}")
    run(cmake, "--build", build)
    output = run(build / "tank_example")
    assert printed("u0", output) == pytest.approx(undisturbed_inputs(small_design), abs=1e-3)
    assert printed("x0", output)[[0, -1]] == pytest.approx([-5.0, 1.0], abs=1e-3)


@pytest.mark.parametrize(
    ("options", "attribute"),
    [([], "Tag_ABI_VFP_args: VFP registers"), (["-DCORTEX_M_FLAGS=-mcpu=cortex-m0plus"], "Tag_CPU_arch: v6S-M")],
)
def test_cmake_builds_for_cortex_m(small_design, tmp_path, run, options, attribute):
    cmake, readelf = require_tool("cmake"), require_tool("arm-none-eabi-readelf")
    tubegen.generate(small_design, tmp_path, "cmake")
    run(cmake, "-S", ".", "-B", "build-arm", "-DCMAKE_TOOLCHAIN_FILE=cortex-m.cmake", *options, cwd=tmp_path)
    run(cmake, "--build", "build-arm", cwd=tmp_path)
    assert attribute in run(readelf, "-A", tmp_path / "build-arm" / "libtank.a")


def test_cmake_drops_into_a_project_that_uses_fast_math(small_design, tmp_path, run):
    cmake = require_tool("cmake")
    tubegen.generate(tubegen.design(changed(small_design.problem, name="test")), tmp_path / "mpc", "cmake")
    lines = re.search(r"(?s)```cmake\n(.*?)```", (tmp_path / "mpc" / "README.md").read_text(encoding="utf-8"))[1]
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.13)\nproject(firmware C)\nenable_testing()\n"
        "add_compile_options(-ffast-math)\nadd_executable(your_firmware mpc/example/main.c)\n"
        + lines.replace("path/to/this/folder", "mpc"),
        encoding="utf-8",
    )
    run(cmake, "-S", tmp_path, "-B", tmp_path / "build")
    assert "test_example" not in run(cmake, "--build", tmp_path / "build")
    assert printed("x0", run(tmp_path / "build" / "your_firmware"))[-1] == pytest.approx(1.0, abs=1e-3)


def firmware_with(design, folder, lines):
    """Writes a CMake project around the controller's folder. MAIN stands for a source file that uses it."""
    tubegen.generate(design, folder / "mpc", "cmake")
    text = "\n".join(["cmake_minimum_required(VERSION 3.13)", *lines]).replace("MAIN", "mpc/example/main.c")
    (folder / "CMakeLists.txt").write_text(text, encoding="utf-8")


ADD = "add_subdirectory(mpc)"
LINK = "target_link_libraries(tank PRIVATE tubegen::tank)"
OWN_FOLDER = 'if(NOT tank_SOURCE_DIR STREQUAL CMAKE_SOURCE_DIR)\nmessage(FATAL_ERROR "taken")\nendif()'
FIRMWARE = {
    "its project and a later target": ["project(tank C)", ADD, OWN_FOLDER, "add_executable(tank MAIN)", LINK],
    "an earlier target": ["project(rig C)", "add_executable(tank MAIN)", ADD, LINK],
    "a later library in the same folder": [
        *("project(rig C)", "set(CMAKE_ARCHIVE_OUTPUT_DIRECTORY lib)", ADD, "add_library(tank MAIN)", LINK),
        *('file(WRITE empty.c "")', "add_executable(rig empty.c)", "target_link_libraries(rig tank)"),
    ],
    "the controller": ["project(rig C)", ADD, "add_executable(rig MAIN)", "target_link_libraries(rig PRIVATE tank)"],
}


@pytest.mark.slow
@pytest.mark.parametrize("owner", FIRMWARE)
def test_cmake_leaves_the_controllers_name_to_the_firmware(small_design, tmp_path, run, owner):
    cmake, build = require_tool("cmake"), tmp_path / "build"
    firmware_with(small_design, tmp_path, FIRMWARE[owner])
    run(cmake, "-S", tmp_path, "-B", build, "-DTANK_UNOPTIMISED=ON")  # which compiles sooner
    run(cmake, "--build", build)
    (program,) = (path for path in (build / "tank", build / "rig") if path.is_file())
    assert printed("x0", run(program))[-1] == pytest.approx(1.0, abs=1e-3)
    assert (build / "mpc" / "libtank.a").is_file() == (owner == "the controller")


@pytest.mark.slow
@pytest.mark.parametrize("unoptimised", ["OFF", "ON"])
def test_cmake_optimises_the_controller_alone_in_clangs_debug_build(small_design, tmp_path, run, unoptimised):
    cmake, build = require_tool("cmake"), tmp_path / "build"
    firmware_with(small_design, tmp_path, FIRMWARE["an earlier target"])
    options = [f"-DCMAKE_C_COMPILER={require_tool('clang')}", "-DCMAKE_BUILD_TYPE=Debug"]
    run(cmake, "-S", tmp_path, "-B", build, *options, f"-DTANK_UNOPTIMISED={unoptimised}")
    output = run(cmake, "--build", build, "--verbose")
    assert re.findall(r"-O2 .* -c .*/(\w+\.c)$", output, re.MULTILINE) == ["tank.c"] * (unoptimised == "OFF")
    assert "warning" not in output


def test_arduino_builds_the_example_sketch(small_design, tmp_path, run):
    builder = require_tool("arduino-builder")
    if not (ARDUINO_HARDWARE / "arduino" / "avr").is_dir():
        missing("Arduino's AVR core is not installed")
    library, build = tmp_path / "libraries" / "tank", tmp_path / "build"
    build.mkdir()
    tubegen.generate(small_design, library, "arduino")
    output = run(
        *(builder, "-compile", "-hardware", ARDUINO_HARDWARE, "-hardware", ARDUINO_BUILDER, "-tools", "/usr/bin"),
        *("-libraries", library.parent, "-fqbn", "arduino:avr:mega:cpu=atmega2560", "-warnings", "all"),
        # Debian 12's core uses a macro that its own avr-gcc gives only to C, so that no sketch at all compiles.
        *("-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__"),
        *("-build-path", build, library / "examples" / "ControlLoop" / "ControlLoop.ino"),
    )
    assert (build / "ControlLoop.ino.hex").stat().st_size > 0
    assert not re.search(r"(?i)(tank|ControlLoop|simulated_plant).*warning|warning.*library", output)


def test_platformio_gets_a_library_and_a_project_that_uses_it(small_design, tmp_path, run):
    """PlatformIO itself downloads its toolchains, so the sketch runs here against a few lines of Arduino."""
    tubegen.generate(small_design, tmp_path, "platformio")
    manifest = json.loads((tmp_path / "library.json").read_bytes())
    project, settings = tmp_path / "examples" / "control_loop", configparser.ConfigParser()
    settings.read(project / "platformio.ini", encoding="utf-8")
    library = (project / settings["env:control_loop"]["lib_deps"].removeprefix("tank=symlink://")).resolve()
    assert library == tmp_path.resolve() and (library / "src" / manifest["headers"]).is_file()

    (tmp_path / "Arduino.h").write_text(
        """
        #include <cstdint>
        #include <iostream>
        static uint32_t now = 4294900000u; // wraps during the run
        static uint32_t elapsed_ms;
        inline uint32_t micros() { return now; }
        inline uint32_t millis() { return elapsed_ms; }
        static struct {
            void begin(long) {}
            template <class T> void print(T value, int = 0) { std::cout << value; }
            template <class T> void println(T value) { std::cout << value << std::endl; }
        } Serial;
        void setup();
        void loop();
        int main() { for (setup(); elapsed_ms <= 1500; now += 1000, ++elapsed_ms) loop(); }
        """,
        encoding="utf-8",
    )
    run(require_tool("gcc", "clang"), *manifest["build"]["flags"], "-c", "src/tank.c", cwd=tmp_path)
    run(
        require_tool("g++", "clang++"),
        "-I.",
        "-Isrc",
        project / "src" / "main.cpp",
        "tank.o",
        "-o",
        "loop",
        cwd=tmp_path,
    )
    output = run(tmp_path / "loop")
    assert printed("u0", output) == pytest.approx(undisturbed_inputs(small_design)[1::2], abs=1e-3)
    assert not printed("faults", output).any() and not printed("overruns", output).any()
