"""The tightening gain from the LMIs, and how all LMIs use cvxpy."""

import itertools
import json
import subprocess
import sys
import warnings
from dataclasses import replace
from functools import partial

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.reductions.solvers.solving_chain import SolvingChain

from support.designs import designed
from support.plants import chisci, reactor
from tubegen import DesignError, Problem
from tubegen.model.storage import to_document
from tubegen.numerics import conic
from tubegen.synthesis.construction import construct
from tubegen.synthesis.obstacles.obstacle import Obstacle
from tubegen.synthesis.tightening import lmi


def lmi_design(plant, **options):
    return designed(plant(tightening={"method": "lmi", **options}, scenario=None))


@pytest.mark.parametrize(("lambda_", "gamma"), [(0.701, 0.2956), (0.78, 0.0888), (0.87, 0.0548), (0.9, 0.0659)])
def test_reactor_gamma(lambda_, gamma):
    design = lmi_design(reactor, mu=0.9, **{"lambda": lambda_})
    assert design._findings.gamma == pytest.approx(gamma, rel=0.005)
    plant = design.problem.plant
    assert np.abs(np.linalg.eigvals(plant.A + plant.B @ design.K)).max() <= np.sqrt(lambda_)


def test_search_beats_every_lambda_on_a_grid():
    found = lmi_design(chisci)._findings
    grid = [lmi_design(chisci, **{"lambda": value})._findings.gamma for value in np.arange(0.35, 0.9, 0.05)]
    assert found.gamma <= 1.005 * min(grid)
    assert lmi_design(chisci, **{"lambda": found.lambda_})._findings.gamma == pytest.approx(found.gamma, rel=1e-3)


@pytest.mark.parametrize(("rho", "mu"), [(1.0, 1.0), (0.62, 1.0), (1.0, 0.3)])
def test_vertex_form_matches_the_papers_program(rho, mu):
    low, high, lambda_ = [-0.05, -0.1], [0.16, 0.12], 0.6
    options = {"method": "lmi", "vertices": True, "rho": rho, "mu": mu, "lambda": lambda_}
    design = designed(chisci(tightening=options, disturbance={"w_min": low, "w_max": high}, scenario=None))
    A, B = design.problem.plant.A, design.problem.plant.B
    S, Y, gamma = cp.Variable((2, 2), symmetric=True), cp.Variable((1, 2)), cp.Variable()
    moved, zero = A @ S + B @ Y, np.zeros((2, 1))
    constraints = [cp.diag(S) <= 100 * gamma, cp.bmat([[np.array([[rho**2]]), Y], [Y.T, S]]) >> 0]
    constraints.append(cp.bmat([[mu * S, moved.T], [moved, S]]) >> 0)
    for w in (np.array([corner]).T for corner in itertools.product(*zip(low, high, strict=True))):
        middle = [zero.T, np.array([[1 - lambda_]]), w.T]
        constraints.append(cp.bmat([[lambda_ * S, zero, moved.T], middle, [moved, w, S]]) >> 0)
    best = cp.Problem(cp.Minimize(gamma), constraints).solve(solver=cp.CLARABEL)
    assert design._findings.gamma == pytest.approx(best, rel=5e-3)


def too_small(solve, *arguments):
    found = solve(*arguments)
    return found and (0.9 * found[0], 0.9 * found[1], found[2])


def beyond_rho(solve, data, *arguments):
    return solve(replace(data, rho=1.0), *arguments)


def beyond_mu(solve, data, *arguments):
    return solve(replace(data, mu=None), *arguments)


@pytest.mark.parametrize(("wrong", "options"), [(too_small, {}), (beyond_rho, {"rho": 0.56}), (beyond_mu, {"mu": 0.2})])
def test_an_answer_that_breaks_its_inequalities_is_not_used(monkeypatch, wrong, options):
    problem = Problem.from_dict(chisci(tightening={"method": "lmi", "lambda": 0.6, **options}))
    construct(problem)
    monkeypatch.setattr(lmi, "_minimise_gamma", partial(wrong, lmi._minimise_gamma))
    monkeypatch.setattr(lmi, "_solved", {})
    with pytest.raises(Obstacle, match="LMIs for the tightening gain have no solution"):
        construct(problem)


class PanicException(BaseException):
    """As Clarabel's Rust core raises it."""


@pytest.mark.parametrize("failure", [PanicException, cp.SolverError])
def test_a_solver_that_fails_is_survived(monkeypatch, failure):
    def fail(*arguments, **options):
        raise failure

    monkeypatch.setattr(SolvingChain, "solve_via_data", fail)
    monkeypatch.setattr(lmi, "_solved", {})
    assert designed(chisci(controller={"terminal": "ellipsoid"})).guarantee == "exact"  # by a Lyapunov equation
    with pytest.raises(DesignError, match="LMIs for the tightening gain have no solution"):
        lmi_design(chisci, **{"lambda": 0.6})


def test_a_solve_that_stalls_is_used_in_silence(monkeypatch, capfd):
    settings = conic.settings
    unreachable = {f"reduced_tol_{name}": 0.0 for name in ("gap_abs", "gap_rel", "feas")}
    monkeypatch.setattr(conic, "settings", lambda _: settings(0.0) | unreachable)
    problem = Problem.from_dict(chisci(tightening={"method": "lmi", "lambda": 0.6}))
    monkeypatch.setattr(lmi, "_solved", {})
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        filters = list(warnings.filters)
        assert construct(problem)._findings.gamma == pytest.approx(0.003859, rel=1e-3)
        assert warnings.filters == filters
    assert not seen and capfd.readouterr() == ("", "")


FRESH_PROCESS = """
import json, sys, tubegen
from tubegen.cli import main
from tubegen.model.storage import to_document

*without_lmis, with_lmis = (tubegen.Problem.from_dict(spec) for spec in json.load(sys.stdin))
for number, problem in enumerate(without_lmis):
    design = tubegen.design(problem)
    tubegen.generate(design, f"folder{number}")
    tubegen.simulate(design)
    sys.argv = ["tubegen", "verify", f"folder{number}"]
    try:
        main()
    except SystemExit as done:
        assert not done.code
before = "cvxpy" in sys.modules
document = to_document(tubegen.design(with_lmis))
print(json.dumps([before, "cvxpy" in sys.modules, document]))
"""


def test_only_lmis_import_cvxpy_and_another_process_gives_the_same_design(tmp_path):
    with_lmis = chisci(tightening={"method": "lmi"}, controller={"terminal": "ellipsoid"})
    specs = json.dumps([chisci(controller={"terminal": None}), chisci(controller={"terminal": "polytope"}), with_lmis])
    command = [sys.executable, "-c", FRESH_PROCESS]
    done = subprocess.run(command, input=specs, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines()[-1] == json.dumps([False, True, to_document(designed(with_lmis))])
