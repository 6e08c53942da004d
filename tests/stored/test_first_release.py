"""The first release's folders: their own C, their IDs, the faults that apply to each, and what they cannot do."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import pytest

import tubegen
from support.command_line import run
from tubegen.boards.identity import identify
from tubegen.codegen.interface import default_budget
from tubegen.codegen.sources import controller_sources
from tubegen.model.rounding import without_margins
from tubegen.stored.faults import known_faults
from tubegen.verify import verify

pytestmark = pytest.mark.filterwarnings("ignore:A known fault")

IN_ALL_C = {"-fno-honor-nans", "recovery"}
GAIN, RANGES, SET_POINT = "rounding under the terminal gain", "assumed ranges", "changes of the set-point"
# Those of the folder, and those that are left when its C is made again.
FAULTS = {
    "admm": ({GAIN, "-fsingle-precision-constant"}, {GAIN}),
    "comparison": (set(), set()),
    "gain": (set(), set()),  # it assumes ranges, but makes no exact claim
    "lmi": ({GAIN, SET_POINT}, {GAIN}),
    "masses": ({RANGES}, {RANGES}),
    "motor": ({SET_POINT}, set()),
    "nominal": (set(), set()),
    "tank": ({RANGES}, {RANGES, "margins of the input rows"}),
}


def opened(path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        design = tubegen.load_design(path)
    return design, {re.match(r"A known fault in .*?: (.*?)\. ", str(each.message))[1] for each in caught}


@pytest.mark.parametrize("name", FAULTS)
def test_it_keeps_its_id_and_warns_only_of_what_applies(old, no_designing, name):
    folder = old(name)
    (own, of_folder), (alone, of_design) = opened(folder), opened(folder / "design.json")
    assert (of_folder, of_design) == (FAULTS[name][0] | IN_ALL_C, FAULTS[name][1])
    sources = controller_sources(own)
    assert all(next(folder.rglob(file)).read_text(encoding="utf-8") == text for file, text in sources.items())
    assert f"_DESIGN_ID 0x{identify(alone):08X}u" in sources[f"{own.problem.name}.h"]


def test_old_c_exceeds_an_input_row_only_where_nothing_is_set_aside(old):
    tank = tubegen.load_design(old("tank"))
    nominal = replace(tank._scaled, allowance=without_margins(tank._scaled.allowance))
    names = {fault.name for fault in known_faults(replace(tank, guarantee="none", _scaled=nominal))}
    assert names == {"input rows"} | IN_ALL_C


@pytest.mark.slow
def test_what_its_c_lacks_is_an_error_and_new_c_has_it(old):
    folder = old("motor")
    own = tubegen.load_design(folder)
    controller = tubegen.Controller(own)
    for verb, arguments in (("start", [[0, 0]]), ("set_target", [[0, 100]]), ("disturbance_ratio", [])):
        with pytest.raises(tubegen.SpecError, match=f"has no motor_{verb}: an earlier release.*design.json"):
            getattr(controller, verb)(*arguments)
    assert default_budget(own) == 84 and not tubegen.simulate(own, steps=30, disturbance="worst").crossings

    tubegen.generate(tubegen.load_design(folder / "design.json"), "renewed")
    renewed, faults = opened("renewed")
    assert identify(renewed) == 0x17554176 and not faults and tubegen.Controller(renewed).start([0, 0]) == 0


@pytest.mark.slow
def test_the_commands_do_not_claim_more_than_it_has(old):
    folder = old("tank")
    outcome = run("design", folder)
    assert outcome.status == 0 and "Warning: A known fault in tank: recovery." in outcome.err
    assert "exact, but for the known faults" in outcome.out and "this C does not check" in outcome.out
    assert "NO_PLAN" not in outcome.out
    assert run("simulate", folder, "--json").data["disturbance_ratio"] is None
    assert "known fault in tank: assumed ranges" in run("verify", folder).err

    outcome = run("generate", folder, "-o", "copy", "--json")
    assert "recovery" in [fault["name"] for fault in outcome.data["stored"]["faults"]]
    assert "**assumed ranges.**" in Path("copy/README.md").read_text(encoding="utf-8") and verify("copy").passed
