"""Logs that are not text, and the text that tubegen writes itself."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from tubegen.errors import SpecError
from tubegen.readers.logs.log import read_log

TIME = np.array([0, 0.1, 0.2, 0.4])
SIGNALS = {"Speed (rpm)": [1.5, 2.5, np.nan, 4.5], "duty": [False, True, True, False]}
VALUES = [[1.5, 0], [2.5, 1], [np.nan, 1], [4.5, 0]]
DURATIONS = pd.to_timedelta(TIME, unit="s")
DATES = pd.Timestamp("2024-03-31 00:59:59.9", tz="UTC") + DURATIONS
VARIABLES = {"t": TIME, "speed": SIGNALS["Speed (rpm)"], "duty": SIGNALS["duty"], "gain": 3.0, "note": "rig 2"}

SOURCES = {
    "dict": {"t": TIME, **SIGNALS},
    "python's dates": {"when": list(DATES.to_pydatetime()), **SIGNALS},
    "text": {"t": ["0", "0.1", "0.2", "0.4"], "speed": ["1.5", "2,5", None, 4.5], "duty": ["off", "on", 1, 0]},
    "columns": {"t": TIME[:, None], **SIGNALS, "spectrum": np.ones(9)},
    "frame": pd.DataFrame({"time_ms": TIME * 1000, **SIGNALS}, index=[0, 7, 8, 9]),
    "nullable": pd.DataFrame({"t": TIME, **SIGNALS}).convert_dtypes(),
    "named index": pd.DataFrame({"t": TIME, **SIGNALS}).set_index("t"),
    "index of seconds": pd.DataFrame(SIGNALS, index=TIME),
    "index of dates": pd.DataFrame(SIGNALS, index=DATES.tz_convert("Europe/Berlin")),
    "index of durations": pd.DataFrame(SIGNALS, index=DURATIONS),
    "row of units": pd.DataFrame(
        {("t", "ms"): TIME * 1000, ("speed", "rpm"): VARIABLES["speed"], ("duty", ""): [0, 1, 1, 0]}
    ),
    "records": pd.DataFrame({"t": TIME, **SIGNALS}).to_records(index=False),
}


def saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


def check(log):
    (stretch,) = log.stretches
    assert_array_equal(stretch.values, VALUES)
    assert_allclose(stretch.time, TIME)
    assert stretch.lines.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("source", SOURCES)
def test_arrays_and_frames(source):
    check(read_log(SOURCES[source], ["speed", "duty"], dt=0.1, columns={}))


@pytest.mark.parametrize(
    ("file", "save"),
    [
        ("log.npz", lambda file: np.savez(file, **VARIABLES, settings={"kp": 1})),
        ("log.npz", lambda file: np.savez_compressed(file, **VARIABLES | {"t": DATES.tz_convert(None).to_numpy()})),
        ("log.mat", lambda file: savemat(file, VARIABLES)),
        ("log.mat", lambda file: savemat(file, {"out": VARIABLES}, do_compression=True, oned_as="column")),
        ("log.mat", lambda file: savemat(file, VARIABLES, format="4")),
    ],
)
def test_files_of_vectors(read, file, save):
    check(read(saved(save), file=file))


def test_a_matrix_has_numbered_columns_and_the_last_input_may_be_missing():
    log = read_log({"x": [[1, 2], [3, 4], [5, 6]], "u": [[7], [8]]}, ["x2", "u"], dt=1, columns={})
    assert_array_equal(log.stretches[0].values, [[2, 7], [4, 8], [6, np.nan]])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"speed": [1, 2, 3, 4], "duty": [1, 2]}, "'duty' has 2 values, but another signal has 4"),
        ({"speed": [1, 2, 3, 4], "duty": [1, 2, 3, 4], "time": [0, 1]}, "'time' has 2 values"),
        ({"speed": [1j, 2], "duty": [1, 2]}, "'speed' has complex numbers"),
        ({"speed": [1, 2], "duty": ["a", "b"]}, "row 1: 'a' in 'duty' is not a number"),
        ({"speed": [1, 2], "duty": 3}, "'duty' is a single number"),
        ({"speed": [], "duty": []}, "no rows"),
        ({}, "no rows"),
        (3, "a log is a file's name"),
        ("absent.csv", "absent.csv: no such file"),
    ],
)
def test_what_is_no_log_is_refused(source, message):
    with pytest.raises(SpecError, match=message):
        read_log(source, ["speed", "duty"], dt=0.1, columns={})


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("log.npz", saved(lambda file: np.savez(file, speed=[{}, {}], duty=[1, 2])), "'speed' is not read.*pickled"),
        ("log.npz", saved(lambda file: np.savez(file, **VARIABLES))[:-30], "damaged"),
        ("log.xlsx", b"PK", "Save the log as CSV"),
    ],
    ids=["pickle", "damaged", "workbook"],
)
def test_files_that_are_not_read(read, file, content, message):
    with pytest.raises(SpecError, match=message):
        read(content, file=file)


@pytest.mark.slow
@pytest.mark.parametrize("dt", [0.1, None])
def test_the_csv_of_a_simulation(read, dt):
    import tubegen
    from tubegen.report.text.csv_export import simulation_csv

    names = ["-Höhe", "+flow"]
    problem = tubegen.Problem(
        plant={"A": 0.9, "B": 1, "states": names[:1], "inputs": names[1:], **({"dt": dt} if dt else {})},
        disturbance={"w_max": 0.05},
        constraints={"u_min": -1, "u_max": 1},
        controller={"horizon": 5},
    )
    result = tubegen.simulate(tubegen.design(problem), steps=6, runs=3)
    stretches = read(simulation_csv(result), names, dt=dt).stretches
    assert_allclose([stretch.values[:, :1] for stretch in stretches], result.states, atol=1e-15)
    assert_allclose([stretch.values[:-1, 1:] for stretch in stretches], result.inputs, atol=1e-15)
    assert np.isnan([stretch.values[-1, 1] for stretch in stretches]).all()
    assert_allclose([stretch.time for stretch in stretches], [np.arange(7) * (dt or 1)] * 3)
