"""The spec's keys for outputs, steps, delay, soft limits, preview and scenarios."""

import pickle
import re
from types import SimpleNamespace

import numpy as np
import pytest

import tubegen
from posing.specs import cell, room, trolley
from support.designs import cart, designed
from support.posed import FEATURES, posed_spec
from tubegen import Problem, SpecError


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"plant": {"outputs": ["plaec"]}}, "plant.outputs: there is no state 'plaec'. Did you mean 'place'?"),
        ({"plant": {"outputs": ["place", "PLACE"]}}, "'place' appears 2 times"),
        ({"plant": {"C": [[1, 0], [0, 1]]}}, "it lists 1 name, but C has 2 rows"),
        ({"plant": {"C": [[1, 0, 0]]}}, "plant.C: it must be the number of outputs by 2"),
        ({"plant": {"C": [[2, 0]]}}, "'place' names both an output and a state"),
        ({"plant": {"y_op": 3}}, "'place' names both an output and a state"),
        ({"plant": {"C": [[1, 1]], "outputs": ["push"]}}, "'push' names both an output and an input"),
        ({"plant": {"C": [[0, 0]], "outputs": None}}, "'y1' has only zeros"),
        ({"plant": {"D": 1}}, "plant.D: without C"),
        ({"plant": {"C": [[1, 0], [0, 1]], "outputs": None, "D": 1}}, "plant.D: it must be 0, or 2 by 1"),
        ({"plant": {"delay": 0.3}}, "counts whole samples, from 0. In samples of dt, 0.3 s is 3."),
        ({"plant": {"delay": -1}}, "plant.delay: for push it is -1"),
        ({"plant": {"delay": [1, 2]}}, "plant.delay: it must be one number, or a list of 1"),
        ({"plant": {"delay": 1001}}, "more than the limit of 1,000"),
        ({"plant": {"dead_time": 1}}, "Did you mean 'delay'?"),
        ({"constraints": {"y_min": 2, "y_max": 1}}, "constraints.y_min: for place it is 2, which is above y_max"),
        ({"constraints": {"y_min": 2.5}}, "as a state and as an output, place must be at least 2.5 and at most 2"),
        ({"constraints": {"du_min": 0.1}}, "du_min: for push it is 0.1, so that input could never rest"),
        ({"constraints": {"du_max": 0}}, "du_max: for push it is 0, so that input could move only one way"),
        ({"constraints": {"u_min": 0.5, "du_max": 0.1}}, "the steps of push cannot reach its range. It starts at 0 "),
        ({"constraints": {"du_min": -0.1}, "scenario": {"u0": 2}}, "scenario.u0: the steps of push cannot reach"),
        ({"constraints": {"du_max": 1, "Au": [[1]], "bu": 0.2}, "scenario": {"u0": 0.5}}, "beyond row 1"),
        ({"constraints": {"soft": ["sped"]}}, "there is no state or output 'sped'. Did you mean 'speed'?"),
        ({"constraints": {"soft": ["push"]}}, "'push' is an input, whose limits are always hard"),
        ({"constraints": {"soft": "speed", "x_min": None, "x_max": None}}, "'speed' has no limit that could give way"),
        ({"constraints": {"soft": True}}, "constraints.soft: it must be a list of names"),
        ({"constraints": None}, "constraints: there are no limits"),
        ({"reference": {"y": {"speed": 1}}}, "reference.y: 'speed' is a state, so it belongs in x"),
        ({"reference": {"y": {"height": 1}}}, "there is no output 'height'. The outputs are place."),
        ({"reference": {"y": float("nan")}}, "reference.y: it is nan"),
        ({"controller": {"Qy": -1}}, "controller.Qy: it must be positive semidefinite"),
        ({"controller": {"R": 0}}, "controller.R: it must be positive definite"),
        ({"controller": {"R": 0, "R_du": 0}}, "controller.R: it must be positive definite"),
        ({"controller": {"preview": "often"}}, "controller.preview"),
        ({"scenario": {"changes": 5}}, "scenario.changes: it must be a list such as"),
        ({"scenario": {"changes": [{"y": 1}]}}, "scenario.changes: entry 1: step: this key is missing"),
        ({"scenario": {"changes": [{"step": 1, "z": 1}]}}, "scenario.changes: entry 1: unknown key 'z'"),
        ({"scenario": {"changes": [{"step": 3}]}}, "step 3 changes nothing"),
        ({"scenario": {"changes": [{"step": 3, "y": 1}] * 2}}, "step 3 appears twice"),
        ({"scenario": {"changes": [{"step": 3, "y": [1, 2]}]}}, "scenario.changes: step 3: y: it must be one number"),
    ],
)
def test_bad_input_names_its_cause(sections, message):
    with pytest.raises(SpecError, match=re.escape(message)):
        Problem.from_dict(trolley(**sections))


def test_some_weight_must_see_every_input():
    with pytest.raises(SpecError, match=r"R_du: together with R: .* the weight of spare is 0"):
        Problem.from_dict(room(controller={"R": 0, "R_du": [1, 0]}))
    assert Problem.from_dict(room(controller={"R": [0, 1], "R_du": [1, 0]})).controller.R[0, 0] == 0


@pytest.mark.parametrize(
    "spec",
    [cell(), room(), posed_spec(1, FEATURES), trolley(scenario={"changes": [{"step": 9, "y": {"place": 1}}], "u0": 1})],
)
def test_a_spec_comes_back_whole(spec):
    problem = Problem.from_dict(spec)
    sections = {key: getattr(problem, key) for key in ("name", "plant", "constraints", "reference", "scenario")}
    for copy in (Problem.from_dict(problem.to_dict()), pickle.loads(pickle.dumps(problem)), Problem(**spec | sections)):
        assert copy == problem
        assert copy.controller.tracking


@pytest.mark.parametrize(
    ("sections", "tracks"),
    [
        ({"plant": {"delay": 0}, "controller": {"preview": False}, "constraints": {"du_max": np.inf}}, False),
        ({"scenario": {"u0": 0.1}}, False),
        ({"plant": {"delay": 1}}, True),
        ({"plant": {"outputs": ["place"]}}, True),
        ({"constraints": {"du_max": 1}}, True),
        ({"constraints": {"x_max": 1, "soft": ["speed"]}}, True),
        ({"controller": {"R_du": 1}}, True),
        ({"controller": {"preview": True}}, True),
        ({"controller": {"R_du": 1, "tracking": False}}, False),
        ({"controller": {"R_du": 1, "terminal": "none"}}, False),
    ],
)
def test_such_a_spec_tracks_unless_it_says_otherwise(sections, tracks):
    assert Problem.from_dict(cart(**sections)).controller.tracking == tracks


def test_the_design_picks_the_terminal_condition_and_says_so():
    design = designed(room())
    assert f"So the design picked the {design.problem.controller.terminal} with tracking" in design._findings.notes[0]
    assert not designed(room(controller={"tracking": False})).problem.controller.tracking


def test_a_system_brings_its_outputs_only_to_a_spec_that_uses_them():
    system = SimpleNamespace(A=[[0.9]], B=[[1.0]], C=[[2.0]], D=[[0.5]], dt=1, output_labels=["flow"])
    rest = {"plant": system, "controller": {"horizon": 5}}
    assert Problem(**rest, constraints={"u_max": 1}).plant.outputs == ("x1",)
    plant = Problem(**rest, constraints={"Y_max": 1}).plant
    assert (plant.outputs, plant.C.item(), plant.D.item()) == (("flow",), 2.0, 0.5)


def test_the_outputs_operating_point_follows_the_plants():
    plant = Problem.from_dict(cell(plant={"y_op": None, "x_op": [0.5, 2], "u_op": 2})).plant
    assert plant.y_op == pytest.approx(0.923 * 0.5 - 0.00033248 * 2 - 0.001339 * 2)


@pytest.mark.parametrize(
    "limits",
    [
        {"du_min": -0.2, "du_max": 0.1},
        {"x_min": [-3, -0.8], "x_max": [2, 1.1]},
        {"y_max": 1.05},
        {"y_max": 1.05, "soft": ["place"]},
    ],
    ids=lambda limits: "-".join(limits),
)
def test_a_spec_needs_no_limit_on_the_input_itself(limits):
    design = designed(trolley(controller={"terminal": None}, reference={"y": 1}) | {"constraints": limits})
    run = tubegen.simulate(design, runs=3, disturbance="worst", steps=150)
    assert design.guarantee == "exact"
    assert (run.crossings, run.statuses.max()) == ((), 0)
    assert np.abs(run.outputs[:, -1] - 1).max() < 0.05
