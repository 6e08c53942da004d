"""The specs that the campaign outside the assumptions runs on, as (label, spec). Every W holds zero."""

import itertools

import numpy as np

from guarantee.cases import sensing_examples
from support.plants import example, random_spec
from support.posed import combinations, label_of, posed_spec
from support.sensed import sensed_cases
from tubegen import Problem

_TERMINALS = ("equality", "polytope", "ellipsoid")


def example_cases():
    for name in ("comparison", "motor", "masses", "pendulum", "quadrotor"):
        yield f"example {name}", Problem.from_dict(example(name))


def random_cases(seed, count):
    """Every 24 in a row hold each terminal kind, with and without tracking, in both families and by both methods."""
    kinds = itertools.cycle(itertools.product(("auto", "admm"), (_dense, _chain), (False, True), _TERMINALS))
    for index, (method, family, tracking, terminal) in zip(range(count), kinds, strict=False):
        spec = family(1000 * seed + index, terminal, tracking) | {"solver": {"method": method}}
        words = [family.__name__[1:], str(1000 * seed + index), terminal, "tracking" * tracking]
        words += ["control_horizon" * ("control_horizon" in spec["controller"]), "admm" * (method == "admm")]
        yield " ".join(filter(None, words)), Problem.from_dict(spec)


def posed_cases(seed, count):
    """Outputs, steps, delay, soft limits and preview: alone, all together, in pairs and in larger sets."""
    for index, features in zip(range(count), combinations(seed), strict=False):
        number, terminal, tracking = 1000 * seed + 700 + index, _TERMINALS[index % 3], index % 4 < 3
        shape = {
            "terminal": terminal,
            "tracking": tracking,
            "rows": index % 5 == 0,
            "w": ("box", "zonotope")[index % 2],
        }
        yield (
            label_of(number, features, terminal, "tracking" * tracking),
            Problem.from_dict(posed_spec(number, features, **shape)),
        )


def sensing_cases(seed, count):
    """A random one's problem is a function that gives it, since that takes a design."""
    for label, problem in sensing_examples() if count else ():
        yield f"sensed {label}", problem
    yield from sensed_cases(seed, count, w_kinds=("box", "zonotope"))


def _dense(seed, terminal, tracking):
    """Mostly unstable, with up to three inputs and sometimes with rows."""
    control_horizon = 6 if terminal != "equality" and seed % 5 < 2 else None
    shape = {"terminal": terminal, "tracking": tracking, "rows": seed % 4 < 2, "w": ("box", "zonotope")[seed % 2]}
    return random_spec(seed, horizon=control_horizon and 10, controller={"control_horizon": control_horizon}, **shape)


def _chain(seed, terminal, tracking):
    """A finely sampled chain of integrators that ends in another, a spring, a toppling mode or a lag."""
    rng = np.random.default_rng(seed)
    n, ending = int(rng.integers(2, 5)), rng.integers(4)
    A = np.eye(n, k=1)
    A[-1, -2:] = [(0, 0), (-rng.uniform(0.5, 4), 0), (rng.uniform(0.1, 1), 0), (0, -rng.uniform(0.3, 2))][ending]
    x_max = np.where(rng.random(n) < 0.4, np.inf, rng.uniform(0.6, 2, n) * np.r_[5, np.full(n - 1, 1.5)])
    x_min, u_min = -x_max * rng.uniform(0.5, 1.5, n), -rng.uniform(0.6, 1.5)
    weights = {"Q": 10 ** rng.uniform(-1, 2, n), "R": 10 ** rng.uniform(-1.5, 0)}
    return {
        "plant": {"A": A, "B": np.eye(n)[-1], "dt": rng.choice([0.1, 0.2, 0.3]), "continuous": True},
        "constraints": {"u_min": u_min, "u_max": 1, "x_min": x_min, "x_max": x_max},
        "disturbance": {"w_max": 0.004 * np.eye(n)[-1]},
        "controller": {"horizon": int(rng.integers(8, 21)), "terminal": terminal, "tracking": tracking, **weights},
    }
