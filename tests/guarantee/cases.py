"""The specs that the campaign runs on, as (label, Problem)."""

import itertools
from pathlib import Path

import numpy as np
from scipy.linalg import solve_discrete_are

import tubegen
from support.plants import EXAMPLES, example, overridden, random_spec
from support.posed import combinations, label_of, posed_spec
from tubegen.problem.problem import has_estimator

_TERMINALS = ("equality", "polytope", "ellipsoid")
_TIGHTENINGS = ("optimal", "lqr", "optimal", "lmi", "optimal", "gain", "optimal")


def random_cases(seed, count):
    """Every 24 in a row hold each terminal kind, with and without tracking and rows, under both solver methods."""
    kinds = itertools.cycle(itertools.product(("auto", "admm"), (False, True), (False, True), _TERMINALS))
    for index, (method, rows, tracking, terminal) in zip(range(count), kinds, strict=False):
        control_horizon = 6 if terminal != "equality" and index % 5 < 2 else None
        tightening = _TIGHTENINGS[index % len(_TIGHTENINGS)]
        yield random_case(1000 * seed + index, terminal, tracking, rows, control_horizon, method, tightening)


def random_case(seed, terminal, tracking=False, rows=False, control_horizon=None, method="auto", tightening="optimal"):
    spec = random_spec(
        seed,
        horizon=control_horizon and control_horizon + 4,
        terminal=terminal,
        tracking=tracking,
        rows=rows,
        controller={"control_horizon": control_horizon},
        solver={"method": method},
        tightening={"method": tightening},
    )
    if tightening == "gain":
        spec = overridden(spec, tightening={"K": _gentle_gain(spec)})
    words = [terminal, "tracking" * tracking, "rows" * rows, "control_horizon" * bool(control_horizon)]
    words += [method * (method != "auto"), tightening * (tightening != "optimal")]
    return " ".join(filter(None, [f"random {seed}", *words])), tubegen.Problem.from_dict(spec)


def posed_cases(seed, count):
    """Outputs, steps, delay, soft limits and preview: alone, all together, in pairs and in larger sets."""
    for index, features in zip(range(count), combinations(seed), strict=False):
        method, tightening = (
            "admm" if index % 11 == 10 else "auto",
            ("optimal", "optimal", "optimal", "lqr", "lmi")[index % 5],
        )
        shape = {"terminal": _TERMINALS[index % 3], "tracking": index % 7 < 6, "rows": index % 4 == 0}
        yield posed_case(1000 * seed + 700 + index, features, method=method, tightening=tightening, **shape)


def posed_case(seed, features, method="auto", tightening="optimal", **shape):
    spec = posed_spec(seed, features, solver={"method": method}, tightening={"method": tightening}, **shape)
    words = [
        spec["controller"]["terminal"],
        "tracking" * spec["controller"]["tracking"],
        "rows" * ("Au" in spec["constraints"]),
    ]
    words += [method * (method != "auto"), tightening * (tightening != "optimal")]
    return label_of(seed, features, *words), tubegen.Problem.from_dict(spec)


def input_row_cases(seed, count):
    """Every 12 in a row hold each kind of guarantee in both precisions, under both solver methods."""
    kinds = itertools.product(("auto", "admm"), ("float32", "float64"), ("exact", "nominal", "open"))
    for index, (method, precision, kind) in zip(range(count), itertools.cycle(kinds), strict=False):
        yield input_row_case(1000 * seed + 500 + index, kind, precision, method)


def input_row_case(seed, kind, precision="float32", method="auto"):
    """Inputs far from zero, where rounding is coarse, with rows that cut deep into the box and across its faces.

    `kind` is "exact", "nominal" (no disturbance, and a set-point on the first row) or "open" (no terminal condition).
    """
    rng, m = np.random.default_rng(seed), 2 + seed % 2
    terminal = {"exact": _TERMINALS[seed // 3 % 3], "nominal": "equality", "open": "none"}[kind]
    solver = {"method": method, "precision": precision}
    spec = random_spec(seed, n=3, m=m, terminal=terminal, tracking=kind == "exact" and seed % 2 == 0, solver=solver)
    u_op = rng.choice([-1, 1], m) * 10 ** rng.uniform(2, 3, m) * (1e4 if precision == "float64" else 1)
    u_op = np.round(u_op * 1024 + 0.5) / 1024 + (kind != "nominal") * rng.uniform(0, 1e-3, m)
    below, above = (np.array(spec["constraints"][key]) - spec["plant"]["u_op"] for key in ("u_min", "u_max"))
    Au = np.round(rng.normal(size=(3, m)) * 64 + 0.5) / 64  # few digits, so that Au u_op is exact
    room = rng.uniform(0.3, 0.6, 3) * np.maximum(Au * below, Au * above).sum(axis=1)
    room[0] *= kind != "nominal"
    limits = {"u_min": u_op + below, "u_max": u_op + above, "Au": Au, "bu": Au @ u_op + room}
    calmer = None if kind == "nominal" else {key: 0.3 * np.array(w) for key, w in spec["disturbance"].items()}
    spec = overridden(spec, plant={"u_op": u_op}, constraints=limits, disturbance=calmer, scenario=None)
    words = [f"random {seed} input rows", kind, precision * (precision != "float32"), method * (method != "auto")]
    return " ".join(filter(None, words)), tubegen.Problem.from_dict(spec)


def sensing_examples():
    for path in sorted(EXAMPLES.glob("*/*.toml")):
        if has_estimator(problem := tubegen.load(path)):
            yield f"example {path.parent.name}", problem


def example_cases():
    exact = [path for path in sorted(EXAMPLES.glob("*/*.toml")) if not has_estimator(tubegen.load(path))]
    variants = [(path.parent.name, "", {}) for path in exact] + [
        ("comparison", "ellipsoid", {"controller": {"terminal": "ellipsoid"}}),
        ("comparison", "lmi", {"controller": {"terminal": "equality"}, "tightening": {"method": "lmi"}}),
        ("masses", "admm", {"solver": {"method": "admm"}}),
        ("motor", "ellipsoid", {"controller": {"terminal": "ellipsoid"}}),
        ("motor", "equality", {"controller": {"terminal": "equality"}}),
        ("quadrotor", "tracking", {"controller": {"tracking": True}}),
        ("reactor", "N=20", {"controller": {"horizon": 20}}),
        ("reactor", "lmi", {"tightening": {"method": "lmi"}}),
    ]
    for name, change, sections in variants:
        yield f"example {name} {change}".strip(), tubegen.Problem.from_dict(example(name, **sections))


def folder_cases(folder):
    for path in sorted(Path(folder).glob("*.toml")):
        yield path.name, tubegen.load(path)


def _gentle_gain(spec):
    A, B = np.array(spec["plant"]["A"]), np.array(spec["plant"]["B"])
    R = 2 * np.eye(B.shape[1])
    P = solve_discrete_are(A, B, np.eye(len(A)), R)
    return -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
