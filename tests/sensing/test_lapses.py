"""Starting, missing readings, surprises, manual mode, measured loads and a moving origin."""

import numpy as np
import pytest

import tubegen
from recovery import campaign
from sensing.specs import loop, motor, run, started
from support.designs import cart, designed
from support.loops import vertex
from support.sensed import SensedPlant, axis_spec
from tubegen import Status
from tubegen.report.text.estimator_text import summarise_estimator


def at_rest(design, steps=150):
    controller = tubegen.Controller(design)
    plant = started(controller, design.problem)
    assert run(plant, controller, steps).max() <= Status.SAFE
    return plant, controller


def settling(plant, controller, rng=None, steps=400):
    """How many steps come before the guarantee, which then stays."""
    statuses = run(plant, controller, steps, rng)
    count = int(np.argmax(statuses <= Status.SAFE))
    assert statuses[count:].max() <= Status.SAFE
    return count


def misread(plant, controller, errors):
    step = controller.step(plant.read() + errors)
    plant.advance(step.u)
    return step


@pytest.mark.parametrize("name", ["loaded_motor", "buck", "balancer", "two_heaters"])
@pytest.mark.parametrize("sensor", [0, 1])
def test_one_missing_reading_spoils_nothing_and_lapses_as_the_summary_says(name, sensor):
    design = loop(name)
    plant, controller = at_rest(design, 400)
    assert misread(plant, controller, np.where(np.arange(2) == sensor, np.nan, 0)).status == Status.BAD_INPUT
    assert np.abs((controller.estimate()[0] - plant.states[-2]) / design._scaled.model.plant_scale).max() < 1e-4
    summary = summarise_estimator(design)
    assert (
        settling(plant, controller, np.random.default_rng(0)) == summary.lapse_steps[sensor] < summary.probation_steps
    )
    assert plant.excess().max() <= 0


def test_the_other_sensors_go_on_while_one_is_away():
    plant, controller = at_rest(loop("loaded_motor"))
    for _ in range(300):
        plant.move_load([0.06])
        misread(plant, controller, [np.inf, 0])
    assert plant.x[1] == pytest.approx(250, abs=0.01) and controller.estimate()[1] == pytest.approx([0.06], rel=1e-3)
    assert 0 < settling(plant, controller) <= loop("loaded_motor")._scaled.watch.probation


def test_the_rod_stays_up_on_the_cart_encoder_alone():
    """The usual gain, less the angle's column, is unstable."""
    plant, controller = at_rest(loop("balancer"), 300)
    plant.x = plant.x + np.array([0, 0, 1e-3, 0])
    for _ in range(400):
        misread(plant, controller, [0, np.nan])
    assert abs(plant.x[2]) < 1e-4 and plant.excess().max() <= 0


def test_a_short_outage_is_bridged_by_the_model():
    """The gain for a long one would take the cart's disturbance for a lean."""
    design, rng = loop("balancer"), np.random.default_rng(0)
    plant, controller = at_rest(design, 300)
    for _ in range(20):
        plant.advance(controller.step(plant.read() + np.array([0, np.nan])).u, vertex(design.problem, rng))
        assert abs(plant.x[2]) < 0.02


def test_with_no_reading_at_all_it_steers_by_the_model():
    design = loop("loaded_motor")
    controller = tubegen.Controller(design)
    plant = started(controller, design.problem)
    assert {misread(plant, controller, np.nan).status for _ in range(120)} == {Status.BAD_INPUT}
    assert plant.x[1] == pytest.approx(250, abs=0.01) and plant.excess().max() <= 0


@pytest.mark.parametrize("error", [30.0, 300.0, 1e5, 1e30])
def test_an_outlier_is_a_surprise_and_is_gone_a_step_later(error):
    design = loop("loaded_motor")
    plant, controller = at_rest(design)
    assert misread(plant, controller, [0, error]).status > Status.SAFE and controller.disturbance_ratio() > 7
    plant.step(controller)
    x, d = controller.estimate()
    assert x == pytest.approx(plant.states[-2], abs=1e-2) and abs(d[0]) < 1e-4
    assert settling(plant, controller) == design._scaled.watch.probation - 2


def test_a_knock_is_believed_at_once_and_is_not_taken_back():
    plant, controller = at_rest(loop("loaded_motor"))
    plant.x = plant.x - np.array([0, 60])
    assert plant.step(controller).status > Status.SAFE and controller.disturbance_ratio() > 1
    first = controller.estimate()[0][1]
    plant.step(controller)
    assert controller.estimate()[0][1] < first < 245
    assert settling(plant, controller) > 0 and plant.x[1] == pytest.approx(250, abs=0.01)


@pytest.mark.parametrize("count", [2, 3, 6])
def test_it_finds_the_plant_again_after_several_wild_readings(count):
    plant, controller = at_rest(loop("loaded_motor"))
    for _ in range(count):
        misread(plant, controller, [1e25, -1e9])
    assert settling(plant, controller) < 200 and plant.x[1] == pytest.approx(250, abs=0.01)


def test_a_load_beyond_its_range_is_cancelled_within_the_limits_and_promises_nothing():
    plant, controller = at_rest(loop("loaded_motor"))
    statuses = []
    for _ in range(300):
        plant.move_load([0.22])
        statuses.append(plant.step(controller).status)
        assert controller.disturbance_ratio() <= 1 or statuses[-1] > Status.SAFE
    assert statuses[-1] == Status.SETTLING and controller.disturbance_ratio() > 1
    assert plant.x[1] == pytest.approx(250, abs=0.01)
    controller.set_target([330])
    run(plant, controller, 100)
    assert plant.excess().max() <= 0


def test_the_ratio_is_the_innovation_as_a_share_of_its_bound():
    design = loop("loaded_motor")
    bound = design._scaled.model.estimator.innovation_radius
    for sensor, share in ((0, 0.5), (1, -0.9), (1, 3.0)):
        plant, controller = at_rest(design)
        status = misread(plant, controller, share * bound * np.eye(2)[sensor]).status
        assert controller.disturbance_ratio() == pytest.approx(abs(share), rel=0.02)
        assert (status <= Status.SAFE) == (abs(share) < 1)
    controller.reset()
    controller.step([3, 300])
    assert controller.disturbance_ratio() == 0


def test_in_manual_mode_the_estimate_runs_on_and_the_guarantee_is_there_at_once():
    design = loop("loaded_motor")
    controller, plant = tubegen.Controller(design), SensedPlant(design.problem, [0, 0], [0.03])
    for k in range(200):
        controller.step(plant.read())
        assert controller.start(u=[k / 40]) == 0
        plant.advance([k / 40])
    assert run(plant, controller, 1) == Status.OPTIMAL
    x, d = controller.estimate()
    assert x == pytest.approx(plant.states[-2], abs=1e-3) and d == pytest.approx([0.03], abs=1e-5)


def test_a_start_without_the_load_waits_for_it_and_raises_no_alarm():
    design = loop("loaded_motor")
    controller, plant = tubegen.Controller(design), SensedPlant(design.problem, [0, 100], [-0.08])
    controller.start(plant.x, [0])
    for _ in range(20):
        assert plant.step(controller).status == Status.SETTLING and controller.disturbance_ratio() <= 1
    assert settling(plant, controller) < design._scaled.watch.probation


def test_a_new_load_alone_lapses_by_its_change():
    plant, controller = at_rest(loop("loaded_motor"))
    controller.start(d=controller.estimate()[1] * 0 + 0.002)
    short = settling(plant, controller)
    controller.start(d=[0.08])
    assert 0 < short < settling(plant, controller)


def test_a_start_with_a_value_that_is_not_finite_changes_nothing():
    (plant, controller), (twin, other) = (at_rest(loop("loaded_motor"), 10) for _ in range(2))
    assert controller.start([0, 0], [5], [np.nan]) == controller.start([np.inf, 0], [5], [0]) == Status.BAD_INPUT
    assert np.array_equal(plant.step(controller).u, twin.step(other).u)


@pytest.mark.slow
def test_a_measured_load_is_answered_before_the_sensors_see_it():
    plant = {"E": [[0, 100], [-40000, 0]], "loads": ["torque", "supply"]}
    loads = {"d_min": [-0.05, -1], "d_max": [0.08, 2], "rate": [np.inf, 0.01], "measured": [True, False]}
    design = designed(motor(plant=plant, loads=loads, scenario={"changes": None}))
    plant, controller = at_rest(design)
    plant.d = np.array([0.08, plant.d[1]])
    assert controller.set_load([0.08, np.nan]) == 0
    step = controller.step(plant.read())
    assert step.status == Status.OPTIMAL and step.u > plant.inputs[-1] + 1
    assert controller.estimate()[1] == pytest.approx(plant.d, abs=1e-3)
    plant.advance(step.u)
    assert controller.set_load([np.nan, 0]) == Status.BAD_INPUT
    assert misread(plant, controller, 0).status == Status.SETTLING
    assert controller.estimate()[1][0] == pytest.approx(0.08) and settling(plant, controller) > 0


def test_an_encoder_that_wraps_changes_nothing():
    design = designed(axis_spec(0, scenario={"x0": 0}, reference={"y": 40}))
    (plant, controller), (twin, other) = (at_rest(design, 1) for _ in range(2))
    for _ in range(400):
        if plant.x[0] > np.pi:
            plant.x = plant.x - [2 * np.pi, 0, 0]
            assert controller.move_origin([-2 * np.pi, 0, 0]) == 0
        step = plant.step(controller)
        assert step.status <= Status.SAFE and step.u == pytest.approx(twin.step(other).u, abs=5e-3)
    assert plant.x[0] == pytest.approx(40 - 12 * np.pi, abs=1e-3)
    assert controller.estimate()[0] == pytest.approx(plant.x, abs=1e-3)
    for dx in ([1, 1e-3, 0], [0, 0, 1], [np.nan, 0, 0]):
        assert controller.move_origin(dx) == Status.BAD_REFERENCE
    assert tubegen.Controller(designed(axis_spec(0, rail=True))).move_origin([1, 0, 0]) == Status.BAD_REFERENCE
    assert tubegen.Controller(loop("buck")).move_origin([0, 1]) == Status.BAD_REFERENCE


@pytest.mark.parametrize("place", [0.0, -700.0, 5000.0])
def test_after_init_alone_a_free_position_may_be_anywhere(place):
    design = designed(axis_spec(0))
    controller, plant = tubegen.Controller(design), SensedPlant(design.problem, [place, 0, 0], [0])
    controller.set_target([place + 1])
    assert settling(plant, controller) == design._scaled.watch.settling_steps
    assert plant.x[0] == pytest.approx(place + 1, abs=2e-3) and plant.excess().max() <= 0


def test_a_controller_without_these_sections_says_that_it_lacks_their_functions():
    controller = tubegen.Controller(designed(cart()))
    for call in (controller.estimate, lambda: controller.set_load([0]), lambda: controller.move_origin([1, 0])):
        with pytest.raises(tubegen.SpecError, match="This controller has no"):
            call()
    with pytest.raises(tubegen.SpecError, match=r"The readings \(position, angle\) must be 2 numbers, not 4"):
        tubegen.Controller(loop("balancer")).step([0, 0, 0, 0])


def test_a_sample_of_the_recovery_campaign_passes(capsys):
    assert campaign.main(["--only", "sensed example buck", "--plants", "0", "--posed", "0", "--runs", "4"]) == 0
    assert "and 0 of them were OPTIMAL or SAFE" in capsys.readouterr().out
