"""Set-points, scales and independence of units."""

import numpy as np
import pytest

from support.designs import cart, designed, in_other_units
from support.plants import chisci, masses, random_spec, reactor
from tubegen.online.online_problem import online_problem
from tubegen.synthesis.prepare.setpoint import steady_state_for

SPECS = [
    masses(),
    cart(scenario={"x0": [0.5, 0.0]}, controller={"terminal": "polytope", "tracking": True}),
    chisci(tightening={"method": "lmi"}, scenario={"x0": [-2.0, 1.0]}),
    reactor(controller={"horizon": 25}, reference={"u": [0, 0, 100, 30, 10, 5]}),
    *(
        random_spec(seed, terminal=terminal, tracking=seed % 2 == 1, rows=seed > 2, controller={"Q": None, "R": None})
        for seed, terminal in enumerate(["equality", "polytope", "ellipsoid"] * 2)
    ),
]


@pytest.mark.parametrize("case", range(len(SPECS)))
def test_units_do_not_change_the_controller(case):
    plain = designed(SPECS[case])
    rng, model = np.random.default_rng(case), plain._scaled.model
    x_factor, u_factor = 10 ** rng.uniform(-4, 4, model.n), 10 ** rng.uniform(-4, 4, model.m)
    other = designed(in_other_units(SPECS[case], x_factor, u_factor))
    np.testing.assert_allclose(other._scaled.model.x_scale, x_factor * model.x_scale, rtol=1e-8)
    np.testing.assert_allclose(other._scaled.model.u_scale, u_factor * model.u_scale, rtol=1e-8)
    np.testing.assert_allclose(other._scaled.model.steady_x, model.steady_x, atol=1e-8)
    np.testing.assert_allclose(other._scaled.upper, plain._scaled.upper, atol=1e-4)
    np.testing.assert_allclose(other._scaled.lower, plain._scaled.lower, atol=1e-4)
    start = (plain.problem.scenario.x0 - model.x_ref) / model.x_scale
    first, second = (online_problem(design).solve(start)[: model.m] for design in (plain, other))
    np.testing.assert_allclose(first, second, atol=1e-4)


@pytest.mark.parametrize("reference", [{"x": [0.7, -0.1]}, {"u": [0.03]}, {"x": [0.7, -0.1], "u": [0.03]}])
def test_either_half_of_a_setpoint_gives_the_other(reference):
    design = designed(chisci(reference=reference, scenario=None))
    np.testing.assert_allclose(np.r_[design.x_ref, design.u_ref], [0.7, -0.1, 0.03])
    assert design._findings.notes == ()
    np.testing.assert_allclose(
        np.concatenate(steady_state_for(design._scaled.model, u=np.array([0.06]))), [1.4, -0.2, 0.06]
    )


def test_what_a_setpoint_leaves_open_stays_at_the_operating_point():
    design = designed(cart(plant={"x_op": [4.0, 0.0], "u_op": [0.2]}, reference={"u": [0.2]}))
    np.testing.assert_allclose(design.x_ref, [4.0, 0.0], atol=1e-12)


def test_a_setpoint_with_few_digits_is_rounded_with_a_note():
    design = designed(chisci(reference={"x": [2.3, -0.3]}, scenario=None))
    plant = design.problem.plant
    np.testing.assert_allclose(plant.A @ design.x_ref + plant.B @ design.u_ref, design.x_ref, atol=1e-13)
    np.testing.assert_allclose(design.x_ref, [2.3, -0.3], atol=0.05)
    assert "rounded to the nearest steady state" in design._findings.notes[0]


def test_a_scale_is_the_distance_to_the_farther_limit_also_through_rows():
    rows = {"Ax": [[1, 1], [-1, 0], [0, -1]], "bx": [2, 1, 0.5]}
    model = designed(cart(constraints={"u_min": -0.5, **rows}))._scaled.model
    np.testing.assert_allclose(np.r_[model.u_scale, model.x_scale], [1, 2.5, 3])
    assert not model.range_assumed.any()


@pytest.mark.parametrize("limit", [1e6, 1e20, np.inf])
def test_absurd_limits_cost_no_room_and_are_not_hidden_limits(limit):
    design = designed(cart(constraints={"x_min": -limit, "x_max": limit}))
    model = design._scaled.model
    assert model.range_assumed.tolist() == [False, True, True]
    # Braking for the whole horizon of 2 s stops a speed of 2 in a distance of 2.
    assert np.all((model.x_scale > 1.5) & (model.x_scale < 10))
    assert design.u_max[-1, 0] > 0.94
    assert np.all(design.x_max >= 0.99 * limit)


def test_fast_sampling_does_not_make_real_limits_look_absurd():
    plant = {"A": [[1, 1e-3], [0, 1]], "B": [[5e-7], [1e-3]], "dt": 1e-3}
    spec = cart(
        plant=plant,
        constraints={"x_min": -1, "x_max": 1},
        disturbance={"w_max": [0, 1e-5]},
        controller={"terminal": "ellipsoid", "horizon": 10},
    )
    np.testing.assert_array_equal(designed(spec)._scaled.model.x_scale, [1, 1])
