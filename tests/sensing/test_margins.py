"""The joint margins against linear programs over the real loop, and the guarantee's campaign in small."""

import numpy as np
import pytest
from scipy.optimize import linprog

import tubegen
from guarantee import sensed_campaign, sensed_trials
from sensing.specs import double_integrator, loop, motor, run, started
from support.designs import designed
from support.sensed import sensed_cases
from tubegen.estimator.supports import load_supports
from tubegen.model import joint_tube
from tubegen.verify.impulses import largest_from_load


def worst_load(on_loads, rate):
    changes = np.diff(np.eye(len(on_loads)), axis=0)
    return -linprog(-on_loads, np.vstack([changes, -changes]), np.full(2 * len(changes), rate), bounds=(-1, 1)).fun


@pytest.mark.parametrize("rate", [0.0, 0.01, 0.13, 0.9, 2.0])
def test_the_bound_for_a_load_is_that_of_a_linear_program(rate):
    rng, lags = np.random.default_rng(0), np.arange(80)
    for last in (0.0, 0.7, -2.0):
        h = last + 0.9**lags * (np.cos(rng.uniform(0, 1) * lags) * rng.normal() - last + 0.2 * rng.normal(size=80))
        exact = worst_load(np.diff(h, prepend=0, append=last), rate)
        assert largest_from_load(np.append(h, last), rate) == pytest.approx(exact, abs=1e-9)
        assert load_supports(h[:, None], np.array([last]), np.array([rate])) == pytest.approx([exact], abs=1e-9)
        # Among many sequences it has fewer levels, which costs little on the smooth ones of a linear system.
        smooth = last + 0.9**lags * (2 * np.cos(0.3 * lags) - last)
        for course, excess in ((h, np.inf), (smooth, 0.05)):
            exact = worst_load(np.diff(course, prepend=0, append=last), rate)
            found = load_supports(np.tile(course[:, None], 3000), np.full(3000, last), np.array([rate]))[0]
            assert exact - 1e-9 <= found <= exact + excess * (exact + 1e-8)


def deviation(design, stage, near, sources):
    """(u, x) of the true plant less a plan's, when the real estimator runs and the plan follows its response.

    `sources` has a row for each step: W's weights, the loads, and the noise. The plan is made `stage` steps and the
    delay before their end. Until then the input only follows the loads' estimate.
    """
    model, response = design._scaled.model, design._scaled.response
    sensing, n, delay = model.estimator.sensing, model.n, model.memory.delay
    E, (S_u, S_x) = sensing.A[:n, n:], np.split(sensing.shift, [model.m])
    of_w, loads, noise = np.split(sources, np.cumsum([sensing.W.H.shape[1], E.shape[1]]), axis=1)
    made, x = len(sources) - 1 - stage - delay, S_x @ loads[0]
    guess, sent, pushes, expected = np.concatenate([x, loads[0]]), [S_u @ loads[0]] * delay, [], None
    for k in range(len(sources)):
        x = x + sensing.W.H @ of_w[k]
        guess = guess + model.estimator.gain @ (
            sensing.C @ (np.concatenate([x, loads[k]]) - guess) + sensing.noise * noise[k]
        )
        ahead = guess[:n]
        for u in sent:
            ahead = model.A @ ahead + model.B @ u + E @ guess[n:]
        start = ahead - S_x @ guess[n:]
        if k == made:
            first_shift, plan = sensing.shift @ guess[n:], np.linalg.matrix_power(model.A, stage) @ start
        pushes += [start - expected] if made < k <= made + stage else []
        planned = sum((response.inputs[j] @ w for j, w in enumerate(pushes[::-1])), np.zeros(model.m))
        sent, expected = [*sent, planned + S_u @ guess[n:]], model.A @ start + model.B @ planned
        if k == len(sources) - 1:
            return np.concatenate([sent[0], x - plan]) - near * first_shift
        acting = sent.pop(0)
        x, guess = (
            model.A @ x + model.B @ acting + E @ loads[k],
            sensing.A @ guess + np.pad(model.B @ acting, (0, E.shape[1])),
        )


@pytest.mark.parametrize(("name", "past"), [("double_integrator", 16), ("loaded_motor", 70), ("buck", 25)])
@pytest.mark.parametrize(("stage", "near"), [(0, False), (1, True), (4, True), (9, False)])
def test_a_margin_is_what_the_real_loop_can_reach(name, past, stage, near):
    design = loop(name)
    model, sensing = design._scaled.model, design._scaled.model.estimator.sensing
    generators, loads = sensing.W.H.shape[1], len(sensing.rate)
    shape = (past + stage + 1, generators + loads + len(sensing.noise))
    units = np.eye(shape[0] * shape[1]).reshape(-1, *shape)
    effects = np.array([deviation(design, stage, near, unit) for unit in units]).reshape(*shape, -1)
    reached = np.abs(np.delete(effects, slice(generators, generators + loads), axis=1)).sum(axis=(0, 1))
    for j in range(loads):
        reached += [worst_load(course, sensing.rate[j]) for course in effects[:, generators + j].T]
    margins = joint_tube.margins(model, design._scaled.response, near)[1, stage]
    assert np.all(reached <= margins + 1e-12) and np.all(margins <= 1.05 * reached + 1e-12)


def test_bounding_the_error_and_the_innovations_apart_would_take_far_more():
    scaled = loop("double_integrator")._scaled
    model, moves = scaled.model, scaled.response.states[:-1]
    apart = model.estimator.error_bound + np.abs(moves @ model.H).sum(axis=(0, 2))
    assert np.all(joint_tube.margins(model, scaled.response)[1, -1, 1:] < 0.65 * apart)


def test_a_load_that_may_jump_costs_little_more_than_counting_it_in_w_and_leaves_no_offset():
    jumping = designed(motor(loads={"rate": None}, scenario={"changes": None}))
    E = jumping.problem.plant.E
    W = {"H": np.c_[motor()["disturbance"]["H"], 0.08 * E]}
    in_w = designed(motor(plant={"E": None, "loads": None}, loads=None, disturbance=W, scenario={"changes": None}))
    assert 6 - jumping.x_max[-1, 0] < 1.25 * (6 - in_w.x_max[-1, 0])
    controller = tubegen.Controller(jumping)
    plant = started(controller, jumping.problem, d=[-0.08])
    for load in (0.08, -0.05):
        plant.d = np.array([load])
        assert run(plant, controller, 300).max() <= tubegen.Status.SAFE and plant.x[1] == pytest.approx(250, abs=1e-3)
    assert not sensed_trials.try_design(jumping, controller, starts=2, steps=80).failures


def test_a_measured_load_takes_less_room_than_an_unknown_one():
    measured = designed(motor(loads={"measured": True}))
    assert 6 - measured.x_max[-1, 0] < 0.85 * (6 - loop("loaded_motor").x_max[-1, 0])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["lqr", "lmi"])
def test_the_other_tightenings_hold_too(method):
    design = designed(double_integrator(tightening={"method": method}, disturbance={"w_max": 0.05}))
    tally = sensed_trials.try_design(design, tubegen.Controller(design), starts=2, steps=50)
    assert tally.steps > 500 and not tally.failures


@pytest.mark.slow
@pytest.mark.parametrize("index", [1, 2, 4, 7, 12])
def test_the_guarantee_holds_on_random_plants(index):
    design = tubegen.design(list(sensed_cases(0, index + 1))[index][1]())
    tally = sensed_trials.try_design(design, tubegen.Controller(design), starts=2, steps=60)
    assert not tally.failures and tally.steps > 700 and tally.returns > 0


def test_the_command_passes_and_fails_with_60_percent_of_the_margins(capsys):
    arguments = ["--only", "example buck", "--plants", "0", "--starts", "3", "--steps", "100"]
    assert sensed_campaign.main(arguments) == 0
    assert sensed_campaign.main([*arguments, "--margins", "0.6"]) == 1
    crossed = [line.split()[-4] for line in capsys.readouterr().out.splitlines() if line.startswith("all 1 ")]
    assert crossed[0] == "0" != crossed[1]
