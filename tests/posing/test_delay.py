"""Delay, the same for all inputs or each its own."""

import numpy as np
import pytest

import tubegen
from posing.specs import room, trolley
from support.designs import designed
from support.plants import example
from support.posed import Plant, run_excess, worst
from tubegen import Status
from tubegen.diagnosis.pace import scenario_pace
from tubegen.solver.tables import solver_tables


def test_one_delay_for_all_inputs_does_not_grow_the_online_problem():
    sizes = [
        solver_tables(designed(room(plant={"delay": d}, controller={"terminal": "equality"}))).layout.size
        for d in (0, 40, [40, 42])
    ]
    assert sizes[0] == sizes[1] < sizes[2]


def test_the_margin_is_what_the_disturbance_does_until_an_input_acts():
    """x+ = 1.1 x + u + w, so three samples of w add up to 1 + 1.1 + 1.21 times its bound."""
    spec = {
        "plant": {"A": 1.1, "B": 1, "delay": 3},
        "constraints": {"x_min": -4, "x_max": 2, "u_min": -1, "u_max": 2},
        "disturbance": {"w_min": -0.01, "w_max": 0.03},
        "controller": {"horizon": 6},
    }
    design = designed(spec)
    assert design.x_max[:2, 0] == pytest.approx(2 - 0.03 * np.array([3.31, 4.641]), abs=2e-4)
    assert design.x_min[0, 0] == pytest.approx(-4 + 0.01 * 3.31, abs=2e-4)
    assert (design.u_min[0], design.u_max[0]) == (-1, 2)


def test_without_a_disturbance_the_loop_is_the_undelayed_one_but_later():
    prompt, late = (
        tubegen.simulate(designed(trolley(disturbance=None, plant={"delay": delay})), x0=[-2, 0], steps=60)
        for delay in (0, 7)
    )
    assert late.inputs == pytest.approx(prompt.inputs, abs=1e-3)
    assert late.states[:, 7:] == pytest.approx(prompt.states[:, :-7], abs=1e-4)


@pytest.mark.parametrize("budget", [0, None])
def test_the_worst_disturbance_takes_the_true_state_to_its_limit_and_no_farther(budget):
    design = designed(example("motor", plant={"delay": 2}))
    run = tubegen.simulate(design, disturbance="worst", budget=budget)
    assert -2e-3 < run_excess(design.problem, run, keys=["x"]).max() <= 0
    assert run.statuses.max() <= Status.SAFE
    assert 0.99 < run.disturbance_ratios.max() <= 1


def test_a_crossing_that_the_inputs_on_their_way_cause_is_not_promised_away():
    """The current passes its limit within the delay, and is back inside where the plan starts."""
    design = designed(example("motor", plant={"delay": 3}))
    controller, plant = tubegen.Controller(design), Plant(design.problem, [12.0, 0.0])
    first = controller.step(plant.x)
    assert first.status == Status.NO_PLAN
    assert controller.prediction()[0][0, 0] < 5
    assert worst(design.problem, plant.advance(first.u)) > 0
    assert not tubegen.domain(design).contains([12.0, 0.0])
    assert controller.step(plant.x).status == Status.OPTIMAL


def test_the_domain_is_of_the_measured_state():
    design = designed(trolley(plant={"delay": 4}, constraints={"du_min": -0.5, "du_max": 0.5}, scenario={"u0": 0.8}))
    domain, controller = tubegen.domain(design), tubegen.Controller(design)
    corners = domain.polygon()
    for corner in corners[:: len(corners) // 12]:
        for share, inside in ((0.99, True), (1.01, False)):
            x = corners.mean(axis=0) + share * (corner - corners.mean(axis=0))
            controller.reset()
            assert domain.contains(x) == inside
            assert not inside or controller.step(x).status == Status.OPTIMAL
    # Four samples of u0, then one of u0 less a step, each with the most that W adds.
    assert corners[:, 1].max() == pytest.approx(1.1 - 4 * 0.08 - 0.03 - 5 * 0.003, abs=1e-3)


def test_lost_readings_do_not_put_the_delay_out_of_step():
    design = designed(trolley(disturbance=None, plant={"delay": 3}))
    controller, plant = tubegen.Controller(design), Plant(design.problem, [-2, 0])
    for k in range(50):
        plant.advance(controller.step(plant.x * (np.nan if 4 <= k < 8 else 1)).u)
    assert plant.x == pytest.approx(tubegen.simulate(design, x0=[-2, 0], steps=50).states[0, -1], abs=0.01)


@pytest.mark.parametrize("delay", [1, 6, [5, 9]])
def test_a_plant_that_waits_for_its_first_input_is_not_taken_to_have_come_to_rest(delay):
    design = designed(room(disturbance=None, plant={"delay": delay}))
    air = tubegen.simulate(design).states[0, :, 0]
    pace = scenario_pace(design)
    assert pace.settles
    assert pace.steps == np.flatnonzero(np.abs(air - 20) > 0.02 * 5).max() + 1


def test_an_input_before_the_start_that_dooms_every_state_is_named():
    """25 samples at full push add 2.5 to a speed whose limits are 1.9 apart."""
    design = designed(trolley(plant={"delay": 25}, scenario={"u0": 1, "x0": 0}))
    domain = tubegen.domain(design)
    assert (domain.contains([0, 0]), domain.area()) == (False, 0)
    assert domain.terminal.area() > 0
    (note,) = tubegen.simulate(design).notes
    assert "after the input [1], which scenario.u0 sets" in note
    assert tubegen.domain(designed(trolley(plant={"delay": 25}, scenario={"u0": 0.3}))).area() > 0
