"""Each feature, alone and combined, against cvxpy in the user's terms: python tests/posing/accuracy.py

Closed loops start near the edge of the domain and meet vertex disturbances and new set-points. The error is that of the
input, as a share of half its range, at each step for which cvxpy has a plan. A step that is SAFE, or has used up its
budget, claims no optimum and counts as unfinished. Exits with 1 if any other's error is above 1e-3, or if the
default method leaves one unfinished.
"""

import argparse
import sys
import warnings
from pathlib import Path

if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).resolve().parents[1])

import numpy as np

import tubegen
from posing.user_mpc import optimal_input
from support.designs import designed
from support.loops import edge_states, steady_state, vertex
from support.posed import TERMINALS, Plant, combinations, label_of, posed_spec
from tubegen.online.aim import steady_limits
from tubegen.problem.outputs import output_of
from tubegen.solver.tables import solver_tables
from tubegen.solver.targets import target_tables

TOLERANCE = 1e-3


def cases(seed, count):
    """The terminal kinds take turns, as do tracking, rows, the solver's method and a spec without W."""
    for index, features in zip(range(count), combinations(seed), strict=False):
        number, terminal = 1000 * seed + index, (*TERMINALS, "none", "polytope")[index % 5]
        tracking = terminal != "none" and (index % 3 < 2 or (terminal != "equality" and "preview" in features))
        method, nominal = "admm" if index % 7 == 6 else "auto", {"disturbance": None} if index % 4 == 3 else {}
        shape = {"terminal": terminal, "tracking": tracking, "rows": index % 6 == 1, "solver": {"method": method}}
        words = terminal, "tracking" * tracking, "admm" * (method == "admm"), "nominal" * bool(nominal)
        yield label_of(number, features, *words), posed_spec(number, features, **shape, **nominal)


def errors(design, seed=0, starts=2, steps=6):
    """Of each step, with NaN where the C has not solved a problem that cvxpy has."""
    rng, problem, controller = np.random.default_rng(seed), design.problem, tubegen.Controller(design)
    limits, found = problem.constraints, []
    half = np.where(
        np.isfinite(limits.u_max - limits.u_min), (limits.u_max - limits.u_min) / 2, design._scaled.model.u_scale
    )
    for start in edge_states(design, rng, starts, share=0.9):
        controller.reset()
        plant, set_point, rows = Plant(problem, start), (design.x_ref, design.u_ref), None
        for k in range(steps):
            if k == 2 and (problem.controller.tracking or design._scaled.terminal_set is None):
                set_point, rows = _new_set_point(design, controller, rng) or (set_point, rows)
            step = controller.step(plant.x)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # cvxpy's "inaccurate" is for a tolerance far finer than this test's
                wanted = optimal_input(design, plant.x, plant.sent, set_point, rows)
            if wanted is not None:
                unfinished = (
                    step.status == tubegen.Status.SAFE or step.iterations >= solver_tables(design).solver_budget
                )
                found.append(np.nan if unfinished else np.abs((step.u - wanted) / half).max())
            plant.advance(step.u, vertex(problem, rng))
            rows = rows and [*rows[1:], rows[-1]]
    return np.array(found)


def _new_set_point(design, controller, rng):
    """An admissible one. With preview the way there is a random walk, which may pass the limits."""
    model, (rows, bounds) = design._scaled.model, steady_limits(design._scaled)
    theta = rng.uniform(-1, 1, model.m)
    theta *= 0.7 / max(1.0, (rows @ theta / bounds).max(initial=0.0))
    targets, problem = target_tables(design), design.problem
    y = output_of(problem.plant, *steady_state(design, theta))
    walk = rng.normal(0.7, 0.5, min(problem.plant.delay) + problem.controller.horizon + 1)[:, None]
    path = targets.outputs + np.vstack([walk[:-1], [1.0]]) * (y - targets.outputs)
    if (controller.set_trajectory(path) if problem.controller.preview else controller.set_target(y)) != 0:
        return None
    last = targets.steady_state(y)
    points = [tuple(np.split(last + targets.gain @ (row - y), [model.m])[::-1]) for row in path]
    return points[-1], points if problem.controller.preview else None


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plants", type=int, default=70)
    parser.add_argument("--only", default="", metavar="TEXT", help="only the cases with this in their label")
    options, every, failed = parser.parse_args(arguments), [], False
    for label, spec in (case for case in cases(options.seed, options.plants) if options.only in case[0]):
        try:
            every.append(errors(designed(spec), options.seed))
        except tubegen.DesignError as error:
            print(f"{label}: no design. {str(error).splitlines()[0]}")
            continue
        print(f"{label:<100}{_summary(every[-1])}", flush=True)
        failed |= spec["solver"]["method"] == "auto" and np.isnan(every[-1]).any()
    found = np.concatenate(every)
    print(f"{len(every)} designs, {_summary(found)}, median {np.nanmedian(found):.1e}")
    return int(failed or np.nanmax(found) > TOLERANCE)


def _summary(found):
    return f"{len(found):>3} steps, {np.isnan(found).sum():>2} unfinished, worst {np.nanmax(found, initial=0.0):.1e}"


if __name__ == "__main__":
    sys.exit(main())
