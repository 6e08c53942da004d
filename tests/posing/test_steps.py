"""Limits on the input's steps, and taking over a running plant."""

from fractions import Fraction

import numpy as np
import pytest

import tubegen
from posing.specs import room, trolley
from support.designs import designed
from support.loops import edge_states
from support.plants import example
from support.posed import Plant, posed_spec
from tubegen import Status

READINGS = [np.nan, np.inf, -1e30, 1e7, 30.0, 1.0, 1.0, 0.1]


@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize("sections", [{}, {"disturbance": None}, {"constraints": {"Au": [[1, 0.7]], "bu": 1740}}])
def test_a_step_limit_holds_exactly_from_the_first_step_whatever_is_measured(precision, sections):
    """Far from zero, where the input's spacing is coarse, and with limits that float32 cannot hold."""
    limits = {"u_min": 995, "u_max": [1040, 1100], "du_min": [-0.1, -0.7], "du_max": [0.3, 0.11]}
    sections = sections | {"constraints": limits | sections.get("constraints", {})}
    spec = room(plant={"u_op": 1000}, scenario={"u0": [1003.3, 1000.1]}, solver={"precision": precision}, **sections)
    controller, rng, seen = tubegen.Controller(designed(spec)), np.random.default_rng(0), set()
    inputs = [np.array([1003.3, 1000.1])]
    for k in range(3000):
        if k % 150 == 0:
            size, side = rng.choice(READINGS), rng.choice([-1, 1])
            controller.set_budget(int(rng.choice([0, 2, 1000])))
        step = controller.step([20 + side * size * rng.random()])
        seen.add(step.status)
        for new, old, low, high in zip(step.u, inputs[-1], limits["du_min"], limits["du_max"], strict=True):
            assert Fraction(low) <= Fraction(new) - Fraction(old) <= Fraction(high)
        inputs.append(step.u)
    steps, inputs = np.diff(inputs, axis=0), np.array(inputs)
    assert seen >= {Status.OPTIMAL, Status.NO_PLAN, Status.BAD_INPUT}
    assert np.all(steps.max(axis=0) > 0.99 * np.array(limits["du_max"])) and steps.min() < -0.69
    assert np.all((inputs >= 995) & (inputs <= [1040, 1100]))
    if "Au" in sections["constraints"]:
        assert 1739.9 < (inputs @ [1, 0.7]).max() <= 1740


def test_start_takes_over_without_a_bump():
    design = designed(
        room(controller={"R": None, "R_du": 5}, constraints={"du_min": -2, "du_max": 2}, plant={"delay": 2})
    )
    controller, u = tubegen.Controller(design), np.array([30.0, 20.0])
    plant = Plant(design.problem, [23.0], before=u)
    assert (controller.set_target(23), controller.start(plant.x, u)) == (0, 0)
    for _ in range(20):
        step = controller.step(plant.x)
        assert step.status == Status.OPTIMAL
        assert np.abs(step.u - plant.sent[-1]).max() < 0.5
        plant.advance(step.u)
    assert plant.x == pytest.approx(23, abs=0.01)
    controller.reset()
    assert np.abs(controller.step([23.0]).u).max() <= 2  # after init alone it starts from u_op


@pytest.mark.parametrize("delay", [0, 3, [1, 3]])
def test_in_manual_mode_it_follows_what_was_really_applied(delay):
    design = designed(room(plant={"delay": delay}, constraints={"du_min": -3, "du_max": 4}))
    controller, plant, rng = tubegen.Controller(design), Plant(design.problem, [15.0]), np.random.default_rng(0)
    for _ in range(30):
        step, by_hand = controller.step(plant.x), rng.uniform(0, 30, 2)
        assert controller.disturbance_ratio() < 0.05
        assert np.all(np.abs(step.u - plant.sent[-1] - 0.5) <= 3.5)
        assert controller.start(u=by_hand) == 0
        plant.advance(by_hand)
    for _ in range(5):  # without being told, it notices
        controller.step(plant.x)
        plant.advance([0, 0])
    assert controller.disturbance_ratio() > 10


def test_every_controller_can_be_told_and_keeps_its_set_point_and_budget():
    design = designed(example("motor"))
    controller, plant = tubegen.Controller(design), Plant(design.problem, [0, 0])
    controller.set_target([0, -100])
    controller.set_budget(1)
    assert controller.start(plant.x, [5.0]) == 0
    step = controller.step(plant.x)
    assert step.u < 0 and step.iterations <= 1
    controller.start(u=[3.0])
    plant.advance([3.0])
    controller.step(plant.x)
    assert controller.disturbance_ratio() < 0.01


@pytest.mark.parametrize("arguments", [{"x": [np.nan, 0], "u": [0.5]}, {"x": [0, 0], "u": [np.inf]}, {"u": [np.nan]}])
def test_a_start_that_is_not_finite_changes_nothing(arguments):
    design = designed(trolley(constraints={"du_min": -0.1, "du_max": 0.1}))
    plain, told = tubegen.Controller(design), tubegen.Controller(design)
    assert plain.step([1, 0]).u == told.step([1, 0]).u
    assert told.start(**arguments) == Status.BAD_INPUT
    assert np.array_equal(plain.prediction()[1], told.prediction()[1])
    assert plain.step([1, 0]).u == told.step([1, 0]).u


def test_after_an_input_beyond_its_limits_those_come_first_and_nothing_is_promised():
    controller = tubegen.Controller(designed(trolley(constraints={"du_min": -0.4, "du_max": 0.4})))
    controller.start([0, 0], [7.0])
    first, second = controller.step([0, 0]), controller.step([0, 0])
    assert (first.status, first.u, second.status) == (Status.NO_PLAN, 1.0, Status.OPTIMAL)


def test_a_thin_ellipsoid_does_not_keep_the_solver_refining_until_its_budget_is_gone():
    design = designed(
        posed_spec(47, ("outputs", "step_limits", "delay", "soft"), terminal="ellipsoid", disturbance=None)
    )
    assert np.linalg.norm(design._scaled.terminal_set.shape, 2) > 1000
    controller = tubegen.Controller(design)
    for start in edge_states(design, np.random.default_rng(0), 12, share=0.7):
        controller.reset()
        step = controller.step(start)
        assert step.status == tubegen.Status.OPTIMAL
        assert step.iterations < 1000
