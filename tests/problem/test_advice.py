"""Hints that keep a word's meaning, and the advice for a constant input."""

import json
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.plants import overridden
from tubegen import Problem, SpecError
from tubegen.problem.plant import next_state
from tubegen.problem.schema import SECTIONS
from tubegen.readers.spelling import nearest

SPEC = {
    "plant": {"A": [[0.9, 0.1], [0, 0.8]], "B": [[1, 0], [0, 2]], "inputs": ["valve", "fan"], "x_op": [5, 300]},
    "constraints": {"u_min": -1, "u_max": 1},
    "controller": {"horizon": 10, "terminal": "equality"},
}
KEYS = sorted({key for keys in SECTIONS.values() for key in keys.spellings()})


def refusal(spec):
    with pytest.raises(SpecError) as error:
        Problem.from_dict(spec)
    return str(error.value)


def test_a_key_for_something_else_gets_the_list_of_keys():
    others = {
        "constraints": "dx_max dxmax x_dot_max z_min soft_x_max x_max_soft x_mid x_lim u_mag Ay x A H",
        "controller": "Qf Rd Q_N P terminal_set terminal_cost min_horizon horizon_u",
        "disturbance": "dw_max w_std Q",
        "plant": "d_op x_dot Ad Bw n R",
        "solver": "min_iterations rho max_time",
        "scenario": "d0 x1 x",
        "reference": "dx",
    }
    for section, keys in others.items():
        for key in set(keys.split()) - set(SECTIONS[section].spellings()):
            assert f"unknown key '{key}'. The keys here are" in refusal(overridden(SPEC, **{section: {key: 1}}))


def test_no_key_is_taken_for_another():
    for key in KEYS:
        assert nearest(key, [other for other in KEYS if other.lower() != key.lower()]) is None, key


@pytest.mark.parametrize(
    ("pairs", "is_misspelling"),
    [
        ("xmax:x_max x-min:x_min max_u:u_max u_maximum:u_max x_mxa:x_max w_mx:w_max x_0:x0 lamda:lambda", True),
        ("horizn:horizon horzion:horizon controlhorizn:control_horizon step:steps continous:continuous", True),
        ("elipsoid:ellipsoid polytop:polytope tolerence:tolerance lqr.:lqr max_iteration:max_iterations", True),
        ("float16:float32 float:float64 lqg:lqr inequality:equality zone:none", False),
        ("x3:x1 T12:T1 Bdisc:Adisc dtheta:theta thetad:theta xddot:xdot theta_ddot:theta_dot speedy:speedx", False),
        ("levelB:levelA posyref:posxref outflow:inflow b_to_a:a_to_b v-:v B.csv:A.csv", False),
    ],
)
def test_only_a_misspelling_gets_a_hint(pairs, is_misspelling):
    for typed, meant in (pair.split(":") for pair in pairs.split()):
        assert nearest(typed, [meant]) == (meant if is_misspelling else None), typed


def test_a_doubtful_spelling_gets_none():
    assert nearest("flaat", ["float", "fleat"]) is None


@pytest.mark.parametrize(
    ("plant", "moved"),
    [
        ({"u_op": [0.1, 0.5]}, []),
        ({"u_op": [0.1, 0.2]}, ["x_op"]),
        ({"B": [[1, 3], [2, 6]]}, ["u_op"]),
        ({"A": [[1, 0.1], [0, 0.8]]}, ["x_op", "u_op"]),
        ({"A": [[-2e-3, 1e3], [0, -40]], "continuous": True, "dt": 0.1}, ["x_op"]),
    ],
)
def test_the_advice_for_a_constant_input_gives_the_same_plant(plant, moved):
    spec = overridden(SPEC, plant=plant)
    message = refusal(overridden(spec, constraints={"u_min": [-1, 0.5], "u_max": [1, 0.5]}))
    assert "take fan out of plant.B" in message
    settings = {key: json.loads(text) for key, text in re.findall(r"plant\.(\w+) = (\[.*?\])", message)}
    assert list(settings) == moved
    full = Problem.from_dict(spec).plant
    rest = {"B": np.array(spec["plant"]["B"])[:, :1], "inputs": ["valve"], "u_op": full.u_op[:1], **settings}
    reduced = Problem.from_dict(overridden(spec, plant=rest)).plant
    for *x, valve in np.random.default_rng(0).normal(size=(4, 3)):
        assert_allclose(next_state(reduced, x, [valve]), next_state(full, x, [valve, 0.5]), rtol=1e-8)


def test_a_constant_input_that_cannot_be():
    fixed = {"u_min": [-1, 0.5], "u_max": [1, 0.5]}
    assert "with fan = 0.5 the plant has no steady state" in refusal(
        overridden(SPEC, plant={"A": np.eye(2)}, constraints=fixed)
    )
    assert "nothing to control" in refusal(overridden(SPEC, constraints={"u_min": 1}))
