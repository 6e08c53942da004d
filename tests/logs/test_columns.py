"""Which column is taken for which name."""

import re
import shlex

import pytest

from tubegen.errors import SpecError

ROWS = "\n7,1,2\n3,4,5\n6,0,9\n"


@pytest.mark.parametrize(
    ("name", "header"),
    [
        *(("speed", header) for header in ("SPEED", "Speed (rad/s)", "speed[rpm]", "speed / rpm", "speed in rpm")),
        *(("speed", header) for header in ("speed_rpm", "speed rpm", "speedRPM", "speed_rad_s", "speed_m_per_s")),
        ("speed", "'speed'"),
        ("Heater 1", "Heater 1 (%)"),
        ("Heater 1", "heater1_pct"),
        ("T1", "T1 [degC]"),
        ("T1", "t_1 °C"),
        ("tank level", "TankLevel_mm"),
        ("flow in pipe", "Flow in pipe (l/min)"),
        ("level (m)", "Level"),
        ("-x", "'-x"),
    ],
)
def test_a_header_may_differ_from_the_name_in_form(read, name, header):
    log = read(f"other,{header},duty" + ROWS, [name, "duty"])
    assert log.stretches[0].values.tolist() == [[1, 2], [4, 5], [0, 9]]
    assert list(log.headers) == [name, "duty"]


NEAR = ["speed_ref", "speed setpoint", "Speed SP", "speed (ref)", "speed [set point]", "ref.speed", "speed2", "w_speed"]


@pytest.mark.parametrize("header", [*NEAR, "speed_ref_rpm", "speed error (rpm)", "speed_min", "speed/ref", "speed*"])
def test_a_near_name_is_never_taken(read, header):
    assert read(f"{header},Speed (rpm),duty" + ROWS).headers["speed"] == "Speed (rpm)"
    with pytest.raises(SpecError, match=f"no column for 'speed'.*{re.escape(header)}.*--column speed="):
        read(f"{header},other,duty" + ROWS)


@pytest.mark.parametrize(("code_page", "name"), [("cp1252", "Höhe"), ("cp1251", "скорость"), ("cp932", "温度")])
def test_the_names_show_the_code_page(read, code_page, name):
    assert read(f"other,{name},duty{ROWS}".encode(code_page), [name]).stretches[0].values.tolist() == [[1], [4], [0]]


def test_names_that_differ_in_case_keep_their_own_columns(read):
    assert read("V (V),v (m/s),duty" + ROWS, ["v", "V"]).stretches[0].values[0].tolist() == [1, 7]
    with pytest.raises(SpecError, match="no column for 'V'"):
        read("other,v,duty" + ROWS, ["v", "V"])


def test_time_and_temperature_are_not_confused(read):
    assert read("t,T\n0,20\n0.1,30\n0.2,35\n", ["T"]).headers == {"T": "T", "time": "t"}
    assert read("T,duty\n20,1\n30,1\n35,1\n36,1\n", ["duty"]).headers == {"duty": "duty"}
    with pytest.raises(SpecError, match="no column for 'T'"):
        read("t,temperature\n0,20\n0.1,30\n0.2,35\n", ["T"])


@pytest.mark.parametrize("headers", ["speed (rpm),speed (rad/s),duty", "speed,speed,duty"])
def test_the_flags_that_an_ambiguous_name_offers_work(read, headers):
    with pytest.raises(SpecError, match="'speed' may be") as error:
        read(headers + ROWS)
    words = shlex.split(str(error.value).split("with ")[-1].rstrip("."))
    choices = [dict([word.split("=")]) for word in words if "=" in word]
    assert [read(headers + ROWS, columns=choice).stretches[0].values[0, 0] for choice in choices] == [7, 1]


def test_a_column_that_is_there_twice_is_no_doubt(read):
    assert read("speed,speed,duty\n1,1,2\n3,3,4\n").stretches[0].values.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize("header", ["omega (rpm)", "omega", "OMEGA", "1"])
def test_a_column_may_be_stated_with_or_without_its_unit_or_by_number(read, header):
    log = read("omega (rpm),speed,duty" + ROWS, columns={"speed": header})
    assert log.stretches[0].values[0].tolist() == [7, 2]
    assert log.headers["speed"] == "omega (rpm)"


def test_names_with_spaces_between_columns_of_spaces(read):
    text = "other tank level duty" + ROWS.replace(",", " ")
    assert read(text, ["tank level", "duty"]).stretches[0].values[0].tolist() == [1, 2]
    with pytest.raises(SpecError, match="line 1: .* names 4 columns, but the rows have 3"):
        read(text, ["level", "duty"])


def test_default_names_are_not_guessed(read):
    with pytest.raises(SpecError, match="'a', 'speed', 'duty'.*--column x1=HEADER --column u1=HEADER"):
        read("a,speed,duty" + ROWS, ["x1", "u1"])


def test_default_names_are_not_taken_from_a_log_that_counts_from_0(read):
    with pytest.raises(SpecError, match="no column for 'x1'.*x1=HEADER"):
        read("x0,x1,u1" + ROWS, ["x1", "u1"])


def test_channels_may_be_named_by_numbers(read):
    log = read("time,1,12V\n0,5,6\n0.1,7,8\n", ["speed", "12V"], columns={"speed": "1"})
    assert log.stretches[0].values.tolist() == [[5, 6], [7, 8]]


def test_a_misspelt_header_is_only_suggested(read):
    with pytest.raises(SpecError, match=re.escape("--column 'speed=speeed (rpm)'")):
        read("other,speeed (rpm),duty" + ROWS)


@pytest.mark.parametrize("top", ["", "Step test\n", "0,1,2\n"])
def test_a_file_without_a_header_needs_numbers_and_a_word_on_its_time(read, top):
    text = top + "0.0,5,1\n1.0,3,1\n2.1,4,2\n3.1,8,2\n"
    with pytest.raises(SpecError, match="no header.*numbered 1 to 3.*--column speed=NUMBER --column duty=NUMBER"):
        read(text)
    columns = {"speed": "2", "duty": "3"}
    with pytest.raises(SpecError, match="column 1 rises evenly.*--column time=1.*--column time=none"):
        read(text, dt=5, columns=columns)
    (stretch,) = read(text, dt=5, columns=columns | {"time": "1"}).stretches
    assert (stretch.time.tolist(), stretch.values[:, 0].tolist()) == ([0, 1, 2.1, 3.1], [5, 3, 4, 8])
    assert read(text, dt=5, columns=columns | {"time": "none"}).stretches[0].time is None


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"sped": "a"}, "'sped' is none of speed, duty, time"),
        ({"speed": "b"}, "no column 'b'. The log has 'a', 'speed', 'duty'"),
        ({"speed": "4"}, "no column '4'"),
        ({"time": "b [ms]"}, "no column 'b"),
        ({"time": "a [weeks]"}, "'weeks' is none of s, ms"),
    ],
)
def test_a_wrong_flag_is_explained(read, columns, message):
    with pytest.raises(SpecError, match=message):
        read("a,speed,duty" + ROWS, columns=columns)


def test_an_alias_wins_and_an_optional_name_may_be_absent(read):
    options = {"aliases": {"speed": ["measured_speed"], "duty": ["measured_duty"]}, "optional": ["load"]}
    log = read("measured_speed,speed,duty" + ROWS, ["speed", "load", "duty"], **options)
    assert str(log.stretches[0].values[0].tolist()) == "[7.0, nan, 2.0]"
    assert log.headers == {"speed": "measured_speed", "duty": "duty"}
