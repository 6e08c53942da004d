"""A spec's signals and limits in the user's names and units, and the exact check of runs against them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tubegen._arrays import Array
from tubegen.problem.problem import Problem
from tubegen.synthesis.obstacles.wording import channel_names, limit_text


@dataclass(frozen=True, eq=False)
class Signal:
    """A state, an input or a row of the constraints: `row @ u` or `row @ x`, with its limits."""

    name: str
    channel: int  # in the prediction model's order
    on_input: bool
    row: Array
    lower: float
    upper: float

    def of(self, states: Array, inputs: Array) -> Array:
        used = np.flatnonzero(self.row)
        with np.errstate(all="ignore"):
            return (inputs if self.on_input else states)[..., used] @ self.row[used]


@dataclass(frozen=True, eq=False)
class Limit:
    """`side * signal <= side * value`: `side` is 1 for an upper limit and -1 for a lower one."""

    name: str
    signal: Signal
    side: int
    value: float

    def excess(self, states: Array, inputs: Array) -> Array:
        """(runs, steps): how far beyond the limit each step ended. The start is not the controller's doing."""
        excess = self.side * (self.signal.of(states[:, 1:], inputs) - self.value)
        return np.where(np.isnan(excess), np.inf, excess)


@dataclass(frozen=True)
class Crossing:
    """A limit that was crossed: in how many steps and runs, and by how much at worst, in the limit's own units."""

    limit: str
    steps: int
    runs: int
    worst: float


def signals_of(problem: Problem) -> list[Signal]:
    """The states and their rows, then the inputs and theirs."""
    given, names, (n, m) = problem.constraints, channel_names(problem), problem.plant.B.shape
    groups = (
        (m, False, np.eye(n), given.x_min, given.x_max),
        (m + n + len(given.bu), False, given.Ax, np.full(len(given.bx), -np.inf), given.bx),
        (0, True, np.eye(m), given.u_min, given.u_max),
        (m + n, True, given.Au, np.full(len(given.bu), -np.inf), given.bu),
    )
    return [
        Signal(names[first + i], first + i, on_input, row, float(lower[i]), float(upper[i]))
        for first, on_input, rows, lower, upper in groups
        for i, row in enumerate(rows)
    ]


def limits_of(problem: Problem) -> list[Limit]:
    return [
        Limit(limit_text(problem, signal.channel, side > 0), signal, side, value)
        for signal in signals_of(problem)
        for side, value in ((-1, signal.lower), (1, signal.upper))
        if np.isfinite(value)
    ]


def find_crossings(limits: list[Limit], states: Array, inputs: Array) -> tuple[tuple[Crossing, ...], NDArray[np.bool_]]:
    """The limits crossed by any amount, and the steps (runs, steps) in which any was."""
    crossings, any_crossed = [], np.zeros(inputs.shape[:2], dtype=bool)
    for limit in limits:
        excess = limit.excess(states, inputs)
        crossed = excess > 0
        if crossed.any():
            runs = int(crossed.any(axis=1).sum())
            crossings.append(Crossing(limit.name, int(crossed.sum()), runs, float(excess.max())))
            any_crossed |= crossed
    return tuple(crossings), any_crossed
