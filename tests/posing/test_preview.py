"""Trajectories."""

import numpy as np
import pytest

import tubegen
from posing.specs import trolley
from support.designs import designed
from support.plants import example
from support.posed import Plant
from tubegen import Status


def previewing(**sections):
    return designed(trolley(controller={"preview": True}, **sections))


def sine_error(preview):
    """The RMS error of the example motor on a sine of 20 rad/s at 20 Hz, after the first period."""
    design = designed(example("motor", plant={"outputs": ["speed"]}, controller={"preview": preview}))
    wanted = 20 * np.sin(2 * np.pi * 20 * 0.0005 * np.arange(420))
    run = tubegen.simulate(
        design, steps=420, references={k: {"y": y} for k, y in enumerate(wanted)}, disturbance_scale=0
    )
    assert run.crossings == ()
    return np.sqrt(np.mean((run.outputs[0, 100:400, 0] - wanted[100:400]) ** 2))


def test_with_preview_the_motor_follows_a_sine_with_under_a_third_of_the_error():
    assert sine_error(True) < sine_error(False) / 3


@pytest.mark.parametrize("delay", [0, 5])
def test_it_moves_before_the_set_point_does_and_not_the_wrong_way(delay):
    run = tubegen.simulate(
        previewing(plant={"delay": delay}), references={60: {"y": 1}}, disturbance_scale=0, steps=120
    )
    place = run.outputs[0, :, 0]
    assert np.abs(place[: 60 - 20]).max() < 1e-3
    assert 0.4 < place[60] < 0.6
    assert place.min() > -0.03
    assert place[-1] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("far", [5, 1e4, 1e30])
def test_a_trajectory_that_ends_beyond_a_limit_does_not_send_it_backward(far):
    run = tubegen.simulate(previewing(), references={40: {"y": far}}, disturbance="vertex", steps=100)
    assert run.outputs.min() > -0.1 and run.outputs[0, -1] > 1.9
    assert (run.crossings, run.statuses.max() <= Status.SAFE) == ((), True)


def same_inputs(design, first, second, between=lambda controller, step: None):
    plant = Plant(design.problem, [0, 0])
    for step in range(40):
        between(second, step)
        u = first.step(plant.x).u
        assert second.step(plant.x).u == pytest.approx(u, abs=1e-5)
        plant.advance(u)
    return plant.x


def test_each_step_advances_by_one_and_the_last_row_holds():
    design, rows = previewing(plant={"delay": 2}), [0.0] * 10 + [0.2, 0.5, -0.3]
    once, always = tubegen.Controller(design), tubegen.Controller(design)
    assert once.set_trajectory(rows) == 0
    x = same_inputs(design, once, always, lambda c, k: c.set_trajectory(rows[min(k, 12) :] + [-0.3] * 100))
    assert x[0] == pytest.approx(-0.3, abs=0.02)


def test_it_reads_only_the_rows_that_it_can_see():
    design = previewing()
    short, long = tubegen.Controller(design), tubegen.Controller(design)
    rows = np.linspace(0, 1, 21)
    assert (short.set_trajectory(rows), long.set_trajectory([*rows, np.nan, 5.0])) == (0, 0)
    same_inputs(design, short, long)


@pytest.mark.parametrize("end", [lambda c: c.set_target(0.5), lambda c: c.set_reference([0.5, 0], [0])])
def test_a_set_point_ends_it(end):
    design = previewing()
    plain, ended = tubegen.Controller(design), tubegen.Controller(design)
    plain.set_trajectory([0.5])
    ended.set_trajectory([-1.0] * 10 + [0.5])
    assert end(ended) == 0
    same_inputs(design, plain, ended)


@pytest.mark.parametrize("bad", [[0, np.nan, 1], [0, 1, np.inf], []])
def test_a_bad_trajectory_changes_nothing(bad):
    design = previewing()
    plain, called = tubegen.Controller(design), tubegen.Controller(design)
    for controller in (plain, called):
        controller.set_trajectory([0] * 15 + [1])
    assert called.set_trajectory(bad) == Status.BAD_REFERENCE
    same_inputs(design, plain, called)


def test_misuse_in_python_gets_a_message():
    with pytest.raises(tubegen.SpecError, match="a row of 1 number for each sample, but it is 3 by 2"):
        tubegen.Controller(previewing()).set_trajectory(np.zeros((3, 2)))
    with pytest.raises(tubegen.SpecError, match=r"Set controller\.preview = true"):
        tubegen.Controller(designed(trolley())).set_trajectory([1.0])
