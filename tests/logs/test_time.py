"""The time's column, its unit, and dates."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tubegen.errors import SpecError

STEPS = np.array([0, 1, 2, 3, 5, 6, 7, 8])  # with a gap


def table(header, stamps):
    return f"{header};speed;duty\n" + "".join(f"{stamp};{k * k % 7}.5;1\n" for k, stamp in enumerate(stamps))


def elapsed(log):
    (stretch,) = log.stretches
    return stretch.time - stretch.time[0]


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        *((header, 1) for header in ("Time (sec)", "t [s]", "time_s", "Elapsed seconds", "Zeit in s", "t/s")),
        *((header, 1e-3) for header in ("time(ms)", "millis", "timeMs", "timestamp_ms", "uptime [msec]", "ms")),
        *((header, 1e-6) for header in ("Time [µs]", "t_us", "micros()")),
        ("stamp_ns", 1e-9),
        ("Time (min)", 60),
        ("hours", 3600),
        ("time [10 ms]", 0.01),
        *((header, 0.1) for header in ("step", "k", "Sample #", "time (samples)", "index")),
    ],
)
def test_the_header_gives_the_unit(read, header, seconds):
    log = read(table(header, STEPS))
    assert_allclose(elapsed(log), STEPS * seconds)
    assert log.headers["time"] == header


def test_a_row_of_units_gives_it_too(read):
    assert_allclose(elapsed(read(table("time", STEPS).replace("\n", "\nmin;rpm;%\n", 1))), STEPS * 60)


@pytest.mark.parametrize(
    ("start", "step", "dt", "seconds"),
    [
        (0, 1, 5, 1),
        (0, 0.5, 0.1, 0.5),
        (0, 0.01, 0.25, 0.01),
        (3517, 100, 0.1, 0.1),
        (3517, 20, 0.1, 0.02),
        (0, 1000, 0.002, 0.001),
        (0, 1 / 12, 5, 5),
        (1_700_000_000, 1, 60, 1),
        (1_700_000_000_000, 100, 0.1, 0.1),
        (1_700_000_000_000_000_001, 1000, 1e-6, 1e-6),
        (2_000_000_000, 10_000, 0.01, 0.01),
        (45_356.5, 10 / 86400, 5, 10),
        (20240305120000, 2, 2, 2),
        (0, 7, None, 7),
    ],
)
def test_a_missing_unit_is_inferred(read, start, step, dt, seconds):
    log = read(table("time", start + STEPS * step), dt=dt)
    assert_allclose(elapsed(log), STEPS * seconds, rtol=1e-6)
    assert log.notes[0].startswith("The time was read from 'time'")


@pytest.mark.parametrize(
    ("step", "dt", "units"), [(100, 5, "s ms"), (1, 60, "min s"), (1, 0.01, "ms samples"), (0.001, 900, "s")]
)
def test_a_unit_in_doubt_is_asked_for(read, step, dt, units):
    with pytest.raises(SpecError, match="line 2: 'time' has no unit") as error:
        read(table("time", STEPS * step), dt=dt)
    assert set(re.findall(r"--column 'time=time \[(\w+)\]'", str(error.value))) >= set(units.split())
    assert_allclose(
        elapsed(read(table("time", STEPS * step), dt=dt, columns={"time": "time [ms]"})), STEPS * step / 1e3
    )


def test_a_stated_unit_wins_over_the_header(read):
    assert_allclose(elapsed(read(table("stamp (s)", STEPS), columns={"time": "stamp [ms]"})), STEPS / 1e3)


MIDNIGHTS = [
    ("2024-02-29T23:59:58", "2024-02-29T23:59:59.000", "2024-03-01T00:00:01"),
    ("2024-03-31T01:59:58+01:00", "2024-03-31T00:59:59Z", "2024-03-31 03:00:01+0200"),
    ("2024-03-31 05:29:58 +05:30", "2024-03-30 23:59:59 UTC", "2024-03-30 21:00:01-03"),
    ("2024-10-27 02:59:58 CEST", "2024-10-27 02:59:59 CEST", "2024-10-27 02:00:01 CET"),
    ("31.12.2023 23:59:58,5", "31.12.2023 23:59:59,5", "01.01.2024 00:00:01,5"),
    ("01/02/2024 23:59:58", "01/02/2024 23:59:59", "02/02/2024 00:00:01"),
    ("1/2/24 11:59:58 PM", "1/2/24 11:59:59 PM", "1/3/24 12:00:01 AM"),
    ("03/04/2024 9:59:58", "03/04/2024 9:59:59", "03/04/2024 10:00:01"),
    ("2024/1/9 23:59:58", "2024/1/9 23:59:59", "2024/1/10 0:00:01"),
    ("30-Apr-2024 23:59:58", "30-Apr-2024 23:59:59", "01-May-2024 00:00:01"),
    ("March 5, 2024 23:59:58", "March 5, 2024 23:59:59", "March 6, 2024 00:00:01"),
    ("Tue Mar  5 23:59:58 2024", "Tue Mar  5 23:59:59 2024", "Wed Mar  6 00:00:01 2024"),
    ("20240305_235958", "20240305_235959", "20240306_000001"),
    ("23:59:58", "23:59:59", "00:00:01"),
    ("12:59:58", "12:59:59", "1:00:01"),
    ("23:59:58:250", "23:59:59:250", "00:00:01:250"),
    ("59:58.5", "59:59.5", "00:01.5"),
    ("0:58", "0:59", "1:01"),
    ("0 days 23:59:58", "0 days 23:59:59", "1 days 00:00:01"),
    ("23:59:58", "23:59:59", "1 day, 0:00:01"),
]


@pytest.mark.parametrize("stamps", MIDNIGHTS, ids=lambda stamps: stamps[-1])
def test_dates_and_times_of_day(read, stamps):
    assert elapsed(read(table("when", stamps), dt=1)).tolist() == [0, 1, 3]


@pytest.mark.parametrize(("header", "separator"), [("Date;Time", ";"), ("Date;Time", " "), ("Time", " ")])
def test_the_date_may_have_a_column_of_its_own(read, header, separator):
    stamps = ["2024-03-05;10:00:00", "2024-03-05;10:00:01", "2024-03-07;10:00:02"]
    assert elapsed(read(table(header, stamps).replace(";", separator), dt=1)).tolist() == [0, 1, 2 + 2 * 86400]


def test_day_and_month_are_asked_for_if_they_change_a_gap(read):
    text = table("time", ["01/02/2024 10:00:00", "01/02/2024 10:00:01", "02/02/2024 10:00:01"])
    with pytest.raises(SpecError, match=r"line 4: '02/02/2024 10:00:01' may.*--column 'time=time \[day first\]'"):
        read(text)
    assert elapsed(read(text, columns={"time": "time [day first]"}))[-1] == 1 + 86400
    assert elapsed(read(text, columns={"time": "time [month first]"}))[-1] == 1 + 31 * 86400


def test_dt_tells_hours_and_minutes_from_minutes_and_seconds(read):
    text = table("time", ["10:00", "10:01", "10:02"])
    assert elapsed(read(text, dt=60)).tolist() == [0, 60, 120]
    with pytest.raises(SpecError, match=r"line 2: '10:00' may be minutes or hours.*\[mm:ss\]"):
        read(text, dt=20)
    assert elapsed(read(text, dt=20, columns={"time": "time [mm:ss]"})).tolist() == [0, 1, 2]


@pytest.mark.parametrize("stamp", ["2024-13-45 10:00:01", "2024-03-05 10:61:01", "10:00:01", "2024-03-0~"])
def test_a_garbled_date_costs_its_row(read, stamp):
    stamps = ["2024-03-05 10:00:00", stamp, "2024-03-05 10:00:02", "2024-03-05 10:00:03"]
    assert elapsed(read(table("time", stamps), dt=1)).tolist() == [0, 2, 3]


@pytest.mark.parametrize(("bits", "offset"), [(16, 0), (32, 0), (16, -(2**15))])
def test_a_counter_that_runs_over_is_carried_on(read, bits, offset):
    log = read(table("millis", (2**bits - 250 + STEPS * 100) % 2**bits + offset))
    assert_allclose(elapsed(log), STEPS / 10, atol=1e-8)
    assert "The clock ran over, and was carried on: line 5." in log.notes


def test_the_part_of_the_second_may_be_in_the_next_column(read):
    stamps = [f"{1_700_000_000 + k // 4};{k % 4 * 250_000_000}" for k in STEPS]
    assert_allclose(elapsed(read(table("stamp.sec;stamp.nanosec", stamps))), STEPS / 4)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        (";Unnamed: 0;Unnamed: 0.1;Time", "{k};{k};{k};{t}"),
        ("run;step;time;seconds", "0;{k};{t};0.00{noise}"),
        ("loop_time_ms;Time", "1{noise};{t}"),
        ("dt (s);Time", "0.5;{t}"),
        ("Date;Time", "2024-03-05;{t}"),
        ("received;time_s", "2024-03-05 10:00:0{k};{t}"),
        ("", "{t}"),
    ],
)
def test_the_time_is_found_among_columns_that_look_like_it(read, header, form):
    stamps = [form.format(k=k, t=step / 2, noise=k * 5 % 7) for k, step in enumerate(STEPS)]
    assert_allclose(elapsed(read(table(header, stamps), dt=1)), STEPS / 2)


@pytest.mark.parametrize(
    ("header", "cells"), [("", range(6)), ("step", [0, 0, 0, 1, 1, 1]), ("solve time", [3, 1] * 3)]
)
def test_a_column_that_is_no_time_is_not_taken_for_it(read, header, cells):
    assert read(table(header, cells)).stretches[0].time is None


@pytest.mark.parametrize(
    ("header", "stamps", "message"),
    [
        ("time", [5, 5, 5], "line 2: the time in 'time' never changes.*--column time=none"),
        ("time", ["a", "b", "c"], "line 2: 'a' in 'time' is not a time"),
        ("sim time (s);wall time (s)", ["0;0", "1;3", "2;6"], "both seem to be the time"),
        ("aika", [0, 0.5, 1, 1.5], "'aika' rises evenly.*--column time=aika"),
    ],
)
def test_a_time_in_doubt_is_not_guessed(read, header, stamps, message):
    with pytest.raises(SpecError, match=message):
        read(table(header, stamps))


@pytest.mark.parametrize("header", ["Ts", "h", "s", "flow_l_min", "speed_m_s", "T (degC)"])
def test_a_signal_that_rises_is_not_the_time(read, header):
    assert read(table(header, 20 + np.arange(12) ** 2 / 9)).stretches[0].time is None


def test_an_hour_meter_is_not_the_time(read):
    assert read(table("runtime (h)", 100 + np.arange(40) // 10)).stretches[0].time is None


def test_an_unnamed_index_shows_the_rows_that_are_missing(read):
    assert_allclose(elapsed(read(table("", STEPS))), STEPS / 10)
    with pytest.raises(SpecError, match="column 1 rises evenly"):
        read(table("", STEPS * 5))


def test_a_row_for_each_day(read):
    assert_allclose(elapsed(read(table("date", [f"2024-03-0{1 + k}" for k in STEPS]), dt=86400)), STEPS * 86400)


def test_signals_with_times_of_their_own_need_common_ones(read):
    assert elapsed(read("time,speed,time,duty\n0,1,0,2\n0.1,1,0.1,2\n")).tolist() == [0, 0.1]
    with pytest.raises(SpecError, match="save them at common times"):
        read("time,speed,time,duty\n0,1,0.5,2\n0.1,1,0.6,2\n")


def test_rows_may_be_swapped_across_midnight(read):
    stamps = ["23:59:57", "23:59:58", "00:00:00", "23:59:59", "00:00:01", "00:00:02"]
    assert elapsed(read(table("time", stamps), dt=1)).tolist() == [0, 1, 2, 3, 4, 5]


def test_a_time_of_day_after_other_cells_between_spaces(read):
    log = read("mode speed time duty\nok 20.83 10:00:00 1\nok 20.84 10:00:02 1\n", dt=1)
    assert (elapsed(log).tolist(), log.stretches[0].values[:, 0].tolist()) == ([0, 2], [20.83, 20.84])


def test_a_time_in_the_last_column_may_be_cut_off(read):
    rows = "".join(f"1,2,{59_300 + 100 * k}\n" for k in range(7))
    assert_allclose(elapsed(read("speed,duty,millis\n" + rows + "1,2,600")), np.arange(7) / 10, atol=1e-9)
