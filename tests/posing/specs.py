"""Small plants, posed as their engineers would."""

import numpy as np

from support.plants import overridden


def cell(**sections):
    """A battery cell, whose voltage depends on the current directly. A negative current charges it."""
    spec = {
        "name": "cell",
        "plant": {
            "states": ["charge", "branch"], "inputs": ["amps"], "outputs": ["voltage"], "dt": 1,
            "A": [[1, 0], [0, 0.7449171421]], "B": [-1.112974643e-05, 0.2550828579],
            "C": [[0.923, -0.00033248]], "D": [[-0.001339]], "y_op": 3.1533,
        },
        "constraints": {"x_min": [0, -np.inf], "x_max": [0.9, np.inf], "y_max": 4.2, "u_min": -150, "u_max": 200},
        "disturbance": {"w_max": [1e-05, 0.1]},
        "reference": {"x": {"charge": 0.9}},
        "controller": {"horizon": 20, "Q": [1e4, 0], "R": 1e-5},
        "scenario": {"x0": [0.1, 0], "steps": 800},
    }  # fmt: skip
    return overridden(spec, **sections)


def room(**sections):
    """One temperature and two heaters: at rest it is 15 + 0.2 main + 0.1 spare."""
    spec = {
        "plant": {
            "states": ["air"], "inputs": ["main", "spare"], "outputs": ["air"], "x_op": 15,
            "A": 0.9, "B": [[0.02, 0.01]],
        },
        "constraints": {"u_min": -5, "u_max": [40, 100]},
        "disturbance": {"w_max": 0.002},
        "reference": {"y": 20},
        "controller": {"horizon": 12, "Qy": 10, "R": [0.01, 0.02]},
    }  # fmt: skip
    return overridden(spec, **sections)


def trolley(**sections):
    """A double integrator at 10 Hz with lopsided limits."""
    spec = {
        "plant": {
            "states": ["place", "speed"], "inputs": ["push"], "outputs": ["place"], "dt": 0.1,
            "A": [[1.0, 0.1], [0.0, 1.0]], "B": [0.005, 0.1],
        },
        "constraints": {"x_min": [-3, -0.8], "x_max": [2, 1.1], "u_min": -1.5, "u_max": 1},
        "disturbance": {"w_max": [0.0005, 0.003]},
        "controller": {"horizon": 20, "Q": [10, 1], "R": 0.1, "terminal": "polytope"},
    }  # fmt: skip
    return overridden(spec, **sections)
