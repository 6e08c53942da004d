"""The closed loop with a plant function, against mismatches that the tests put in themselves."""

import csv
import re
from itertools import count

import numpy as np
import pytest
from matplotlib import pyplot
from scipy.optimize import linprog

import tubegen
from support.designs import designed
from support.plants import overridden
from support.tools import require_tool
from tubegen import SpecError, Status
from tubegen.runners.interface import Step
from tubegen.simulation.closed_loop import run_on
from tubegen.simulation.experiment import plan_experiment
from tubegen.simulation.plant_function import OwnPlant

# Unstable, far from the origin, with lopsided limits, and a W that is off-centre and has no width in p.
A, B, E = np.array([[1.0, 0.1], [0.3, 1.02]]), np.array([[0.005], [0.1]]), np.array([[0.0], [0.05]])
X_OP, U_OP, D_OP = np.array([3000.1, 0.7]), np.array([12.3]), np.array([1.0])
SPEC = {
    "plant": {"A": A, "B": B, "x_op": X_OP, "u_op": U_OP, "dt": 0.1, "states": ["p", "v"], "inputs": ["f"]},
    "constraints": {"x_min": X_OP - [2, 1], "x_max": X_OP + np.array([0.5, 1.5]), "u_min": 8.0, "u_max": 15.0},
    "disturbance": {"w_min": [0.0, -0.002], "w_max": [0.0, 0.006]},
    "controller": {"horizon": 15},
    "scenario": {"x0": X_OP - [0.2, 0.0], "steps": 20},
}
SENSED = overridden(
    SPEC,
    plant={"E": E, "loads": ["drag"], "d_op": D_OP, "delay": 1},
    sensors={"noise": [0.002, 0.004]},
    loads={"d_min": 0.9, "d_max": 1.3, "rate": 0.01},
    scenario={"u0": 12.5, "changes": [{"step": 3, "d": 1.25}]},
)


@pytest.fixture(scope="module")
def design():
    return designed(SPEC)


@pytest.fixture(scope="module")
def sensed():
    return designed(SENSED)


def linear(x, u):
    """In absolute units, so it rounds otherwise than tubegen's model."""
    return A @ x + B @ u + (X_OP - A @ X_OP - B @ U_OP)


def loaded(x, u, d):
    return linear(x, u) + E @ (d - D_OP)


def with_errors(errors):
    """The linear plant, which adds errors[k] in its k-th call."""
    calls = count()
    return lambda x, u: linear(x, u) + errors.get(next(calls), 0.0)


def test_the_states_are_the_functions_and_the_disturbances_its_mismatch(design, tmp_path):
    def stiffening(x, u):
        following = linear(x, u) + np.array([0.0, 0.1 * (x[0] - X_OP[0]) ** 2])
        x[:], u[:] = np.nan, np.nan
        return following.reshape(2, 1)

    result, controller, x = tubegen.simulate(design, plant=stiffening), tubegen.Controller(design), X_OP - [0.2, 0]
    for k in range(20):
        u = controller.step(x).u
        assert np.array_equal(result.states[0, k], x) and np.array_equal(result.inputs[0, k], u)
        np.testing.assert_allclose(result.disturbances[0, k], [0, 0.1 * (x[0] - X_OP[0]) ** 2], atol=1e-11)
        x = stiffening(x.copy(), u.copy()).ravel()
    assert "stayed within W, at up to 0.50 of it" in repr(result) and not result.notes
    result.to_csv(tmp_path / "runs.csv")
    rows = list(csv.DictReader((tmp_path / "runs.csv").read_text(encoding="utf-8").splitlines()))
    assert [float(row["w_v"]) for row in rows[:-1]] == result.disturbances[0, :, 1].tolist()


@pytest.mark.parametrize("kind", ["vertex", "worst", np.tile([0.0, 0.006], (20, 1))], ids=["vertex", "worst", "array"])
def test_rounding_of_a_linear_function_does_not_leave_w_even_on_its_edge(design, kind):
    own, model = (tubegen.simulate(design, plant=plant, disturbance=kind, runs=2) for plant in (linear, None))
    assert own.disturbances[..., 0].any(), "it rounds where W has no width"
    np.testing.assert_allclose(own.disturbances, model.disturbances, atol=1e-11)
    assert "stayed within W, at up to 1.00 of it" in repr(own) and not own.notes and not own.crossings


def test_a_function_in_single_precision_gets_its_own_rounding(design):
    assert not tubegen.simulate(design, plant=lambda x, u: linear(x, u).astype(np.float32)).notes


def test_it_says_how_often_and_where_w_was_left(design):
    errors = {7: [0, 0.0061], 9: [0, -0.002], 44: [0, -0.0021], 52: [0, -0.018]}
    result = tubegen.simulate(design, plant=with_errors(errors), runs=3)
    (note,), (p, v), (f,) = result.notes, result.states[2, 12], result.inputs[2, 12]
    assert "left W in 3 of 60 steps and 2 of 3 runs, first in run 2 at step 4, in v." in note
    assert f"worst in run 2 at step 12, at p={p:.4g}, v={v:.4g}; f={f:.4g}: v was off by -0.018, 5.00 times W" in note
    assert note in repr(result) and "W was exceeded" in repr(result)
    assert "<td>-0.018</td><td>0.0061</td><td>-0.002 to 0.006</td><td>3</td>" in result._repr_html_()


def test_a_small_mismatch_leaves_w_where_that_has_no_width(design):
    (note,) = tubegen.simulate(design, plant=with_errors({3: [1e-7, 0.005]})).notes
    assert "in 1 of 20 steps" in note and "p was off by 1e-07, in a direction in which W has no width" in note


@pytest.mark.slow
@pytest.mark.parametrize("H", [[[1, 1], [2, 1.5]], [[1, 0, 1, 0.3], [0, 2, 2, -1]]], ids=["skewed", "zonotope"])
def test_the_multiple_of_a_zonotope_agrees_with_a_linear_program(H):
    H = 1e-4 * np.array(H)
    errors = np.random.default_rng(0).uniform(-1.6, 1.6, (20, H.shape[1])) @ H.T
    eye, ones = np.eye(H.shape[1]), np.ones((H.shape[1], 1))
    rows, cost = np.block([[eye, -ones], [-eye, -ones]]), np.append(0 * ones, 1)
    times = [
        linprog(cost, rows, 0 * rows[:, 0], 1e4 * np.pad(H, ((0, 0), (0, 1))), 1e4 * w, (None, None)).fun
        for w in errors
    ]
    (note,) = tubegen.simulate(
        designed(SPEC | {"disturbance": {"H": H}}), plant=with_errors(dict(enumerate(errors)))
    ).notes
    assert f"in {np.sum(np.array(times) > 1)} of 20 steps" in note
    assert f"worst in run 0 at step {np.argmax(times)}," in note and f"{max(times):.2f} times W" in note


@pytest.mark.slow
def test_a_flat_w_is_left_across_it_but_not_by_rounding():
    flat = designed(SPEC | {"disturbance": {"H": 1e-3 * B}})
    assert not tubegen.simulate(flat, plant=linear, disturbance="vertex").notes
    (note,) = tubegen.simulate(flat, plant=with_errors({5: [0, 1e-5]})).notes
    assert "in 1 of 20 steps" in note and "in a direction in which W has no width" in note


def test_a_crossing_after_w_was_left_breaks_no_guarantee(design):
    result = tubegen.simulate(design, plant=with_errors({4: [0, 2.5]}))
    assert result.crossings and (result.statuses == Status.NO_PLAN).any() and not result.guarantee_broken


def test_a_crossing_within_w_breaks_it(design):
    class Reckless(tubegen.Controller):
        def step(self, x):
            return Step(np.array([15.0]), Status.OPTIMAL, 0)

    own, experiment = OwnPlant(linear, design.problem.plant), plan_experiment(design.problem, undisturbed=True)
    result = run_on(Reckless(design), design, experiment, own=own)
    assert result.crossings and result.guarantee_broken


@pytest.mark.slow
def test_a_spec_without_w_and_the_nominal_controller(design):
    plain = designed({key: value for key, value in SPEC.items() if key != "disturbance"})
    assert not tubegen.simulate(plain, plant=linear).notes
    result = tubegen.simulate(plain, plant=with_errors({2: [0, 0.01], 6: [0, -0.03]}))
    assert re.fullmatch(r"The spec has no W\. .* largest in run 0 at step 6, .*: v was off by -0.03\.", result.notes[0])
    assert "<td>-0.03</td><td>0.01</td></tr>" in result._repr_html_()
    nominal = tubegen.simulate(design, plant=with_errors({6: [0, -0.03]}), nominal=True)
    assert "nominal controller" in repr(nominal) and "8.00 times W" in nominal.notes[0]


@pytest.mark.slow
def test_it_gets_the_delayed_input_and_the_loads_and_the_sensors_stay_noisy(sensed):
    calls = []
    result = tubegen.simulate(sensed, plant=lambda x, u, drag: calls.append((*u, *drag)) or loaded(x, u, drag))
    acting, loads = np.transpose(calls)
    assert acting.tolist() == [12.5, *result.inputs[0, :-1, 0]] and loads.tolist() == result.loads[0, :, 0].tolist()
    assert loads[0] == pytest.approx(1.1) and loads[-1] == 1.25 and np.abs(result.disturbances).max() < 1e-11
    noise = np.abs(result._readings - result.states[:, :-1]).max(axis=(0, 1)) / [0.002, 0.004]
    assert (noise > 0.7).all() and (noise <= 1).all() and not result.notes and not result.crossings


@pytest.mark.parametrize(
    ("function", "takes_loads"),
    [
        (linear, False),
        (lambda x, u, gain=1.0: linear(x, gain * u), False),
        (lambda x, u, d=D_OP: loaded(x, u, d), True),
        (lambda x, u, *, d: loaded(x, u, d), True),
        (lambda x, u, torque: loaded(x, u, torque), True),
    ],
)
@pytest.mark.slow
def test_the_loads_act_once_whether_or_not_the_function_takes_them(sensed, function, takes_loads):
    result = tubegen.simulate(sensed, plant=function, steps=8)
    assert np.abs(result.disturbances).max() < 1e-11 and ("takes no d" in repr(result)) != takes_loads


@pytest.mark.slow
def test_set_points_and_preview_reach_the_controller():
    design, moves = designed(overridden(SPEC, controller={"preview": True})), {12: {"x": {"p": X_OP[0] + 0.2}}}
    own = tubegen.simulate(design, plant=linear, references=moves, steps=60)
    model = tubegen.simulate(design, disturbance=np.zeros((60, 2)), references=moves)
    np.testing.assert_allclose(own.states, model.states, rtol=0, atol=1e-3)
    assert own.states[0, -1, 0] == pytest.approx(X_OP[0] + 0.2, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("place", [{"target": "cortex-m4f"}, {"board": "mps2-an386"}], ids=["core", "board"])
def test_a_chip_meets_the_same_plant_and_calls_it_once_a_step(sensed, place):
    if "board" in place:
        require_tool("qemu-system-arm")
    host, chip = (
        tubegen.simulate(sensed, plant=with_errors({3: [0, 0.001]}), disturbance="worst", steps=8, **options)
        for options in ({}, place)
    )
    assert "on the host" not in repr(chip) and chip.disturbances[0, 3, 1] not in (-0.002, 0.006)
    np.testing.assert_allclose(chip.disturbances, host.disturbances, atol=1e-9)
    np.testing.assert_allclose(chip.states, host.states, rtol=0, atol=1e-3)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_plant_that_blows_up_ends_its_run_and_no_other(design, value):
    plant = with_errors({25: [0, value]})

    def checked(x, u):
        assert np.isfinite(x).all()
        return plant(x, u)

    result = tubegen.simulate(design, plant=checked, runs=3)
    assert "left W in 1 of 46 steps and 1 of 3 runs, first in run 1 at step 5, in v" in result.notes[0]
    assert (
        f"gave v={value} in run 1 at step 5, at p=" in result.notes[1] and "ended 1 of 3 runs" in result._repr_html_()
    )
    assert np.isnan(result.states[1, 7:]).all() and np.array_equal(result.states[0], result.states[2])
    assert result.crossings and not result.guarantee_broken


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda: None, "returned None"),
        (lambda: [1.0, 2.0, 3.0], "returned a list of 3"),
        (lambda: 1.0, "returned a single number"),
        (lambda: np.eye(2), "returned an array of 2 by 2"),
        (lambda: ([1.0, 2.0], 3.0), r"returned \(\[1.0, 2.0\], 3.0\)"),
        (lambda: [1.0, None], r"returned \[1.0, None\]"),
        (lambda: ["1", "2"], r"returned \['1', '2'\]"),
        (lambda: [1j, 2.0], "returned complex numbers"),
        (lambda: 1 / 0, r"raised ZeroDivisionError \(division by zero\)"),
    ],
)
def test_a_bad_answer_names_its_run_and_step(design, answer, message):
    calls = count()
    with pytest.raises(SpecError, match=rf"{message} in run 1 at step 2, at p=3000, v=") as raised:
        tubegen.simulate(design, plant=lambda x, u: answer() if next(calls) == 7 else linear(x, u), runs=2, steps=5)
    assert isinstance(raised.value.__cause__, ZeroDivisionError) == ("raised" in message)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"plant": "model.py"}, r"must be a function plant\(x, u\).*not 'model.py'"),
        ({"plant": lambda x: x}, r"but it takes \(x\)"),
        ({"plant": loaded}, r"takes \(x, u, d\), but the spec has no \[loads\]"),
        ({"plant": linear, "disturbance_scale": 2}, "nothing to scale"),
    ],
)
def test_bad_arguments_are_refused(design, options, message):
    with pytest.raises(SpecError, match=message):
        tubegen.simulate(design, **options)


@pytest.mark.slow
def test_the_plot_shows_the_mismatch_beside_w_and_marks_where_it_left(design):
    result = tubegen.simulate(design, plant=with_errors({4: [0, 0.01], 5: [0, -0.003], 9: [0, 0.005]}))
    whole, (axes,) = result.plot(), result.plot(signals=["w_v"]).axes
    assert {"mismatch in p", "mismatch in v"} < {panel.get_title("left") for panel in whole.axes}
    course, *edges = (line.get_ydata() for line in axes.lines)
    assert np.array_equal(course[:-1], result.disturbances[0, :, 1])
    assert [edge[0] for edge in edges] == pytest.approx([-0.002, 0.006])
    (marked,) = axes.collections[0].get_paths()
    assert marked.get_extents().intervalx == pytest.approx([0.4, 0.6])
    ended = tubegen.simulate(design, plant=with_errors({6: np.nan})).plot()
    assert {round(panel.get_xlim()[1], 9) for panel in ended.axes} == {0.7}
    pyplot.close("all")
