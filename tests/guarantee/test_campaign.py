"""A quick part of campaign.py, and proof that it notices a wrong tightening."""

import json
import platform
from contextlib import closing
from dataclasses import replace

import pytest

import tubegen
from guarantee import campaign, cases, trials
from support.designs import designed
from support.plants import chisci, example
from support.posed import FEATURES
from tubegen.model import tube
from tubegen.runners.emulated import EmulatedController

QUICK = [
    (11, "equality", False, True, None, "auto", "lqr"),
    (12, "equality", True, False, None, "admm", "optimal"),
    (13, "equality", True, True, None, "auto", "lmi"),
    (14, "polytope", False, False, 6, "admm", "gain"),
    (15, "polytope", True, True, None, "auto", "optimal"),
    (16, "ellipsoid", False, True, None, "admm", "optimal"),
    (17, "ellipsoid", True, False, 6, "auto", "optimal"),
]


def assert_held(tally):
    assert (tally.no_plan, tally.crossed, tally.over_budget) == (0, 0, 0), tally.failures[0]
    assert tally.safe > 0, "no step relied on the safe plan"


@pytest.mark.parametrize("case", QUICK, ids=lambda case: "-".join(map(str, case)))
def test_the_guarantee_holds_on_random_plants(case):
    design = tubegen.design(cases.random_case(*case)[1])
    assert design.guarantee == "exact"
    assert_held(trials.try_design(design, tubegen.Controller(design), starts=4, steps=40))


@pytest.mark.parametrize(
    ("seed", "features", "shape"),
    [
        (21, FEATURES, {"terminal": "polytope", "rows": True}),
        (22, ("feedthrough", "step_limits", "delay"), {"terminal": "equality", "tracking": False}),
        (23, ("outputs", "step_weight", "delays", "preview"), {"terminal": "ellipsoid"}),
    ],
)
def test_it_holds_with_outputs_steps_delay_soft_limits_and_preview(seed, features, shape):
    design = tubegen.design(cases.posed_case(seed, features, **shape)[1])
    controller = tubegen.Controller(design)
    assert_held(trials.try_inputs(design, controller) + trials.try_design(design, controller, starts=3, steps=40))


def test_it_fails_without_the_margin_for_the_delay():
    design = designed(example("motor", plant={"delay": 3}, scenario={"x0": [0, 300], "u0": 13.6}))
    scaled, (down, up) = design._scaled, tube.pending_margins(design._scaled.model, design._scaled.allowance)[:, -1]
    spoiled = replace(design, _scaled=replace(scaled, lower=scaled.lower - 0.2 * down, upper=scaled.upper + 0.2 * up))
    for built, holds in ((design, True), (spoiled, False)):
        tally = trials.try_design(design, tubegen.Controller(built), starts=3, steps=40, budgets=(None,))
        assert (tally.crossed == 0) == holds


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64", "aarch64"), reason="needs -march=native")
def test_it_holds_with_fused_multiply_add():
    design = designed(example("pendulum"))
    assert_held(trials.try_design(design, trials.contracted_controller(design), starts=3, steps=60))


def test_it_holds_on_the_emulated_m4f():
    design = designed(chisci())
    with closing(EmulatedController(design, "cortex-m4f")) as runner:
        assert_held(trials.try_design(design, runner, starts=2, steps=25))


@pytest.mark.parametrize("fault", trials.FAULTS)
def test_a_wrong_tightening_fails_at_budget_0(fault):
    design = designed(chisci())
    runner = tubegen.Controller(trials.with_fault(design, fault))
    tally = trials.try_design(design, runner, starts=6, steps=30, budgets=(0,), disturbances=("worst",))
    assert tally.no_plan > 0
    assert tally.failures


@pytest.mark.parametrize("fault", ["late", "flipped"])
def test_too_little_tightening_crosses_a_limit_even_when_solved_exactly(fault):
    design = designed(example("motor"))
    runner = tubegen.Controller(trials.with_fault(design, fault))
    assert trials.try_design(design, runner, starts=3, steps=30, budgets=(None,)).crossed > 0


def test_the_command_reports_and_sets_its_exit_status(tmp_path, capsys):
    spec = chisci()
    lines = [
        f"{section}.{key} = {json.dumps(value)}"
        for section in spec.keys() - {"name"}
        for key, value in spec[section].items()
    ]
    (tmp_path / "mine.toml").write_text("\n".join(['name = "chisci"', *lines]), encoding="utf-8")
    arguments = [str(tmp_path), "--only", "mine", "--plants", "0", "--starts", "4", "--steps", "20"]

    assert campaign.main(arguments) == 0
    row = capsys.readouterr().out.splitlines()[1].split()
    assert (row[:2], row[3:6]) == (["mine.toml", "640"], ["0", "0", "0"])

    assert campaign.main([*arguments, "--fault", "late"]) == 1
    assert "FAILED" in capsys.readouterr().out
    assert campaign.main(["--only", "no such case", "--plants", "0"]) == 1
