from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import tubegen
from support.plants import random_spec
from tubegen import SpecError, Status
from tubegen.problem.sections import Disturbance
from tubegen.simulation.disturbances import Random, outside, read_recording

STATES = ("h", "T", "c")
BOX = Disturbance(np.array([0.5, 0.0, -1.0]), np.array([[1.5, 0.0], [0.0, 0.0], [0.0, 0.25]]))

# W moves only the velocity, which has no limit, and reaches the position a step later.
CART = {
    "plant": {"A": [[1.0, 0.5], [0.0, 1.0]], "B": [[0.0], [0.5]], "states": ["p", "v"], "inputs": ["a"]},
    "constraints": {"x_min": [-9.0, -np.inf], "x_max": [1.0, np.inf], "u_min": -1.0, "u_max": 2.0},
    "disturbance": {"w_min": [0.0, -0.04], "w_max": [0.0, 0.06]},
    "controller": {"horizon": 10, "Q": [1.0, 0.1], "R": 30.0},
    "tightening": {"method": "lqr", "Q": [1.0, 1.0], "R": 1.0},
}


def designed(spec):
    return tubegen.design(tubegen.Problem.from_dict(spec))


def drawn(source):
    disturb = source.start(0, 2000, np.random.default_rng(0))
    return np.array([disturb(step, None) for step in range(2000)])


def test_uniform_disturbances_fill_an_off_centre_box():
    quartiles = np.quantile(drawn(Random(BOX, vertices=False)), [0, 0.25, 0.75, 1], axis=0).T
    np.testing.assert_allclose(quartiles, [[-1, -0.25, 1.25, 2], [0] * 4, [-1.25, -1.125, -0.875, -0.75]], atol=0.07)


def test_vertex_disturbances_are_the_corners():
    corners = {(h, 0.0, c) for h in (-1.0, 2.0) for c in (-1.25, -0.75)}
    assert set(map(tuple, drawn(Random(BOX, vertices=True)))) == corners


def test_membership_in_a_zonotope_agrees_with_a_linear_program():
    rng = np.random.default_rng(1)
    bound = Disturbance(rng.normal(size=3), rng.normal(size=(3, 5)) * [[1e-4], [1.0], [1e4]])
    points = bound.center + rng.uniform(-1.8, 1.8, (60, 5)) @ bound.H.T
    scale = np.abs(bound.H).sum(axis=1)
    rows = bound.H / scale[:, None]
    inside = [linprog(np.zeros(5), A_eq=rows, b_eq=(p - bound.center) / scale, bounds=(-1, 1)).success for p in points]
    assert 10 < sum(inside) < 50 and (~outside(bound, points)).tolist() == inside
    assert not outside(bound, drawn(Random(bound, vertices=True))[:50]).any()
    assert outside(BOX, np.array([[2.0, 0.0, -0.75], [0.5, 1e-12, -1.0]])).tolist() == [False, True]


@pytest.mark.parametrize(
    "content",
    [
        b"1.5,2,0\n3,4,0\n",
        b"w1,w2,w3\n1.5,2,0\n3,4,0\n",
        b"c,T,h\n0,2,1.5\n0,4,3\n",
        b"time,w_T,w_h\n0,2,1.5\n1,4,3\n",
        b"step,w1,w2,w3\n0,1.5,2,0\n1,3,4,0\n",
        "T;H\r\n2;1,5\r\n4;3\r\n".encode("utf-16"),
    ],
)
def test_files_are_read_by_position_or_by_name(tmp_path, content):
    (tmp_path / "w.csv").write_bytes(content)
    assert read_recording(tmp_path / "w.csv", STATES).tolist() == [[[1.5, 2, 0], [3, 4, 0]]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("T,h,conc\n1,2,3\n", "'conc' is repeated or is no state"),
        ("h,w_h,T\n1,2,3\n", "'h' is repeated"),
        ("1,2\n3,4\n", "2 by 2.*3 states"),
        ("t,h\n0,1\n1,1\n", "'t' could be the time or the state T"),
    ],
)
def test_doubtful_files_are_refused(tmp_path, content, message):
    (tmp_path / "w.csv").write_text(content, encoding="utf-8")
    with pytest.raises(SpecError, match=message):
        read_recording(str(tmp_path / "w.csv"), STATES)


def test_a_state_that_a_file_leaves_out_is_remarked_on(tmp_path):
    (tmp_path / "w.csv").write_text("p\n0.001\n", encoding="utf-8")
    notes = tubegen.simulate(designed(CART), disturbance=tmp_path / "w.csv").notes
    assert "The disturbance from w.csv leaves v undisturbed." in notes


@pytest.mark.parametrize("w", ["offset", "zonotope"])
def test_the_adversary_plays_vertices_of_w_and_loses(w):
    design = designed(random_spec(5, n=3, m=2, rows=True, w=w))
    result = tubegen.simulate(design, runs=3, steps=40, disturbance="worst", budget=1)
    assert not outside(design.problem.disturbance, result.disturbances).any()
    stretched = design.problem.disturbance.center * -0.001 + result.disturbances * 1.001
    assert outside(design.problem.disturbance, stretched).mean() > (0.99 if w == "offset" else 0.3)
    assert not result.crossings and (result.statuses <= Status.SAFE).all()


def test_the_adversary_uses_up_the_margin_of_a_state_that_w_does_not_touch():
    design = designed({**CART, "reference": {"x": [0.75, 0.0]}, "scenario": {"x0": [0.75, 0.0], "steps": 60}})
    worst, uniform = (tubegen.simulate(design, disturbance=kind).states[..., 0].max() for kind in ("worst", "uniform"))
    assert uniform < 0.97 and 0.999 < worst <= 1.0


def test_the_adversary_finds_margins_that_are_too_small_on_an_input():
    constraints = {"x_min": -100.0, "x_max": 100.0, "u_min": -0.26, "u_max": 2.0}
    design = designed({**CART, "constraints": constraints, "scenario": {"x0": [1.3, 0.0], "steps": 30}})
    assert not tubegen.simulate(design, disturbance="worst", budget=0).guarantee_broken
    scaled = design._scaled
    thinner = replace(design, _scaled=replace(scaled, lower=0.9 * scaled.lower + 0.1 * scaled.model.signals.lower))
    assert not tubegen.simulate(thinner, budget=0).guarantee_broken
    assert tubegen.simulate(thinner, disturbance="worst", budget=0).guarantee_broken
