"""The features in design.json, verify, the report, the firmware and the packaged example."""

import csv
import json
import re
import subprocess
from contextlib import closing

import numpy as np
import pytest

import tubegen
from posing.specs import cell, trolley
from support.designs import cart, designed
from support.tampering import change_document, change_table
from support.tools import require_tool
from support.variants import variant
from tubegen.boards.qemu import QemuController
from tubegen.codegen.sources import controller_sources
from tubegen.model.storage import from_document, to_document
from tubegen.report.page import report_html
from tubegen.report.review import review
from tubegen.report.text.design_text import design_html
from tubegen.runners.emulated import EmulatedController
from tubegen.simulation.experiment import plan_experiment
from tubegen.verify import verify

pytestmark = pytest.mark.slow

POSED = ["posed", "posed_equality", "posed_open", "posed_admm", "posed_travelling"]


@pytest.fixture(scope="module")
def design():
    """Every feature, on a plant that is easy to follow."""
    spec = trolley(
        name="plant",
        plant={"C": [[1, 0], [0, 1.5]], "D": [[0], [0.4]], "outputs": ["place", "strain"], "y_op": [0, 2], "delay": 2},
        constraints={"y_max": [np.inf, 3.5], "du_min": -0.4, "du_max": 0.3, "soft": ["speed"]},
        controller={"R_du": 0.5, "preview": True, "horizon": 12},
        scenario={"x0": [-1, 0], "u0": 0.2, "steps": 90, "changes": [{"step": 45, "y": {"place": 1.5}}]},
    )
    return designed(spec)


@pytest.mark.parametrize("name", POSED)
def test_a_stored_design_verifies_and_opens_whole(name, tmp_path):
    tubegen.generate(variant(name), tmp_path)
    assert [check for check in verify(tmp_path).checks if not check.passed] == []
    document = json.loads((tmp_path / "design.json").read_text(encoding="utf-8"))
    assert document["format"] == 2
    opened = tubegen.Design(**vars(from_document(document)))
    assert to_document(opened) == to_document(variant(name))
    start = {"x0": opened.x_ref + 0.1, "steps": 10}
    assert tubegen.simulate(opened, **start).inputs == pytest.approx(tubegen.simulate(variant(name), **start).inputs)


def test_a_spec_without_these_keys_is_stored_in_format_1_and_has_none_of_their_code():
    plain = designed(cart())
    assert to_document(plain)["format"] == 1
    code = "".join(controller_sources(plain).values())
    assert not re.search(r"c->sent|soft_|c->offsets|mixed_|pending_|step_m", code)


@pytest.mark.parametrize(
    ("path", "factor", "check"),
    [
        ("spec.plant.delay.0", 1.5, "model"),
        ("spec.plant.D.1.0", 1.01, "model"),
        ("spec.plant.y_op.1", 1.01, "model"),
        ("spec.constraints.du_max.0", 0.99, "model"),
        ("scaled.model.H.1.1", 0.9, "model"),
        ("scaled.model.R_du.0.0", 2.0, "terminal cost"),
        ("scaled.upper.0.1", 1.0001, "margins"),
        ("scaled.upper.3.4", 1.0001, "margins"),
        ("scaled.allowance.lag.1", 0.0, "rounding"),
        ("x_max.4.1", 1.01, "published limits"),
    ],
)
def test_verify_refutes_a_changed_design(design, tmp_path, path, factor, check):
    tubegen.generate(design, tmp_path)
    change_document(tmp_path, path, factor)
    assert check in [found.name for found in verify(tmp_path).checks if not found.passed]


@pytest.mark.parametrize(
    ("table", "index", "value"),
    [
        ("step_max", 0, "0.3001f"),
        ("step_min", 0, "-0.4f"),
        ("pending_upper", 1, "0.6666f"),
        ("soft_prices", 1, "1.0f"),
        ("mixed_state_rows", 2, "-0.4f"),
        ("memory_places", 0, "1u"),
        ("initial_input", 0, "0.0f"),
    ],
)
def test_verify_refutes_a_changed_table_even_with_a_new_digest(design, tmp_path, table, index, value):
    tubegen.generate(design, tmp_path)
    change_table(tmp_path, table, index, value)
    assert [table in check.detail for check in verify(tmp_path).checks if not check.passed] == [True]


def test_users_see_only_their_own_signals(design, tmp_path):
    assert (design.x_ref.shape, design.K_t.shape, design.P.shape, design.x_max.shape) == ((2,), (1, 2), (2, 2), (12, 2))
    controller = tubegen.Controller(design)
    controller.step([0, 0])
    assert controller.prediction()[0].shape == (13, 2)
    assert "#define PLANT_NX 2\n" in controller_sources(design)["plant.h"]
    run = tubegen.simulate(design)
    run.to_csv(tmp_path / "run.csv")
    header = next(csv.reader((tmp_path / "run.csv").read_text(encoding="utf-8").splitlines()))
    assert header[3:9] == ["place", "speed", "push", "strain", "w_place", "w_speed"]
    titles = [axes.get_title("left") or axes.get_title() for axes in run.plot().axes]
    assert titles[:5] == ["place", "speed", "strain", "push", "step of push"]
    text = design_html(design)
    assert "speed &lt;= 1.1 (soft)" in text and "step of push &gt;= -0.4" in text and "2 samples" in text
    assert not re.search(r"\bx3\b|memory", text)


def test_a_refusal_names_the_users_signals():
    with pytest.raises(tubegen.DesignError, match=r"the limit step of push [<>]= -?0\.0001 needs a margin") as refusal:
        designed(trolley(constraints={"du_min": -1e-4, "du_max": 1e-4}))
    assert "This gives a controller" in str(refusal.value)
    with pytest.raises(
        tubegen.DesignError, match=r"controller\.Qy puts no weight on the mode at 1 \(mostly place\)"
    ) as refusal:
        designed(trolley(plant={"outputs": ["speed"], "delay": [1]}, controller={"Q": None, "Qy": 1, "R_du": 1}))
    assert re.search(r"set controller\.Q = \[[^,]+, [^,]+\]", str(refusal.value))


def test_the_scenarios_changes_are_run_unless_others_are_given(design):
    assert tubegen.simulate(design).outputs[0, -1, 0] == pytest.approx(1.5, abs=0.03)
    assert tubegen.simulate(design, references={}).outputs[0, -1, 0] == pytest.approx(0, abs=0.03)
    assert tubegen.simulate(design, steps=30).outputs.shape == (1, 30, 2)


@pytest.mark.slow
@pytest.mark.parametrize("spec", [None, cell()], ids=["all", "cell"])
def test_the_report_shows_the_manoeuvre_with_its_cost(design, spec):
    design = design if spec is None else designed(spec)
    found = review(design, plan_experiment(design.problem, runs=3), "cortex-m4f")
    assert (found.failures, found.omitted) == ([], {})
    assert found.cost.timing is not None
    assert design.problem.plant.outputs[-1] in report_html(found)


@pytest.mark.parametrize(
    "place", [{"target": "cortex-m4f"}, pytest.param({"board": "mps2-an386"}, marks=pytest.mark.slow)]
)
def test_a_chip_runs_the_manoeuvre_as_the_host_does(design, place):
    if "board" in place:
        require_tool("qemu-system-arm")
    assert tubegen.simulate(design, **place).inputs == pytest.approx(tubegen.simulate(design).inputs, abs=2e-3)
    with closing(
        QemuController(design, place["board"]) if "board" in place else EmulatedController(design, place["target"])
    ) as chip:
        assert (chip.start([0, 0], [-1.0]), chip.start([0, 0]), chip.start(u=[np.nan])) == (0, 0, 3)
        assert chip.step([0, 0]).u == pytest.approx([-0.7], abs=0.01)
        assert (chip.start(u=[0.9]), chip.set_target([np.nan, 0]), chip.set_trajectory(np.zeros((50, 2)))) == (0, 4, 0)
        assert chip.step([0, 0]).u >= 0.5


def test_the_packaged_example_delays_its_plant(design, tmp_path):
    tubegen.generate(design, tmp_path, format="cmake")
    command = [
        require_tool("gcc"),
        "-std=c99",
        "-Wall",
        "-Werror",
        "-Isrc",
        "src/plant.c",
        "example/main.c",
        "-o",
        "loop",
    ]
    subprocess.run(command, cwd=tmp_path, check=True)
    printed = subprocess.run([tmp_path / "loop"], capture_output=True, text=True, check=True).stdout
    expected = tubegen.simulate(design, references={}, disturbance_scale=0).states[0, :-1, 0]
    assert [float(x) for x in re.findall(r"x0:(\S+)", printed)] == pytest.approx(expected, abs=1e-3)
