"""A spec's limits one by one, in the user's names and units, and the exact check of runs against them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tubegen._arrays import Array
from tubegen.model.signals import Signal, user_signals
from tubegen.problem.problem import Problem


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
    return sorted(user_signals(problem), key=lambda signal: signal.on_input)


def limits_of(problem: Problem) -> list[Limit]:
    return [
        Limit(signal.limit_text(side > 0), signal, side, value)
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
