import numpy as np
import pytest

import tubegen
from calibration.machines import TILTED, Machine, example, in_doubt, varied, without_bounds

NOISY = varied(TILTED, sensors={"noise": [0.004, 0.05]})
slow = pytest.mark.slow


def check(spec, log):
    """Returns the bounds that the log could tell."""
    result = tubegen.calibrate(without_bounds(spec), log)
    told = {name: ratio for name, ratio in Machine(spec).ratios(result.problem).items() if name not in in_doubt(result)}
    assert all(1 <= ratio <= 1.5 for ratio in told.values()), told
    assert result.fits and result.covered
    assert Machine(result.problem.to_dict()).explains({name: values[:700] for name, values in log.items()})
    return set(told)


@pytest.mark.parametrize("draw", ["uniform", pytest.param("vertex", marks=slow), pytest.param("triangle", marks=slow)])
def test_w_and_noise_are_told_apart_on_an_unstable_plant(draw):
    assert len(check(NOISY, Machine(NOISY).log(draw=draw))) >= 3


@slow
@pytest.mark.parametrize(("name", "closed"), [("loaded_motor", True), ("buck", True), ("buck", False)])
def test_a_load_and_its_rate_are_found(name, closed):
    spec = example(name)
    load = spec["plant"]["loads"][0]
    assert check(spec, Machine(spec).log(closed=closed)) >= {
        f"range of {load}",
        f"rate of {load}",
        "W, in multiples of H",
    }


@slow
def test_a_load_is_found_beside_exact_states():
    spec = varied(example("loaded_motor"), sensors=None, disturbance={"H": None, "w_max": [0.08, 0.04]})
    assert len(check(spec, Machine(spec).log())) == 4


@slow
def test_feedthrough_and_a_delay_for_each_input_are_taken_in_turn():
    plant = {"inputs": ["push", "trim"], "B": [[0.01, 0.0], [0.2, -0.1]], "u_op": [1.5, -1.0], "delay": [0, 2]}
    plant |= {"outputs": ["tip", "swing"], "C": [[1.0, 0.02], [0.0, 1.0]], "D": [[0.3, 0.0], [0.0, -0.5]]}
    spec = varied(NOISY, plant=plant)
    assert check(spec, Machine(spec).log()) >= {"noise of tip", "noise of swing"}


@slow
def test_what_hides_in_the_noise_is_in_doubt_and_keeps_a_plausible_value_of_the_spec():
    spec = example("two_heaters")
    log = Machine(spec).log()
    told = check(spec, log)
    assert {"noise of T1", "range of loss2"} <= told and not any(name.startswith("W") for name in told)
    kept = tubegen.calibrate(varied(spec, disturbance={"w_max": [0.02, 5.0, 0.005, 0.005]}), log).problem
    w_max = kept.to_dict()["disturbance"]["w_max"]
    assert w_max[0] == pytest.approx(0.02, rel=0.01) and w_max[1] < 0.1


def test_a_state_that_no_sensor_sees_is_named():
    plant = {"A": [[0.9, 0.0], [0.2, 0.8]], "B": [[0.1], [0.0]]}
    spec = varied(TILTED, plant=plant, sensors={"measured": ["angle"], "noise": 0.002})
    result = tubegen.calibrate(spec, Machine(spec).log(200))
    assert "No sensor sees W on rate" in in_doubt(result)
    assert result.problem.to_dict()["disturbance"]["w_max"][1] == pytest.approx(0.03, rel=0.01)


def test_the_noise_is_at_least_half_of_a_step_that_printing_has_made_uneven():
    spec = varied(TILTED, plant={"A": [[0.9, 0.0], [0.2, 0.8]], "B": [[0.5], [0.0]]}, sensors={"noise": [0.0, 0.01]})
    log = Machine(spec).log(300, closed=False, hold=100)
    log["angle"] = np.round(np.round(log["angle"] / 0.3223) * 0.3223, 2)
    assert tubegen.calibrate(without_bounds(spec), log).problem.sensors.noise[0] >= 1.2 * 0.16


@slow
def test_a_bias_becomes_the_load_and_without_one_gets_advice():
    spec = varied(example("loaded_motor"), loads={"d_min": 0.05, "d_max": 0.05, "rate": 0.0})
    log = Machine(spec).log(1000)
    found = tubegen.calibrate(without_bounds(spec), log).problem
    assert 0.045 < found.loads.d_min[0] < 0.05 < found.loads.d_max[0] < 0.055
    assert Machine(example("loaded_motor")).ratios(found)["W, in multiples of H"] < 1.5

    bare = varied(without_bounds(spec), plant={"E": None, "loads": None}, loads=None, disturbance=None, scenario=None)
    result = tubegen.calibrate(bare, log)
    assert result.problem.disturbance.center[1] == pytest.approx(0.05 * Machine(spec).E[1, 0], rel=0.05)
    assert np.abs(result.problem.disturbance.H[1]).sum() < 0.2
    assert "steady bias" in " ".join(result.notes) and result.fits


@slow
def test_one_outlier_in_a_long_log_is_found():
    log = Machine(NOISY).log(30_000)
    log["angle"][12_345] += 0.2
    result = tubegen.calibrate(without_bounds(NOISY), log)
    assert "row 12346" in " ".join(result.notes)
    assert Machine(result.problem.to_dict()).explains({name: values[12_200:12_500] for name, values in log.items()})


@slow
def test_a_controller_from_its_own_runs_keeps_the_true_machine_within_its_limits(tmp_path):
    spec = varied(example("loaded_motor"), loads={"d_min": -0.05, "d_max": 0.05}, scenario={"changes": None})
    loads = {100: {"d": 0.05}, 400: {"d": -0.05}, 700: {"d": 0.05}}
    runs = tubegen.simulate(tubegen.design(tubegen.Problem.from_dict(spec)), runs=2, steps=1000, references=loads)
    runs.to_csv(tmp_path / "runs.csv")
    found = tubegen.calibrate(without_bounds(spec), runs).problem
    assert tubegen.calibrate(without_bounds(spec), tmp_path / "runs.csv").problem == found
    assert all(1 <= ratio <= 1.5 for ratio in Machine(spec).ratios(found).values())
    assert not tubegen.simulate(tubegen.design(found), disturbance="worst").crossings
