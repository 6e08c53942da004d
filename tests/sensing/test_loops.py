"""Five loops as they are built: their margins, their offset, and how they start."""

import numpy as np
import pytest

import tubegen
from sensing.specs import LOOPS, double_integrator, loop, motor, run, started
from support.designs import designed
from support.sensed import SensedPlant
from tubegen import Status


@pytest.mark.parametrize(
    ("name", "states", "inputs"),
    [
        ("double_integrator", [0.38, 0.38], [0.38]),
        ("loaded_motor", 1.15 * np.array([2.7, 6.6]), [1.15 * 4.4]),
        ("two_heaters", [np.inf, np.inf, 1.15 * 1.3, 1.15 * 1.3], [1.15 * 15] * 2),
        ("buck", 1.15 * np.array([1.8, 0.29]), [1.15 * 0.125]),
        ("balancer", [np.inf, 0.14, 0.019, np.inf], [2.7]),
    ],
)
def test_the_margins_at_the_end_of_the_horizon_are_small(name, states, inputs):
    design = loop(name)
    limits, highest = design.problem.constraints, design.problem.constraints.x_max.copy()
    highest[2:] = np.minimum(highest[2:], 60)  # the heaters' limits are on their outputs
    limited = np.isfinite(design.x_max[-1])
    assert design.guarantee == "exact"
    assert np.all((highest[limited] - design.x_max[-1, limited]) <= np.array(states)[limited])
    assert np.all(limits.u_max - design.u_max[-1] <= inputs) and np.all(design.u_min[-1] - limits.u_min <= inputs)


@pytest.mark.parametrize("name", LOOPS)
@pytest.mark.parametrize("is_told", [True, False])
def test_a_steady_load_leaves_no_offset(name, is_told):
    design = loop(name)
    problem, controller = design.problem, tubegen.Controller(design)
    load = problem.loads and problem.loads.d_max * [1, -0.6][: len(problem.plant.loads)]
    plant = started(controller, problem, d=load) if is_told else SensedPlant(problem, problem.scenario.x0, load)
    statuses = run(plant, controller, 600 if name == "two_heaters" else 400)
    assert np.abs(problem.plant.C @ (plant.x - design.x_ref)).max() < 0.001
    assert statuses[-1] == Status.OPTIMAL and (not is_told or statuses.max() <= Status.SAFE)
    assert controller.estimate()[1] == pytest.approx(plant.d, rel=1e-3)


def test_the_motor_accelerates_near_its_limit_though_a_load_may_come():
    design = loop("loaded_motor")
    controller = tubegen.Controller(design)
    plant = started(controller, design.problem)
    run(plant, controller, 100, np.random.default_rng(0))
    current, speed = np.array(plant.states).T
    assert np.median(current[(speed > 50) & (speed < 200)]) >= 5.5 and current.max() <= 6


@pytest.mark.parametrize("load", [-1, 0, 1])
def test_the_converter_starts_from_cold_within_its_limits_after_init_alone(load):
    design = loop("buck")
    plant = SensedPlant(design.problem, [0, 0], [load])
    run(plant, tubegen.Controller(design), 100, np.random.default_rng(1))
    assert np.all(np.max(plant.states, axis=0) <= 1.05 * np.array([8, 13.5]))
    assert plant.x[1] == pytest.approx(12, abs=0.2)


@pytest.mark.parametrize("name", LOOPS)
def test_after_init_alone_it_settles_for_as_long_as_the_header_says(name, tmp_path):
    design = loop(name)
    controller, steps = tubegen.Controller(design), design._scaled.watch.settling_steps
    plant = SensedPlant(design.problem, design.x_ref)
    plant.before = plant.acted[0] = design.u_ref
    controller.start(u=design.u_ref)
    assert run(plant, controller, steps + 3).tolist() == [Status.SETTLING] * steps + [Status.OPTIMAL] * 3
    assert np.abs((np.array(plant.states) - design.x_ref) / design._scaled.model.plant_scale).max() < 0.05
    tubegen.generate(design, tmp_path)
    assert f"the first {steps} steps promise nothing" in (tmp_path / f"{design.problem.name}.h").read_text()


@pytest.mark.parametrize("name", LOOPS)
@pytest.mark.parametrize("budget", [0, None])
def test_the_worst_case_crosses_no_limit(name, budget):
    found = tubegen.simulate(loop(name), disturbance="worst", budget=budget, runs=2, steps=150)
    assert not found.crossings and found.statuses.max() <= Status.SAFE
    assert 0.75 < found.disturbance_ratios.max() <= 1


def test_nominal_mpc_behind_the_same_estimator_crosses_one():
    nominal = tubegen.simulate(loop("loaded_motor"), runs=5, nominal=True)
    assert [crossing.limit for crossing in nominal.crossings] == ["current <= 6"]
    assert nominal.outputs[:, -50:].mean() == pytest.approx(250, abs=0.3)


def test_loads_off_the_operating_point_and_a_set_point_for_any_of_them():
    """Friction and the torque take the current, and that and the speed take the voltage."""
    design = designed(motor(plant={"d_op": 0.01}, loads={"d_min": 0.02, "d_max": 0.1}, scenario={"changes": None}))

    def steady(speed, torque):
        current = (0.4 * speed + 40000 * (torque - 0.01)) / 1800
        return [current, speed], [(800 * current + 30 * speed) / 666.666666667]

    assert (design.x_ref, design.u_ref) == tuple(map(pytest.approx, steady(250, 0.06)))
    controller = tubegen.Controller(design)
    plant = started(controller, design.problem, d=[0.09])
    for torque in (0.01, 0.06, -0.3):
        assert controller.set_reference(*steady(100 + 100 * torque, torque)) == 0
        run(plant, controller, 200)
        assert plant.x == pytest.approx(steady(100 + 100 * torque, 0.09)[0], abs=2e-3)
    typed = dict(zip("xu", steady(200, 0.01), strict=True))
    same = designed(motor(plant={"d_op": 0.01}, loads={"d_min": 0.02, "d_max": 0.1}, reference={"y": None, **typed}))
    assert same.x_ref == pytest.approx(steady(200, 0.06)[0])


def test_the_scenarios_load_moves_at_its_rate_and_others_may_be_given():
    design = loop("loaded_motor")
    loads = tubegen.simulate(design).loads[0, :, 0]
    assert loads == pytest.approx(np.clip(0.002 * (np.arange(400) - 149), 0, 0.08))
    beyond = tubegen.simulate(design, references={10: {"d": -0.1}, 90: {"y": 100, "d": {"torque": 0}}})
    assert (beyond.loads.min(), beyond.loads[0, -1, 0]) == (pytest.approx(-0.1), 0)
    assert "beyond its bounds" in "".join(beyond.notes) and not beyond.guarantee_broken


def test_a_sensor_sees_the_input_that_acted_before():
    plant = {"C": [[1, 1], [1, 0]], "D": [[0.7], [0]], "y_op": [5, -2], "delay": 2}
    design = designed(double_integrator(plant=plant, disturbance={"w_max": 0.02}, scenario={"x0": [-3, 0], "u0": 0.2}))
    controller = tubegen.Controller(design)
    true = started(controller, design.problem)
    for _ in range(12):
        true.step(controller)
        assert controller.estimate()[0] == pytest.approx(true.states[-2], abs=1e-4)


def test_the_users_units_change_nothing():
    x, u, d = np.array([1e3, 1e-2]), 1e-3, 1e4
    spec = motor()
    plant = {
        "A": np.array(spec["plant"]["A"]) * x[:, None] / x,
        "B": x * spec["plant"]["B"] / u,
        "E": x * [0, -4e4] / d,
    }
    other = motor(
        plant=plant,
        sensors={"noise": x * [0.05, 1]},
        loads={"d_min": -0.08 * d, "d_max": 0.08 * d, "rate": 0.002 * d},
        constraints={"x_min": x * [-4, -400], "x_max": x * [6, 400], "u_min": -24 * u, "u_max": 24 * u},
        disturbance={"H": x[:, None] * spec["disturbance"]["H"]},
        reference={"y": 2.5},
        controller={"Q": [0.05, 0.01] / x**2, "R": 0.01 / u**2},
        scenario={"changes": [{"step": 150, "d": 0.08 * d}]},
    )
    found, wanted = (tubegen.simulate(design).inputs for design in (designed(other), loop("loaded_motor")))
    assert found / u == pytest.approx(wanted, abs=0.02)
