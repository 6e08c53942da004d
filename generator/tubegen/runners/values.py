"""What the runners on another core share: numbers as that core stores them, and closing after `with`."""

import operator
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from tubegen._arrays import Array
from tubegen.errors import SpecError
from tubegen.problem.problem import Problem
from tubegen.readers.messages import dimensions, listed


def pack_reals(values: ArrayLike, count: int, real_bytes: int, what: str) -> bytes:
    """A number beyond the precision's range becomes infinite, which the controller answers with BAD_INPUT."""
    try:
        vector = np.asarray(values, dtype=np.float64).ravel()
    except (TypeError, ValueError):
        raise SpecError(f"{what} must be {count} numbers.") from None
    if vector.size != count:
        raise SpecError(f"{what} must be {count} numbers, not {vector.size}.")
    with np.errstate(over="ignore"):
        return vector.astype(f"<f{real_bytes}").tobytes()


def trajectory_rows(values: ArrayLike, outputs: int, has_preview: bool) -> Array:
    """(rows, outputs). With one output a plain list is a column, and with more it is one row."""
    if not has_preview:
        raise SpecError("This controller takes no trajectory. Set controller.preview = true, or use set_target.")
    need = f"A trajectory must have a row of {outputs} number{'s' * (outputs > 1)} for each sample"
    try:
        rows = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise SpecError(f"{need}.") from None
    if rows.ndim < 2:
        rows = rows.reshape(-1, outputs) if outputs == 1 or not rows.size else rows.reshape(1, -1)
    if rows.shape[1:] != (outputs,):
        raise SpecError(f"{need}, but it is {dimensions(rows.shape)}.")
    return rows


def require_feature(verb: str, is_there: bool) -> None:
    if not is_there:
        section = "a [loads] section" if verb == "set_load" else "[sensors] or [loads]"
        raise SpecError(f"This controller has no {verb}, which comes with {section} in the spec.")


def reading_noun(problem: Problem) -> str:
    """What messages call a step's argument."""
    return "x" if problem.sensors is None else f"The readings ({listed(problem.sensors.measured)})"


def unpack_reals(data: bytes, real_bytes: int) -> Array:
    return np.frombuffer(data, f"<f{real_bytes}").astype(np.float64)


def checked_budget(max_iterations: int) -> int:
    if not isinstance(max_iterations, int | np.integer) or not 0 <= max_iterations < 2**32:
        raise SpecError(f"The budget must be a whole number from 0 to {2**32 - 1}, not {max_iterations!r}.")
    return operator.index(max_iterations)


class Closing:
    def close(self) -> None:
        raise NotImplementedError

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
