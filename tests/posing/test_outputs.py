"""Limits, weights and set-points on outputs."""

import numpy as np
import pytest

import tubegen
from posing.specs import cell, room, trolley
from support.designs import cart, designed
from support.plants import EXAMPLES, example
from support.posed import Plant, run_excess
from tubegen import Status


def settled(design, controller, steps=300):
    plant = Plant(design.problem, design.problem.plant.x_op)
    for _ in range(steps):
        plant.advance(controller.step(plant.x).u)
    return plant


@pytest.fixture(scope="module")
def aircraft():
    return tubegen.design(tubegen.load(EXAMPLES / "aircraft" / "aircraft.toml"))


@pytest.mark.parametrize("budget", [0, 2, None])
@pytest.mark.parametrize("disturbance", ["vertex", "worst"])
def test_the_aircraft_pitches_up_and_back_within_its_angle_of_attack(aircraft, budget, disturbance):
    run = tubegen.simulate(aircraft, runs=10, budget=budget, disturbance=disturbance)
    assert 0.499 < np.abs(run.states[..., 1]).max() <= 0.5
    assert run.statuses.max() <= Status.SAFE
    assert np.abs(run.states[:, 60:101, 3] - 10).max() < 0.02
    assert np.abs(run.states[:, 160:, 3]).max() < 0.02


@pytest.mark.parametrize("budget", [0, None])
def test_the_cell_charges_at_its_voltage_limit(budget):
    run = tubegen.simulate(designed(cell()), runs=3, disturbance="vertex", budget=budget)
    voltage = 3.1533 + run.states[:, :-1] @ [0.923, -0.00033248] - 0.001339 * run.inputs[..., 0]
    assert 4.1999 < voltage.max() <= 4.2
    assert run.outputs[..., 0] == pytest.approx(voltage)
    assert run.states[:, 500, 0].min() >= 0.895
    assert (run.crossings, run.guarantee_broken) == ((), False)


def test_a_crossing_of_an_output_is_reported_by_its_name():
    run = tubegen.simulate(designed(cell()), nominal=True, disturbance="worst")
    assert "voltage <= 4.2" in [crossing.limit for crossing in run.crossings]
    assert run_excess(run._experiment.problem, run).max() > 0


def test_with_more_inputs_than_outputs_the_effort_is_least():
    """The least 0.01 a^2 + 0.02 b^2 with 0.2 a + 0.1 b = rise has a = 4 b."""
    design = designed(room())
    assert design.u_ref == pytest.approx(np.array([4, 1]) * 5 / 0.9)
    controller = tubegen.Controller(design)
    assert controller.set_target(18) == 0
    assert settled(design, controller).sent[-1] == pytest.approx(np.array([4, 1]) * 3 / 0.9, abs=1e-3)


@pytest.mark.parametrize("by_spec", [False, True])
def test_a_spare_input_takes_over_where_the_other_would_pass_its_limit(by_spec):
    design = designed(room(reference={"y": 29} if by_spec else {}))
    controller = tubegen.Controller(design)
    controller.set_target([29])
    plant = settled(design, controller)
    assert plant.x == pytest.approx(29, abs=2e-3)
    assert 38 < plant.sent[-1][0] <= 40


def test_an_input_that_the_spec_fixes_is_where_later_targets_start_from():
    design = designed(room(reference={"u": {"spare": 30}}))
    assert design.u_ref == pytest.approx([10, 30])


def test_inputs_that_no_weight_holds_come_to_rest_and_a_note_says_why():
    design = designed(room(controller={"R": None, "R_du": [1, 2]}))
    assert any("No weight says where main and spare should rest" in note for note in design._findings.notes)
    controller = tubegen.Controller(design)
    controller.start(u=[0, 60])
    plant = settled(design, controller, 900)
    assert plant.x == pytest.approx(20, abs=1e-3)
    assert plant.sent[-1] == pytest.approx(np.array([4, 1]) * 5 / 0.9, abs=0.01)


def test_with_fewer_inputs_than_outputs_the_fit_is_by_qy():
    """At rest y = (u, 2 u). The least (u - 1)^2 + 3 (2 u - 1)^2 is at u = 7 / 13."""
    spec = {
        "plant": {"A": np.diag([0.5, 0.8]), "B": [0.5, 0.4], "outputs": ["x1", "x2"]},
        "constraints": {"u_min": -2, "u_max": 3},
        "reference": {"y": [1, 1]},
        "controller": {"horizon": 8, "Qy": [1, 3], "R": 0.5},
    }
    design = designed(spec)
    assert design.u_ref == pytest.approx([7 / 13])
    assert any(
        "No steady state has all of reference.y. The nearest has x1 = 0.538" in n for n in design._findings.notes
    )
    controller = tubegen.Controller(design)
    controller.set_target([-2, -2])
    assert settled(design, controller).x == pytest.approx([-14 / 13, -28 / 13], abs=1e-4)
    assert designed(spec | {"reference": {"y": {"x2": 1}}}).u_ref == pytest.approx([0.5])


def test_a_target_counts_the_feedthrough_and_the_operating_point():
    """At rest x - 3 = 2 (u - 1), and y = 10 + (x - 3) + 0.5 (u - 1)."""
    plant = {"A": 0.5, "B": 1, "C": 1, "D": 0.5, "x_op": 3, "u_op": 1, "y_op": 10}
    design = designed({"plant": plant, "constraints": {"u_min": -4, "u_max": 5}, "controller": {"horizon": 5}})
    controller = tubegen.Controller(design)
    controller.set_target(15)
    assert settled(design, controller).sent[-1] == pytest.approx([3], abs=1e-4)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e39])
def test_a_target_that_is_not_finite_changes_nothing_and_nor_does_the_same_again(bad):
    design = designed(trolley(reference={"y": 1}))
    plain, called, plant = tubegen.Controller(design), tubegen.Controller(design), Plant(design.problem, [-2, 0])
    for step in range(40):
        assert (called.set_target(1), called.set_target(bad)) == (0, Status.BAD_REFERENCE)
        x = plant.x * (np.nan if step in (5, 6) else 1)
        u = plain.step(x).u
        assert called.step(x).u == pytest.approx(u, abs=1e-6)
        plant.advance(u)


def test_every_controller_takes_a_target():
    motor = designed(example("motor"))
    controller = tubegen.Controller(motor)
    assert controller.set_target([0.04 / 0.9, 200]) == 0
    assert settled(motor, controller).x[1] == pytest.approx(200, abs=1e-2)
    fixed = tubegen.Controller(designed(cart(controller={"terminal": "polytope"})))
    assert (fixed.set_target([0, 0]), fixed.set_target([1, 0])) == (0, Status.BAD_REFERENCE)
    with pytest.raises(tubegen.SpecError, match="y must be 2 numbers, not 1"):
        fixed.set_target([0])


def test_a_free_position_takes_a_target_far_from_zero():
    design = designed(trolley(constraints={"x_min": [-np.inf, -0.8], "x_max": [np.inf, 1.1]}, plant={"delay": 2}))
    run = tubegen.simulate(design, x0=[5000, 0], references={0: {"y": 5030}}, steps=400, disturbance="vertex", budget=0)
    assert (run.crossings, run.statuses.max()) == ((), Status.SAFE)
    assert run.states[0, -1, 0] == pytest.approx(5030, abs=0.05)
