import numpy as np
import pytest

import tubegen
from calibration.machines import TILTED, Machine, example, varied, without_bounds

MACHINE = Machine(TILTED)
LOG = MACHINE.log()
MOTOR = varied(example("motor"), disturbance={"H": None, "w_max": [0.0, 0.0]})


def rows(log, chosen):
    return {name: values[chosen] for name, values in log.items()}


def jittered(log, share):
    noise = np.random.default_rng(1).uniform(-share, share, len(log["time (s)"]))
    return {**log, "time (s)": log["time (s)"] + 0.05 * noise}


def with_empty_cells(log):
    rng = np.random.default_rng(2)
    return {name: np.where((rng.random(2000) < 0.05) & (name != "time (s)"), np.nan, v) for name, v in log.items()}


LOGS = {
    "jitter": [jittered(LOG, 0.2)],
    "much jitter": [jittered(LOG, 0.45)],
    "a drifting clock": [{**LOG, "time (s)": LOG["time (s)"] * 1.004}],
    "lost rows": [rows(jittered(LOG, 0.1), np.random.default_rng(0).random(2000) > 0.28)],
    "lost rows and much jitter": [rows(jittered(LOG, 0.25), np.random.default_rng(0).random(2000) > 0.05)],
    "a pause": [rows(LOG, np.r_[:700, 1100:2000])],
    "repeated rows": [rows(LOG, np.sort(np.r_[:2000, 0:2000:7]))],
    "empty cells": [with_empty_cells(LOG)],
    "no time": [{name: values for name, values in LOG.items() if name != "time (s)"}],
    "several files": [rows(LOG, np.s_[1200:]), rows(LOG, np.s_[:1000])],
    "a file without time beside one with gaps": [
        {name: values[:1200] for name, values in LOG.items() if name != "time (s)"},
        rows(LOG, np.r_[1200:1500, 1503:2000]),
    ],
    "a logger faster than the loop": [{**rows(LOG, np.arange(2, 8000) // 4), "time (s)": np.arange(7998) * 0.0125}],
}


@pytest.mark.parametrize("name", LOGS)
def test_the_bounds_are_those_of_the_clean_log(name):
    result = tubegen.calibrate(without_bounds(TILTED), LOGS[name])
    assert list(MACHINE.ratios(result.problem).values()) == pytest.approx([1.2, 1.2], abs=0.02)
    assert result.fits


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("interval", [1e-4, 2e-4, 3e-4])
def test_inputs_that_change_within_a_sample_of_a_faster_log_are_no_disturbance(interval, discrete):
    whole = Machine(MOTOR)
    plant = {"A": whole.A, "B": whole.B, "continuous": False} if discrete else {"continuous": True}
    log = Machine(MOTOR, interval).log(1000, closed=False, hold=1)
    found = tubegen.calibrate(varied(without_bounds(MOTOR), plant=plant), log).problem
    assert np.abs(found.disturbance.H).max(initial=0.0) < 1e-9


def test_a_delay_counts_in_the_specs_samples():
    log = Machine(varied(MOTOR, plant={"delay": 10}), 1e-4).log(1000, closed=False, hold=3)
    found = tubegen.calibrate(varied(without_bounds(MOTOR), plant={"delay": 2}), log).problem
    assert np.abs(found.disturbance.H).max(initial=0.0) < 1e-9


def test_a_lasting_error_is_converted_to_the_specs_sample_time():
    spec = {"plant": {"A": 0.0, "B": 1.0, "continuous": True, "dt": 0.5}, "controller": {"horizon": 5}}
    time = 0.2 * np.arange(500)
    log = {"time (s)": time, "u1": np.ones(500), "x1": time + 0.01 * np.abs(time % 20 - 10)}  # 0.005 in a sample
    found = tubegen.calibrate({**spec, "constraints": {"u_max": 1}}, log, reserve=1).problem
    assert 0.005 <= found.to_dict()["disturbance"]["w_max"][0] < 0.0056


@pytest.mark.slow
def test_a_slower_log_gives_the_bounds_of_one_sample():
    spec = varied(MOTOR, disturbance={"w_max": [0.08, 0.2]})
    log = rows(Machine(spec).log(4000, closed=False), np.s_[::2])
    found = tubegen.calibrate(without_bounds(spec), log).problem
    assert all(1 <= ratio <= 1.5 for ratio in Machine(spec).ratios(found).values())


@pytest.mark.slow
def test_lost_rows_in_closed_loop_do_not_widen_the_bounds_behind_sensors():
    spec = example("buck")
    log = rows(Machine(spec).log(), np.random.default_rng(0).random(2000) > 0.28)
    found = tubegen.calibrate(without_bounds(spec), log).problem
    assert all(1 <= ratio <= 1.5 for ratio in Machine(spec).ratios(found).values())


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        (rows(LOG, np.s_[:10]), "only 9 samples"),
        (rows(LOG, np.s_[:1]), "no two rows|one row|1 row"),
        ({**LOG, "time (s)": LOG["time (s)"] * 1000}, "1,000 samples of 0.05 s"),
        ({**LOG, "time (s)": LOG["time (s)"] / 1e4}, "shorter than one sample"),
        ({**LOG, "angle": np.ones(2000), "rate": np.ones(2000)}, "no reading ever changes"),
        ({**LOG, "rate": np.where(np.arange(2000) == 7, 9.9e37, LOG["rate"])}, "line 8: rate is 9.9e"),
    ],
)
def test_a_log_that_shows_too_little_is_refused(log, cause):
    with pytest.raises(tubegen.SpecError, match=cause):
        tubegen.calibrate(TILTED, log)
