"""Commands and functions on a stored design: nothing is designed, the C is its own, and its files stay."""

import json
import pickle
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import tubegen
from support.command_line import run
from support.variants import variant
from tubegen.boards.identity import identify
from tubegen.codegen import sources
from tubegen.codegen.sources import controller_sources
from tubegen.explicit import law_table
from tubegen.explicit.leaves import Unsafe
from tubegen.verify import verify
from tubegen.verify.fingerprint import code_digest


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def write_spec(design, path):
    path.write_text(json.dumps(design.problem.to_dict()), encoding="utf-8")


def test_the_guard_notices_a_design(design, no_designing):
    with pytest.raises(pytest.fail.Exception, match="something was designed"):
        tubegen.design(design.problem)


@pytest.mark.parametrize("name", ["", pytest.param("design.json", marks=pytest.mark.slow)])
def test_commands_design_nothing(design, folder, no_designing, name):
    for command, *options in (["design"], ["generate", "-o", "new"], ["simulate"]):
        outcome = run(command, folder / name, *options, "--json")
        assert (outcome.status, outcome.err) == (0, "")
        stored = outcome.data["stored"]
        assert (stored["design_id"], stored["own_c"], stored["faults"]) == (identify(design), name != "design.json", [])
        if command == "design":
            assert outcome.data["x_max"] == design.x_max.tolist()
    assert verify("new").passed and identify(tubegen.load_design("new")) == identify(design)


@pytest.mark.slow
def test_a_start_without_a_plan_tries_no_remedy(folder, no_designing):
    outcome = run("simulate", folder, "--x0", "[9; 9]", "--steps", 2)
    assert outcome.status == 1 and "The nearest start inside is" in outcome.out + outcome.err


@pytest.mark.slow
def test_only_the_nominal_controller_is_designed_and_that_is_said(folder):
    outcome = run("simulate", folder, "--nominal")
    assert outcome.status == 0 and "nominal controller, which was designed now" in outcome.out


@pytest.mark.slow
@pytest.mark.parametrize("name", ["", "design.json"])
def test_the_functions_take_it(design, folder, no_designing, name):
    stored = pickle.loads(pickle.dumps(tubegen.load_design(str(folder / name))))
    assert isinstance(stored, tubegen.Design) and stored.problem == design.problem
    step, expected = (tubegen.Controller(each).step([-3.0, 1.0]) for each in (stored, design))
    assert step.status == expected.status == 0 and step.u == pytest.approx(expected.u, abs=1e-5)
    assert not tubegen.simulate(stored, disturbance="worst").crossings
    assert tubegen.domain(stored).contains([-3.0, 1.0]) and not tubegen.domain(stored).contains([9.0, 9.0])


def test_a_path_in_place_of_a_design_is_sent_to_load_design(folder):
    with pytest.raises(tubegen.SpecError, match="load_design"):
        tubegen.Controller(folder)


@pytest.mark.slow
@pytest.mark.parametrize("format", ["cmake", "arduino", "platformio"])
def test_another_layout_gets_the_same_c_and_opens_too(design, folder, monkeypatch, format):
    own = controller_sources(design)
    monkeypatch.setattr(sources, "_sources", lambda _: pytest.fail("the C was made again"))
    assert run("generate", folder, "-o", "new", "--format", format).status == 0
    assert all(Path("new/src", name).read_bytes() == (folder / name).read_bytes() for name in own)
    assert controller_sources(tubegen.load_design("new")) == own
    monkeypatch.chdir("new/src")
    assert controller_sources(tubegen.load_design("chisci.c")) == own


@pytest.mark.slow
def test_a_folder_runs_its_own_c_and_design_json_does_not(folder):
    """As if another version had written it."""
    code, document = folder / "chisci.c", folder / "design.json"
    text, count = re.subn(r"chisci_iterations\([^)]*\)\s*{", r"\g<0> return 4321u;", code.read_text(encoding="utf-8"))
    content = json.loads(document.read_bytes())
    content["generated"]["files"]["chisci.c"] = code_digest(text)
    code.write_text(text, encoding="utf-8")
    document.write_text(json.dumps(content), encoding="utf-8")
    assert count == 1 and np.all(tubegen.simulate(tubegen.load_design(folder)).iterations == 4321)
    assert np.all(tubegen.simulate(tubegen.load_design(document)).iterations < 4321)


@pytest.mark.slow
def test_the_current_folder_is_the_default(folder, no_designing, monkeypatch):
    monkeypatch.chdir(folder)
    assert run("simulate", "--json").data["stored"]["own_c"]


@pytest.mark.slow
def test_a_folder_with_a_spec_stands_for_the_spec_and_says_so(design, folder):
    write_spec(design, folder / "spec.json")
    shutil.copy(folder / "design.json", folder / "last_week.json")  # which is no second spec
    outcome = run("generate", folder, "-o", "new", "--json")
    assert outcome.status == 0 and "stored" not in outcome.data and "spec.json is designed anew" in outcome.err
    assert run("simulate", folder / "chisci.c", "--json").data["stored"]["own_c"]
    assert not run("simulate", folder / "last_week.json", "--json").data["stored"]["own_c"]


@pytest.mark.slow
def test_a_spec_may_be_called_design_json(design, folder):
    write_spec(design, Path("design.json"))
    outcome = run("generate", "design.json", "-o", "new", "--json")
    assert outcome.status == 0 and "stored" not in outcome.data


@pytest.mark.parametrize(
    "command",
    [
        "generate reviewed -o reviewed --format arduino",
        "generate reviewed/design.json -o absent/../reviewed",
        "simulate reviewed --csv reviewed/design.json",
        "simulate reviewed/design.json --csv reviewed/chisci_tables.h",
        "simulate reviewed --csv reviewed/README.md",
        pytest.param("build reviewed/design.json --target cortex-m4f -o reviewed", marks=pytest.mark.slow),
    ],
)
def test_no_output_replaces_it(folder, command):
    before = contents(Path())
    outcome = run(*command.split())
    assert outcome.status == 2 and "input" in outcome.err and contents(Path()) == before


@pytest.mark.slow
def test_nor_does_the_default_output_or_python(folder, monkeypatch):
    folder = folder.rename("chisci_mpc").absolute()
    before, stored = contents(folder), tubegen.load_design("chisci_mpc/design.json")
    assert run("generate", "chisci_mpc").status == 2
    monkeypatch.chdir(folder)
    with pytest.raises(tubegen.SpecError, match="Nothing was changed"):
        tubegen.generate(stored, ".", "cmake")
    assert contents(folder) == before


@pytest.mark.slow
@pytest.mark.parametrize(("name", "format"), [("posed", 2), ("sensed_axis", 3), ("travelling", 1), ("explicit", 1)])
def test_every_format_gives_the_same_loop(tmp_path, request, name, format):
    made = variant(name)
    tubegen.generate(made, tmp_path / "reviewed")
    document = json.loads((tmp_path / "reviewed" / "design.json").read_bytes())
    assert document["format"] == format
    # A tool that spells every number alike changes neither the ID nor the types in the C.
    floats = json.loads(json.dumps(document["scaled"]), parse_int=float)
    (tmp_path / "alone.json").write_text(json.dumps(document | {"scaled": floats}), encoding="utf-8")
    expected = tubegen.simulate(made, steps=20)
    request.getfixturevalue("no_designing")

    assert np.array_equal(
        tubegen.simulate(tubegen.load_design(tmp_path / "reviewed"), steps=20).inputs, expected.inputs
    )
    alone = tubegen.load_design(tmp_path / "alone.json")
    assert tubegen.simulate(alone, steps=20).inputs == pytest.approx(expected.inputs, abs=1e-3)
    tubegen.generate(alone, tmp_path / "renewed")
    assert verify(tmp_path / "renewed").passed and identify(alone) == identify(made)


@pytest.mark.slow
def test_a_folders_table_is_read_and_not_made_again(tmp_path, monkeypatch):
    tubegen.generate(variant("explicit"), tmp_path)
    made = run("design", tmp_path / "design.json", "--json").data["table"]

    def fail(*_):
        raise Unsafe

    monkeypatch.setattr(law_table, "_tabulated", fail)
    read = run("design", tmp_path, "--json").data["table"]
    assert read == made | {"regions": None, "safe_share": None, "recovery_error": None} and read["laws"] > 1
    outcome = run("simulate", tmp_path / "design.json")
    assert outcome.status == 1 and "could not be made again" in outcome.err and "generated folder" in outcome.err
