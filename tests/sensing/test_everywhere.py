"""Sensors and loads in design.json, verify, the summary, the report, the firmware and the packaged example."""

import csv
import json
import re
import subprocess
from contextlib import closing

import numpy as np
import pytest

import tubegen
from sensing.specs import loop, motor
from support.designs import cart, designed
from support.tampering import change_document, change_table
from support.tools import require_tool
from support.variants import VARIANTS, variant
from tubegen.boards.qemu import QemuController
from tubegen.codegen.sources import controller_sources
from tubegen.model.storage import from_document, to_document
from tubegen.report.page import report_html
from tubegen.report.review import review
from tubegen.report.text.design_text import design_html
from tubegen.report.text.summary import summarise
from tubegen.runners.emulated import EmulatedController
from tubegen.simulation.experiment import plan_experiment
from tubegen.verify import verify

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def design():
    """An unknown load and a measured one, and a sensor that sees the input."""
    plant = {"E": [[0, 100], [-40000, 0]], "loads": ["torque", "supply"], "d_op": [0, 24]}
    plant |= {"C": [[0, 1], [1, 0]], "D": [[0], [0.01]], "outputs": ["speed", "shunt"]}
    spec = motor(
        name="plant",
        plant=plant,
        sensors={"measured": ["shunt", "speed"]},
        loads={"d_min": [-0.05, 22], "d_max": [0.08, 27], "rate": [0.002, 0.5], "measured": [False, True]},
        reference={"y": {"speed": 250}},
        scenario={"steps": 90, "d0": [0.02, 23], "changes": [{"step": 40, "d": [0.08, 26]}]},
    )
    return designed(spec)


@pytest.mark.parametrize("name", [name for name in VARIANTS if name.startswith("sensed")])
def test_a_stored_design_verifies_and_opens_whole(name, tmp_path):
    tubegen.generate(variant(name), tmp_path)
    assert [check for check in verify(tmp_path).checks if not check.passed] == []
    document = json.loads((tmp_path / "design.json").read_text(encoding="utf-8"))
    opened = tubegen.Design(**vars(from_document(document)))
    assert document["format"] == 3 and to_document(opened) == to_document(variant(name))
    start = {"x0": opened.x_ref + 0.01, "steps": 10}
    assert tubegen.simulate(opened, **start).inputs == pytest.approx(tubegen.simulate(variant(name), **start).inputs)


def test_a_spec_without_these_sections_has_none_of_their_code():
    for spec in (cart(), cart(plant={"delay": 2}, constraints={"du_max": 0.5})):
        code = re.sub(r"/\*.*?\*/", "", "".join(controller_sources(designed(spec)).values()), flags=re.DOTALL)
        assert not re.search(r"estimat|innovation|doubt|SHIFTS|load_|near_upper|outer_upper|SETTLING|is_promised", code)


@pytest.mark.parametrize(
    ("path", "factor", "check"),
    [
        ("spec.sensors.noise.1", 1.05, "margins"),
        ("spec.sensors.noise.0", 1.05, "estimator"),
        ("spec.loads.rate.0", 1.1, "margins"),
        ("spec.loads.d_max.0", 1.01, "steady state"),
        ("spec.plant.E.1.0", 1.01, "estimator"),
        ("spec.plant.d_op.1", 1.001, "steady state"),
        ("scaled.estimator.gain.1.1", 9.0, "estimator"),
        ("scaled.estimator.shift.0.0", 1.01, "estimator"),
        ("scaled.estimator.innovation_radius.1", 0.95, "estimator"),
        ("scaled.estimator.blur.1", 0.1, "settling"),
        ("scaled.estimator.near.upper.5.1", 1.01, "margins"),
        ("scaled.estimator.watch.contraction", 0.99, "settling"),
        ("scaled.estimator.watch.first_doubt", 0.5, "settling"),
        ("scaled.estimator.watch.probation", 0, "settling"),
        ("scaled.estimator.watch.missed_doubt.0", 0.9, "settling"),
        ("scaled.estimator.watch.innovation_bound.0", 1.1, "estimator"),
        ("scaled.estimator.watch.load_bound.0", 0.9, "estimator"),
        ("scaled.model.H.1.1", 0.9, "estimator"),
        ("scaled.upper.20.1", 1.02, "margins"),
        ("x_max.2.0", 1.01, "published limits"),
    ],
)
def test_verify_refutes_a_changed_design(design, tmp_path, path, factor, check):
    tubegen.generate(design, tmp_path)
    change_document(tmp_path, path, factor)
    assert check in [found.name for found in verify(tmp_path).checks if not found.passed]


@pytest.mark.parametrize(
    ("table", "index", "value"),
    [
        ("estimator_gains", 1, "0.0f"),
        ("sensor_rows", 0, "1.0f"),
        ("sensor_input_rows", 0, "0.0f"),
        ("acted_places", 0, "1u"),
        ("readings_at_origin", 1, "251.0f"),
        ("innovation_bounds", 1, "9.0f"),
        ("load_shifts", 0, "0.0f"),
        ("load_middles", 1, "24.0f"),
        ("measured_loads", 0, "0u"),
        ("near_upper", 1, "0.999f"),
        ("pending_upper", 1, "0.999f"),
    ],
)
def test_verify_refutes_a_changed_table_even_with_a_new_digest(design, tmp_path, table, index, value):
    tubegen.generate(design, tmp_path)
    change_table(tmp_path, table, index, value)
    assert [table in check.detail for check in verify(tmp_path).checks if not check.passed] == [True]


def test_the_summary_says_what_each_limits_room_goes_to():
    def parts(design):
        (limit,) = (it for it in summarise(design).limits if (it.name, it.side) == ("current", "upper"))
        assert sum(limit.sources.values()) == pytest.approx(limit.margin) and min(limit.sources.values()) >= 0
        return limit.sources

    plain, better = parts(loop("loaded_motor")), parts(designed(motor(sensors={"noise": [0.05, 0.1]})))
    assert list(plain) == ["W", "noise of current", "noise of speed", "load torque", "delay", "reserve"]
    assert plain["load torque"] > 0.08 * 40000 / 1800 and plain["delay"] == pytest.approx(0.0822, abs=0.005)
    assert better["noise of speed"] < plain["noise of speed"] / 2
    assert "noise of speed" in design_html(loop("loaded_motor"))


def test_the_csv_and_the_plot_show_the_loads(design, tmp_path):
    run = tubegen.simulate(design)
    run.to_csv(tmp_path / "run.csv")
    rows = list(csv.DictReader((tmp_path / "run.csv").read_text(encoding="utf-8").splitlines()))
    errors = [float(row["measured_speed"]) - float(row["speed"]) for row in rows[:-1]]
    assert 0.9 < np.abs(errors).max() <= 1 and (rows[0]["supply"], rows[-2]["torque"]) == ("23.0", "0.08")
    assert "torque (load)" in [axes.get_title("left") or axes.get_title() for axes in run.plot().axes]


@pytest.mark.parametrize("name", [None, "balancer"])
def test_the_report_has_every_part(design, name):
    design = loop(name) if name else design
    found = review(design, plan_experiment(design.problem, runs=2, steps=90), "cortex-m4f")
    assert (found.failures, found.omitted) == ([], {}) and found.cost.timing is not None
    assert "room goes to" in report_html(found)


@pytest.mark.parametrize("place", [{"target": "cortex-m4f"}, {"board": "mps2-an386"}])
@pytest.mark.parametrize("name", [None, "balancer"])
def test_a_chip_closes_the_loop_as_the_host_does(design, place, name):
    if "board" in place:
        require_tool("qemu-system-arm")
    design = loop(name) if name else design
    for kind in ("uniform", "worst"):
        chip, host = (tubegen.simulate(design, disturbance=kind, steps=60, **where) for where in (place, {}))
        assert chip.inputs == pytest.approx(host.inputs, abs=0.02) and not chip.crossings
    with closing(
        QemuController(design, place["board"]) if "board" in place else EmulatedController(design, place["target"])
    ) as chip:
        x, d = design.x_ref + 0.01, design.problem.scenario.d0
        assert chip.start(x, None, d) == chip.start(u=design.u_ref, d=d) == 0
        assert chip.move_origin(2.0 * np.eye(len(x))[0]) == (0 if name else 4)
        assert chip.estimate()[0] == pytest.approx(x + 2.0 * np.eye(len(x))[0] * bool(name), abs=1e-4)
        if not name:
            assert chip.estimate()[1] == pytest.approx(d) and chip.set_load([0, np.nan]) == 3


def test_the_packaged_example_reads_its_sensors_and_loads(design, tmp_path):
    tubegen.generate(design, tmp_path, format="cmake")
    flags = ["-std=c99", "-Wall", "-Werror", "-Isrc", "src/plant.c", "example/main.c", "-o", "loop"]
    subprocess.run([require_tool("gcc"), *flags], cwd=tmp_path, check=True)
    printed = subprocess.run([tmp_path / "loop"], capture_output=True, text=True, check=True).stdout
    rest = tubegen.simulate(design, references={}, disturbance_scale=0)
    shunt = rest.states[0, -1, 0] + 0.01 * rest.inputs[0, -1, 0]
    assert float(re.findall(r"measured0:(\S+)", printed)[-1]) == pytest.approx(shunt, abs=0.01)
    assert printed.startswith("status:5") and "status:0" in printed.splitlines()[-1]
