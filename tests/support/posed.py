"""Random plants with outputs, steps, delay, soft limits and preview, and runs of them in the user's own terms."""

import itertools

import numpy as np

from support.plants import overridden, random_spec

FEATURES = ("outputs", "feedthrough", "step_limits", "step_weight", "delay", "delays", "soft", "preview")
TERMINALS = ("equality", "polytope", "ellipsoid")


def combinations(seed=0):
    """Each feature alone, all together, each pair, and then random sets without end."""
    yield from ((feature,) for feature in FEATURES)
    yield FEATURES
    yield from itertools.combinations(FEATURES, 2)
    rng = np.random.default_rng(seed)
    while True:
        yield tuple(str(f) for f in np.array(FEATURES)[np.sort(rng.choice(8, rng.integers(3, 8), replace=False))])


def posed_spec(seed, features, *, terminal="polytope", tracking=True, rows=False, w=None, unstable=None, **sections):
    """`random_spec` with these features, lopsided limits on each, and a smaller W."""
    rng = np.random.default_rng([seed, 13])
    n = int(rng.integers(2, 5))
    m = int(rng.integers(2 if "delays" in features else 1, min(n, 3) + 1))
    spec = random_spec(seed, n=n, m=m, terminal=terminal, tracking=tracking, rows=rows, w=w, unstable=unstable)
    plant, limits, options = spec["plant"], spec["constraints"], spec["controller"]
    spec["disturbance"] = {key: (0.25 * np.array(value)).tolist() for key, value in spec["disturbance"].items()}
    x_op, u_op = np.array(plant["x_op"]), np.array(plant["u_op"])
    x_room, u_room = (
        np.minimum(np.minimum(np.array(limits[f"{letter}_max"]) - op, op - limits[f"{letter}_min"]), 3.0)
        for letter, op in (("x", x_op), ("u", u_op))
    )
    names = [f"x{i + 1}" for i in range(n) if np.isfinite([limits["x_min"][i], limits["x_max"][i]]).any()]
    if "outputs" in features or "feedthrough" in features:
        p = int(rng.integers(1, 4))
        C, D = rng.normal(size=(p, n)) / x_room, rng.normal(size=(p, m)) / u_room * ("feedthrough" in features)
        D[1::2], y_op = 0.0, rng.uniform(-50, 50, p)
        span = np.linalg.norm(np.c_[C * x_room, D * u_room], axis=1)
        plant |= {"C": C, "D": D, "y_op": y_op}
        limits["y_min"] = np.where(rng.random(p) < 0.3, -np.inf, y_op - span * rng.uniform(0.4, 0.9, p))
        limits["y_max"] = y_op + span * rng.uniform(0.4, 0.9, p)
        options["Qy"] = 10 ** rng.uniform(-1, 1, p)
        names = ["y1", *names]
    if "step_limits" in features:
        limits |= {"du_min": -u_room * rng.uniform(0.2, 0.7, m), "du_max": u_room * rng.uniform(0.2, 0.7, m)}
        limits["du_min"][1:2] = -np.inf
    if "step_weight" in features:
        options |= {"R_du": np.array(options["R"]) * 10 ** rng.uniform(-0.5, 1.5), "R": options["R"] if seed % 2 else 0}
    delay = np.full(m, int(rng.integers(1, 4)) * ("delay" in features))
    if "delays" in features:
        delay += rng.permutation([0, *rng.integers(1, 3, m - 1)])
    plant["delay"] = delay
    options["horizon"] += int(np.ptp(delay)) + 2 * ("step_limits" in features)
    if "soft" in features:
        if not names:
            limits["x_max"][0], names = x_op[0] + 1.0, ["x1"]
        limits["soft"] = names[: 1 + seed % 2]
    options["preview"] = "preview" in features
    return overridden(spec | {"scenario": {"u0": u_op + 0.05 * u_room * rng.uniform(-1, 1, m)}}, **sections)


def label_of(seed, features, *words):
    return " ".join(filter(None, [f"posed {seed}", "all" if features == FEATURES else "+".join(features), *words]))


class Plant:
    """The tests' own plant with its delay. `sent` has the inputs that a delay or a step can reach, the newest last."""

    def __init__(self, problem, x, before=None):
        self.problem, self.x = problem, np.array(x, float)
        default = problem.plant.u_op if problem.scenario.u0 is None else problem.scenario.u0
        self.sent = [np.array(default if before is None else before, float)] * (max(problem.plant.delay) + 1)

    def advance(self, u, w=0.0):
        """Returns how far the sample went beyond each limit, by the limit's key. Soft limits are among them."""
        plant, limits = self.problem.plant, self.problem.constraints
        self.sent = [*self.sent[-max(plant.delay) - 1 :], np.array(u, float)]
        acting = np.array([self.sent[-1 - delay][i] for i, delay in enumerate(plant.delay)])
        y = plant.y_op + plant.C @ (self.x - plant.x_op) + plant.D @ (acting - plant.u_op)
        self.x = plant.x_op + plant.A @ (self.x - plant.x_op) + plant.B @ (acting - plant.u_op) + w
        # An output that the input just chosen has no part in is judged with the state that gives it.
        following = np.array([self.sent[-max(delay, 1)][i] for i, delay in enumerate(plant.delay)])
        at_once = (plant.D[:, np.array(plant.delay) == min(plant.delay)] != 0).any(axis=1)
        y = np.where(at_once, y, plant.y_op + plant.C @ (self.x - plant.x_op) + plant.D @ (following - plant.u_op))
        self.y = y
        values = {"x": self.x, "y": y, "u": self.sent[-1], "du": self.sent[-1] - self.sent[-2]}
        with np.errstate(invalid="ignore"):
            excess = {
                key: np.maximum(getattr(limits, f"{key}_min") - value, value - getattr(limits, f"{key}_max"))
                for key, value in values.items()
            }
        return excess | {"Ax": limits.Ax @ self.x - limits.bx, "Au": limits.Au @ self.sent[-1] - limits.bu}


def worst(problem, excess, keys=("x", "y", "Ax", "u", "du", "Au"), soft=False):
    """Of the hard limits, or of the soft ones. NaN is infinitely far."""
    names = {"x": problem.plant.states, "y": problem.plant.outputs}
    found = [
        excess[key][np.isin(names[key], problem.constraints.soft) == soft] if key in names else excess[key]
        for key in keys
        if key in names or not soft
    ]
    return float(np.nan_to_num(np.concatenate([[-np.inf], *found]), nan=np.inf, neginf=-np.inf).max())


def run_excess(problem, run, index=0, **which):
    """The same for each step of a simulation, replayed on the tests' own plant."""
    plant = Plant(problem, run.states[index, 0])
    found = []
    for u, w, x in zip(run.inputs[index], run.disturbances[index], run.states[index, 1:], strict=True):
        found.append(worst(problem, plant.advance(u, w), **which))
        assert np.allclose(plant.x, x, rtol=1e-9, atol=1e-9)
        plant.x = x  # so that an unstable plant does not magnify the difference
    return np.array(found)
