"""Specs for tests, as plain dicts with discrete-time matrices.

Every function takes overrides by section: `chisci(controller={"horizon": 5}, disturbance=None)`. None removes a key
or a whole section.
"""

import tomllib
from pathlib import Path

import numpy as np
from scipy.linalg import solve_discrete_are
from scipy.optimize import linprog
from scipy.signal import cont2discrete

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def overridden(spec, **sections):
    spec = dict(spec)
    for section, keys in sections.items():
        if keys is None:
            spec.pop(section, None)
        elif isinstance(keys, dict):
            spec[section] = {k: v for k, v in {**spec.get(section, {}), **keys}.items() if v is not None}
        else:
            spec[section] = keys
    return spec


def example(folder, /, **sections):
    spec = tomllib.loads((EXAMPLES / folder / f"{folder}.toml").read_text(encoding="utf-8"))
    plant = spec["plant"]
    if "sensors" not in spec and plant.pop("continuous", False):  # those with sensors stay as they are typed
        A, B = np.array(plant["A"]), np.array(plant["B"])
        A, B, *_ = cont2discrete((A, B, np.eye(len(A)), 0 * B), plant["dt"])
        plant.update(A=A.tolist(), B=B.tolist())
    return overridden(spec, **sections)


def chisci(**sections):
    """2 states, 1 input, unstable, N = 10, terminal equality."""
    return overridden(example("comparison", name="chisci", controller={"terminal": "equality"}), **sections)


def masses(**sections):
    """6 states, 2 inputs, unbounded velocities, N = 15, terminal equality."""
    return example("masses", **sections)


def reactor(**sections):
    """12 states, 6 inputs, an operating point, N = 60, terminal equality."""
    spec = example("reactor")
    return overridden(overridden(spec, scenario={"x0": list(spec["plant"]["x_op"])}), **sections)


def pendulum(**sections):
    """4 states, 1 input, unstable, N = 20, tracking with the polytope."""
    return example("pendulum", **sections)


def random_spec(
    seed, *, n=None, m=None, horizon=None, terminal="equality", tracking=False, rows=False, unstable=None, w=None,
    **sections,
):  # fmt: skip
    """A plant with lopsided and one-sided limits, an operating point, full weights and a start that presses on them.

    `rows` adds polytopic limits. `w` is "box", "offset" (an off-centre box) or "zonotope". The seed picks whatever
    is None. W is sized so that a closed LQR response gives up 10% to 30% of the room, hence a design exists.
    """
    rng = np.random.default_rng(seed)
    drawn_n, drawn_m, extra_stages = rng.integers(2, 6), rng.integers(1, 4), rng.integers(3, 9)
    drawn_unstable, drawn_w = rng.random() < 0.6, rng.choice(["box", "offset", "zonotope"])
    n = n or int(drawn_n)
    m = m or int(min(drawn_m, n))
    horizon = horizon or int(2 * -(-n // m) + extra_stages)
    steps_to_rest = (sections.get("controller") or {}).get("control_horizon") or horizon

    A, B = _dynamics(rng, n, m, drawn_unstable if unstable is None else unstable)
    Q, R = _weight(rng, n), _weight(rng, m) * 10 ** rng.uniform(-2, 0)
    x_op, u_op = rng.uniform(-20, 20, n), rng.uniform(-3, 3, m)
    constraints, G, room = _limits(rng, x_op, u_op, rows)

    center, H = _disturbance_shape(rng, n, w or drawn_w)
    response = _closed_response(A, B, Q, R, steps_to_rest)
    margin = sum(np.abs(G @ stage @ np.column_stack([center, H])).sum(axis=1) for stage in response)
    size = rng.uniform(0.1, 0.3) / (margin / room).max()
    if (w or drawn_w) == "zonotope":
        disturbance = {"H": (size * H).tolist()}
    else:
        disturbance = {"w_max": (size * (center + np.diag(H))).tolist()}
        if center.any():
            disturbance["w_min"] = (size * (center - np.diag(H))).tolist()

    x0 = x_op + _farthest_start(A, B, G, 0.6 * room, steps_to_rest, rng.normal(size=n))
    spec = {
        "name": f"random{seed}",
        "plant": {"A": A.tolist(), "B": B.tolist(), "dt": 0.1, "x_op": x_op.tolist(), "u_op": u_op.tolist()},
        "constraints": constraints,
        "disturbance": disturbance,
        "controller": {
            "horizon": horizon, "Q": Q.tolist(), "R": R.tolist(), "terminal": terminal, "tracking": tracking,
        },
        "scenario": {"x0": x0.tolist(), "steps": 40},
    }  # fmt: skip
    return overridden(spec, **sections)


def _dynamics(rng, n, m, unstable):
    """The best-controllable of a few draws."""

    def draw():
        A = rng.normal(size=(n, n)) / np.sqrt(n) + rng.uniform(0, 1) * np.eye(n)
        radius = rng.uniform(1.02, 1.3) if unstable else rng.uniform(0.7, 0.98)
        return A * radius / np.abs(np.linalg.eigvals(A)).max(), rng.normal(size=(n, m))

    return min((draw() for _ in range(12)), key=lambda pair: np.linalg.cond(_reach(*pair, n + 1)))


def _reach(A, B, steps):
    """The matrix from `steps` stacked inputs to the state after them."""
    return np.hstack([np.linalg.matrix_power(A, steps - 1 - k) @ B for k in range(steps)])


def _weight(rng, size):
    factor = rng.normal(size=(size, size))
    weight = factor @ factor.T / size + 0.3 * np.eye(size)
    return (weight + weight.T) / 2


def _limits(rng, x_op, u_op, rows):
    """The spec's section, and the same as G (u - u_op, x - x_op) <= room."""
    n, m = len(x_op), len(u_op)
    sizes = np.concatenate([np.ones(m), np.full(n, 4.0)])
    below, above = sizes * rng.uniform(0.4, 2, (2, m + n))
    missing = rng.random(m + n)
    below[m:][missing[m:] < 0.25] = np.inf
    above[m:][(missing[m:] > 0.15) & (missing[m:] < 0.4)] = np.inf
    point = np.concatenate([u_op, x_op])
    low, high = (point - below).tolist(), (point + above).tolist()
    section = {"u_min": low[:m], "u_max": high[:m], "x_min": low[m:], "x_max": high[m:]}
    G, room = [np.eye(m + n), -np.eye(m + n)], [above, below]
    for letter, part, reach in (("u", slice(0, m), 1.0), ("x", slice(m, None), 3.0)) if rows else ():
        count = int(rng.integers(1, 3))
        block = np.zeros((count, m + n))
        block[:, part] = rng.normal(size=block[:, part].shape)
        G.append(block)
        room.append(reach * rng.uniform(0.3, 1, count) * np.linalg.norm(block, axis=1))
        section |= {f"A{letter}": block[:, part].tolist(), f"b{letter}": (block @ point + room[-1]).tolist()}
    bounded = np.isfinite(np.concatenate(room))
    return section, np.vstack(G)[bounded], np.concatenate(room)[bounded]


def _disturbance_shape(rng, n, kind):
    if kind == "zonotope":
        return np.zeros(n), rng.normal(size=(n, rng.integers(1, n + 3)))
    radius = rng.uniform(0.2, 1, n)
    radius[1:][rng.random(n - 1) < 0.25] = 0.0
    return radius * rng.uniform(-1.2, 1.2, n) * (kind == "offset"), np.diag(radius)


def _closed_response(A, B, Q, R, horizon):
    """Per stage, the stacked (input, state) answer to a unit disturbance that is gone after horizon - 1 stages."""
    n, m = B.shape
    P = solve_discrete_are(A, B, Q, R)
    K = -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
    loop, steps = A + B @ K, max(horizon - 1, 1)
    closing = -np.linalg.pinv(_reach(loop, B, steps)) @ np.linalg.matrix_power(loop, steps)
    state, stages = np.eye(n), []
    for extra in closing.reshape(steps, m, n):
        stages.append(np.vstack([K @ state + extra, state]))
        state = loop @ state + B @ extra
    return stages


def _farthest_start(A, B, G, room, steps, direction):
    """The largest multiple of `direction`, up to a length of 10, that can be brought to rest within the limits."""
    n, m = B.shape
    direction = direction / np.linalg.norm(direction)
    state, limits = np.column_stack([direction, np.zeros((n, steps * m))]), []
    for k in range(steps):
        choice = np.eye(m, 1 + steps * m, k=1 + k * m)
        limits.append(G @ np.vstack([choice, state]))
        state = A @ state + B @ choice
    bounds = [(0, 10)] + [(None, None)] * (steps * m)
    result = linprog(-np.eye(1 + steps * m)[0], np.vstack(limits), np.tile(room, steps), state, np.zeros(n), bounds)
    return result.x[0] * direction
