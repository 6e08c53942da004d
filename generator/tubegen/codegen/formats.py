"""The layouts of a generated folder, and the files that go with the controller in each."""

from dataclasses import dataclass
from typing import Any

from tubegen.codegen.templating import render
from tubegen.errors import SpecError
from tubegen.model.design import DesignValue
from tubegen.problem.problem import has_estimator, input_before_start, load_at_start
from tubegen.problem.sensing import sensor_rows
from tubegen.readers.messages import did_you_mean, quoted

# CMake keeps the first for itself. The rest would be taken for the system's libraries, as in `-lm`.
_NOT_CMAKE_TARGETS = {
    *("all", "clean", "help", "install", "test", "package", "package_source", "preinstall", "depend", "edit_cache"),
    *("rebuild_cache", "all_build", "zero_check", "run_tests", "debug", "optimized", "general", "interface"),
    *("c", "m", "gcc", "dl", "rt"),
}
_EXAMPLE_PERIOD = 0.01  # seconds, for a spec with no dt


@dataclass(frozen=True)
class Layout:
    """`files` maps a path in the folder to its template in templates/packaging."""

    format: str
    source_folder: str
    files: dict[str, str]


_LAYOUTS = (
    Layout("c", "", {"README.md": "c/README.md.j2"}),
    Layout(
        "cmake",
        "src/",
        {
            "README.md": "cmake/README.md.j2",
            "CMakeLists.txt": "cmake/CMakeLists.txt.j2",
            "cortex-m.cmake": "cmake/cortex-m.cmake.j2",
            "example/main.c": "cmake/main.c.j2",
            "example/simulated_plant.h": "simulated_plant.h.j2",
        },
    ),
    Layout(
        "arduino",
        "src/",
        {
            "README.md": "arduino/README.md.j2",
            "library.properties": "arduino/library.properties.j2",
            "examples/ControlLoop/ControlLoop.ino": "sketch.cpp.j2",
            "examples/ControlLoop/simulated_plant.h": "simulated_plant.h.j2",
        },
    ),
    Layout(
        "platformio",
        "src/",
        {
            "README.md": "platformio/README.md.j2",
            "library.json": "platformio/library.json.j2",
            "examples/control_loop/platformio.ini": "platformio/platformio.ini.j2",
            "examples/control_loop/src/main.cpp": "sketch.cpp.j2",
            "examples/control_loop/src/simulated_plant.h": "simulated_plant.h.j2",
        },
    ),
)
FORMATS = tuple(layout.format for layout in _LAYOUTS)


def layout_of(format: str) -> Layout:
    for layout in _LAYOUTS:
        if layout.format == str(format).lower():
            return layout
    hint = did_you_mean(str(format), FORMATS)
    raise SpecError(f"There is no format {quoted(format)}. The formats are {', '.join(FORMATS)}.{hint}")


def packaging_files(design: DesignValue, layout: Layout) -> dict[str, str]:
    """Build files, the example and the README: all of them the user's to edit."""
    values = _template_values(design, layout)
    return {path: render(f"packaging/{template}", **values) for path, template in layout.files.items()}


def _template_values(design: DesignValue, layout: Layout) -> dict[str, Any]:
    problem = design.problem
    name, plant = problem.name, problem.plant
    period = plant.dt or _EXAMPLE_PERIOD
    clock, ticks_per_second = ("micros", 1e6) if period < 60 else ("millis", 1e3)
    return {
        "name": name,
        "NAME": name.upper(),
        "source_folder": layout.source_folder,
        "short_name": f"{name}_mpc" if name.lower() in _NOT_CMAKE_TARGETS else name,
        "precision": problem.solver.precision,
        "guarantee": design.guarantee,
        "plant": plant,
        "start": plant.x_op if problem.scenario.x0 is None else problem.scenario.x0,
        "before": input_before_start(problem),
        "has_estimator": has_estimator(problem),
        "sensors": problem.sensors and sensor_rows(plant, problem.sensors),
        "given": "x" if problem.sensors is None else "measured",
        "count": "NX" if problem.sensors is None else "NM",
        "read": "read_state" if problem.sensors is None else "read_sensors",
        "load": load_at_start(problem),
        "load_effect": plant.E @ (load_at_start(problem) - plant.d_op) if problem.loads else None,
        "gives_load": problem.loads is not None and any(problem.loads.measured),
        "steps": problem.scenario.steps,
        "clock": clock,
        "period_ticks": min(max(round(period * ticks_per_second), 1), 2**31),
    }
