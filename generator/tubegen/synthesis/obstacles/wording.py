"""Channels, modes and numbers in the user's names and units."""

from collections.abc import Iterable

import numpy as np

from tubegen._arrays import Array
from tubegen.model.prediction import PredictionModel
from tubegen.problem.problem import Problem


def channel_names(problem: Problem) -> list[str]:
    limits = problem.constraints
    rows = [f"row {i + 1} of {key}" for key, A in (("Au", limits.Au), ("Ax", limits.Ax)) for i in range(len(A))]
    return [*problem.plant.inputs, *problem.plant.states, *rows]


def channel_units(problem: Problem, model: PredictionModel) -> tuple[Array, Array]:
    """(offset, scale): a channel's value in the user's units is offset + scale * its value in the prediction model."""
    limits = problem.constraints
    offset = np.concatenate([model.u_ref, model.x_ref, limits.Au @ model.u_ref, limits.Ax @ model.x_ref])
    return offset, np.concatenate([model.u_scale, model.x_scale, model.row_scale])


def limit_value(problem: Problem, channel: int, upper: bool) -> float:
    """A limit as it was typed."""
    limits = problem.constraints
    sides = [limits.u_max, limits.x_max, limits.bu, limits.bx] if upper else [limits.u_min, limits.x_min]
    return float(np.concatenate(sides)[channel])


def limit_text(problem: Problem, channel: int, upper: bool) -> str:
    """Such as "T3 <= 338"."""
    return f"{channel_names(problem)[channel]} {'<=' if upper else '>='} {limit_value(problem, channel, upper):.7g}"


def vector_text(values: Iterable[float], digits: int = 7) -> str:
    """A list that can be pasted into a spec."""
    return "[" + ", ".join(f"{value + 0.0:.{digits}g}" for value in values) + "]"


def mode_text(problem: Problem, value: complex, parts: Array) -> str:
    """Such as "the mode at 1.2 (mostly x2)"."""
    main = [problem.plant.states[i] for i in np.argsort(-parts, kind="stable")[:4] if parts[i] > 0.3 * parts.max()]
    place = f"{value.real:.6g}" if abs(value.imag) < 1e-9 else f"{value.real:.6g} +- {abs(value.imag):.6g}j"
    return f"the mode at {place} (mostly {', '.join(main)})"
