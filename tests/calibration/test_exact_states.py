import numpy as np
import pytest
from scipy.optimize import linprog

import tubegen
from calibration.machines import TILTED, Machine, example, varied, without_bounds


def calibrated(spec, log=None, **options):
    return tubegen.calibrate(without_bounds(spec), Machine(spec).log() if log is None else log, **options)


@pytest.mark.parametrize("draw", ["uniform", "vertex", "triangle"])
def test_a_box_comes_back_with_its_reserve(draw):
    machine = Machine(TILTED)
    result = calibrated(TILTED, machine.log(draw=draw))
    assert all(1.1 < ratio < 1.21 for ratio in machine.ratios(result.problem).values())
    assert (result.fits, result.covered, result.notes) == (True, True, ())
    assert "w_min" not in result.problem.to_dict()["disturbance"]


def test_the_reserve_is_the_factor_on_the_largest_error():
    log = Machine(TILTED).log(300, draw="vertex")
    for reserve in (1.0, 2.5):
        found = calibrated(TILTED, log, reserve=reserve).problem.to_dict()["disturbance"]["w_max"]
        assert found == pytest.approx(reserve * np.array([0.002, 0.03]), rel=0.006)


@pytest.mark.parametrize("reserve", [0.9, float("nan"), "1.2", True])
def test_a_reserve_below_one_or_of_another_kind_is_refused(reserve):
    with pytest.raises(tubegen.SpecError, match="reserve"):
        calibrated(TILTED, Machine(TILTED).log(50), reserve=reserve)


def test_each_end_of_a_lopsided_box_comes_back():
    ends = {"w_max": [0.004, 0.002], "w_min": [-0.001, -0.03]}
    found = calibrated(varied(TILTED, disturbance=ends)).problem.to_dict()["disturbance"]
    for key, true in ends.items():
        assert ((np.array(found[key]) / true >= 1) & (np.array(found[key]) / true <= 1.5)).all()


def test_a_state_that_nothing_disturbs_gets_zero():
    found = calibrated(varied(TILTED, disturbance={"w_max": [0.0, 0.03]})).problem.to_dict()["disturbance"]
    assert found["w_max"][0] == 0


def test_a_small_error_on_a_large_value_is_not_taken_for_rounding():
    spec = varied(TILTED, plant={"x_op": [1e5, 0.0]}, constraints={"x_min": None, "x_max": None})
    assert Machine(spec).ratios(calibrated(spec).problem)["W on angle"] == pytest.approx(1.2, abs=0.01)


@pytest.mark.parametrize(
    "H", [[[0.002], [0.03]], [[0.002, 0.001], [0.03, -0.02]], [[2e-3, 1e-3, 0], [0.03, -0.02, 0.01]]]
)
def test_h_is_scaled_to_the_least_multiple_that_holds_every_error(H):
    spec, H = varied(TILTED, disturbance={"w_max": None, "H": H}), np.array(H)
    machine = Machine(spec)
    log = machine.log(60)
    x, u = np.c_[log["angle"], log["rate"]] - machine.x_op, log["push"][:, None] - machine.u_op
    g = H.shape[1]
    box = np.block([[np.eye(g), -np.ones((g, 1))], [-np.eye(g), -np.ones((g, 1))]])
    needed = max(
        linprog(np.eye(g + 1)[-1], box, np.zeros(2 * g), np.c_[H, [0, 0]], w, bounds=(None, None)).fun
        for w in x[1:] - x[:-1] @ machine.A.T - u[:-1] @ machine.B.T
    )
    found = calibrated(spec, log, reserve=1).problem.to_dict()["disturbance"]["H"]
    assert found == pytest.approx(needed * H, rel=0.01)


def test_errors_off_the_span_of_h_get_a_column():
    log, spec = Machine(TILTED).log(300), varied(TILTED, disturbance={"w_max": None, "H": [[0.0], [1.0]]})
    result = tubegen.calibrate(spec, log)
    assert np.array(result.problem.to_dict()["disturbance"]["H"]) == pytest.approx(
        np.array([[0, 0.0024], [0.036, 0]]), rel=0.03
    )
    assert "further column for angle" in result.notes[0]


def test_a_bias_is_not_multiplied_and_both_remedies_work():
    spec = varied(example("motor"), disturbance={"H": None, "w_max": [0.52, -0.9], "w_min": [0.48, -1.1]})
    log = Machine(spec).log(500)
    result = calibrated(spec, log)
    assert np.abs(result.problem.disturbance.H).sum(axis=1) == pytest.approx([0.024, 0.12], rel=0.03)
    column, x_op = (eval(text[: text.index("]") + 1]) for text in result.notes[0].split("column ")[1].split("x_op = "))

    moved = calibrated(varied(spec, plant={"x_op": x_op}), log).problem.to_dict()["disturbance"]
    assert moved == {"w_max": pytest.approx([0.024, 0.12], rel=0.1)}
    loaded = tubegen.calibrate(varied(without_bounds(spec), plant={"E": column}), log).problem
    assert 0.9 < loaded.loads.d_min[0] < 1 < loaded.loads.d_max[0] < 1.1
    assert np.abs(loaded.disturbance.center).max() < 0.01


def test_an_error_in_the_held_out_part_is_reported_and_then_covered():
    log = Machine(TILTED).log(600)
    log["rate"][500] += 0.3
    result = calibrated(TILTED, log)
    assert not result.covered
    assert "do not cover 2 of the 200 samples" in repr(result)
    assert "A few samples alone set the bound for W on rate" in repr(result) and "501" in repr(result)
    assert Machine(result.problem.to_dict()).explains(log)


def test_a_measured_load_is_read_from_its_column():
    spec = varied(example("loaded_motor"), sensors=None, loads={"measured": True, "d_min": -0.02})
    machine = Machine(spec)
    result = calibrated(spec, log := machine.log(900))
    assert (result.problem.loads.d_min[0], result.problem.loads.d_max[0]) == pytest.approx((-0.024, 0.09), abs=2e-4)
    assert machine.ratios(result.problem) == pytest.approx(
        {"W, in multiples of H": 1.2, "range of torque": 1.14, "rate of torque": 1.2}, abs=0.02
    )
    del log["torque"]
    with pytest.raises(tubegen.SpecError, match="torque"):
        calibrated(spec, log)


def test_noise_on_states_that_are_taken_as_exact_gets_advice():
    log = Machine(varied(TILTED, sensors={"noise": [0.01, 0.0]})).log(500)
    assert "The errors of angle look like a sensor's noise" in " ".join(calibrated(TILTED, log).notes)
