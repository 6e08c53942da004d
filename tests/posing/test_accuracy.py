"""A quick part of accuracy.py, and the LQR in closed form."""

import numpy as np
import pytest

import tubegen
from posing import accuracy
from posing.specs import trolley
from posing.user_mpc import cost_to_go
from support.designs import designed

CASES = list(accuracy.cases(0, 40))


@pytest.mark.parametrize("case", [*CASES[:9], *CASES[37:]], ids=lambda case: case[0])
def test_the_inputs_are_those_of_a_model_in_the_users_terms(case):
    errors = accuracy.errors(designed(case[1]))
    assert len(errors) >= 8
    assert errors.max() <= accuracy.TOLERANCE


def test_the_comparison_notices_a_feature_that_is_left_out(monkeypatch):
    design = designed(CASES[3][1])
    assert design.problem.controller.R_du is not None
    without = designed(CASES[3][1] | {"controller": CASES[3][1]["controller"] | {"R_du": 1e-9, "R": 10}})
    monkeypatch.setattr(tubegen, "Controller", lambda _, made=tubegen.Controller: made(without))
    assert accuracy.errors(design).max() > 10 * accuracy.TOLERANCE


def test_within_the_limits_the_step_weight_gives_the_lqr_of_the_velocity_form():
    design = designed(trolley(controller={"Q": None, "Qy": 4, "R": 0, "R_du": 0.3, "tracking": False}))
    A, B = design.problem.plant.A, design.problem.plant.B
    P, _ = cost_to_go(design.problem)
    A, B = np.block([[A, B], [np.zeros((1, 2)), 1]]), np.vstack([B, [1.0]])
    state = np.array([0.05, -0.02, 0.1])
    controller = tubegen.Controller(design)
    controller.start(state[:2], state[2:])
    step = -np.linalg.solve(0.3 + B.T @ P @ B, B.T @ P @ A @ state)
    assert controller.step(state[:2]).u == pytest.approx(0.1 + step, abs=1e-6)
