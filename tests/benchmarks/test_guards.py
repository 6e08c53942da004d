"""Instruction counts and sizes repeat exactly, so they can be held against the peers'. Nothing here is timed."""

from functools import cache

import pytest

import tubegen
from benchmarks.cases import example_cases, seeded_disturbance
from benchmarks.chip import chip_cost
from benchmarks.exact import BAR, exact_run, seeded_starts
from benchmarks.growth import chain, long_horizon, measure_point
from tubegen.problem.problem import scenario_start

pytestmark = pytest.mark.usefixtures("arm_gcc")

CASES = {case.name: case for case in example_cases()}
# How many times fewer instructions than DAQP the mean and the worst step must take.
LEADS = {"chisci": (2, 1), "masses": (2, 1), "reactor": (5, 4), "reactor_limit": (5, 4)}
# DAQP has nothing for a step without a plan. On small plants the relaxed problem's code outweighs its larger tables.
FLASH_DEFICITS = {"chisci": 2048, "masses": 128}


@cache
def cost(name):
    case = CASES[name]
    design = tubegen.design(case.problem)
    return chip_cost(design, [exact_run(design, scenario_start(case.problem), case.disturbance)])


def peer(name, solver):
    (found,) = (each for each in CASES[name].recorded if each.solver == solver)
    return found


@pytest.mark.slow
@pytest.mark.parametrize("name", [*LEADS, "hover"])
def test_fits_a_small_chip_and_is_accurate(name):
    ours = cost(name)
    assert ours.flash_bytes <= 52 * 1024
    assert ours.ram_bytes <= 24 * 1024
    assert ours.stack_bytes <= 1024
    assert ours.input_error <= BAR
    assert ours.unsolved_steps == 0


@pytest.mark.parametrize("name", LEADS)
def test_takes_fewer_instructions_than_daqp_and_no_more_flash_but_for_the_recovery(name):
    ours, daqp, (mean, worst) = cost(name), peer(name, "daqp"), LEADS[name]
    assert mean * ours.mean_instructions <= daqp.mean_instructions
    assert worst * ours.worst_instructions <= daqp.worst_instructions
    assert ours.flash_bytes < daqp.flash_bytes + FLASH_DEFICITS.get(name, 0)


@pytest.mark.parametrize("name", LEADS)
def test_takes_fewer_instructions_than_spcies(name):
    ours, spcies = cost(name), peer(name, "spcies")
    assert 20 * ours.mean_instructions <= spcies.mean_instructions
    assert 3 * ours.worst_instructions <= spcies.worst_instructions


def test_other_starts_are_hard_and_are_solved():
    problem, seeds = CASES["masses"].problem, range(1, 4)
    design = tubegen.design(problem)
    starts = seeded_starts(design, seeds)
    runs = [
        exact_run(design, x0, seeded_disturbance(problem, seed)[:15]) for x0, seed in zip(starts, seeds, strict=True)
    ]
    ours = chip_cost(design, runs)
    assert len({tuple(x0) for x0 in starts}) == 3
    assert ours.worst_iterations > cost("masses").worst_iterations
    assert ours.unsolved_steps == 0
    assert ours.input_error <= BAR


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "admm"])
def test_ten_times_the_horizon_costs_at_most_twelve_times_per_iteration(method):
    short, long = (measure_point(long_horizon(horizon, method)).chip for horizon in (10, 100))
    assert short.instructions_per_iteration < long.instructions_per_iteration <= 12 * short.instructions_per_iteration
    assert max(short.input_error, long.input_error) <= BAR


def test_forty_states_are_solved():
    ours = measure_point(chain(40)).chip
    assert ours.worst_iterations > 0
    assert ours.unsolved_steps == 0
    assert ours.input_error <= BAR
