"""The Problem: what its keys mean, and what is refused."""

import copy
import dataclasses
import json
import pickle
import re

import control
import numpy as np
import pytest
import scipy.signal
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

from support.plants import overridden, random_spec
from tubegen import Problem, SpecError
from tubegen.problem.problem import changed

A, B = [[1.0, 0.5], [0.0, 1.0]], [[0.125], [0.5]]
MINIMAL = {"plant": {"A": A, "B": B}, "constraints": {"u_min": -1, "u_max": 2}, "controller": {"horizon": 10}}
NAMED = overridden(MINIMAL, plant={"states": ["h", "T"], "inputs": ["F"]})
CONTINUOUS = {"A": [[0, 1], [0, 0]], "B": [0, 1], "continuous": True, "dt": 0.5}


def problem(**sections):
    return Problem.from_dict(overridden(NAMED, **sections))


def test_defaults():
    read = Problem(**MINIMAL)
    assert (read.name, read.plant.states, read.plant.inputs, read.plant.dt) == ("mpc", ("x1", "x2"), ("u1",), None)
    assert_array_equal(read.constraints.x_min, [-np.inf, -np.inf])
    assert (read.constraints.Ax.shape, read.constraints.Au.shape) == ((0, 2), (0, 1))
    assert read.disturbance is read.controller.Q is read.reference.x is read.scenario.x0 is None
    assert (read.controller.terminal, read.tightening.method, read.solver.precision) == (
        "equality",
        "optimal",
        "float32",
    )


@pytest.mark.parametrize("vector", [[1, 3], (1, 3), [[1, 3]], [[1], [3]], "[1; 3]", np.array([[1, 3]]), range(1, 4, 2)])
def test_a_row_or_a_column_is_taken_for_what_it_must_be(vector):
    read = problem(
        plant={"B": vector},
        constraints={"x_max": vector, "Ax": vector, "bx": 4},
        disturbance={"H": vector},
        controller={"Q": vector},
        tightening={"method": "gain", "K": vector},
    )
    assert read.plant.B.tolist() == read.disturbance.H.tolist() == [[1], [3]]
    assert read.constraints.Ax.tolist() == read.tightening.K.tolist() == [[1, 3]]
    assert read.constraints.x_max.tolist() == [1, 3]
    assert read.controller.Q.tolist() == [[1, 0], [0, 3]]


def test_one_state_and_two_inputs():
    read = Problem(**overridden(MINIMAL, plant={"A": 0.9, "B": [1, 2]}, constraints={"Ax": [1, -1], "bx": [2, 3]}))
    assert read.plant.B.tolist() == [[1, 2]]
    assert read.constraints.Ax.tolist() == [[1], [-1]]


def test_arrays_of_other_kinds():
    for form in (
        scipy.sparse.csr_array(A),
        np.float32(A),
        np.array(A, object),
        np.array(A, complex),
        list(np.array(A)),
    ):
        assert problem(plant={"A": form}) == problem()
    assert problem(controller={"horizon": np.int64(10), "tracking": np.False_}) == problem()
    assert problem(plant={"dt": np.True_}).plant.dt is None


def test_the_disturbance_set():
    box = problem(disturbance={"w_min": [-1, 2], "w_max": [3, 2]}).disturbance
    assert (box.center.tolist(), box.H.tolist()) == ([1, 2], [[2], [0]])
    assert problem(disturbance={"H": [[1, 0, 2], [0, 0, 3]]}).disturbance.H.tolist() == [[1, 2], [0, 3]]
    assert problem(disturbance={"w_max": 0}).disturbance.H.shape == (2, 0)


def test_an_unbounded_row_is_no_row():
    assert problem(constraints={"Ax": [[1, 0], [1, 2]], "bx": [None, 3]}).constraints.Ax.tolist() == [[1, 2]]


def test_zero_order_hold_in_any_units():
    held = problem(plant=CONTINUOUS).plant
    assert_allclose(np.hstack([held.A, held.B]), np.hstack([A, B]), atol=1e-15)

    rng = np.random.default_rng(0)
    Ac, Bc, units = rng.normal(size=(4, 4)), rng.normal(size=(4, 2)), np.array([[1e-4], [1], [1e4], [1e2]])
    Ad, Bd, *_ = scipy.signal.cont2discrete((Ac, Bc, np.eye(4), np.zeros((4, 2))), 0.5)
    held = Problem(**overridden(MINIMAL, plant={**CONTINUOUS, "A": units * Ac / units.T, "B": units * Bc})).plant
    assert_allclose(held.A, units * Ad / units.T, rtol=1e-11)
    assert_allclose(held.B, units * Bd, rtol=1e-11)


@pytest.mark.parametrize(("make", "continuous"), [(control.ss, 0), (scipy.signal.StateSpace, None)])
def test_system_objects(make, continuous):
    def plant(**dt):
        return Problem(**{**MINIMAL, "plant": make(A, B, np.eye(2), np.zeros((2, 1)), **dt)}).plant

    assert (plant(dt=0.5).dt, plant(dt=True).dt) == (0.5, None)
    assert (plant(dt=0.5).A.tolist(), plant(dt=0.5).B.tolist(), plant(dt=0.5).states) == (A, B, ("x1", "x2"))
    with pytest.raises(SpecError, match=f'dt = {continuous}.*continuous time.*"continuous": True'):
        plant()


def test_python_controls_own_ways():
    labelled = control.ss(A, B, np.eye(2), 0, 0.5, states=["h", "T"], inputs=["F"])
    assert Problem(**{**MINIMAL, "plant": labelled}) == problem(plant={"dt": 0.5})
    with pytest.raises(SpecError, match="dt = None"):
        Problem(**{**MINIMAL, "plant": control.ss(A, B, np.eye(2), 0, None)})
    with pytest.raises(SpecError, match="TransferFunction has no states"):
        Problem(**{**MINIMAL, "plant": control.tf([1], [1, 1], 0.5)})


def test_a_problem_is_immutable_and_shares_nothing():
    matrix = np.array(A)
    read = problem(plant={"A": matrix}, disturbance={"w_max": 1}, controller={"Q": 1})
    matrix[0, 0] = 7
    read.to_dict()["plant"]["A"][0][0] = 7
    assert read.plant.A.tolist() == read.to_dict()["plant"]["A"] == A
    for same in (read, copy.deepcopy(read), pickle.loads(pickle.dumps(read))):
        assert same == read
        for array in (same.plant.A, same.constraints.x_max, same.disturbance.H, same.controller.Q):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 0
    with pytest.raises(AttributeError):
        read.name = "other"


@pytest.mark.parametrize(
    "spec",
    [
        overridden(NAMED, plant=CONTINUOUS, tightening={"method": "lmi", "lambda": 0.7, "vertices": True}),
        overridden(NAMED, controller={"terminal": "none", "terminal_weight": 3, "control_horizon": 4}),
        overridden(NAMED, tightening={"method": "lqr", "R": 2, "close": False}, solver={"max_iterations": 0}),
        *(random_spec(1, rows=True, w=kind) for kind in ("box", "offset", "zonotope")),
    ],
)
def test_to_dict_survives_strict_json(spec):
    read = Problem.from_dict(spec)
    text = json.dumps(read.to_dict())
    for strict in (re.sub("-?Infinity", "null", text), re.sub("(-?)Infinity", r'"\1inf"', text)):
        again = Problem.from_dict(json.loads(strict))
        for section in filter(None, (field.name for field in dataclasses.fields(read)[1:])):
            np.testing.assert_equal(*(getattr(p, section) and vars(getattr(p, section)) for p in (again, read)))


def test_sections_of_one_problem_make_another():
    read = problem(plant=CONTINUOUS, disturbance={"w_min": 0, "w_max": 1})
    other = dataclasses.replace(read, controller={"horizon": 3})
    assert_array_equal(other.plant.A, read.plant.A)
    assert (other.controller.horizon, other.disturbance.center.tolist()) == (3, [0.5, 0.5])


def test_changed_drops_what_ceases_to_apply():
    read = problem(plant=CONTINUOUS, disturbance={"w_max": 1}, tightening={"method": "lmi", "mu": 0.9, "close": False})
    assert changed(read, tightening={"method": "optimal"}).to_dict()["tightening"] == {"method": "optimal"}
    assert changed(read, tightening={"rho": 0.5}).tightening.mu == 0.9
    assert changed(read, disturbance={"H": [1, 2]}).disturbance.H.tolist() == [[1], [2]]
    assert changed(read, disturbance={"w_min": 0}).disturbance.center.tolist() == [0.5, 0.5]
    assert changed(read, disturbance=None).disturbance is None
    assert_allclose(changed(read, plant={"dt": 2}).plant.B, [[2], [2]])


REFUSED = [
    ({"plant": None}, "plant: this section is missing"),
    ({"plant": {"B": None}}, "plant.B: this key is missing"),
    ({"solver": "fast"}, "solver: it must be a table of keys"),
    ({"disturbances": {}}, "unknown key 'disturbances'. Did you mean 'disturbance'"),
    ({"constraints": {"xmax": 1}}, "constraints: unknown key 'xmax'. Did you mean 'x_max'"),
    ({"plant": {"Ts": 1}}, "Did you mean 'dt'"),
    ({"plant": {"horizon": 1}}, r"It belongs in \[controller\]"),
    ({"controller": {"outputs": ["h"]}}, r"It belongs in \[plant\]"),
    ({"controller": {"terminal": "elipsoid"}}, "controller.terminal: .*Did you mean 'ellipsoid'"),
    ({"controller": {"horizon": 1}}, "controller.horizon: it must be greater than or equal to 2, not 1"),
    ({"controller": {"horizon": 2.5}}, "controller.horizon: it must be a valid integer, not 2.5"),
    ({"controller": {"horizon": True}}, "controller.horizon: it must be a number, not true"),
    ({"controller": {"horizon": 10**9}}, "controller.horizon: .*limit of 5,000"),
    ({"controller": {"control_horizon": 11}}, "11 is beyond the horizon, 10"),
    ({"controller": {"terminal_weight": 2}}, 'terminal_weight: it applies only to terminal = "none"'),
    ({"tightening": {"lambda": 0.5}}, 'tightening.lambda: it applies only to method = "lmi", not "optimal"'),
    ({"tightening": {"method": "lmi", "R": 1}}, 'tightening.R: it applies only to method = "lqr"'),
    ({"tightening": {"method": "lmi", "rho": 1.5}}, "tightening.rho: it must be less than or equal to 1"),
    ({"tightening": {"K": [1, 1]}}, 'tightening.K: it applies only to method = "gain"'),
    ({"tightening": {"method": "gain"}}, "tightening.K: this key is missing"),
    ({"tightening": {"close": False}}, "always closed"),
    ({"solver": {"tolerance": np.nan}}, "solver.tolerance: it must be a finite number"),
    ({"plant": {"A": [[1, 2, 3], [4, 5, 6]]}}, "plant.A: it must be square.*2 by 3"),
    ({"plant": {"A": [[1, 2], [3]]}}, "plant.A: row 2 has 1 entries, but row 1 has 2"),
    ({"plant": {"A": [[1, 2], [3, np.inf]]}}, "plant.A: row 2, column 2 is inf"),
    ({"plant": {"A": [[1, 2], [3, 1e200]]}}, "beyond the limit of 1e\\+30"),
    ({"plant": {"A": [[1, True], [3, 4]]}}, "row 1, column 2: True is not a real number"),
    ({"plant": {"A": [[1, None], [3, 4]]}}, "None is not a real number"),
    ({"plant": {"A": [[[1]]]}}, "nested more than two deep"),
    ({"plant": {"A": np.ma.masked_equal(A, 0)}}, "masked"),
    ({"plant": {"A": np.eye(3), "B": np.ones((2, 3)), "states": None}}, "plant.B: .*2 by 3. It looks transposed"),
    ({"plant": {"A": np.eye(501)}}, "501 states are more than the limit of 500"),
    ({"plant": {"B": np.ones((2, 501))}}, "501 inputs are more than the limit of 500"),
    ({"disturbance": {"H": np.ones((2, 2001))}}, "2,001 generators are more than the limit"),
    ({"constraints": {"Ax": np.ones((2001, 2)), "bx": 1}}, "2,001 rows are more than the limit"),
    ({"plant": {"dt": 0}}, "plant.dt: 0 marks a continuous-time model"),
    ({"plant": {"dt": -1}}, "plant.dt: the sample time must be positive"),
    ({"plant": {"continuous": True}}, "needs the sample time"),
    ({"plant": {"continuous": True, "dt": 1000}}, "plant.dt: in 1000 s the model grows beyond"),
    ({"plant": {"states": ["h"]}}, "plant.states: it lists 1 name, but A has 2 rows"),
    ({"plant": {"states": ["h", "h "]}}, "'h' appears 2 times"),
    ({"plant": {"inputs": ["h"]}}, "'h' names both an input and a state"),
    ({"plant": {"states": ["h", "\theta_\b"]}}, "control character"),
    ({"constraints": None}, "there are no limits"),
    (
        {"constraints": {"x_max": [1]}},
        r"x_max: it must be one number, or a list of 2 \(for h, T\), but it is a list of 1",
    ),
    ({"constraints": {"x_max": [1, np.nan]}}, "the entry for T is nan"),
    ({"constraints": {"x_min": [0, 5], "x_max": 4}}, "x_min: for T it is 5, which is above x_max, 4"),
    ({"constraints": {"u_min": 2}}, "u_min: for F it is 2, which leaves no room"),
    ({"constraints": {"x_min": [0, np.inf]}}, "for T it is inf.*write -inf"),
    ({"constraints": {"Ax": [1, 1]}}, "needs both of its keys"),
    ({"constraints": {"Ax": np.eye(2), "bx": [1, 2, 3]}}, "constraints.bx: .*list of 2"),
    ({"constraints": {"Ax": [0, 0], "bx": 1}}, "row 1 is all zeros"),
    ({"constraints": {"Au": 1, "bu": -2}}, "contradict each other.*: row 1, u_min of F"),
    ({"disturbance": {}}, "for nominal MPC, remove the whole section"),
    ({"disturbance": {"w_max": [1, -2]}}, "is -2 for T"),
    ({"disturbance": {"w_max": 1, "w_min": [2, 0]}}, "for h it is 2, which is above w_max"),
    ({"disturbance": {"w_max": 1, "H": [1, 1]}}, "either a zonotope"),
    ({"disturbance": {"w_max": np.inf}}, "not a finite number"),
    ({"controller": {"Q": [1, -1]}}, "controller.Q: .*the weight of T is -1"),
    ({"controller": {"R": 0}}, "controller.R: it must be positive definite.*weight of F is 0"),
    ({"controller": {"Q": [[1e8, 1e-3], [0, 1e-8]]}}, r"symmetric, but has 0.001 for \(h, T\) and 0 for \(T, h\)"),
    ({"controller": {"Q": [[1e8, 1.1], [1.1, 1e-8]]}}, "cross term of h and T"),
    ({"controller": {"Q": [[1, 0.1], [0.1, 0]]}}, "cross term of h and T"),
]


@pytest.mark.parametrize(("sections", "message"), REFUSED, ids=[message[:40] for _, message in REFUSED])
def test_refused_with_the_key_and_the_cause(sections, message):
    with pytest.raises(SpecError, match=message):
        problem(**sections)


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_contradicting_rows_are_found_in_any_units(unit):
    def limits(bound):
        return problem(constraints={"x_min": [unit, 320], "Ax": [[0, 1], [1 / unit, 1]], "bx": [400, bound]})

    assert limits(321.01).constraints.bx[1] == 321.01
    with pytest.raises(SpecError, match=r": row 2, x_min of h, x_min of T\.$"):
        limits(320.99)


def test_a_semidefinite_weight_is_fine_for_q_only():
    C = np.array([[1e-4, 3e4]]) / 7
    assert_allclose(problem(controller={"Q": C.T @ C}).controller.Q, C.T @ C)
    with pytest.raises(SpecError, match="a combination of u1, u2 has no cost"):
        problem(plant={"B": np.eye(2), "inputs": None}, controller={"R": C.T @ C})


def test_the_remedy_for_an_indefinite_weight_works():
    Q = np.array([[1, -0.9, -0.9], [-0.9, 1, -0.9], [-0.9, -0.9, 1]])
    plant = {"A": np.eye(3), "B": np.ones(3), "states": None}
    with pytest.raises(SpecError, match="negative cost") as refusal:
        problem(plant=plant, controller={"Q": Q})
    Q += np.eye(3) * float(re.search(r"by (\S+)%", str(refusal.value))[1]) / 100
    assert np.linalg.eigvalsh(problem(plant=plant, controller={"Q": Q}).controller.Q).min() > 0


def test_the_limits_leave_room_for_real_use():
    def sized(n, m, horizon):
        return Problem(
            **overridden(MINIMAL, plant={"A": np.eye(n), "B": np.ones((n, m))}, controller={"horizon": horizon})
        )

    assert sized(120, 60, 3000).controller.horizon == 3000
    with pytest.raises(SpecError, match="with 500 states and 500 inputs the limit is 200"):
        sized(500, 500, 201)


@pytest.mark.parametrize(
    "name", ["my tank", "2tanks", "../up", "a__b", "_a", "a_", "-o", "int", "NUL", "stdint", "é" * 50]
)
def test_a_bad_name_is_refused_with_one_that_works(name):
    with pytest.raises(SpecError, match="^name: ") as refusal:
        problem(name=name)
    suggestion = re.search(r'Try name = "(.*)"', str(refusal.value))[1]
    assert problem(name=suggestion).name == suggestion


def test_signal_names_are_any_text():
    names = ("*/ <b>T</b> [°C] ??/", "=$\\theta$, {x} %s")
    assert problem(plant={"states": list(names)}).plant.states == names
