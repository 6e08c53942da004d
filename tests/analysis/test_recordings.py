"""Recorded disturbances as people save them: each column reaches its state, or the user is told."""

import re

import numpy as np
import pandas as pd
import pytest

import tubegen
from support.designs import cart, designed
from tubegen import SpecError
from tubegen.simulation.disturbances import recording_with_remarks

STATES = ("level", "temperature")
VALUES = [[0.001, 0.2], [-0.002, 0.1], [0.003, -0.3]]
SWAPPED = "0.2,0.001\n0.1,-0.002\n-0.3,0.003\n"
IN_ORDER = "0.001,0.2\n-0.002,0.1\n0.003,-0.3\n"


@pytest.fixture
def read(tmp_path):
    def recording(content, states=STATES):
        (tmp_path / "w.csv").write_text(content, encoding="utf-8")
        values, remarks = recording_with_remarks(tmp_path / "w.csv", states)
        return values[0].tolist(), remarks

    return recording


def timed(header, times, rows):
    return header + "\n" + "".join(f"{time},{row}\n" for time, row in zip(times, rows.split(), strict=True))


@pytest.mark.parametrize(
    "header",
    [
        "temperature [K],level [m]",
        "Temperature (K),Level (m)",
        "w_temperature / K,W Level / m",
        '"temperature, K","level, m"',
        "temperature,level\n-,-",
        "temperature,level\n\u2013,\u2013",
        "w temperature,w level\nK,m",
        "# temperature,level",
        "% Columns: temperature level",
    ],
)
def test_columns_are_placed_by_name(read, header):
    assert read(f"{header}\n{SWAPPED}") == (VALUES, [])


def test_units_in_a_header_between_spaces(read):
    assert read("temperature [K] level [m]\n" + SWAPPED.replace(",", " ")) == (VALUES, [])


@pytest.mark.parametrize(
    ("header", "times"),
    [
        *((name, (0, 3, 6)) for name in ("Time (s)", "t [ms]", "t/s", "T (s)", "time_ms", "t_s", "Elapsed", "millis")),
        *((name, (7.5, 7.5, 9)) for name in ("Timestamp", "Zeit [s]", "Sample No.", "index", "n", "Laufdauer (min)")),
        ("date", ("2024-05-01", "2024-05-02", "2024-05-03")),
        ("when", [f"2024-05-01 09:00:0{second}" for second in range(3)]),
        ("time", [f"2024-05-01T09:00:0{second}.250+02:00" for second in range(3)]),
        ("Time", [f"5/1/2024 9:00:0{second} AM" for second in range(3)]),
        ("Time", [f"01-May-2024 09:00:0{second}" for second in range(3)]),
        ("Date,Time", [f"01.05.2024,09:00:0{second}" for second in range(3)]),
        ("Time", ("0 sec", "3 sec", "6 sec")),
        ("", [f"0 days 00:00:0{second}" for second in range(3)]),
    ],
)
def test_time_is_skipped(read, header, times):
    assert read(timed(f"{header},temperature,level", times, SWAPPED)) == (VALUES, [])
    assert read(timed(f"{header},temperature (K)", times, "0.2 0.1 -0.3")) == ([[0, 0.2], [0, 0.1], [0, -0.3]], [])
    assert read(timed(f"{header},w1,w2", times, IN_ORDER)) == (VALUES, [])


def test_dates_beside_decimal_commas_and_between_spaces(read):
    assert read("Zeit;temperature\n01.05.2024 09:00:00,5;0,2\n01.05.2024 09:00:01,0;0,1\n")[0] == [[0, 0.2], [0, 0.1]]
    assert read("date time temperature level\n2024-05-01 09:00:00 -0.2 0.5\n") == ([[0.5, -0.2]], [])


def test_a_total_below_dates_is_no_sample(read):
    with pytest.raises(SpecError, match="line 4: 'Total' is not a date"):
        read(timed("date,level,temperature", ("2024-05-01", "2024-05-02", "Total"), IN_ORDER))


def test_t_is_the_time_or_a_temperature_by_its_unit_and_its_company(read):
    for header in ("t,T", "t (s),T (K)", "t [ms],t [K]"):
        assert read(f"{header}\n0,0.5\n1,0.75\n", ("h", "T")) == ([[0, 0.5], [0, 0.75]], [])
    assert read("t (s),h\n0,0.5\n1,0.75\n", ("h", "T"))[0] == [[0.5, 0], [0.75, 0]]
    assert read("level,time\n0.5,0\n0.75,1\n", ("time", "level"))[0] == [[0, 0.5], [1, 0.75]]


def test_a_disturbance_that_rises_is_no_time(read):
    assert read("Clock Error (s),level\n0,0.5\n1,0.75\n", ("level", "clock_error")) == ([[0.5, 0], [0.75, 1]], [])
    with pytest.raises(SpecError, match="'T' is repeated or is no state"):
        read("T,level\n0,0\n0,0\n0.25,0\n0.25,0\n")


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("T (K),level", r"'T \(K\)' is repeated or is no state"),
        ("T,level", "'T' is repeated or is no state"),
        ("dead time (s),level", "'dead time .s.' is repeated or is no state"),
        ("temp [K],height [m]", r"'temp \[K\]' looks like temperature, but is not in its place"),
        ("a,tankLevel", "'tankLevel' looks like level"),
        ("w2,w1", "out of order"),
    ],
)
def test_headers_that_leave_a_doubt_are_refused(read, header, message):
    with pytest.raises(SpecError, match=message):
        read(f"{header}\n{SWAPPED}")


@pytest.mark.parametrize(
    ("top", "remark"),
    [
        ("Füllstand,Wärme", "so Füllstand, Wärme were taken for level, temperature"),
        ("# height heat", "taken in the states' order"),
        ("0,1", "The line 0,1 .* was skipped"),
    ],
)
def test_what_is_assumed_is_said(read, top, remark):
    values, (said,) = read(f"{top}\n{IN_ORDER}")
    assert values == VALUES and re.search(remark, said)


def test_a_first_row_that_may_be_data_is_kept(read):
    values, (remark,) = read("0,1\n0,0.5\n")
    assert values == [[0, 1], [0, 0.5]] and "read as data" in remark
    assert read("0.0,1.0\n0.25,0.5\n") == ([[0, 1], [0.25, 0.5]], [])


@pytest.mark.parametrize("index", [False, True])
def test_what_pandas_writes_without_names(read, index):
    assert read(pd.DataFrame(VALUES).to_csv(index=index))[0] == VALUES


def test_a_data_frame_is_placed_by_name_too():
    frame = pd.DataFrame(VALUES, columns=["Level (m)", "temperature"]).iloc[:, ::-1]
    frame.insert(0, "at", pd.date_range("2024-05-01", periods=3, freq="3s"))
    for given in (frame, pd.DataFrame(VALUES)):
        values, remarks = recording_with_remarks(given, STATES)
        assert values[0].tolist() == VALUES and not remarks


def test_a_simulation_meets_the_placed_columns_and_shows_the_remarks(tmp_path):
    design, path = designed(cart()), tmp_path / "w.csv"
    path.write_text("Time (s),speed [m/s],place [m]\n-,-,-\n0,0.002,0.001\n0.1,-0.002,0\n", encoding="utf-8")
    assert np.array_equal(tubegen.simulate(design, disturbance=path).disturbances, [[[0.001, 0.002], [0, -0.002]]])
    path.write_text("a,b\n0.001,0.002\n", encoding="utf-8")
    assert "a, b were taken for place, speed" in repr(tubegen.simulate(design, disturbance=path))
