"""The Problem: a spec that has been read and checked."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tubegen._arrays import Array
from tubegen.errors import SpecError
from tubegen.problem import sections
from tubegen.problem.export import SECTION_TYPES, applicable, plain_data, section_keys
from tubegen.problem.names import DEFAULT_NAME, checked_name, derived_name
from tubegen.problem.options import read_controller, read_tightening
from tubegen.problem.plant import read_plant, sampled, system_keys
from tubegen.problem.reference import optional_vector, read_reference
from tubegen.problem.scenario import read_scenario
from tubegen.problem.schema import validated
from tubegen.problem.sensing import check_estimator_size, read_loads, read_sensors
from tubegen.problem.sets import read_constraints, read_disturbance
from tubegen.readers.messages import about, printable
from tubegen.readers.size_limits import check_margins
from tubegen.readers.spec_files import line_of, read_spec

_ON_OUTPUTS = {"constraints": ("y_min", "y_max"), "reference": ("y",), "controller": ("Qy",)}
_EXTENSIONS = {
    "plant": ("C", "delay", "E"),
    "sensors": ("noise",),
    "constraints": ("y_min", "y_max", "du_min", "du_max", "soft"),
    "reference": ("y",),
    "controller": ("Qy", "R_du", "preview"),
}


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Problem:
    """A plant, its limits, a bound on the disturbance and the controller's options: checked, and immutable.

    Each argument is one section of the spec, as a mapping whose matrices may be lists, arrays, MATLAB-style text
    or names of files. `plant` may also be a discrete-time system with `.A`, `.B` and `.dt`::

        Problem(plant={"A": A, "B": B}, constraints={"u_min": -1, "u_max": 1}, controller={"horizon": 10})

    The attributes hold the same sections, complete and in discrete time, with read-only arrays.
    `tightening.K` follows u = K x; python-control's gains are the negative of that.
    """

    name: str
    plant: sections.Plant
    constraints: sections.Constraints
    disturbance: sections.Disturbance | None
    reference: sections.Reference
    controller: sections.ControllerOptions
    tightening: sections.TighteningOptions
    solver: sections.SolverOptions
    scenario: sections.Scenario
    sensors: sections.Sensors | None
    loads: sections.Loads | None

    def __init__(
        self,
        *,
        name: str | None = None,
        plant: Any = None,
        constraints: Any = None,
        disturbance: Any = None,
        reference: Any = None,
        controller: Any = None,
        tightening: Any = None,
        solver: Any = None,
        scenario: Any = None,
        sensors: Any = None,
        loads: Any = None,
        **unknown: Any,
    ) -> None:
        given = (
            name,
            plant,
            constraints,
            disturbance,
            reference,
            controller,
            tightening,
            solver,
            scenario,
            sensors,
            loads,
        )
        spec = {field.name: value for field, value in zip(fields(self), given, strict=True) if value is not None}
        vars(self).update(_read({**spec, **unknown}, Path(), DEFAULT_NAME))

    @classmethod
    def from_dict(cls, spec: Mapping[str, Any]) -> "Problem":
        """From a mapping with the structure of a spec file. Files are looked for from the working directory."""
        return cls._from(spec, Path(), DEFAULT_NAME)

    def to_dict(self) -> dict[str, Any]:
        """The spec as plain data, with every file's content inlined. `from_dict` gives an equal Problem for it.

        A continuous-time plant stays so. An absent limit is an infinite float; for strict JSON, write it as null,
        or as "inf" and "-inf". Defaults are spelled out, so delete `terminal` and `tracking` to let the design pick.
        With outputs, sensors, loads, steps, delay, soft limits or preview the design always picks, and they are left
        out.
        """
        return plain_data(vars(self)["_spec"])

    @classmethod
    def _from(cls, spec: Any, folder: Path, default_name: str) -> "Problem":
        problem = object.__new__(cls)
        vars(problem).update(_read(spec, folder, default_name))
        return problem

    def __eq__(self, other: object) -> bool:
        return self.to_dict() == other.to_dict() if isinstance(other, Problem) else NotImplemented

    def __hash__(self) -> int:
        return hash((self.name, self.plant.states, self.controller.horizon))

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem.from_dict, (as_stated(self),)  # copied arrays would be writable

    def __repr__(self) -> str:
        n, m = self.plant.B.shape
        kind = "nominal" if self.disturbance is None else "robust"
        return f"<Problem {self.name}: n = {n}, m = {m}, horizon {self.controller.horizon}, {kind}>"


def load(path: str | os.PathLike[str]) -> Problem:
    """Reads a TOML or JSON spec. The files that it names are looked for beside it."""
    if not isinstance(path, str | os.PathLike):
        raise SpecError(f"load needs a file's name, not a {type(path).__name__}. Problem.from_dict takes a mapping.")
    path = Path(path)
    with about(path):
        spec, text = read_spec(path)
    return located(spec, path, text)


def located(spec: Any, path: Path, text: str) -> Problem:
    """The Problem of a file's data. Errors name the file, and the line of `text`."""
    try:
        return Problem._from(spec, path.parent, derived_name(path.stem))
    except SpecError as error:
        places = [(line_of(message, text), message) for message in str(error).split("\n")]
        lines = (f"{printable(str(path))}: {f'line {line}: ' if line else ''}{message}" for line, message in places)
        raise SpecError("\n".join(lines)) from None


def scenario_start(problem: Problem) -> Array:
    return problem.plant.x_op if problem.scenario.x0 is None else problem.scenario.x0


def input_before_start(problem: Problem) -> Array:
    return problem.plant.u_op if problem.scenario.u0 is None else problem.scenario.u0


def load_at_start(problem: Problem) -> Array:
    if problem.loads is None:
        return np.zeros(0)
    return problem.loads._middle if problem.scenario.d0 is None else problem.scenario.d0


def has_estimator(problem: Problem) -> bool:
    return problem.sensors is not None or problem.loads is not None


def measured_names(problem: Problem) -> tuple[str, ...]:
    """What a step takes."""
    return problem.plant.states if problem.sensors is None else problem.sensors.measured


def as_nominal(problem: Problem) -> Problem:
    """For a design that promises nothing. An estimator stays as it is, so it still has to know W."""
    if not has_estimator(problem):
        return changed(problem, disturbance=None, tightening=None)
    plain = changed(problem, tightening=None)
    vars(plain).update(disturbance=None, _ignored=plain.disturbance or ignored_disturbance(plain))
    return plain


def ignored_disturbance(problem: Problem) -> sections.Disturbance | None:
    """The W that `as_nominal` has set aside."""
    return vars(problem).get("_ignored")


def preview_rows(problem: Problem) -> int:
    """How many rows of a trajectory the controller can see: those up to the end of a plan."""
    return min(problem.plant.delay) + problem.controller.horizon + 1


def goes_beyond_the_paper(problem: Problem) -> bool:
    """Whether the spec has outputs, sensors, loads, steps, delay, soft limits or preview. By default it then tracks."""
    return _has_extensions(vars(problem)["_spec"])


def _has_extensions(canonical: Mapping[str, Any]) -> bool:
    return any(key in (canonical.get(section) or ()) for section, keys in _EXTENSIONS.items() for key in keys)


def changed(problem: Problem, **changes: Mapping[str, Any] | str | None) -> Problem:
    """A copy with some keys replaced. None removes a key or a whole section. Keys that cease to apply go too.

    A key's value is replaced whole, also where it is a table of names.
    """
    spec = as_stated(problem)
    for section, keys in changes.items():
        if not isinstance(keys, Mapping):
            spec[section] = keys
            continue
        merged = {**spec.get(section, {}), **keys}
        if section in ("controller", "tightening"):
            merged = applicable(merged)
        elif section == "disturbance" and any(value is not None for value in keys.values()):
            merged = {key: value for key, value in merged.items() if (key == "H") == (keys.get("H") is not None)}
        spec[section] = {**merged, **keys}
    other = Problem.from_dict(spec)
    if ignored_disturbance(problem) is not None:
        vars(other).update(disturbance=None, _ignored=other.disturbance)
    return other


def left_open(problem: Problem) -> frozenset[str]:
    """Which of controller.terminal and controller.tracking the spec does not state, so that the design may pick."""
    return frozenset(vars(problem)["_open"])


def as_stated(problem: Problem) -> dict[str, Any]:
    spec = problem.to_dict()
    return {**spec, "controller": {k: v for k, v in spec["controller"].items() if k not in left_open(problem)}}


def _read(spec: Any, folder: Path, default_name: str) -> dict[str, Any]:
    """The Problem's attributes."""
    if isinstance(spec, Mapping):
        spec = {key: section_keys(part) if isinstance(part, SECTION_TYPES) else part for key, part in spec.items()}
        spec = {
            key: system_keys(part, _uses_outputs(spec)) if str(key).lower() == "plant" else part
            for key, part in spec.items()
        }
    keys = validated(spec)
    with about("name"):
        name = default_name if keys.name is None else checked_name(keys.name)
    plant = read_plant(keys, folder)

    constraints = read_constraints(keys.constraints, plant, keys.plant.continuous, folder)
    disturbance, disturbance_keys = (
        (None, None) if keys.disturbance is None else read_disturbance(keys.disturbance, plant.states, folder)
    )
    sensors, loads = read_sensors(keys.sensors, plant, folder), read_loads(keys.loads, plant, folder)
    check_estimator_size(plant, sensors)
    if disturbance is None and (loads is not None or (sensors is not None and sensors.noise.any())):
        disturbance = sections.Disturbance(np.zeros(len(plant.A)), np.zeros((len(plant.A), 0)))  # margins for those
    given, solver = keys.reference, keys.solver
    parts: dict[str, Any] = {
        "plant": plant,
        "constraints": constraints,
        "disturbance": disturbance,
        "sensors": sensors,
        "loads": loads,
        "reference": read_reference(given.x, given.u, given.y, plant, "reference.{}", partial(optional_vector, folder)),
        "controller": read_controller(keys.controller, plant, folder),
        "tightening": read_tightening(keys.tightening, plant, folder),
        "solver": sections.SolverOptions(
            solver.precision, solver.method, solver.max_iterations, solver.max_active_limits, solver.tolerance
        ),
        "scenario": read_scenario(keys.scenario, plant, constraints, folder),
    }
    generators = 0 if disturbance is None else disturbance.H.shape[1]
    rows = len(constraints.bx) + len(constraints.bu)
    check_margins(keys.controller.horizon, len(plant.states), len(plant.inputs), rows, generators)
    canonical = {
        key: disturbance_keys if key == "disturbance" else part and section_keys(part) for key, part in parts.items()
    }
    if keys.plant.continuous:
        canonical["plant"] = {**section_keys(plant), "continuous": True}
        parts["plant"] = sampled(plant)
    is_open = {"terminal", "tracking"} - keys.controller.model_fields_set
    if _has_extensions(canonical):
        if "tracking" in is_open:
            parts["controller"] = replace(parts["controller"], tracking=keys.controller.terminal != "none")
        unpinned = is_open if "terminal" in is_open else ()
        canonical["controller"] = {k: v for k, v in section_keys(parts["controller"]).items() if k not in unpinned}
    changes = parts["scenario"].changes
    for part in filter(None, [*parts.values(), *changes, *(change.set_point for change in changes)]):
        for value in vars(part).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
    stored = {"name": name, **{key: part for key, part in canonical.items() if part}}
    return {
        "name": name,
        **parts,
        "_spec": stored,
        "_open": is_open,
    }


def _uses_outputs(spec: Mapping[Any, Any]) -> bool:
    """Only then does a system object bring its C and D. The spec has not been checked yet."""

    def stated(table: Any, key: str) -> Any:
        items = table.items() if isinstance(table, Mapping) else ()
        return next((value for typed, value in items if str(typed).strip().lower() == key.lower()), None)

    changes = stated(stated(spec, "scenario"), "changes")
    found = [stated(change, "y") for change in (changes if isinstance(changes, list | tuple) else [changes])]
    found += [stated(stated(spec, section), key) for section, keys in _ON_OUTPUTS.items() for key in keys]
    return any(value is not None for value in [*found, stated(spec, "sensors")])
