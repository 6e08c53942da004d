"""The system that a spec states, in the user's units, with the earlier inputs that its steps and delays make states.

A *signal* is one limited quantity of a stage. In order they are the inputs, the states, the earlier inputs, the rows of
Au, those of Ax, the outputs that are settled a step before, the steps, and the outputs that an input settles.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from tubegen._arrays import Array
from tubegen.verify.records.reading import Table

_MOST_STATES = 2000
_LONGEST_DELAY = 10_000


@dataclass(frozen=True, eq=False)
class System:
    """x+ = A x + B u + w about `origin` = (u, x); w in centre + H [-1, 1]^M; lower <= outputs (u, x) <= upper."""

    A: Array
    B: Array
    origin: Array
    centre: Array
    H: Array
    outputs: Array
    lower: Array
    upper: Array


class _Signal(NamedTuple):
    name: str
    row: Array
    lower: float
    upper: float
    offset: float = 0.0  # the signal less `row (u, x)`
    soft: bool = False


class Stated:
    """`system` has the hard limits. `memory` is each added state's input, and by how many samples it is earlier."""

    def __init__(self, spec: Table) -> None:
        plant, limits = spec.table("plant"), spec.table("constraints", {})
        self.plant_n, self.m = n, m = plant.array("B", (None, None)).shape
        if not n or not m:
            plant.refuse("B", "is empty")
        self.du = _sides(limits, "du", m)
        self._read_memory(plant, bool(np.isfinite(self.du).any()) or spec.table("controller").has("R_du"))
        self.has_estimator = spec.has("sensors") or spec.has("loads")
        self.sent_samples = self.delay + max((age for _, age in self.memory), default=0) + self.has_estimator
        A, B = plant.array("A", (n, n)), plant.array("B", (n, m))
        if plant.flag("continuous", False):
            held = expm(np.block([[A, B], [np.zeros((m, n + m))]]) * plant.number("dt"))
            A, B = held[:n, :n], held[:n, n:]
        entries, added = np.eye(m + n + len(self.memory)), len(self.memory)
        self._chosen = {(i, 0): entries[i] for i in range(m)} | dict(zip(self.memory, entries[m + n :], strict=True))
        self._acting = np.array([self._chosen[i, age] for i, age in enumerate(self._further)])
        self._states = entries[m : m + n]
        shifts = [self._chosen[i, age - 1] for i, age in self.memory]
        dynamics = np.vstack([A @ self._states + B @ self._acting, *shifts])

        u_op, x_op = plant.vector("u_op", m, 0), plant.vector("x_op", n, 0)
        scenario = spec.table("scenario", {})
        self.before = scenario.vector("u0", m) if scenario.has("u0") else u_op
        signals = self._signals(plant, limits, u_op, x_op)
        self.names = [signal.name for signal in signals]
        self.soft, self.offsets = (np.array([getattr(s, key) for s in signals]) for key in ("soft", "offset"))
        self.limits = np.array([(signal.lower, signal.upper) for signal in signals]).T
        lower, upper = np.where(self.soft, [[-np.inf], [np.inf]], self.limits - self.offsets)
        centre, H = _disturbance(spec, n)
        self.system = System(
            dynamics[:, m:],
            dynamics[:, :m],
            np.concatenate([u_op, x_op, [u_op[i] for i, _ in self.memory]]),
            np.pad(centre, (0, added)),
            np.pad(H, ((0, added), (0, 0))),
            np.array([signal.row for signal in signals]),
            lower,
            upper,
        )

    def _read_memory(self, plant: Table, has_steps: bool) -> None:
        delays = plant.vector("delay", self.m, 0)
        if (
            np.any((delays < 0) | (delays > _LONGEST_DELAY) | (delays % 1 != 0))
            or np.ptp(delays) > _MOST_STATES / self.m
        ):
            plant.refuse("delay", "must be whole samples, within the limits of a spec")
        self.delays, self.delay = delays, int(delays.min())
        self._further = [int(delay) - self.delay for delay in delays]
        depths = [max(further, int(has_steps)) for further in self._further]
        ages = ((age, i) for i, depth in enumerate(depths) for age in range(1, depth + 1))
        self.memory = [(i, age) for age, i in sorted(ages)]

    def _signals(self, plant: Table, limits: Table, u_op: Array, x_op: Array) -> list[_Signal]:
        n, m, chosen = self.plant_n, self.m, self._chosen
        inputs = plant.names("inputs", [f"u{i + 1}" for i in range(m)])
        states = plant.names("states", [f"x{i + 1}" for i in range(n)])
        soft = limits.names("soft", [""] * len(given)) if isinstance(given := limits.content.get("soft"), list) else []
        C = plant.array("C", (None, n)) if plant.has("C") else np.eye(n)
        D = plant.array("D", (len(C), m)) if plant.has("C") else np.zeros((n, m))
        names = plant.names("outputs", [f"y{i + 1}" for i in range(len(C))]) if plant.has("C") else states
        offsets = plant.vector("y_op", len(C)) - C @ x_op - D @ u_op if plant.has("C") else np.zeros(n)

        x_box, outputs = _sides(limits, "x", n), []
        for j, (name, (low, high)) in enumerate(zip(names, _sides(limits, "y", len(C)).T, strict=True)):
            row = C[j] @ self._states + D[j] @ self._acting
            if name in states:  # it is that state
                i = states.index(name)
                if not np.array_equal(row, self._states[i]) or offsets[j]:
                    plant.refuse("outputs", f"has {name!r}, which is a state's name, for another signal")
                x_box[:, i] = max(x_box[0, i], low), min(x_box[1, i], high)
            elif np.isfinite([low, high]).any():
                outputs.append(_Signal(name, row, low, high, offsets[j], name in soft))

        def rows(letter: str, columns: Array) -> list[_Signal]:
            matrix = limits.array(f"A{letter}", (None, len(columns)), default=[])
            bounds = limits.vector(f"b{letter}", len(matrix), None, np.inf)
            return [_Signal(f"A{letter} row {i + 1}", matrix[i] @ columns, -np.inf, b) for i, b in enumerate(bounds)]

        now, u_box = np.array([chosen[i, 0] for i in range(m)]), _sides(limits, "u", m)
        stepped = np.flatnonzero(np.isfinite(self.du).any(axis=0)).tolist()
        groups = [
            [_Signal(name, now[i], *u_box[:, i]) for i, name in enumerate(inputs)],
            [
                _Signal(name, self._states[i], x_box[0, i], x_box[1, i], soft=name in soft)
                for i, name in enumerate(states)
            ],
            [_Signal(inputs[i], chosen[i, age], -np.inf, np.inf) for i, age in self.memory],
            rows("u", now),
            rows("x", self._states) + [output for output in outputs if not output.row[:m].any()],
            [_Signal(f"step of {inputs[i]}", now[i] - chosen[i, 1], *self.du[:, i]) for i in stepped],
            [output for output in outputs if output.row[:m].any()],
        ]
        group = np.repeat(np.arange(len(groups)), [len(part) for part in groups])
        self.is_au, self.is_state_row, self.is_mixed = group == 3, group == 4, group >= 5
        self.on_input, self.is_actuator = np.isin(group, (0, 3, 5, 6)), np.isin(group, (0, 3, 5))
        return [signal for part in groups for signal in part]


def _sides(limits: Table, letter: str, size: int) -> Array:
    return np.array(
        [limits.vector(f"{letter}_min", size, None, -np.inf), limits.vector(f"{letter}_max", size, None, np.inf)]
    )


def _disturbance(spec: Table, n: int) -> tuple[Array, Array]:
    given = spec.table("disturbance", {"w_max": 0})
    if given.has("H"):
        return np.zeros(n), given.array("H", (n, None))
    high = given.vector("w_max", n)
    low = given.vector("w_min", n) if given.has("w_min") else -high
    return (high + low) / 2, np.diag((high - low) / 2)
