"""The one table of signals: each quantity of a stage that can have limits, with its name, row, scale and limits."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from tubegen._arrays import Array
from tubegen.problem.problem import Problem

Kind = Literal["input", "state", "row"]


@dataclass(frozen=True, eq=False)
class Signal:
    """lower <= input_row u + state_row x <= upper, in the user's units and with the limits as they were typed."""

    index: int
    name: str
    kind: Kind
    on_input: bool  # it is settled by choosing u, where any other is settled by the step before
    input_row: Array
    state_row: Array
    lower: float
    upper: float

    def of(self, states: Array, inputs: Array) -> Array:
        """Along the last axis. An entry that the signal does not use may have overflowed."""
        values, row = (inputs, self.input_row) if self.on_input else (states, self.state_row)
        used = np.flatnonzero(row)
        with np.errstate(all="ignore"):
            return values[..., used] @ row[used]

    def limit(self, upper: bool) -> float:
        return self.upper if upper else self.lower

    def limit_text(self, upper: bool) -> str:
        """Such as "T3 <= 338"."""
        return f"{self.name} {'<=' if upper else '>='} {self.limit(upper):.7g}"


@dataclass(frozen=True, eq=False)
class SignalTable:
    """The constraint sets X and U together: lower <= rows (u, x) <= upper, with infinity where there is no limit.

    The arrays are in the coordinates of whoever holds the table. In the user's units, a signal is
    `origin + scale * value`, and its Signal has its row and limits. The inputs and the states always come first.
    """

    stated: tuple[Signal, ...]
    rows: Array
    lower: Array
    upper: Array
    origin: Array
    scale: Array

    def __len__(self) -> int:
        return len(self.stated)

    def __iter__(self) -> Iterator[Signal]:
        return iter(self.stated)

    def __getitem__(self, index: SupportsIndex) -> Signal:
        return self.stated[index]

    @cached_property
    def on_input(self) -> NDArray[np.bool_]:
        return np.array([signal.on_input for signal in self])

    def of_kind(self, kind: Kind) -> NDArray[np.bool_]:
        return np.array([signal.kind == kind for signal in self])

    def select(self, kind: Kind) -> list[Signal]:
        return [signal for signal in self if signal.kind == kind]

    def names(self, kind: Kind) -> tuple[str, ...]:
        return tuple(signal.name for signal in self.select(kind))

    @cached_property
    def input_rows(self) -> Array:
        """Au, over u alone."""
        return self.rows[self.of_kind("row") & self.on_input, : len(self[0].input_row)]

    @cached_property
    def state_rows(self) -> Array:
        """Ax, over x alone."""
        return self.rows[self.of_kind("row") & ~self.on_input, len(self[0].input_row) :]

    def values(self, u: Array, x: Array) -> Array:
        """`rows (u, x)` for vectors, for matrices with a column per case, or for stacks of those."""
        return np.concatenate([u, x, self.input_rows @ u, self.state_rows @ x], axis=max(u.ndim - 2, 0))

    def under(self, gain: Array) -> Array:
        """The rows over x alone, for u = gain x."""
        return self.values(gain, np.eye(gain.shape[1]))

    def scaled(self, centre: Array, scale: Array) -> "SignalTable":
        """This table in the user's units, for the point ((u, x) - centre) / scale. Each row gets a 1-norm of 1."""
        origin, size = self.rows @ centre, np.abs(self.rows) @ scale
        size[size == 0] = 1.0
        lower, upper = (self.lower - origin) / size, (self.upper - origin) / size
        return SignalTable(self.stated, self.rows * scale / size[:, None], lower, upper, origin, size)


def user_signals(problem: Problem) -> SignalTable:
    """The inputs, the states, the rows of Au and the rows of Ax, in the user's units."""
    plant, limits, (n, m) = problem.plant, problem.constraints, problem.plant.B.shape
    signals: list[Signal] = []

    def add(name: str, kind: Kind, on_input: bool, row: Array, lower: float, upper: float) -> None:
        input_row, state_row = (row, np.zeros(n)) if on_input else (np.zeros(m), row)
        signals.append(Signal(len(signals), name, kind, on_input, input_row, state_row, float(lower), float(upper)))

    for name, row, lower, upper in zip(plant.inputs, np.eye(m), limits.u_min, limits.u_max, strict=True):
        add(name, "input", True, row, lower, upper)
    for name, row, lower, upper in zip(plant.states, np.eye(n), limits.x_min, limits.x_max, strict=True):
        add(name, "state", False, row, lower, upper)
    for key, rows, bounds in (("Au", limits.Au, limits.bu), ("Ax", limits.Ax, limits.bx)):
        for number, (row, bound) in enumerate(zip(rows, bounds, strict=True), 1):
            add(f"row {number} of {key}", "row", key == "Au", row, -np.inf, bound)

    return SignalTable(
        tuple(signals),
        rows=np.array([np.concatenate([signal.input_row, signal.state_row]) for signal in signals]),
        lower=np.array([signal.lower for signal in signals]),
        upper=np.array([signal.upper for signal in signals]),
        origin=np.zeros(len(signals)),
        scale=np.ones(len(signals)),
    )
