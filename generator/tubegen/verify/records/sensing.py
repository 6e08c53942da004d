"""The sensors and the loads that a spec states, and the estimator that design.json has for them."""

import numpy as np
from scipy.linalg import expm

from tubegen._arrays import Array
from tubegen.verify.records.reading import Table


class Sensed:
    """In the design's scaled deviations, where z is the plant's own states and then the loads, each within 1.

    z+ = A z + (w, the loads' change), and the readings are C z + D u + v in the user's units.
    """

    def __init__(self, spec: Table, scaled: Table, u_scale: Array, x_scale: Array, signals: int, horizon: int) -> None:
        plant = spec.table("plant")
        self.n, m = n, _ = plant.array("B", (None, None)).shape
        x_scale = x_scale[:n]
        A, E = _held(plant, n)
        self._read_loads(spec, E.shape[1])
        self.bias = E @ (self.middle - plant.vector("d_op", E.shape[1], 0)) / x_scale  # from d_op to the middle
        self.A = np.eye(n + self.loads)
        self.A[:n] = np.c_[A * x_scale, E * self.radius] / x_scale[:, None]
        C, D, self.offsets, self.names, noise = _sensors(spec, n, m)
        self.sensors = len(C)
        given = np.diag(np.concatenate([np.zeros(n), self.radius]))[n + self.measured]
        self.C = np.vstack([np.c_[C * x_scale, np.zeros((len(C), self.loads))], given])
        self.D, self.noise = D * u_scale, np.concatenate([noise, np.zeros(len(given))])
        self.names += [self.load_names[j] for j in self.measured]
        self._read_design(scaled.table("estimator"), m, signals, horizon)

    def _read_loads(self, spec: Table, count: int) -> None:
        self.loads, loads = count, spec.table("loads", {"d_min": 0, "d_max": 1})
        low, high = loads.vector("d_min", count), loads.vector("d_max", count)
        if (low >= high).any():
            loads.refuse("d_min", "must be below d_max")
        self.middle, self.radius = (high + low) / 2, (high - low) / 2
        self.rate = np.minimum(loads.vector("rate", count, None, np.inf) if loads.has("rate") else np.inf, high - low)
        self.rate = self.rate / self.radius
        self.measured = np.flatnonzero(loads.flags("measured", count) if count else [])
        self.load_names = spec.table("plant").names("loads", [f"d{j + 1}" for j in range(count)])

    def _read_design(self, stored: Table, m: int, signals: int, horizon: int) -> None:
        readings, size = self.C.shape
        self.gain, self.shift = stored.array("gain", (size, readings)), stored.array("shift", (m + self.n, self.loads))
        self.centre, self.spread = (stored.array(f"innovation_{key}", (readings,)) for key in ("center", "radius"))
        self.spare = stored.number("spare")
        self.blur, self.overshoot = stored.array("blur", (signals,)), stored.array("overshoot", (signals,))
        self.near = None
        if self.loads:
            near, shape = stored.table("near"), (horizon + 1, signals)
            self.near = near.array("lower", shape, -np.inf), near.array("upper", shape, np.inf)
        watch = stored.table("watch")
        self.first_gains = watch.array("first_gains", (None, size, readings))
        self.shape, self.load_bound = watch.array("shape", (size, size)), watch.array("load_bound", (self.loads,))
        self.guess_error, self.sizes = watch.array("guess_error", (size,)), watch.array("sizes", (size,))
        self.contraction, self.first_doubt = watch.number("contraction"), watch.number("first_doubt")
        self.probation = watch.count("probation")
        self.bound, self.growth, self.missed = (
            watch.array(key, (readings,)) for key in ("innovation_bound", "innovation_growth", "missed_doubt")
        )


def _held(plant: Table, n: int) -> tuple[Array, Array]:
    """A and E in discrete time."""
    A, E = plant.array("A", (n, n)), plant.array("E", (n, None)) if plant.has("E") else np.zeros((n, 0))
    if not plant.flag("continuous", False):
        return A, E
    integral = expm(np.block([[A, np.eye(n)], [np.zeros((n, 2 * n))]]) * plant.number("dt"))[:n]
    return integral[:, :n], integral[:, n:] @ E


def _sensors(spec: Table, n: int, m: int) -> tuple[Array, Array, Array, list[str], Array]:
    """C, D, the readings where x and u are zero, their names and their noise."""
    plant = spec.table("plant")
    names, rows, offsets = plant.names("states", [f"x{i + 1}" for i in range(n)]), np.eye(n, n + m), np.zeros(n)
    if not spec.has("sensors"):
        return rows[:, :n], rows[:, n:], offsets, list(names), np.zeros(n)
    if plant.has("C"):
        C = plant.array("C", (None, n))
        outputs = np.c_[C, plant.array("D", (len(C), m))]
        at_rest = outputs @ np.concatenate([plant.vector("x_op", n, 0), plant.vector("u_op", m, 0)])
        rows, offsets = np.vstack([rows, outputs]), np.concatenate([offsets, plant.vector("y_op", len(C)) - at_rest])
        names = names + plant.names("outputs", [f"y{i + 1}" for i in range(len(C))])
    sensors = spec.table("sensors")
    noise = sensors.array("noise", (None,))
    measured = sensors.names("measured", [""] * len(noise))
    if not set(measured) <= set(names) or (noise < 0).any():
        sensors.refuse("measured", "must name states or outputs, each with a noise that is not negative")
    chosen = [names.index(name) for name in measured]
    return rows[chosen, :n], rows[chosen, n:], offsets[chosen], list(measured), noise
