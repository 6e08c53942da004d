"""A step test on two heaters, as such rigs are logged: each second, in counts, with losses that the model lacks."""

import numpy as np
import pytest

import tubegen
from calibration.machines import TILTED, Machine, example, varied, without_bounds

HEATERS = varied(without_bounds(example("two_heaters")), plant={"delay": 0}, scenario={"changes": None})


def step_test():
    machine, rng, x, rows = Machine(HEATERS, dt=1.0), np.random.default_rng(0), np.zeros(4), []
    for t in range(900):
        u = np.array([[0, 100, 5, 70][(t + 290) // 300], [0, 50, 80, 10][(t + 150) // 300]], float)
        readings = np.round((23 + x[2:] + rng.normal(0, 0.08, 2)) / 0.0322) * 0.0322
        rows.append([t + rng.uniform(0, 0.02), *u, *readings.round(2)])
        x = machine.A @ x + machine.B @ u - 1.5e-5 * np.r_[x[:2] ** 2, 0, 0]
    return dict(zip(["time (s)", "Q1", "Q2", "T1", "T2"], np.array(rows).T, strict=True))


STEP_TEST = step_test()


@pytest.mark.slow
def test_a_fair_model_fits_and_gives_a_controller():
    result = tubegen.calibrate(HEATERS, STEP_TEST)
    assert result.fits and result.covered
    assert Machine(result.problem.to_dict()).explains({name: values[::5] for name, values in STEP_TEST.items()})
    assert tubegen.design(result.problem).guarantee == "exact"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"Q1": STEP_TEST["Q2"], "Q2": STEP_TEST["Q1"]}, "It would fit with Q1 and Q2 swapped"),
        pytest.param({"Q2": np.zeros(900)}, "Q2, which never changes", marks=pytest.mark.slow),
        pytest.param({"Q1": STEP_TEST["Q1"] / 100, "Q2": STEP_TEST["Q2"] / 100}, "times 100", marks=pytest.mark.slow),
    ],
)
def test_wrong_columns_do_not_fit(changes, words):
    result = tubegen.calibrate(HEATERS, {**STEP_TEST, **changes})
    assert not result.fits and "does not fit" in repr(result) and words in repr(result)


@pytest.mark.slow
def test_another_units_model_does_not_fit_although_its_bounds_explain_the_log():
    plant = {key: (factor * np.array(HEATERS["plant"][key])).tolist() for key, factor in (("A", 1.6), ("B", 2.1))}
    result = tubegen.calibrate(varied(HEATERS, plant=plant), STEP_TEST)
    assert not result.fits
    assert Machine(result.problem.to_dict()).explains({name: values[::5] for name, values in STEP_TEST.items()})


def test_a_wrong_sign_shows_in_closed_loop_on_an_unstable_plant():
    result = tubegen.calibrate(varied(TILTED, plant={"B": [[-0.01], [-0.2]]}), Machine(TILTED).log(hold=5))
    assert not result.fits and "the sign of push turned" in repr(result)


def test_a_regulator_that_only_disturbances_move_fits():
    spec = varied(TILTED, constraints={"x_min": None, "x_max": None}, disturbance={"w_max": [0.05, 0.3]})
    assert tubegen.calibrate(spec, Machine(spec).log(hold=2000)).fits


@pytest.mark.slow
def test_a_small_flaw_beside_a_large_load_fits():
    spec = example("loaded_motor")
    result = tubegen.calibrate(varied(without_bounds(spec), plant={"B": [690.0, 0]}), Machine(spec).log(hold=2))
    assert result.fits
