"""Every formulation against the oracle, in both precisions, by both methods: python tests/solver/accuracy.py [SEED]

The exit status is 1 for a wrong answer, or if ADMM alone uses up its budget on more than a fifth of its designs.
pytest gives each formulation one of the four solvers.
"""

import itertools
import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).resolve().parents[1])

import numpy as np

from solver.rig import SlowAdmm, random_rig
from support.loops import any_set_point, steady_state

SOLVERS = (("float32", "auto"), ("float32", "admm"), ("float64", "auto"), ("float64", "admm"))
FORMULATIONS = [
    (terminal, tracking, rows, control_horizon, weight)
    for terminal, trackings, control_horizons, weights in (
        ("equality", (False, True), (None,), (None,)),
        ("polytope", (False, True), (None, 5), (None,)),
        ("ellipsoid", (False, True), (None, 5), (None,)),
        ("none", (False,), (None, 5), (0.2, 4.0)),
    )
    for tracking, control_horizon, weight, rows in itertools.product(
        trackings, control_horizons, weights, (False, True)
    )
]


def compare(rig, starts, steps):
    """Closed loops from near the domain's edge, every other one toward a new set-point. Returns iterations, errors."""
    rng, options, found = np.random.default_rng(1), rig.problem.controller, []
    for index, x0 in enumerate(rig.edges(starts, share=0.95)):
        controller, set_point = rig.fresh(), ()
        if index % 2 and options.tracking:
            set_point = any_set_point(rig.design, rng, 0.7)
        elif index % 2 and options.terminal in ("equality", "none"):
            set_point = steady_state(rig.design, rng.uniform(-0.03, 0.03, rig.model.steady_x.shape[1]))
            x0 = (x0 + set_point[0]) / 2
            set_point = () if rig.oracle.solve(x0, *set_point) is None else set_point
        if set_point:
            assert controller.set_reference(*set_point) == 0
        found.append(rig.checked_run(controller, x0, steps, set_point))
    return np.hstack(found)


def main(seed):
    failures = slow = 0
    for index, (formulation, solver) in enumerate(itertools.product(FORMULATIONS, SOLVERS)):
        rig = random_rig.__wrapped__(*formulation, *solver, seed=1000 * seed + index // len(SOLVERS))
        try:
            iterations, errors = compare(rig, starts=4, steps=5)
            outcome = f"error {errors.max():.1e}, at most {iterations.max():.0f} iterations"
        except SlowAdmm as failure:
            # A limit of the method, which docs/solver.md states: the status says so, and no input is wrong.
            slow, outcome = slow + 1, f"out of budget: {failure}"
        except AssertionError as failure:
            failures, outcome = failures + 1, f"FAILED: {failure}"
        print(rig.problem.name, *formulation, *solver, outcome, flush=True)
    by_admm = len(FORMULATIONS) * sum(method == "admm" for _, method in SOLVERS)
    print(f"{failures} wrong answers. ADMM alone used up its budget on {slow} of {by_admm} designs.")
    return int(failures > 0 or slow > by_admm / 5)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 0))
