"""The oracle judges the solver. Here it meets closed forms, and the design's own statement of the problem."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from support.oracle import Oracle
from tubegen.online.online_problem import online_problem


def test_with_no_limit_active_it_is_the_lqr(document_of):
    A, B = np.array([[1.1, 1.0], [0.0, 1.3]]), np.ones((2, 1))
    P = solve_discrete_are(A, B, np.eye(2), 0.01)
    x = np.array([0.2, -0.1])
    plan = Oracle(document_of("polytope")).plan(x)
    assert plan.u[0] == pytest.approx(-np.linalg.solve(0.01 + B.T @ P @ B, B.T @ P @ A @ x), abs=1e-10)
    assert plan.cost == pytest.approx(x @ P @ x, rel=1e-9)


def test_a_saturated_input_is_exactly_on_its_limit(document_of):
    assert Oracle(document_of("nominal")).solve([0.0, 2.0]) == pytest.approx([-1.0], abs=1e-12)


def test_a_state_that_cannot_be_held_has_no_plan(document_of):
    # x2+ = 1.3 x2 + u grows from x2 = 1 / 0.3 on, whatever the input.
    assert Oracle(document_of("nominal")).solve([0.0, 3.4]) is None


def test_a_set_point_given_at_run_time_is_held(document_of):
    x_ref, u_ref = [-0.1] * 3 + [0.0] * 3, [-0.2, -0.2]
    assert Oracle(document_of("equality")).solve(x_ref, x_ref, u_ref) == pytest.approx(u_ref, abs=1e-9)


def test_tracking_aims_at_the_nearest_steady_state_that_it_may(document_of):
    plan = Oracle(document_of("tracking ellipsoid")).plan([0.0, 390.0], [0.2, 900.0], [40.7])
    assert 390 < plan.x_steady[1] < 400


def test_it_agrees_with_the_sparse_form_of_the_problem(designed, document_of, kind):
    design, oracle = designed(kind), Oracle(document_of(kind))
    model, online = design._scaled.model, online_problem(design)
    start = (design.problem.scenario.x0 - model.x_ref) / model.x_scale
    solved = 0
    for share in (0.3, 0.8, 1.0, -0.2, 30.0):
        z, u = online.solve(share * start), oracle.solve(model.x_ref + model.x_scale * share * start)
        assert (z is None) == (u is None)
        if u is not None:
            assert (u - model.u_ref) / model.u_scale == pytest.approx(z[: model.m], abs=2e-4)
            solved += 1
    assert solved >= 2
