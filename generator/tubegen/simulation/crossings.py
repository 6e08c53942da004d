"""A spec's limits one by one, in the user's names and units, and the exact check of runs against them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tubegen._arrays import Array
from tubegen.model.signals import Signal, stated_signals
from tubegen.problem.plant import acting_inputs
from tubegen.problem.problem import Problem, input_before_start


@dataclass(frozen=True, eq=False)
class Limit:
    """`side * signal <= side * value`: `side` is 1 for an upper limit and -1 for a lower one."""

    name: str
    signal: Signal
    side: int
    value: float
    problem: Problem

    def excess(self, states: Array, inputs: Array) -> Array:
        """(runs, steps): how far beyond the limit each step ended. The start is not the controller's doing."""
        excess = self.side * (course(self.signal, self.problem, states, inputs)[:, -inputs.shape[1] :] - self.value)
        return np.where(np.isnan(excess), np.inf, excess)


@dataclass(frozen=True)
class Crossing:
    """A limit that was crossed: in how many steps and runs, and by how much at worst, in the limit's own units."""

    limit: str
    steps: int
    runs: int
    worst: float
    soft: bool = False


def signals_of(problem: Problem) -> list[Signal]:
    """The states, their rows and the outputs, then the inputs, their rows and their steps."""
    return sorted(stated_signals(problem), key=lambda signal: signal.is_actuator)


def course(signal: Signal, problem: Problem, states: Array, inputs: Array) -> Array:
    """Along runs: at every step, and at their end too unless an input has a part in it."""
    before = input_before_start(problem)
    if signal.kind == "step":
        return np.diff(signal.of(states, inputs), prepend=signal.input_row @ before)
    if signal.kind == "output" and signal.on_input:
        return signal.of(states[:, :-1], acting_inputs(problem.plant, before, inputs))
    return signal.of(states, inputs)


def at_rest(signal: Signal, x: Array, u: Array) -> float:
    return 0.0 if signal.kind == "step" else float(signal.of(x, u))


def limits_of(problem: Problem) -> list[Limit]:
    return [
        Limit(signal.limit_text(side > 0), signal, side, value, problem)
        for signal in signals_of(problem)
        for side, value in ((-1, signal.lower), (1, signal.upper))
        if np.isfinite(value)
    ]


def find_crossings(limits: list[Limit], states: Array, inputs: Array) -> tuple[tuple[Crossing, ...], NDArray[np.bool_]]:
    """The limits crossed by any amount, and the steps (runs, steps) in which a hard one was."""
    crossings, any_crossed = [], np.zeros(inputs.shape[:2], dtype=bool)
    for limit in limits:
        excess = limit.excess(states, inputs)
        crossed = excess > 0
        if crossed.any():
            runs = int(crossed.any(axis=1).sum())
            crossings.append(Crossing(limit.name, int(crossed.sum()), runs, float(excess.max()), limit.signal.soft))
            any_crossed |= crossed & (not limit.signal.soft)
    return tuple(crossings), any_crossed
