"""Random plants with sensors and loads, and the tests' own plant for them."""

import numpy as np

import tubegen
from support.plants import overridden
from support.posed import FEATURES, TERMINALS, posed_spec
from tubegen.diagnosis.trials import scaled_disturbance
from tubegen.problem.problem import changed
from tubegen.synthesis import room
from tubegen.synthesis.construction import construct
from tubegen.synthesis.obstacles.obstacle import Obstacle

LOADS = ("none", "slow", "jumping", "measured", "mixed", "constant", "slow, exact state")


def sensed_spec(seed, loads="slow", features=(), **shape):
    """`posed_spec` with a few noisy sensors, and with loads whose ranges are off the operating point."""
    rng, spec = np.random.default_rng([seed, 14]), posed_spec(seed, features, **shape)
    plant, B = spec["plant"], np.array(spec["plant"]["B"])
    (n, m), W = B.shape, spec["disturbance"]
    size = np.abs(W["H"] if "H" in W else W["w_max"]).max() if W else 0.003
    count = {"none": 0, "mixed": 2}.get(loads, int(rng.integers(1, 3)))
    gains = {f"x{i + 1}": 1.0 for i in range(n)} | {
        f"y{i + 1}": np.abs(c).max() for i, c in enumerate(plant.get("C", ()))
    }
    fewest = max(count, 1 + (n > 2))
    measured = [str(name) for name in rng.permutation(list(gains))[: rng.integers(fewest, n + 1)]]
    if "exact state" not in loads:
        noise = size * np.array([gains[name] for name in measured]) * 10 ** rng.uniform(-0.7, 0.7, len(measured))
        spec["sensors"] = {"measured": measured, "noise": noise * (rng.random(len(noise)) > 0.1)}
    if count:
        if "C" in plant:  # only as many outputs as inputs can be held
            spec["controller"]["Qy"][m:] = 0.0
        matched = rng.random() < 0.3 and count <= m
        units, middle = 10 ** rng.uniform(-2, 2, count), rng.uniform(-3, 3, count)
        E = (B @ rng.normal(size=(m, count)) if matched else rng.normal(size=(n, count))) * 3 * size / units
        plant |= {"E": E, "d_op": units * (middle + rng.uniform(-0.7, 0.7, count))}
        spec["loads"] = {"d_min": units * (middle - 1), "d_max": units * (middle + 1)}
        spec["loads"]["measured"] = [loads == "measured" or (loads == "mixed" and j == 0) for j in range(count)]
        if "jumping" not in loads:
            spec["loads"]["rate"] = units * 10 ** rng.uniform(-1.7, -0.3, count) * (loads != "constant")
    return spec


def axis_spec(seed, loads="slow", rail=False, **sections):
    """A drive with an encoder, whose position has no limit or a far one."""
    rng = np.random.default_rng([seed, 15])
    spec = {
        "plant": {
            "states": ["position", "speed", "current"],
            "outputs": ["position"],
            "A": [[0, 1, 0], [0, -rng.uniform(0, 1), 4], [0, -1, -rng.uniform(4, 8)]],
            "B": [0, 0, 6],
            "continuous": True,
            "dt": 0.1,
            "delay": int(rng.integers(3)),
        },
        "sensors": {"measured": ["position", "current"], "noise": [0.002, 0.01]},
        "constraints": {
            "x_min": [-3000 if rail else -np.inf, -1.5, -0.6],
            "x_max": [np.inf, 2, 0.9],
            "u_min": -1.2,
            "u_max": 1.5,
        },
        "disturbance": {"w_max": [1e-4, 2e-3, 4e-3]},
        "controller": {"horizon": 14, "Q": [5, 0.3, 0.1], "R": 0.1},
    }
    if loads != "none":
        spec["plant"]["E"] = [0, -1, 0]
        spec["loads"] = {"d_min": -0.1, "d_max": 0.3, "rate": 0.01, "measured": loads == "measured"}
    return overridden(spec, **sections)


def fitted(spec, share):
    """The problem, with W, the noise and the loads scaled together to take about that share of some limit's room."""
    problem = tubegen.Problem.from_dict(spec)
    try:
        scaled = construct(problem)._scaled
        gain = None if scaled.terminal_set is None else scaled.terminal_gain
        factor = room.demand(scaled.model, scaled.response, scaled.allowance, gain).growth(scaled.model)
    except Obstacle as obstacle:
        factor = obstacle.factor
    return changed(problem, **scaled_disturbance(problem, share * factor)) if factor and factor > 0 else problem


def sensed_cases(seed, count, w_kinds=(None,)):
    """(label, function that gives the problem). Each kind of load meets each terminal condition and each feature."""
    for index in range(count):
        number = 1000 * seed + 300 + index
        rng, loads, terminal = np.random.default_rng(number), LOADS[index % 7], TERMINALS[index % 3]
        tracking, method = index % 5 < 4 or index % 8 == 7, "admm" if index % 11 == 10 else "auto"
        sections = {"solver": {"method": method}}
        if index % 8 == 7:
            words = ["rail" if index % 16 == 15 else "axis"]
            spec = axis_spec(number, loads, words == ["rail"], controller={"terminal": terminal}, **sections)
        else:
            words = list(FEATURES if index % 13 == 12 else rng.choice(FEATURES, index % 4, replace=False))
            shape = {
                "terminal": terminal,
                "tracking": tracking,
                "rows": index % 6 == 1,
                "w": w_kinds[index % len(w_kinds)],
            }
            spec = sensed_spec(number, loads, words, **shape, **sections)
            words = ["all"] if len(words) == len(FEATURES) else words
        share = rng.uniform(0.25, 0.75)
        label = [f"sensed {number}", f"loads {loads};", "+".join(words), terminal, "tracking" * tracking]
        yield " ".join(filter(None, [*label, "admm" * (method == "admm")])), lambda s=spec, f=share: fitted(s, f)


class SensedPlant:
    """From the spec's own words. It keeps its whole history, which `excess` judges."""

    def __init__(self, problem, x, d=None):
        self.problem, self.x, plant = problem, np.array(x, float), problem.plant
        self.d = np.zeros(0) if problem.loads is None else np.array(middle(problem) if d is None else d, float)
        self.before = plant.u_op if problem.scenario.u0 is None else problem.scenario.u0
        self.states, self.inputs, self.acted = [self.x], [], [self.before]
        names = plant.states if problem.sensors is None else problem.sensors.measured
        rows = {name: (plant.y_op[i], plant.C[i], plant.D[i]) for i, name in enumerate(plant.outputs)}
        rows |= {name: (plant.x_op[i], np.eye(len(x))[i], 0 * plant.u_op) for i, name in enumerate(plant.states)}
        self._y_op, self._C, self._D = (np.array(part) for part in zip(*(rows[name] for name in names), strict=True))
        self.noise = np.zeros(len(x)) if problem.sensors is None else problem.sensors.noise

    def read(self, weights=0.0):
        """With `weights` times each sensor's noise."""
        plant = self.problem.plant
        exact = self._y_op + self._C @ (self.x - plant.x_op) + self._D @ (self.acted[-1] - plant.u_op)
        return exact + weights * self.noise

    def advance(self, u, w=0.0):
        plant, k = self.problem.plant, len(self.inputs)
        self.inputs.append(np.array(u, float))
        acting = np.array([(self.inputs[k - d] if k >= d else self.before)[i] for i, d in enumerate(plant.delay)])
        pushed = plant.B @ (acting - plant.u_op) + plant.E @ (self.d - plant.d_op) + w
        self.x = plant.x_op + plant.A @ (self.x - plant.x_op) + pushed
        self.states.append(self.x)
        self.acted.append(acting)

    def step(self, controller, weights=0.0, w=0.0):
        """One sample in closed loop."""
        if self.problem.loads is not None and any(self.problem.loads.measured):
            controller.set_load(self.d)
        step = controller.step(self.read(weights))
        self.advance(step.u, w)
        return step

    def move_load(self, goal):
        if (loads := self.problem.loads) is not None:
            self.d = np.clip(goal, self.d - loads.rate, self.d + loads.rate)

    def excess(self):
        """Per sample, how far beyond a hard limit its input, its outputs or the state that it ends in went."""
        plant, limits = self.problem.plant, self.problem.constraints
        x, u, acted = np.array(self.states), np.array(self.inputs), np.array(self.acted[1:])
        y = plant.y_op + (x[:-1] - plant.x_op) @ plant.C.T + (acted - plant.u_op) @ plant.D.T
        # An output that this sample's own input has no part in belongs to the sample before.
        at_once = (plant.D[:, np.array(plant.delay) == min(plant.delay)] != 0).any(axis=1)
        y = np.where(at_once, y, np.vstack([y[1:], np.clip(y[-1], limits.y_min, limits.y_max)]))
        values = {"x": x[1:], "y": y, "u": u, "du": np.diff(u, axis=0, prepend=[self.before])}
        soft = {"x": np.isin(plant.states, limits.soft), "y": np.isin(plant.outputs, limits.soft)}
        parts = [x[1:] @ limits.Ax.T - limits.bx, u @ limits.Au.T - limits.bu]
        for key, value in values.items():
            beyond = np.maximum(getattr(limits, f"{key}_min") - value, value - getattr(limits, f"{key}_max"))
            parts.append(np.where(soft.get(key, False), -np.inf, beyond))
        return np.nan_to_num(np.hstack(parts), nan=np.inf, neginf=-np.inf).max(axis=1)


def middle(problem):
    return (problem.loads.d_min + problem.loads.d_max) / 2


def load_vertex(problem, rng):
    loads = problem.loads
    return None if loads is None else np.where(rng.random(len(loads.rate)) < 0.5, loads.d_min, loads.d_max)
