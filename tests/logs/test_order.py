"""Rows that come out of order, twice, or with the same time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tubegen.readers.logs.log import read_log

K = list(range(40))


def read_rows(time, speed=None, duty=None):
    """Unless it is given, the speed shows which time a row belongs to."""
    speed = np.square(time) if speed is None else speed
    columns = {"time (s)": time, "speed": speed, "duty": np.ones(len(time)) if duty is None else duty}
    return read_log(columns, ["speed", "duty"], dt=1, columns={})


@pytest.mark.parametrize(
    ("time", "note"),
    [
        (K[::-1], "The newest row comes first"),
        ([1, 0, *K[2:10], 11, 10, *K[12:38], 39, 38], "put in their place: rows 2, 12 and 40."),
        ([*K[:5], *K[6:30], 5, *K[30:]], "put in their place: row 30."),
        ([*K[:5], 30, 31, 32, *K[5:30], *K[33:]], "put in their place: rows 6, 7 and 8."),
        (np.random.default_rng(0).permutation(K), "put in their place"),
        ([*K[:5], 4, 4, *K[5:]], "Repeated rows were left out: rows 6 and 7."),
        (np.repeat(K, 2), "Repeated rows were left out: rows 2, 4, 6, 8, 10 and 35 more."),
        ([*K[:30], *K[10:]], "Repeated rows were left out: rows 31,"),
        ([*K[:20], 1920, *K[20:]], "fits nowhere were left out: row 21."),
        ([*K[:20], 2.5, *K[20:]], "fits nowhere were left out: row 21."),
    ],
)
def test_rows_come_back_once_and_in_order(time, note):
    log = read_rows(time)
    (stretch,) = log.stretches
    assert stretch.time.tolist() == K
    assert_array_equal(stretch.values[:, 0], np.square(K))
    assert note in log.notes[-1]


@pytest.mark.parametrize(
    "runs",
    [[K, K], [K[:3], K], [K, K[:3]], [K[:4], K[:4], K[:4]], [K[:30], K[15:]], [K[20:], K[:20]], [K[:20], K[16:]]],
)
def test_time_that_goes_back_for_good_begins_a_stretch(runs):
    time = np.concatenate(runs)
    assert [stretch.time.tolist() for stretch in read_rows(time, np.arange(len(time))).stretches] == runs


def test_runs_that_begin_alike_keep_their_first_rows():
    first, second = read_rows(K + K, [0] * 12 + [1] * 28 + [0] * 12 + [2] * 28).stretches
    assert first.time.tolist() == second.time.tolist() == K


def test_a_reset_is_not_taken_for_a_counter_that_runs_over():
    log = read_log({"millis": np.tile(np.arange(61) * 1000, 2), "speed": range(122)}, ["speed"], dt=1, columns={})
    assert [len(stretch.time) for stretch in log.stretches] == [61, 61]


def test_at_the_same_time_the_later_values_count():
    log = read_rows([0, 0, 1, 2, 2, 3], [20, 20, 21, 22, np.nan, 23], [0, 50, 50, 50, 80, 80])
    (stretch,) = log.stretches
    assert (stretch.time.tolist(), stretch.lines.tolist()) == ([0, 1, 2, 3], [2, 3, 5, 6])
    assert stretch.values.tolist() == [[20, 50], [21, 50], [22, 80], [23, 80]]
    assert log.notes[-1].endswith("the later values count: rows 2 and 5.")


def test_a_row_before_and_after_every_change_of_the_input_is_no_faster_sampling():
    (stretch,) = read_rows(np.repeat(K, 2), duty=np.repeat(range(41), 2)[1:-1]).stretches
    assert (stretch.time.tolist(), stretch.values[:, 1].tolist()) == (K, list(range(1, 41)))


def test_signals_logged_in_rows_of_their_own_are_joined():
    (stretch,) = read_rows(
        [0, 0, 1, 1, 2, 2], [1, np.nan, 2, np.nan, 3, np.nan], [np.nan, 4, np.nan, 5, np.nan, 6]
    ).stretches
    assert stretch.values.tolist() == [[1, 4], [2, 5], [3, 6]]


@pytest.mark.parametrize(("interval", "error"), [(0.1, 1e-9), (0.5, 1e-9), (0.4, 0.11), (0.75, 0.4)])
@pytest.mark.parametrize("order", [1, -1])
def test_rows_that_share_a_coarse_stamp_are_spread(interval, error, order):
    time = np.arange(3, 207) * interval
    speed = np.round(np.sin(np.arange(204) / 9) * 3)  # so coarse that many rows are equal, and still samples
    (stretch,) = read_rows(np.floor(time + 1e-9)[::order], speed[::order]).stretches
    assert_allclose(stretch.time, time, atol=error)
    assert_allclose(np.diff(stretch.time), interval, rtol=0.01)
    assert_array_equal(stretch.values[:, 0], speed)


def test_a_gap_between_coarse_stamps_stays():
    time = np.concatenate([np.arange(0, 22), np.arange(43, 70)]) / 4
    assert_allclose(read_rows(np.floor(time), time).stretches[0].time, time)


def test_without_a_time_equal_rows_are_samples_and_runs_are_stretches():
    log = read_log({"run": list("aaabbb"), "speed": [1, 1, 1, 1, 2, 2]}, ["speed"], dt=1, columns={})
    assert [stretch.values.ravel().tolist() for stretch in log.stretches] == [[1, 1, 1], [1, 2, 2]]
