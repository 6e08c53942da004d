"""The tightening gain from the LMIs."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

from support.designs import designed
from support.plants import chisci, reactor
from tubegen import DesignError
from tubegen.numerics import semidefinite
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


def test_an_answer_that_breaks_its_inequalities_is_not_used(monkeypatch):
    solve = semidefinite.solve

    def too_small(*arguments):
        found = solve(*arguments)
        return found and found | {"S": 0.9 * found["S"], "Y": 0.9 * found["Y"]}

    monkeypatch.setattr(semidefinite, "solve", too_small)
    monkeypatch.setattr(lmi, "_solved", {})
    with pytest.raises(DesignError, match="LMIs for the tightening gain have no solution"):
        lmi_design(chisci, **{"lambda": 0.6})
