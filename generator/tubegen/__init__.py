"""Robust MPC as dependency-free C for microcontrollers.

The names in ``__all__`` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tubegen.errors import DesignError, SpecError, ToolError, TubegenError

if TYPE_CHECKING:
    from tubegen.api.calibration import calibrate
    from tubegen.api.controller import Controller
    from tubegen.api.design import Design, design, load_design
    from tubegen.api.domain import domain
    from tubegen.api.generate import generate
    from tubegen.api.simulation import simulate
    from tubegen.problem.problem import Problem, load
    from tubegen.runners.interface import Status

__all__ = [
    "Controller",
    "Design",
    "DesignError",
    "Problem",
    "SpecError",
    "Status",
    "ToolError",
    "TubegenError",
    "calibrate",
    "design",
    "domain",
    "generate",
    "load",
    "load_design",
    "simulate",
]

# Imported on first use, so that `tubegen --help` does not wait for NumPy.
_HOMES = {
    "Controller": "api.controller",
    "Design": "api.design",
    "Problem": "problem.problem",
    "Status": "runners.interface",
    "calibrate": "api.calibration",
    "design": "api.design",
    "domain": "api.domain",
    "generate": "api.generate",
    "load": "problem.problem",
    "load_design": "api.design",
    "simulate": "api.simulation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tubegen' has no attribute {name!r}")
    return getattr(import_module(f"tubegen.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
