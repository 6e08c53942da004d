"""Soft limits beside hard ones."""

import numpy as np
import pytest

import tubegen
from posing.specs import cell, trolley
from support.designs import designed
from support.posed import run_excess
from tubegen import Status
from tubegen.report.text.summary import summarise


@pytest.mark.parametrize("terminal", ["equality", "polytope"])
@pytest.mark.parametrize("soft", [["speed"], ["place"], ["place", "speed"]], ids="-".join)
def test_while_it_can_be_met_it_acts_as_a_hard_one(terminal, soft):
    sections = {"disturbance": None, "controller": {"terminal": terminal}}
    hard, yielding = (
        tubegen.simulate(
            designed(trolley(constraints={"soft": names}, **sections)), x0=[-2.8, 0], references={0: {"y": 1.9}}
        )
        for names in (None, soft)
    )
    assert hard.states[..., 1].max() > 1.0999
    assert yielding.inputs == pytest.approx(hard.inputs, abs=1e-3)
    assert not [crossing for crossing in yielding.crossings if crossing.soft]


@pytest.mark.parametrize("budget", [0, 2, None])
def test_it_is_met_under_disturbances_and_against_a_set_point_beyond_it(budget):
    design = designed(trolley(constraints={"soft": ["place", "speed"]}, controller={"horizon": 6}))
    run = tubegen.simulate(
        design, runs=4, x0=[-2, 0], references={0: {"y": 9}}, disturbance="worst", budget=budget, steps=200
    )
    assert (run.crossings, run.statuses.max() <= Status.SAFE) == ((), True)
    assert run.states[:, -1, 0].min() > 1.9


def test_brisk_weights_and_a_far_set_point_do_not_overcome_it():
    run = tubegen.simulate(designed(cell(constraints={"y_max": 3.9, "soft": ["voltage"]})), disturbance="vertex")
    assert 3.899 < run.outputs.max() <= 3.9


@pytest.mark.parametrize("method", ["auto", "admm"])
@pytest.mark.parametrize("budget", [0, 3, None])
def test_while_it_gives_way_the_hard_limits_keep_their_guarantee(method, budget):
    design = designed(trolley(constraints={"soft": ["place"]}, solver={"method": method}))
    run = tubegen.simulate(design, x0=[4.5, 0.9], disturbance="worst", budget=budget, steps=150)
    assert [(crossing.limit, crossing.soft) for crossing in run.crossings] == [("place <= 2 (soft)", True)]
    assert run.statuses.max() <= Status.SAFE and not run.guarantee_broken
    assert run_excess(design.problem, run).max() <= 0
    assert abs(run.states[0, -1, 0]) < 0.1


def test_it_gives_way_no_more_than_it_must():
    """Braking at 1.5 from a speed of 1 takes 0.335 in samples of 0.1, or a little less by stopping within one."""
    run = tubegen.simulate(
        designed(trolley(constraints={"soft": ["place"]}, disturbance=None)), x0=[1.9, 1], references={0: {"y": 1.95}}
    )
    assert run.states[..., 0].max() == pytest.approx(1.9 + 0.335, abs=0.003)
    assert run.statuses.max() == Status.OPTIMAL


def test_one_that_gives_way_loosens_no_other():
    """A higher speed would bring the place back sooner."""
    limits = {"soft": ["place", "speed"], "x_min": [-3, -0.3], "u_min": -5, "u_max": 5}
    design = designed(trolley(constraints=limits, controller={"horizon": 40}))
    run = tubegen.simulate(design, x0=[4, 0], disturbance="vertex", steps=150)
    assert [crossing.limit for crossing in run.crossings] == ["place <= 2 (soft)"]
    assert run.states[..., 1].min() < -0.29
    assert run.statuses.max() == Status.OPTIMAL


def test_a_band_that_the_disturbance_leaves_no_room_still_gives_a_controller():
    limits = {"x_min": [-3, -0.002], "x_max": [2, 0.002]}
    with pytest.raises(tubegen.DesignError, match="speed"):
        designed(trolley(constraints=limits))
    design = designed(trolley(constraints=limits | {"soft": ["speed"]}))
    run = tubegen.simulate(design, runs=3, disturbance="worst")
    assert design.guarantee == "exact"
    assert run.statuses.max() <= Status.SAFE and not run.guarantee_broken
    assert np.abs(run.states[..., 1]).max() < 0.01


def test_the_summary_says_where_the_plant_rests_if_a_margin_passes_the_set_point():
    far, near = (designed(trolley(constraints={"soft": ["place"]}, reference={"y": y})) for y in (1.0, 1.9999))
    assert not any("rest off the set-point" in note for note in summarise(far).notes)
    (note,) = (note for note in summarise(near).notes if "rest off the set-point" in note)
    rest = tubegen.simulate(near, disturbance=np.zeros((300, 2)), steps=300).states[0, -1, 0]
    assert rest < 1.999 and float(note.split()[-1].rstrip(".")) == pytest.approx(rest, abs=0.005)


def test_the_set_point_may_be_beyond_it():
    design = designed(trolley(constraints={"soft": ["place"]}, reference={"y": 2.5}))
    run = tubegen.simulate(design, disturbance="vertex", steps=150)
    assert run.crossings == ()
    assert run.states[0, -1, 0] > 1.95
