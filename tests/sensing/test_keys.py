"""The keys for sensors and loads: how they are read, stored and refused."""

import pickle
import re
from types import SimpleNamespace

import numpy as np
import pytest

import tubegen
from sensing.specs import double_integrator, motor
from support.designs import designed


def problem(spec):
    return tubegen.Problem.from_dict(spec)


def test_a_continuous_load_is_held_for_the_sample_as_an_input_is():
    plant = problem(motor(plant={"A": [[-3.0, 0], [0, -800]], "E": [5.0, 0]})).plant
    assert plant.E[:, 0] == pytest.approx([5 * (1 - np.exp(-3 * plant.dt)) / 3, 0])


def test_defaults():
    found = problem(motor(sensors={"measured": None, "noise": 0.5}, loads={"rate": None}, plant={"loads": None}))
    assert (found.sensors.measured, found.plant.loads, found.loads.measured) == (("speed",), ("d1",), (False,))
    assert (found.loads.rate, found.plant.d_op, found.scenario.d0) == ([np.inf], [0], None)
    assert found.controller.tracking and "terminal" not in found.to_dict()["controller"]


def test_a_spec_comes_back_whole():
    changes = [{"step": 5, "d": {"b": 1}}, {"step": 9, "d": [0, 2], "y": 3}]
    loads = {"d_min": [-1, 0], "d_max": [1, 4], "rate": [np.inf, 0.1], "measured": [True, False]}
    plant = {"E": [[1, 0], [0, 2]], "loads": ["a", "b"], "d_op": [0.5, 1]}
    found = problem(motor(plant=plant, loads=loads, scenario={"d0": [1, 3], "changes": changes}))
    assert problem(found.to_dict()) == found == pickle.loads(pickle.dumps(found))
    assert found.to_dict()["scenario"]["changes"] == [{"step": 5, "d": {"b": 1}}, {"step": 9, "y": [3], "d": [0, 2]}]
    assert found.to_dict()["loads"]["rate"] == [2, 0.1]
    assert tubegen.Problem(**{**motor(), "sensors": found.sensors}).sensors.measured == ("current", "speed")


def test_a_system_brings_its_outputs_to_a_spec_with_sensors():
    system = SimpleNamespace(A=np.array([[1, 1], [0, 1]]), B=np.array([[1], [1]]), C=np.array([[1, 1]]), D=0, dt=1)
    assert problem(double_integrator() | {"plant": system}).plant.C.tolist() == [[1, 1]]


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"sensors": {"noise": None}}, "sensors.noise: this key is missing"),
        ({"sensors": {"noise": [0.1, -1]}}, "is -1 for speed"),
        ({"sensors": {"noise": [1, 2, 3]}}, "sensors.noise"),
        ({"sensors": {"measured": ["current", "sped"]}}, "Did you mean"),
        ({"sensors": {"measured": ["speed", "Speed"]}}, "appears 2 times"),
        ({"sensors": {"measured": ["speed", "torque"]}}, "is a load. For one that is measured, set loads.measured"),
        ({"sensors": {"measured": ["speed", "voltage"]}}, "is an input"),
        ({"loads": None}, "Add a [loads] section"),
        ({"plant": {"E": None}}, "plant.loads: loads need plant.E"),
        ({"plant": {"E": None, "loads": None}}, "loads: this section needs plant.E"),
        ({"plant": {"E": [0, 0]}}, "is all zeros"),
        ({"plant": {"E": [1, 2, 3]}}, "plant.E"),
        ({"plant": {"loads": ["a", "b"]}}, "it lists 2 names, but E has 1 column"),
        ({"plant": {"loads": ["speed"]}}, "names both a load and another signal"),
        ({"loads": {"d_max": None}}, "loads.d_max: this key is missing"),
        ({"loads": {"d_min": 1}}, "for torque it is 1, which is above d_max"),
        ({"loads": {"d_min": 0.08}}, "belongs in the operating point"),
        ({"loads": {"d_max": np.inf}}, "not a finite number"),
        ({"loads": {"rate": -1}}, "is -1 for torque"),
        ({"loads": {"measured": ["torque"]}}, "loads.measured: it must be true or false"),
        ({"scenario": {"d0": [0, 0]}}, "scenario.d0"),
        ({"scenario": {"changes": [{"step": 3}]}}, "or a load: d"),
        ({"scenario": {"changes": [{"step": 3, "d": {"tork": 1}}]}}, "step 3"),
    ],
)
def test_bad_keys_are_named(sections, message):
    with pytest.raises(tubegen.SpecError, match=re.escape(message)):
        problem(motor(**sections))


def test_a_load_in_the_scenario_needs_one_in_the_plant():
    with pytest.raises(tubegen.SpecError, match=r"scenario\.d0: the plant has no loads"):
        problem(double_integrator(scenario={"d0": 1}))


TWO_LOADS = {"E": [[0, 0], [-40000, 100]], "loads": ["torque", "drag"]}
NO_CHANGES = {"changes": None}


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (double_integrator(sensors={"measured": ["x2"]}), r"\(x2\) cannot detect the mode at 1 \(mostly x1\).*Add x1"),
        (motor(plant=TWO_LOADS, scenario=NO_CHANGES), "cannot tell the loads torque and drag apart"),
        (
            motor(plant={"A": [[-800, 0], [1800, -4]]}, sensors={"measured": ["current"], "noise": 0.1}),
            "cannot see the load torque.*add speed to sensors.measured",
        ),
        (motor(plant={"outputs": ["current", "speed"]}, reference=None), "cannot cancel the load torque.*current and"),
        pytest.param(motor(sensors={"noise": [3, 60]}), "Most of it goes to: noise of speed", marks=pytest.mark.slow),
        (motor(loads={"d_max": 0.5}), "(?s)goes to: load torque.*scale the disturbance, noise and loads by"),
    ],
)
def test_a_refusal_names_the_signal(spec, message):
    with pytest.raises(tubegen.DesignError, match=message):
        designed(spec)


def test_loads_that_look_alike_are_told_apart_by_measuring_one():
    spec = motor(plant=TWO_LOADS, loads={"measured": [False, True]}, scenario=NO_CHANGES)
    assert designed(spec).guarantee == "exact"


def test_a_note_says_what_a_load_moves_where_the_spec_leaves_that_open():
    design = designed(motor(plant={"outputs": None}, reference={"y": None, "x": {"speed": 250}}))
    assert "a unit of torque moves current by 22.2." in "".join(design._findings.notes)


def test_noise_and_loads_have_margins_without_a_disturbance():
    design = designed(motor(disturbance=None))
    assert design.guarantee == "exact" and design.x_max[-1, 0] < 6 - 0.08 * 40000 / 1800
    assert "no error of the model" in "".join(design._findings.notes)
    assert designed(double_integrator(disturbance=None, sensors={"noise": 0})).guarantee == "none"
