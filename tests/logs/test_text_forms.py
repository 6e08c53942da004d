"""One log, saved in many ways."""

import bz2
import gzip
import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tubegen.errors import SpecError

TIME = [0.0, 0.1, 0.2, 0.3]
VALUES = [[1.5, 0.25], [-2.5, 0.5], [3.75, 0.5], [1200.5, 1.0]]
HEADER = "time,speed,duty\n"
ROWS = "0.0,1.5,0.25\n0.1,-2.5,0.50\n0.2,3.75,0.50\n0.3,1200.5,1.00\n"
PLAIN = HEADER + ROWS
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


def each_line(form, text=PLAIN):
    return "".join(form.format(*line.split(","), n=n) + "\n" for n, line in enumerate(text.splitlines()))


def from_numpy(**options):
    text = io.StringIO()
    np.savetxt(text, np.column_stack([TIME, VALUES]), **options)
    return text.getvalue()


FORMS = {
    "plain": PLAIN,
    "no final newline": PLAIN.rstrip(),
    "semicolons": PLAIN.replace(",", ";"),
    "tabs": PLAIN.replace(",", "\t"),
    "pipes": PLAIN.replace(",", " | "),
    "markdown": "| time | speed | duty |\n|---|---|---|\n" + each_line("| {} | {} | {} |", ROWS),
    "spaces": each_line("  {:>6} {:>9}\t{}  "),
    "spaces and units": "time [s] speed (rad/s) duty\n" + ROWS.replace(",", " "),
    "comma and tab": PLAIN.replace(",", ",\t"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "quoted decimal commas": each_line('"{}","{}","{}"').replace(".", ","),
    "points for the time only": "time;speed;duty\n0.0;1,5;0,25\n0.1;-2,5;0,5\n0.2;3,75;0,5\n0.3;1200,5;1\n",
    "thousands": PLAIN.replace("1200.5", '"1,200.5"'),
    "german thousands": GERMAN.replace("1200", "1.200"),
    "french thousands": GERMAN.replace("1200", "1\u00a0200").encode("cp1252"),
    "typographic minus": PLAIN.replace("-", "\u2212"),
    "accountant's minus": PLAIN.replace("-2.5", "(2.5)"),
    "units in cells": HEADER + each_line("{} s,{} rpm,{}%", ROWS),
    "quotes": each_line('"{}", "{}", "{}"'),
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "trailing separators in rows": HEADER + ROWS.replace("\n", ",\n"),
    "trailing semicolons": PLAIN.replace("\n", ";\n"),
    "declared separator": "sep=;\n" + GERMAN,
    "other order": each_line("{2},{0},{1}"),
    "bom and crlf": "\ufeff" + PLAIN.replace("\n", "\r\n"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-le"),
    "code page": ("time,speed (°/s),duty (µs)\n" + ROWS).encode("cp1252"),
    "zeros after the end": PLAIN.encode() + bytes(5000),
    "gzip": gzip.compress(PLAIN.encode()),
    "bzip2": bz2.compress(PLAIN.encode()),
    "savetxt": from_numpy(header="time speed duty"),
    "savetxt with commas": from_numpy(header="time,speed,duty", delimiter=","),
    "savetxt with commas in the header only": from_numpy(header="Step test, rig 2\ntime (s), speed (rpm), duty"),
    "matlab's comments": "% rig 2\n% time\tspeed\tduty\n% taken on Monday\n" + ROWS.replace(",", "\t"),
    "title": "Step test, 12 V; rig 2\n\nOperator,Kim\nGain,3.5\nDate,2024-03-05,\n\n" + PLAIN,
    "a table of settings": "kp,ki,kd\n1,2,3\n\n" + PLAIN,
    "units row": HEADER + "s,rpm,%\n" + ROWS,
    "units row in brackets": HEADER + "[s],[1/min],[-]\n" + ROWS,
    "a row of groups": ",motor,motor\n" + PLAIN,
    "blank lines": PLAIN.replace("\n", "\n\n") + ",,\n  \n",
    "comments": PLAIN.replace("0.2,", "# 5, 6, 7\n// stepped to 50\n0.2,"),
    "a comment after a row": PLAIN.replace("3.75,0.50", "3.75,0.50 # stepped, by 5"),
    "total": PLAIN + "Total,1203.25,2.25\n",
    "pandas' index": pd.read_csv(io.StringIO(PLAIN)).to_csv(),
    "R's row names": '"time" "speed" "duty"\n'
    + "".join(f'"{n + 1}" {r}\n' for n, r in enumerate(ROWS.split())).replace(",", " "),
    "text columns": "mode,time,speed,duty,note\n" + each_line('auto 2,{},{},{},"a; b, ""c"" {n}"', ROWS),
    "a rare note": "time,speed,duty,note\n" + ROWS.replace("3.75,0.50", '3.75,0.50,"two\nlines, 5"'),
    "an inch sign": "time,speed,duty,note\n" + each_line('{},{},{},5" pipe', ROWS),
    "lists": HEADER + each_line("[{}, {}, {}]", ROWS),
    "labels": "Ready\n" + each_line("time:{},speed:{},duty:{}", ROWS),
    "labels with units": each_line("t = {} s  speed = {} rpm | duty = {}", ROWS),
    "a label to a line": each_line("time: {}\nspeed: {}\nduty: {}", ROWS),
    "a row for each value": "time,tag,value\n" + each_line("{0},Speed,{1}\n{0},duty,{2}\n{0},other,9", ROWS),
    "a printed frame": pd.read_csv(io.StringIO(PLAIN)).to_string(),
    "full-width brackets": "time\uff08s\uff09,speed\uff08rpm\uff09,duty\n" + ROWS,
    "more settings than rows": "".join(f"gain {k},{k},V\n" for k in range(7)) + PLAIN + PLAIN[-16:] * 2,
    "json lines": each_line('{{"time": {}, "speed": {}, "duty": {}}}', ROWS),
    "serial monitor": each_line("14:02:11.{n}47 -> {},{},{}"),
    "colours": each_line("\x1b[32m{},{},{}\x1b[0m"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_numbers(read, form):
    (stretch,) = read(FORMS[form]).stretches
    assert_allclose(stretch.values, VALUES, rtol=1e-14)
    assert_allclose(stretch.time, TIME)


def test_rows_keep_their_lines_and_the_files_name(read):
    (stretch,) = read("Title\n\n" + PLAIN.replace("0.2,", "\n# pause\n0.2,")).stretches
    assert stretch.lines.tolist() == [4, 5, 8, 9]
    assert stretch.origin.endswith("log.csv")


@pytest.mark.parametrize("cell", ["", "NaN", "nan", "n/a", "#N/A", "#DIV/0!", "inf", "-Inf", "-", "null", "ovf"])
def test_a_cell_without_a_value_leaves_the_rest_of_its_row(read, cell):
    (stretch,) = read(PLAIN.replace("3.75", cell)).stretches
    assert_array_equal(stretch.values, [*VALUES[:2], [np.nan, 0.5], VALUES[3]])


@pytest.mark.parametrize(("off", "on"), [("False", "True"), ("off", "ON"), ("FALSE", "1"), ("LOW", "HIGH")])
def test_switches_are_0_and_1(read, off, on):
    (stretch,) = read(f"speed,duty\n1,{off}\n2,{on}\n3,\n4,{on}\n").stretches
    assert_array_equal(stretch.values[:, 1], [0, 1, np.nan, 1])


@pytest.mark.parametrize("end", ["0.4", "0.4,7.", "0.4,7.5,", "0.4,7.5,0.7", "0.4,7.5,0", "0.4,7.5,-"])
def test_a_last_line_that_is_cut_off_is_left_out(read, end):
    log = read(PLAIN + end)
    assert_array_equal(log.stretches[0].values, VALUES)
    assert any("cut off" in note and "line 6" in note for note in log.notes)


@pytest.mark.parametrize(("last", "rows"), [("10", 3), ("0", 4), ("100", 4), ("55", 4)])
def test_a_short_whole_number_is_cut_off_only_if_it_begins_like_the_others(read, last, rows):
    assert len(read(f"speed,duty\n1,100\n2,104\n3,101\n4,{last}").stretches[0].values) == rows


def test_a_cut_in_a_column_that_is_not_used_costs_nothing(read):
    assert len(read(PLAIN + "0.4,7.5,0.7", ["speed"]).stretches[0].values) == 5


def test_a_compressed_file_is_read_as_far_as_it_goes(read):
    log = read(gzip.compress(PLAIN.encode())[:-8])
    assert_array_equal(log.stretches[0].values, VALUES)
    assert "ends too early" in log.notes[0]


GARBLED = [b"0.15,2", b"0.15,2.0,0.50.16,2.1,0.5", b"0.15,2.\xff\x000,0.5", b"0.15,2x,0.5", b'0.15,"2,0.5', b"\xfe~?"]


@pytest.mark.parametrize("line", [*GARBLED, b"0.1.5,2,0.5", b"Heater on"])
def test_a_garbled_line_is_left_out_and_named(read, line):
    log = read(PLAIN.encode().replace(b"0.2,", line + b"\n0.2,"))
    assert_array_equal(log.stretches[0].values, VALUES)
    assert any("left out: line 4." in note for note in log.notes)


@pytest.mark.parametrize("line", [*GARBLED, b",,"])
def test_without_a_time_a_garbled_line_leaves_a_gap(read, line):
    (stretch,) = read(b"other,speed,duty\n7,1,2\n7,1,2\n" + line + b"\n7,3,4\n").stretches
    assert stretch.time is None
    assert stretch.lines.tolist() == [2, 3, 4, 5]
    assert_array_equal(stretch.values, [[1, 2], [1, 2], [np.nan, np.nan], [3, 4]])


def test_a_serial_log_may_begin_within_a_line_and_before_its_header(read):
    before = "".join(f"{5 + k / 10},9,9\n" for k in range(8))
    first, second = read("2,0.5\n" + before + "Booting v1.2\n" + PLAIN).stretches
    assert_array_equal(first.values, np.full((8, 2), 9))
    assert_array_equal(second.values, VALUES)


@pytest.mark.parametrize("second", [PLAIN, each_line("{2},{0},{1}"), "# " + PLAIN])
def test_a_header_that_comes_again_begins_a_stretch(read, second):
    stretches = read(PLAIN + second).stretches
    assert [stretch.values.tolist() for stretch in stretches] == [VALUES, VALUES]


@pytest.mark.parametrize(
    "rows", ["0,1,\n0.1,,2\n0.2,3,\n0.3,,4\n0.4,5,\n0.6,7,\n", "0,1\n0.1,,2\n0.2,3\n0.3,,4\n0.4,5\n0.6,7\n"]
)
def test_sparse_rows_keep_what_they_have(read, rows):
    (stretch,) = read(HEADER + rows).stretches
    assert_array_equal(np.nan_to_num(stretch.values), [[1, 0], [0, 2], [3, 0], [0, 4], [5, 0], [7, 0]])


def test_three_decimals_after_a_comma_are_decimals_unless_hundreds_stand_beside_them(read):
    assert read("speed;duty\n1,250;2\n1,375;2\n").stretches[0].values[:, 0].tolist() == [1.25, 1.375]
    with pytest.raises(SpecError, match=r"log.csv: line 3: the ',' in '1,002' may mark decimals or thousands"):
        read("speed;duty\n998;2\n1,002;2\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no rows of numbers"),
        (HEADER, "holds no rows of numbers"),
        (bytes(range(256)) * 9, "no rows of numbers|no column for"),
        (PLAIN.replace(".", ","), "line 1: the header 'time,speed,duty' names 3 columns, but the rows have 6"),
        (HEADER + each_line("{0},fast,{2}", ROWS), "line 2: 'fast' in 'speed' is not a number. 4 of the 4 rows"),
        (HEADER + each_line("{0},,{2}", ROWS), "'speed' has no values"),
        (b"\x1f\x8b" + bytes(40), "the compressed file is damaged"),
    ],
)
def test_what_cannot_be_read_names_the_file_and_the_cause(read, content, message):
    with pytest.raises(SpecError, match=f"log.csv: .*({message})"):
        read(content)


def test_the_size_limit_holds_once_a_file_is_decompressed(read, monkeypatch):
    monkeypatch.setattr("tubegen.readers.logs.sources.MAX_LOG_BYTES", 2**20)
    with pytest.raises(SpecError, match="decompressed, it is more than the limit of 1 MB"):
        read(gzip.compress(ROWS.encode() * 30_000))


@pytest.mark.slow
@pytest.mark.parametrize("mark", ".,")
def test_a_long_log_with_a_bad_line_far_down(read, mark):
    values = np.random.default_rng(0).normal(size=(400_000, 2)).round(4)
    lines = [f"{k * 100};{speed};{duty}".replace(".", mark) for k, (speed, duty) in enumerate(values.tolist())]
    lines[333_333] = "33333300;1~5;2"
    (stretch,) = read("time;speed;duty\n" + "\n".join(lines) + "\n").stretches
    assert_allclose(stretch.values, np.delete(values, 333_333, axis=0), rtol=1e-14)
    assert np.setdiff1d(np.arange(2, 400_002), stretch.lines).tolist() == [333_335]


@pytest.mark.slow
def test_pandas_is_not_imported_until_a_log_is_read():
    script = "import sys, tubegen.readers.logs.log; print('pandas' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
