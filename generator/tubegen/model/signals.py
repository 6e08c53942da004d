"""The one table of signals: each quantity of a stage that can have limits, with its name, row, scale and limits."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from tubegen._arrays import Array
from tubegen.problem.outputs import selected_states
from tubegen.problem.problem import Problem
from tubegen.problem.sections import Plant
from tubegen.problem.sets import state_box

Kind = Literal["input", "state", "memory", "row", "output", "step"]
Mask = NDArray[np.bool_]

# Of a table, by kind and `on_input`. The last two are *mixed*: they have a part in the input and one in the state.
_ORDER = (
    *(("input", True), ("state", False), ("memory", False)),
    *(("row", True), ("row", False), ("output", False)),
    *(("step", True), ("output", True)),
)


@dataclass(frozen=True, eq=False)
class Signal:
    """lower <= input_row u + state_row x + offset <= upper, in the user's units and with the limits as typed."""

    index: int
    name: str
    kind: Kind
    on_input: bool  # it is settled by choosing u, where any other is settled by the step before
    input_row: Array
    state_row: Array
    lower: float
    upper: float
    offset: float = 0.0
    soft: bool = False

    @property
    def is_actuator(self) -> bool:
        """Its limits are kept under every status, since only inputs enter it."""
        return self.on_input and self.kind != "output"

    @property
    def is_limited(self) -> bool:
        return min(-self.lower, self.upper) < np.inf

    def of(self, states: Array, inputs: Array) -> Array:
        """Along the last axis. An entry that the signal does not use may have overflowed."""
        pairs = ((inputs, self.input_row), (states, self.state_row))
        with np.errstate(all="ignore"):
            parts = [values[..., row != 0] @ row[row != 0] for values, row in pairs if row.any()]
            return sum(parts[1:], parts[0]) + self.offset

    def limit(self, upper: bool) -> float:
        return self.upper if upper else self.lower

    def limit_text(self, upper: bool) -> str:
        """Such as "T3 <= 338"."""
        return f"{self.name} {'<=' if upper else '>='} {self.limit(upper):.7g}" + " (soft)" * self.soft


@dataclass(frozen=True, eq=False)
class SignalTable:
    """The constraint sets X and U together: lower <= rows (u, x) <= upper, with infinity where there is no limit.

    The arrays are in the coordinates of whoever holds the table. In the user's units, a signal is
    `origin + scale * value`, and its Signal has its row and limits. The inputs and the states always come first.
    Soft limits are no part of X. They stand apart, and the guarantee never sees them.
    """

    stated: tuple[Signal, ...]
    rows: Array
    lower: Array
    upper: Array
    origin: Array
    scale: Array
    soft_lower: Array
    soft_upper: Array

    def __len__(self) -> int:
        return len(self.stated)

    def __iter__(self) -> Iterator[Signal]:
        return iter(self.stated)

    def __getitem__(self, index: SupportsIndex) -> Signal:
        return self.stated[index]

    @cached_property
    def on_input(self) -> Mask:
        return np.array([signal.on_input for signal in self])

    @cached_property
    def is_actuator(self) -> Mask:
        return np.array([signal.is_actuator for signal in self])

    @cached_property
    def is_soft(self) -> Mask:
        return np.isfinite(self.soft_lower) | np.isfinite(self.soft_upper)

    @cached_property
    def is_row(self) -> Mask:
        """All that follow the inputs and the states."""
        return np.arange(len(self)) >= self.rows.shape[1]

    @cached_property
    def is_mixed(self) -> Mask:
        return self.on_input & self.is_row & ~self.of_kind("row")

    def of_kind(self, kind: Kind) -> Mask:
        return np.array([signal.kind == kind for signal in self])

    def select(self, kind: Kind) -> list[Signal]:
        return [signal for signal in self if signal.kind == kind]

    def names(self, kind: Kind) -> tuple[str, ...]:
        return tuple(signal.name for signal in self.select(kind))

    def state_name(self, index: SupportsIndex) -> str:
        """An earlier input goes by that input's name."""
        return self[self._m + index.__index__()].name

    def index_of(self, signal: Signal) -> int:
        """For a signal of another table of the same spec."""
        return self._indices[signal.kind, signal.name]

    @cached_property
    def _indices(self) -> dict[tuple[Kind, str], int]:
        return {(signal.kind, signal.name): signal.index for signal in self}

    @cached_property
    def input_rows(self) -> Array:
        """Au, over u alone."""
        return self.rows[self.of_kind("row") & self.on_input, : self._m]

    @cached_property
    def state_rows(self) -> Array:
        """Ax and the outputs without D, over x alone."""
        return self.rows[self.is_row & ~self.on_input, self._m :]

    @cached_property
    def mixed_rows(self) -> Array:
        """The steps and the outputs with D, over (u, x)."""
        return self.rows[self.is_mixed]

    def values(self, u: Array, x: Array, following: Array | None = None) -> Array:
        """`rows (u, x)` for vectors, for matrices with a column per case, or for stacks of those.

        With the state that is `following`, they are the signals that u settles, which make a stage of a plan.
        """
        settled = x if following is None else following
        parts = [u, settled, self.input_rows @ u, self.state_rows @ settled]
        if len(self.mixed_rows):
            parts.append(self.mixed_rows[:, : self._m] @ u + self.mixed_rows[:, self._m :] @ x)
        return np.concatenate(parts, axis=max(u.ndim - 2, 0))

    def under(self, gain: Array) -> Array:
        """The rows over x alone, for u = gain x."""
        return self.values(gain, np.eye(gain.shape[1]))

    def scaled(self, centre: Array, scale: Array) -> "SignalTable":
        """This table in the user's units, for the point ((u, x) - centre) / scale. Each row gets a 1-norm of 1."""
        origin, size = self.rows @ centre, np.abs(self.rows) @ scale
        size[size == 0] = 1.0
        lower, upper, soft_lower, soft_upper = (
            (limits - origin) / size for limits in (self.lower, self.upper, self.soft_lower, self.soft_upper)
        )
        rows = self.rows * scale / size[:, None]
        return SignalTable(self.stated, rows, lower, upper, self.origin + origin, size, soft_lower, soft_upper)

    @cached_property
    def hardened(self) -> "SignalTable":
        """With the soft limits among the others."""
        lower, upper = np.maximum(self.lower, self.soft_lower), np.minimum(self.upper, self.soft_upper)
        return replace(self, lower=lower, upper=upper)

    @property
    def _m(self) -> int:
        return len(self[0].input_row)


def table_of(signals: list[Signal]) -> SignalTable:
    """In the user's units."""
    ordered = sorted(signals, key=lambda signal: _ORDER.index((signal.kind, signal.on_input)))
    soft, offsets = np.array([signal.soft for signal in ordered]), np.array([signal.offset for signal in ordered])
    lower, upper = np.array([(signal.lower, signal.upper) for signal in ordered]).T - offsets
    return SignalTable(
        tuple(replace(signal, index=index) for index, signal in enumerate(ordered)),
        rows=np.array([np.concatenate([signal.input_row, signal.state_row]) for signal in ordered]),
        lower=np.where(soft, -np.inf, lower),
        upper=np.where(soft, np.inf, upper),
        origin=offsets,
        scale=np.ones(len(ordered)),
        soft_lower=np.where(soft, lower, -np.inf),
        soft_upper=np.where(soft, upper, np.inf),
    )


def user_signals(problem: Problem) -> SignalTable:
    """The inputs, the states, the rows of Au and Ax, and the outputs that have limits, in the user's units."""
    stated = stated_signals(problem)
    return table_of([s for s in stated if s.kind != "step" and (s.kind != "output" or s.is_limited)])


def stated_signals(problem: Problem) -> list[Signal]:
    """All that the user knows, over the plant's own (u, x). An output that is a state counts as that state.

    A step's row is its input's, and applies to u less the previous u. Only those with limits are listed.
    """
    plant, limits, (n, m) = problem.plant, problem.constraints, problem.plant.B.shape
    signals: list[Signal] = []

    def add(name: str, kind: Kind, on_input: bool, row: Array, lower: float, upper: float) -> None:
        input_row, state_row = (row, np.zeros(n)) if on_input else (np.zeros(m), row)
        signals.append(Signal(0, name, kind, on_input, input_row, state_row, float(lower), float(upper)))

    for name, row, lower, upper in zip(plant.inputs, np.eye(m), limits.u_min, limits.u_max, strict=True):
        add(name, "input", True, row, lower, upper)
    for name, row, lower, upper in zip(plant.states, np.eye(n), *state_box(plant, limits), strict=True):
        add(name, "state", False, row, lower, upper)
    for key, rows, bounds in (("Au", limits.Au, limits.bu), ("Ax", limits.Ax, limits.bx)):
        for number, (row, bound) in enumerate(zip(rows, bounds, strict=True), 1):
            add(f"row {number} of {key}", "row", key == "Au", row, -np.inf, bound)
    states = selected_states(plant)
    for i, output in enumerate(output_signals(plant)):
        if i not in states:
            signals.append(replace(output, lower=float(limits.y_min[i]), upper=float(limits.y_max[i])))
    for name, row, lower, upper in zip(plant.inputs, np.eye(m), limits.du_min, limits.du_max, strict=True):
        if np.isfinite([lower, upper]).any():
            add(f"step of {name}", "step", True, row, lower, upper)
    return [
        replace(signal, index=index, soft=signal.kind in ("state", "output") and signal.name in limits.soft)
        for index, signal in enumerate(signals)
    ]


def output_signals(plant: Plant) -> list[Signal]:
    """Without their limits."""
    offsets = plant.y_op - plant.C @ plant.x_op - plant.D @ plant.u_op
    return [
        Signal(i, name, "output", bool(plant.D[i].any()), plant.D[i], plant.C[i], -np.inf, np.inf, float(offsets[i]))
        for i, name in enumerate(plant.outputs)
    ]
