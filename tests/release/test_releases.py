"""What users wrote and stored with each release, against the present code. Each folder here is one release."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import tubegen
from release import uses
from support.command_line import run
from tubegen.model.storage import from_document, to_document

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/recorded"))
SPECS = [spec for release in RELEASES for spec in uses.specs(release).values()]
FOLDERS = [folder for release in RELEASES for folder in sorted((release / "generated").iterdir())]

ACCURACY = 1e-3  # of a value, or of half an input's range: what the solver promises in float32
# A later release may be faster, smaller or better worded, so these keep their form and not their value.
FREE = {"iterations", "seconds", "instructions", "cost", "flash_bytes", "ram_bytes", "design_id", "checks"}
FREE |= {"meaning", "assumptions", "notes"}
MAY_GROW = {"files", "flags", "columns"}

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
each_folder = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: f"{folder.parents[1].name}-{folder.name}")


def recorded(release, name):
    return json.loads((release / "recorded" / f"{name}.json").read_text(encoding="utf-8"))


def differences(old, new, where="", free=False):
    """What `new` lacks or has changed. It may have more keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key not in new:
                yield f"{where}/{key} is gone"
            elif key in MAY_GROW and isinstance(value, list):
                yield from (f"{where}/{key} lacks {item}" for item in value if item not in new[key] and not free)
            else:
                yield from differences(value, new[key], f"{where}/{key}", free or key in FREE)
    elif isinstance(old, list) and isinstance(new, list) and (free or len(old) == len(new)):
        for index, pair in enumerate(zip(old, new, strict=False)):
            yield from differences(*pair, f"{where}[{index}]", free)
    else:
        same = pytest.approx(old, rel=ACCURACY, abs=1e-4) if isinstance(old, float) else old
        if type(old) is not type(new) or (not free and new != same):
            yield f"{where} was {old!r} and is {new!r}"


def assert_same_inputs(design, steps):
    """From the recorded states, so that one difference does not hide or cause the next."""
    controller, limits = tubegen.Controller(design), design.problem.constraints
    for k, old in enumerate(steps):
        if "set_point" in old:
            assert controller.set_reference(*old["set_point"]) == 0
        step = controller.step(old["x"])
        assert step.status.name == old["status"], f"step {k}"
        assert np.all(np.abs(step.u - old["u"]) <= ACCURACY * (limits.u_max - limits.u_min) / 2), f"step {k}"


def test_the_comparison_notices_each_kind_of_break():
    old = {"a": [1.0, 2.0], "status": 0, "files": ["x.c"], "cost": {"bytes": 8}}
    assert not list(differences(old, old | {"b": 1, "files": ["w.c", "x.c"], "cost": {"bytes": 4}}))
    for change in ({"a": [1.0, 2.01]}, {"a": [1.0]}, {"status": 2}, {"files": []}, {"cost": {}}, {"cost": None}):
        assert list(differences(old, old | change)), change
    assert RELEASES and SPECS and FOLDERS


@pytest.mark.parametrize("spec", SPECS, ids=lambda spec: f"{spec.parents[1].name}-{spec.name}")
def test_a_spec_gives_the_same_inputs(spec):
    assert_same_inputs(uses.designed(spec), recorded(spec.parents[1], f"loops/{spec.stem}"))


@each_folder
def test_a_stored_design_opens_whole_and_gives_the_same_inputs(folder):
    stored = json.loads((folder / "design.json").read_text(encoding="utf-8"))
    design = from_document(stored)
    del stored["generated"]
    assert not list(differences(stored, to_document(design)))
    assert_same_inputs(design, recorded(folder.parents[1], f"loops/{folder.name}"))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:A known fault")
@each_folder
def test_a_generated_folder_runs_as_its_own_c(folder):
    assert_same_inputs(tubegen.load_design(folder), recorded(folder.parents[1], f"loops/{folder.name}"))


@each_folder
def test_a_generated_folder_verifies_and_can_be_generated_again(folder, tmp_path):
    outcome = run("verify", folder, "--json")
    assert outcome.status == 0 and outcome.data["passed"], outcome.out

    copy = shutil.copytree(folder, tmp_path / "copy")
    markers = {"CMakeLists.txt": "cmake", "library.properties": "arduino", "library.json": "platformio"}
    format = next((format for file, format in markers.items() if (folder / file).exists()), "c")
    tubegen.generate(uses.designed(uses.specs(folder.parents[1])[folder.name]), copy, format)
    assert {path.relative_to(folder) for path in folder.rglob("*")} <= {p.relative_to(copy) for p in copy.rglob("*")}
    assert not list(copy.rglob("*.edited-*")) and run("verify", copy).status == 0


@each_release
def test_the_c_program(release, tmp_path):
    for name in ("motor", "admm"):
        tubegen.generate(uses.designed(uses.specs(release)[name]), tmp_path / name)
    seen = uses.run_program(release, [tmp_path / "motor", tmp_path / "admm"], tmp_path)
    assert not list(differences(recorded(release, "program"), seen))


@each_release
def test_the_python_script(release, tmp_path):
    assert not list(differences(recorded(release, "script"), uses.run_script(release, tmp_path)))


@each_release
def test_the_commands_and_their_flags(release, tmp_path):
    assert not list(differences(recorded(release, "flags"), uses.flags()))
    assert not list(differences(recorded(release, "commands"), uses.run_commands(release, tmp_path)))
