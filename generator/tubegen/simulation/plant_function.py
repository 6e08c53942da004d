"""The user's own plant: a function that is called once in each sample, and whose answers are checked."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tubegen._arrays import Array
from tubegen.errors import SpecError
from tubegen.model.rounding import UNIT_ROUNDOFF
from tubegen.problem.sections import Plant
from tubegen.readers.messages import dimensions, listed, printable, quoted

PlantFunction = Callable[..., ArrayLike]

_USAGE = "plant must be a function plant(x, u) that returns the state one sample later"
_LOAD_WORDS = ("d", "load", "loads")


class OwnPlant:
    """`roundoff` is the relative error to expect of the numbers that the function has returned so far."""

    def __init__(self, function: PlantFunction, model: Plant) -> None:
        if not callable(function):
            raise SpecError(f"{_USAGE}, not {quoted(function)}.")
        self._function, self._model = function, model
        self._with_loads = _call_with_loads(function, model.loads)
        self.roundoff = UNIT_ROUNDOFF["float64"]

    @property
    def ignores_loads(self) -> bool:
        return bool(self._model.loads) and self._with_loads is None

    def next_state(self, x: Array, u: Array, d: Array, run: int, step: int) -> Array:
        """A function that takes no loads is the plant at d_op, and they act on it as they do on the model."""
        model = self._model
        if not np.isfinite(x).all():
            return np.full(len(x), np.nan)
        try:
            if self._with_loads is None:
                returned = self._function(x.copy(), u.copy())
            else:
                returned = self._with_loads(x.copy(), u.copy(), d.copy())
        except Exception as error:
            cause = f"{type(error).__name__} ({printable(str(error))})" if str(error) else type(error).__name__
            raise SpecError(f"The plant function raised {cause} {place_text(model, run, step, x, u, d)}.") from error
        following = self._as_state(returned)
        if isinstance(following, str):
            raise SpecError(
                f"The plant function returned {following} {place_text(model, run, step, x, u, d)}. It must return "
                f"the next state, with a real number for each of {listed(model.states)}."
            )
        return following + model.E @ (d - model.d_op) if self.ignores_loads else following

    def _as_state(self, returned: Any) -> Array | str:
        """Or what it is instead."""
        try:
            values = np.asarray(returned)
            if values.dtype.kind == "O":  # astype would make NaN of None
                values = np.array([float(value) for value in values.flat]).reshape(values.shape)
        except (TypeError, ValueError, OverflowError, RuntimeError):
            return quoted(returned)
        if values.dtype.kind not in "fiu":
            return "complex numbers" if values.dtype.kind == "c" else quoted(returned)
        if values.size != len(self._model.states) or values.squeeze().ndim > 1:
            return f"an array of {dimensions(values.shape)}" if values.ndim > 1 else dimensions(values.shape)
        if values.dtype.kind == "f" and values.itemsize < 8:
            self.roundoff = max(self.roundoff, 2 * float(np.finfo(values.dtype).eps))
        return values.astype(float).ravel()


def place_text(model: Plant, run: int, step: int, x: Array, u: Array, d: Array) -> str:
    """A call of the function, for a message."""

    def named(names: Sequence[str], values: Array) -> str:
        return listed(f"{name}={value:.4g}" for name, value in zip(names, values, strict=True))

    parts = [(model.states, x), (model.inputs, u), (model.loads, d)]
    return f"in run {run} at step {step}, at {'; '.join(named(*part) for part in parts if part[0])}"


def _call_with_loads(function: PlantFunction, loads: tuple[str, ...]) -> PlantFunction | None:
    """None if it takes none. An optional third argument may as well be a sample time, so it counts only by its name."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # compiled code may have none
        return None

    def accepts(*arguments: None, **keywords: None) -> bool:
        try:
            signature.bind(*arguments, **keywords)
        except TypeError:
            return False
        return True

    if loads:
        for name in signature.parameters:
            if name in (*_LOAD_WORDS, *loads[:1] * (len(loads) == 1)) and accepts(None, None, **{name: None}):
                return lambda x, u, d: function(x, u, **{name: d})
    if accepts(None, None):
        return None
    if not accepts(None, None, None):
        raise SpecError(f"{_USAGE}{', or plant(x, u, d)' * bool(loads)}, but it takes {printable(str(signature))}.")
    if not loads:
        raise SpecError(f"{_USAGE}. It takes {printable(str(signature))}, but the spec has no [loads] to give it.")
    return function
