"""Responses and margins, against closed forms, vertex enumeration, cvxpy and reference figures."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from support.designs import cart, chain, designed
from support.plants import chisci, masses, random_spec, reactor
from tubegen.report.text.summary import summarise


def shares(design):
    """The largest share of room given up by a state and by an input, from the public limits."""
    limits = design.problem.constraints

    def largest(tight, plain, reference):
        finite = np.isfinite(plain)
        return np.max((plain[finite] - tight[-1, finite]) / (plain - reference)[finite], initial=0.0)

    return (
        max(largest(design.x_max, limits.x_max, design.x_ref), largest(design.x_min, limits.x_min, design.x_ref)),
        max(largest(design.u_max, limits.u_max, design.u_ref), largest(design.u_min, limits.u_min, design.u_ref)),
    )


def test_one_state_has_the_closed_form():
    design = designed(
        {
            "plant": {"A": [[1.2]], "B": [[2.0]]},
            "constraints": {"x_min": -3, "x_max": 5, "u_min": -1, "u_max": 2},
            "disturbance": {"w_min": -0.1, "w_max": 0.3},
            "controller": {"horizon": 2},
            "solver": {"precision": "float64"},
        }
    )
    # With two stages the only closed response is u = -0.6 w.
    np.testing.assert_allclose(np.c_[design.x_min, design.x_max], [[-3, 5], [-2.9, 4.7]], atol=1e-8)
    np.testing.assert_allclose(np.c_[design.u_min, design.u_max], [[-1, 2], [-0.82, 1.94]], atol=1e-8)
    assert design.guarantee == "exact"
    assert design.K is None


def test_margins_of_a_gain_are_the_extremes_over_all_vertex_sequences():
    K, low, high = np.array([[-0.4, -0.9]]), np.array([-0.02, 0.01]), np.array([0.1, 0.06])
    spec = chisci(
        controller={"horizon": 5},
        tightening={"method": "gain", "K": K, "close": False},
        disturbance={"w_min": low, "w_max": high},
        solver={"precision": "float64"},
        scenario=None,
    )
    design = designed(spec)
    loop = design.problem.plant.A + design.problem.plant.B @ K
    errors = np.zeros((1, 2))
    for stage in range(5):
        np.testing.assert_allclose(design.x_max[stage], 10 - errors.max(axis=0), atol=1e-7)
        np.testing.assert_allclose(design.x_min[stage], -10 - errors.min(axis=0), atol=1e-7)
        np.testing.assert_allclose(design.u_max[stage], 1 - (errors @ K.T).max(), atol=1e-7)
        np.testing.assert_allclose(design.u_min[stage], -1 - (errors @ K.T).min(), atol=1e-7)
        errors = np.array([loop @ e + w for e in errors for w in itertools.product(*zip(low, high, strict=True))])
    np.testing.assert_allclose(design.K, K)
    assert design.guarantee == "approximate"
    assert "not closed" in design._findings.notes[0]
    left = [np.linalg.matrix_power(loop, 4) @ w for w in itertools.product(*zip(low, high, strict=True))]
    assert design._findings.residual == pytest.approx(np.abs(left).max() / 10)


@pytest.mark.parametrize(("seed", "w"), list(enumerate(["box", "offset", "zonotope"] * 2)))
def test_optimal_gives_up_no_more_than_an_independent_program(seed, w):
    design = designed(random_spec(seed, w=w, rows=seed > 2, solver={"precision": "float64"}))
    problem = design.problem
    plant, limits, W = problem.plant, problem.constraints, problem.disturbance
    n, m = plant.B.shape
    rows = np.vstack([np.eye(m + n), -np.eye(m + n), limits.Au @ np.eye(m, m + n), limits.Ax @ np.eye(n, m + n, m)])
    bounds = np.concatenate([limits.u_max, limits.x_max, -limits.u_min, -limits.x_min, limits.bu, limits.bx])
    rows, room = rows[np.isfinite(bounds)], (bounds - rows @ np.r_[plant.u_op, plant.x_op])[np.isfinite(bounds)]
    state, margin, constraints = np.eye(n), 0, []
    for _ in range(problem.controller.horizon - 1):
        answer = cp.Variable((m, n))
        moved = rows @ cp.vstack([answer, state])
        size = cp.Variable((len(rows), W.H.shape[1]))
        constraints += [moved @ W.H <= size, -moved @ W.H <= size]
        margin += moved @ W.center + cp.sum(size, axis=1)
        following = cp.Variable((n, n))
        constraints.append(following == plant.A @ state + plant.B @ answer)
        state = following
    share = cp.Variable()
    best = cp.Problem(cp.Minimize(share), [*constraints, state == 0, margin <= share * room]).solve(solver=cp.HIGHS)
    assert max(limit.share for limit in summarise(design).limits) == pytest.approx(best, rel=5e-3)


@pytest.mark.parametrize("method", ["optimal", "lqr", "lmi"])
@pytest.mark.parametrize("horizon", [12, 300])
def test_closed_responses_obey_the_unstable_plant_and_end(method, horizon):
    scaled = designed(chisci(controller={"horizon": horizon}, tightening={"method": method}, scenario=None))._scaled
    model, response = scaled.model, scaled.response
    np.testing.assert_array_equal(response.states[0], np.eye(2))
    np.testing.assert_allclose(
        model.A @ response.states[:-1] + model.B @ response.inputs, response.states[1:], atol=1e-13
    )
    assert response.closed
    assert not response.states[-2:].any()


def test_reactor_figures(reactor_design):
    states, inputs = shares(reactor_design)
    assert states == pytest.approx(0.63, abs=0.01)
    assert inputs <= 0.30
    assert reactor_design.x_ref[-1] == pytest.approx(337.604, abs=1e-3)
    short = designed(reactor(controller={"horizon": 20}, scenario=None))
    assert short.guarantee == "exact"
    assert shares(short) == pytest.approx((0.70, 0.70), abs=0.025)


@pytest.mark.parametrize(
    ("tightening", "expected"),
    [({"method": "lqr", "close": False}, (0.24, 0.26)), ({"method": "lqr"}, (0.21, 0.30)), ({}, (0.20, 0.20))],
)
def test_masses_figures(tightening, expected):
    assert shares(designed(masses(tightening=tightening))) == pytest.approx(expected, abs=0.01)


def test_gains_and_cost_solve_the_riccati_equations():
    design = designed(chisci(tightening={"method": "lqr", "Q": 1.0, "R": 100.0}, scenario=None))
    A, B = design.problem.plant.A, design.problem.plant.B
    for gain, R in ((design.K, 100.0), (design.K_t, 0.01)):
        P = solve_discrete_are(A, B, np.eye(2), [[R]])
        np.testing.assert_allclose(gain, -B.T @ P @ A / (R + B.T @ P @ B), rtol=1e-9)
    np.testing.assert_allclose(design.P, P, rtol=1e-9)


def test_default_weights_follow_brysons_rule():
    design = designed(cart(constraints={"x_min": [-1, -2], "x_max": [3, 2], "u_min": -0.5}))
    plant = design.problem.plant
    np.testing.assert_allclose(design.P, solve_discrete_are(plant.A, plant.B, np.eye(2) / 4, [[1 / 0.75**2]]))


def test_nominal_design_keeps_the_limits_as_typed():
    design = designed(chisci(disturbance=None, tightening={"method": "lmi"}))
    assert design.guarantee == "none"
    assert design.K is None
    assert np.all(design.x_max == 10)
    assert np.all(design.u_min == -1)


def test_no_terminal_condition_tightens_but_promises_nothing():
    weighted, plain = (designed(chisci(controller={"terminal": "none", "terminal_weight": w})) for w in (3.0, 1.0))
    assert weighted.guarantee == "none"
    np.testing.assert_allclose(weighted.x_max[1], 10 - 0.16, atol=1e-3)
    assert np.all(weighted.x_max[1] < 10 - 0.16)
    np.testing.assert_allclose(weighted.P, 3 * plain.P)


@pytest.mark.parametrize("method", ["optimal", "lqr"])
def test_response_follows_the_terminal_gain_beyond_the_control_horizon(method):
    controller = {"terminal": "ellipsoid", "control_horizon": 4}
    scaled = designed(chisci(controller=controller, tightening={"method": method}, scenario=None))._scaled
    np.testing.assert_array_equal(scaled.terminal_gain, scaled.lqr_gain)
    np.testing.assert_allclose(scaled.response.inputs[4:], scaled.lqr_gain @ scaled.response.states[4:-1], atol=1e-14)


@pytest.mark.parametrize("bodies", [20, 60])
def test_large_plants_get_a_closed_lqr_response_and_are_told(bodies):
    design = designed(chain(bodies, bodies // 2))
    assert design.guarantee == "exact"
    assert "closed LQR response" in design._findings.notes[0]
    assert (
        max(shares(design))
        <= max(shares(designed(chain(bodies, bodies // 2) | {"tightening": {"method": "lqr"}}))) + 1e-9
    )


def test_a_disturbance_of_zero_still_gets_margins_for_rounding():
    design = designed(cart(disturbance={"w_max": 0.0}, tightening={"method": "lmi"}))
    assert design.guarantee == "exact"
    assert 0 < 1 - design.u_max[-1, 0] < 1e-2
