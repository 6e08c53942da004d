"""Logs of machines whose bounds are known, and a check of bounds against a log. Neither uses tubegen's own code."""

import copy
import tomllib
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.linalg import expm, solve_discrete_are
from scipy.optimize import linprog

EXAMPLES = Path(__file__).parents[2] / "examples"

# Unstable, with lopsided limits and an operating point away from zero.
TILTED = {
    "name": "tilted",
    "plant": {
        "states": ["angle", "rate"], "inputs": ["push"], "dt": 0.05, "x_op": [0.3, 0.0], "u_op": [1.5],
        "A": [[1.02, 0.05], [0.4, 0.99]], "B": [[0.01], [0.2]],
    },
    "constraints": {"x_min": [-0.7, -5.0], "x_max": [2.0, 3.0], "u_min": -4.0, "u_max": 9.0},
    "disturbance": {"w_max": [0.002, 0.03]},
    "controller": {"horizon": 12},
}  # fmt: skip


def example(name):
    return tomllib.loads((EXAMPLES / name / f"{name}.toml").read_text(encoding="utf-8"))


def varied(spec, **sections):
    """None removes a key, or a section."""
    spec = copy.deepcopy(spec)
    for name, keys in sections.items():
        spec[name] = keys and {k: v for k, v in {**spec.get(name, {}), **keys}.items() if v is not None}
    return {name: part for name, part in spec.items() if part is not None}


def without_bounds(spec):
    """H stays, in another size."""
    H = spec.get("disturbance", {}).get("H")
    bare = {name: copy.deepcopy(part) for name, part in spec.items() if name != "disturbance"}
    for section in ("sensors", "loads"):
        if section in bare:
            bare[section] = {key: value for key, value in bare[section].items() if key == "measured"}
    return bare if H is None else {**bare, "disturbance": {"H": (7 * np.array(H)).tolist()}}


class Machine:
    def __init__(self, spec, dt=None):
        plant = spec["plant"]
        A = np.atleast_2d(np.array(plant["A"], float))
        n = len(A)
        B, E = np.reshape(plant["B"], (n, -1)), np.reshape(plant.get("E", []), (n, -1))
        self.dt, m = dt or plant.get("dt", 1.0), B.shape[1]
        if plant.get("continuous"):
            whole = expm(np.pad(np.hstack([A, B, E]), ((0, m + E.shape[1]), (0, 0))) * self.dt)[:n]
            A, B, E = np.split(whole, [n, n + m], axis=1)
        self.A, self.B, self.E, self.spec = A, B, E, spec
        self.states = plant.get("states", [f"x{i + 1}" for i in range(n)])
        self.inputs, self.loads = plant.get("inputs", [f"u{i + 1}" for i in range(m)]), plant.get("loads", [])
        self.x_op, self.u_op = np.broadcast_to(plant.get("x_op", 0.0), n), np.broadcast_to(plant.get("u_op", 0.0), m)
        self.delay = np.broadcast_to(plant.get("delay", 0), m)
        rows = {name: (np.eye(n)[i], np.zeros(m)) for i, name in enumerate(self.states)}
        outputs = plant.get("outputs", ["y1"] if "C" in plant else self.states)
        if "C" in plant:
            D = np.broadcast_to(plant.get("D", 0.0), (len(outputs), m))
            rows |= {name: (np.array(c, float), d) for name, c, d in zip(outputs, plant["C"], D, strict=True)}
        self.measured = spec["sensors"].get("measured", outputs) if "sensors" in spec else self.states
        self.C, self.D = (np.array([rows[name][i] for name in self.measured]) for i in (0, 1))

    def w(self):
        """The centre and the generators."""
        given, n = self.spec["disturbance"], len(self.A)
        if "H" in given:
            return np.zeros(n), np.array(given["H"])
        high = np.broadcast_to(given["w_max"], n)
        low = np.broadcast_to(given.get("w_min", -high), n)
        return (high + low) / 2, np.diag((high - low) / 2)

    def bound(self, section, key, size):
        return np.broadcast_to(self.spec.get(section, {}).get(key, 0.0), size).astype(float)

    def log(self, count=2000, seed=0, *, draw="uniform", load="ramp", closed=True, hold=50):
        """Columns by name. The loop is closed on the true state, and the inputs are stepped at random besides."""
        rng, (n, m), q = np.random.default_rng(seed), self.B.shape, len(self.loads)

        def drawn(size):
            values = rng.uniform(-1, 1, (count, size))
            shapes = {"uniform": values, "vertex": np.sign(values), "triangle": (values + rng.permutation(values)) / 2}
            return shapes[draw]

        centre, H = self.w()
        w, noise = centre + drawn(H.shape[1]) @ H.T, drawn(len(self.C)) * self.bound("sensors", "noise", len(self.C))
        low, high, rate = (self.bound("loads", key, q) for key in ("d_min", "d_max", "rate"))
        span = self.bound("constraints", "u_max", m) - self.bound("constraints", "u_min", m)
        R = np.diag(1e4 / span**2)
        P = solve_discrete_are(self.A, self.B, np.eye(n), R)
        K = -np.linalg.solve(R + self.B.T @ P @ self.B, self.B.T @ P @ self.A) * closed
        steps, walk = np.repeat(rng.uniform(-0.1, 0.1, (count, m)) * span, hold, axis=0), drawn(q)
        x, d, acted, sent, rows = np.zeros(n), (low + high) / 2, np.zeros(m), np.zeros((count, m)), []
        for k in range(count):
            sent[k] = K @ x + steps[k]
            readings = self.C @ (x + self.x_op) + self.D @ (acted + self.u_op) + noise[k]
            rows.append([k * self.dt, *readings, *(sent[k] + self.u_op), *d])
            acted = np.array([sent[k - lag, i] if k >= lag else 0.0 for i, lag in enumerate(self.delay)])
            x = self.A @ x + self.B @ acted + self.E @ d + w[k]
            goal = (low if k // 400 % 2 else high) if load == "ramp" else np.clip(d + rate * walk[k], low, high)
            d = np.clip(goal, d - rate, d + rate)
        return dict(zip(["time (s)", *self.measured, *self.inputs, *self.loads], np.array(rows).T, strict=True))

    def ratios(self, problem):
        """Each bound of a calibrated problem over this machine's own, by the name that a report gives it."""
        (_, H), found = self.w(), np.abs(problem.disturbance.H).sum(axis=1)
        pairs = dict(
            zip((f"W on {s}" for s in self.states), zip(found, np.abs(H).sum(axis=1), strict=True), strict=True)
        )
        if "H" in self.spec["disturbance"]:
            pairs = {"W, in multiples of H": max(pairs.values(), key=lambda pair: pair[0] / pair[1])}
        for i, name in enumerate(self.measured if problem.sensors else ()):
            pairs[f"noise of {name}"] = problem.sensors.noise[i], self.bound("sensors", "noise", len(self.C))[i]
        low, high, rate = (self.bound("loads", key, len(self.loads)) for key in ("d_min", "d_max", "rate"))
        for i, name in enumerate(self.loads):
            pairs[f"range of {name}"] = problem.loads.d_max[i] - problem.loads.d_min[i], high[i] - low[i]
            pairs[f"rate of {name}"] = problem.loads.rate[i], rate[i]
        return {name: got / true for name, (got, true) in pairs.items() if true}

    def explains(self, log):
        """Whether states and loads exist that give these consecutive samples, with errors within this spec's bounds."""
        first, (n, q), (centre, H) = int(self.delay.max()) + 1, self.E.shape, self.w()
        sent = np.column_stack([log[name] for name in self.inputs]) - self.u_op
        acting = np.column_stack([np.roll(sent[:, i], lag) for i, lag in enumerate(self.delay)])
        y = np.column_stack([log[name] for name in self.measured]) - self.C @ self.x_op
        y, acting = (y - (np.roll(acting, 1, axis=0) + self.u_op) @ self.D.T)[first:], acting[first:]
        count, g = len(y), H.shape[1]
        now, following = sparse.eye(count - 1, count), sparse.eye(count - 1, count, 1)
        moves = sparse.kron(following, np.eye(n, n + q + g)) - sparse.kron(now, np.hstack([self.A, self.E, H]))
        seen = sparse.kron(sparse.eye(count), np.pad(self.C, ((0, 0), (0, q + g))))
        changes = sparse.kron(following - now, np.eye(q, n + q + g, n))
        noise, rate = self.bound("sensors", "noise", len(self.C)), np.tile(self.bound("loads", "rate", q), count - 1)
        loads = zip(self.bound("loads", "d_min", q), self.bound("loads", "d_max", q), strict=True)
        found = linprog(
            np.zeros(moves.shape[1]),
            A_ub=sparse.vstack([seen, -seen, changes, -changes]),
            b_ub=np.concatenate([(y + noise).ravel(), (noise - y).ravel(), rate, rate]),
            A_eq=moves,
            b_eq=(acting[:-1] @ self.B.T + centre).ravel(),
            bounds=[*[(None, None)] * n, *loads, *[(-1, 1)] * g] * count,
        )
        return found.status == 0


def in_doubt(result):
    """The names of the bounds of which the notes say that the log cannot tell."""
    return " ".join(note for note in result.notes if "cannot tell" in note)


def write_csv(path, log):
    np.savetxt(path, np.column_stack(list(log.values())), "%.12g", ",", header=",".join(log), comments="")
    return path
