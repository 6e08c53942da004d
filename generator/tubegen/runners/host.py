"""The generated C, compiled for this machine and called through cffi."""

import atexit
import hashlib
import re
import shutil
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import Any

import cffi
import numpy as np
from numpy.typing import ArrayLike

from tubegen._arrays import Array
from tubegen.codegen.interface import lacks, require_function, spaced
from tubegen.codegen.sources import controller_sources
from tubegen.errors import DesignError
from tubegen.model.design import DesignValue
from tubegen.problem.problem import has_estimator, measured_names
from tubegen.runners.interface import Status, Step
from tubegen.runners.values import Closing, checked_budget, pack_reals, reading_noun, require_feature, trajectory_rows
from tubegen.toolchain.compiler import host_compiler, run_tool

# Without contraction the host's results do not depend on which instructions its processor has.
_FLAGS = ("-std=c99", "-O2", "-ffp-contract=off")
_STATUSES = tuple(Status)
_libraries: dict[str, tuple[Any, Any]] = {}


class HostController(Closing):
    """A Runner in this process. `tubegen.Controller` is its public face, so its methods are public too."""

    def __init__(self, design: DesignValue) -> None:
        name = design.problem.name
        self._ffi, library = load_library(name, controller_sources(design))
        verbs = _VERBS + ("set_trajectory",) * design.problem.controller.preview
        verbs += ("estimate", "move_origin") * has_estimator(design.problem)
        verbs += ("set_load",) * bool(design.problem.loads)
        self._design = design
        self._c = {verb: getattr(library, f"{name}_{verb}") for verb in verbs if not lacks(design, verb)}
        self._state = self._ffi.new(f"{name}_controller *")
        self._horizon = design.problem.controller.horizon
        self._x, self._u = (np.zeros(size, design.problem.solver.precision) for size in design.problem.plant.B.shape)
        self._measured = np.zeros(len(measured_names(design.problem)), self._x.dtype)
        self._loads, self._given = len(design.problem.plant.loads), reading_noun(design.problem)
        self._outputs, self._real = len(design.problem.plant.outputs), f"{name}_real[]"
        self._x_pointer, self._u_pointer = (self._ffi.from_buffer(f"{name}_real[]", a) for a in (self._x, self._u))
        self._measured_pointer = self._ffi.from_buffer(self._real, self._measured)
        self.reset()

    def reset(self) -> None:
        """Restores the spec's set-point and the default budget, and forgets any plan."""
        self._c["init"](self._state)

    def start(self, x: ArrayLike | None = None, u: ArrayLike | None = None, d: ArrayLike | None = None) -> Status:
        """Takes over a running plant from its state x, previous input u and loads d.

        None keeps what the controller has, so `start(u=...)` after a step tells it what was really applied. Without
        loads, d is not read. Returns 0, or `Status.BAD_INPUT` for a value that is not finite.
        """
        require_function(self._design, "start")
        state = self._ffi.NULL if x is None else self._reals(x, len(self._x), "x")
        previous = self._ffi.NULL if u is None else self._reals(u, len(self._u), "u")
        loads = self._ffi.NULL if d is None or not self._loads else self._reals(d, self._loads, "d")
        return _STATUSES[self._c["start"](self._state, state, previous, loads)]

    def step(self, x: ArrayLike) -> Step:
        """The input for the measured state x or, with sensors, for their readings. All are in the spec's units."""
        _store(self._measured, x, self._given)
        step = self._c["step"]
        began = time.perf_counter()
        status = step(self._state, self._measured_pointer, self._u_pointer)
        seconds = time.perf_counter() - began
        return Step(self._u.astype(np.float64), _STATUSES[status], self._c["iterations"](self._state), None, seconds)

    def set_reference(self, x_ref: ArrayLike, u_ref: ArrayLike) -> Status:
        """Returns 0 (`Status.OPTIMAL`) if the set-point is accepted, else `Status.BAD_REFERENCE`."""
        _store(self._x, x_ref, "x_ref")
        _store(self._u, u_ref, "u_ref")
        return _STATUSES[self._c["set_reference"](self._state, self._x_pointer, self._u_pointer)]

    def set_target(self, y: ArrayLike) -> Status:
        """The set-point as outputs. Returns as `set_reference` does."""
        require_function(self._design, "set_target")
        return _STATUSES[self._c["set_target"](self._state, self._reals(y, self._outputs, "y"))]

    def set_trajectory(self, y: ArrayLike) -> Status:
        """A row of outputs for each coming sample, from the next step's measurement on. Needs `preview = true`.

        It takes as many as it can see ahead, and the last of those holds. Returns as `set_reference` does.
        """
        rows = trajectory_rows(y, self._outputs, "set_trajectory" in self._c)
        return _STATUSES[self._c["set_trajectory"](self._state, self._reals(rows, rows.size, "y"), len(rows))]

    def set_load(self, d: ArrayLike) -> Status:
        """The loads for the coming steps. Those that are not measured are ignored. Returns as `start` does."""
        require_feature("set_load", "set_load" in self._c)
        return _STATUSES[self._c["set_load"](self._state, self._reals(d, self._loads, "d"))]

    def move_origin(self, dx: ArrayLike) -> Status:
        """Adds dx to the estimate, the plan and the set-point, as when an encoder wraps.

        Returns 0, or `Status.BAD_REFERENCE` if the plant or a limit would see that.
        """
        require_feature("move_origin", "move_origin" in self._c)
        return _STATUSES[self._c["move_origin"](self._state, self._reals(dx, len(self._x), "dx"))]

    def estimate(self) -> tuple[Array, Array]:
        """The states and the loads, as estimated at the last step's measurement."""
        require_feature("estimate", "estimate" in self._c)
        loads = np.zeros(self._loads + 1, self._x.dtype)
        self._c["estimate"](self._state, self._x_pointer, self._ffi.from_buffer(self._real, loads))
        return self._x.astype(np.float64), loads[:-1].astype(np.float64)

    def set_budget(self, max_iterations: int) -> None:
        """Bounds the iterations of each step. 0 is valid."""
        self._c["set_budget"](self._state, checked_budget(max_iterations))

    def disturbance_ratio(self) -> float:
        """The last step's surprise as a share of the most that W, noise, loads and rounding allow.

        Above 1, an assumption has failed. It is 0 without W, or without an earlier good step to go by.
        """
        return float(self._c["disturbance_ratio"](self._state)) if "disturbance_ratio" in self._c else 0.0

    def prediction(self) -> tuple[Array, Array]:
        """The last plan: N + 1 states and N inputs, a row per stage."""
        states, inputs = np.empty((self._horizon + 1, len(self._x))), np.empty((self._horizon + 1, len(self._u)))
        for stage in range(self._horizon + 1):
            if self._c["prediction"](self._state, stage, self._x_pointer, self._u_pointer):
                raise DesignError("The controller has no plan: no step has returned OPTIMAL or SAFE since it lost one.")
            states[stage], inputs[stage] = self._x, self._u
        return states, inputs[:-1]

    def close(self) -> None:
        """Does nothing here: the compiled code is shared, and stays until the process ends."""

    def _reals(self, values: ArrayLike, count: int, what: str) -> Any:
        buffer = np.zeros(count, self._x.dtype)
        _store(buffer, values, what)
        return self._ffi.from_buffer(self._real, buffer)


_VERBS = (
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


def load_library(name: str, sources: dict[str, str], flags: tuple[str, ...] = _FLAGS) -> tuple[Any, Any]:
    """Compiles once per process. Returns the FFI, which knows the public header, and the library."""
    key = hashlib.sha256(repr((sources, flags)).encode()).hexdigest()[:16]
    if key not in _libraries:
        folder = Path(tempfile.mkdtemp(dir=_build_folder()))
        for file_name, text in sources.items():
            (folder / file_name).write_text(text, encoding="utf-8")
        library, position_independent = (
            ("controller.dll", ()) if sys.platform == "win32" else ("controller.so", ("-fPIC",))
        )
        command = [*host_compiler(), *flags, *position_independent, "-shared", f"{name}.c", "-o", library]
        run_tool(command, purpose="compile the controller", cwd=folder)
        ffi = cffi.FFI()
        ffi.cdef(_declarations(sources[f"{name}.h"]))
        _libraries[key] = ffi, ffi.dlopen(str(folder / library))
    return _libraries[key]


def _store(buffer: np.ndarray, values: ArrayLike, what: str) -> None:
    buffer[:] = np.frombuffer(pack_reals(values, len(buffer), buffer.itemsize, what), f"<f{buffer.itemsize}")


def _declarations(header: str) -> str:
    """The header less what cffi cannot read: comments, the preprocessor and the C++ guards."""
    return re.sub(r"# ifdef __cplusplus.*?# endif|#[^\n]*", "", spaced(header), flags=re.DOTALL)


@cache
def _build_folder() -> str:
    folder = tempfile.mkdtemp(prefix="tubegen-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
