"""Terminal sets are invariant and admissible, by their vertices and boundary points, and as large as claimed."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import eigvalsh, solve_discrete_are
from scipy.spatial import ConvexHull, HalfspaceIntersection

from support.designs import cart, designed
from support.plants import chisci, pendulum, random_spec, reactor


def random_design(seed, terminal):
    """Even seeds track; every third has rows and an open response."""
    tightening = {"method": "lqr"} if seed % 3 == 0 else {}
    return designed(
        random_spec(seed, n=2 + seed % 2, m=1 + seed // 4, horizon=7, terminal=terminal, tracking=seed % 2 == 0,
                    rows=seed % 3 == 0, tightening=tightening, scenario=None)
    )  # fmt: skip


def worst_push(scaled, directions):
    """The support of the terminal disturbance."""
    model, allowance, moved = scaled.model, scaled.allowance, directions @ scaled.response.states[-1]
    spread = np.abs(moved @ model.H).sum(axis=1) + np.abs(moved) @ allowance.widening
    return moved @ model.w_center + spread + np.abs(directions) @ allowance.terminal_box


def vertices(rows, bounds):
    return HalfspaceIntersection(np.c_[rows, -bounds], np.zeros(rows.shape[1])).intersections


@pytest.mark.parametrize("seed", range(8))
def test_polytope_is_invariant_admissible_and_irredundant(seed):
    design = random_design(seed, "polytope")
    scaled = design._scaled
    model, polytope, gain = scaled.model, scaled.terminal_set, scaled.terminal_gain
    q = model.m * design.problem.controller.tracking
    rows = np.c_[polytope.error_rows, polytope.steady_rows[:, :q]]
    corners = vertices(rows, polytope.bounds).T
    errors, theta = corners[: model.n], corners[model.n :]
    channels = model.signals.values(
        gain @ errors + model.steady_u[:, :q] @ theta, errors + model.steady_x[:, :q] @ theta
    )
    assert np.all(channels.max(axis=1) <= scaled.upper[-1] + 1e-9)
    assert np.all(channels.min(axis=1) >= scaled.lower[-1] - 1e-9)
    following = rows @ np.vstack([(model.A + model.B @ gain) @ errors, theta])
    assert np.all(following.max(axis=1) + worst_push(scaled, polytope.error_rows) <= polytope.bounds + 1e-9)
    np.testing.assert_allclose((rows @ corners).max(axis=1), polytope.bounds, atol=1e-8)
    np.testing.assert_allclose(np.abs(rows).sum(axis=1), 1)


def test_polytope_is_maximal():
    scaled = designed(chisci(controller={"terminal": "polytope", "R": 30.0}, scenario=None))._scaled
    model, polytope, gain = scaled.model, scaled.terminal_set, scaled.terminal_gain
    corners = vertices(polytope.error_rows, polytope.bounds)
    for pair in ConvexHull(corners).simplices:
        state, crossed = 1.002 * corners[pair].mean(axis=0), False
        for _ in range(50):
            channels = model.signals.values(gain @ state, state)
            crossed |= np.any(channels > scaled.upper[-1]) or np.any(channels < scaled.lower[-1])
            state = (model.A + model.B @ gain) @ state
        assert crossed


@pytest.mark.parametrize(("tightening", "area"), [({"method": "lqr", "Q": 1.0, "R": 100.0}, 1.63), ({}, 2.19)])
def test_polytope_areas(tightening, area):
    scaled = designed(chisci(controller={"terminal": "polytope"}, tightening=tightening))._scaled
    corners = vertices(scaled.terminal_set.error_rows, scaled.terminal_set.bounds) * scaled.model.x_scale
    assert ConvexHull(corners).volume == pytest.approx(area, rel=0.02)


def check_ellipsoid(design):
    scaled = design._scaled
    model, ellipsoid, gain = scaled.model, scaled.terminal_set, scaled.terminal_gain
    axes, loop = np.linalg.inv(ellipsoid.shape), model.A + model.B @ gain
    reach = np.linalg.norm(model.signals.values(gain @ axes, axes), axis=1)
    np.testing.assert_allclose(ellipsoid.support, reach, rtol=1e-8)
    assert (reach / np.minimum(scaled.upper[-1], -scaled.lower[-1])).max() == pytest.approx(1)
    normals = np.random.default_rng(0).normal(size=(4000, model.n))
    normals = np.vstack([normals, np.linalg.svd(ellipsoid.shape @ loop @ axes)[0].T])
    directions = normals / np.linalg.norm(normals, axis=1, keepdims=True) @ ellipsoid.shape
    for radius in (ellipsoid.min_radius, 1.0):
        assert np.all(
            radius * np.linalg.norm(directions @ loop @ axes, axis=1) + worst_push(scaled, directions) <= radius
        )
    P = scaled.terminal_cost
    np.testing.assert_allclose(P - loop.T @ P @ loop, model.Q + gain.T @ model.R @ gain, atol=1e-10 * P.max())
    assert eigvalsh(P, solve_discrete_are(model.A, model.B, model.Q, model.R))[-1] < 4.05


@pytest.mark.parametrize("seed", range(8))
def test_ellipsoid_is_invariant_and_admissible(seed):
    check_ellipsoid(random_design(seed, "ellipsoid"))


def test_reactor_ellipsoid():
    design = designed(reactor(controller={"terminal": "ellipsoid", "horizon": 30}, scenario=None))
    assert design.guarantee == "exact"
    check_ellipsoid(design)


def test_ellipsoid_is_nearly_the_largest_for_its_gain():
    scaled = designed(cart(constraints={"x_min": [-1, -0.3], "x_max": 2}, controller={"terminal": "ellipsoid"}))._scaled
    model, gain = scaled.model, scaled.terminal_gain
    loop, law = model.A + model.B @ gain, model.signals.under(gain)
    S = cp.Variable((2, 2), symmetric=True)
    within = cp.diag(law @ S @ law.T) <= np.minimum(scaled.upper[-1], -scaled.lower[-1]) ** 2
    cp.Problem(cp.Maximize(cp.log_det(S)), [S - loop @ S @ loop.T >> 0, within]).solve(solver=cp.CLARABEL)
    assert 0.93 < 1 / np.linalg.det(scaled.terminal_set.shape) / np.sqrt(np.linalg.det(S.value)) <= 1


def test_a_fast_sampled_plant_leaves_the_tail_of_its_response_to_the_terminal_gain():
    opened = designed(pendulum(controller={"horizon": 25}, scenario=None))
    closed = designed(
        pendulum(controller={"horizon": 25, "terminal": "ellipsoid"}, tightening={"close": True}, scenario=None)
    )
    assert (opened.guarantee, closed.guarantee) == ("exact", "exact")
    assert not opened._scaled.response.closed
    assert closed._scaled.response.closed
    limit = opened.problem.constraints.u_max[0]
    assert limit - opened.u_max[-1, 0] < 0.1 * (limit - closed.u_max[-1, 0])


@pytest.mark.parametrize("terminal", ["equality", "polytope", "ellipsoid"])
def test_tracking_accepts_a_setpoint_beyond_the_limits(terminal):
    design = designed(
        cart(
            constraints={"x_min": -1, "x_max": 1},
            reference={"x": [3.0, 0.0]},
            controller={"terminal": terminal, "tracking": True},
        )
    )
    np.testing.assert_array_equal(design._scaled.target[0], [3.0, 0.0])
    assert 0 < design.x_ref[0] < design.x_max[-1, 0]
    assert "nearest admissible steady state" in design._findings.notes[0]
