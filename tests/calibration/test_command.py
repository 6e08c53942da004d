import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

import tubegen
from calibration.machines import TILTED, Machine, varied, write_csv
from support.command_line import run

SPEC = """\
# A rod, leaning.
name = "tilted"

[plant]   # from the drawings
states = ["angle", "rate"]
inputs = ["push"]
dt = 0.05
A = [[1.02, 0.05],
     [0.4,  0.99]]   # aligned by hand
B = "[0.01; 0.2]"
x_op = [0.3, 0.0]
u_op = 1.5

[constraints]
u_min = -4
u_max = 9

[controller]
horizon = 12
"""
LOG = Machine(TILTED).log(200, draw="vertex")
W = pytest.approx([0.0024, 0.036], rel=0.006)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rod.toml").write_text(SPEC)
    write_csv("log.csv", LOG)


def rewritten(text, log="log.csv", output="new.toml"):
    Path("rod.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    result = tubegen.calibrate("rod.toml", log, output=output)
    assert tubegen.load(output) == result.problem
    return Path(output).read_bytes().decode(errors="surrogateescape")


def test_the_command_writes_the_spec_and_a_page_in_which_names_stay_text():
    name = "<script>$a$"
    Path("rod.toml").write_text(SPEC.replace('"rate"', f'"{name}"'))
    outcome = run("calibrate", "rod.toml", "log.csv", "-o", "new.toml", "--column", f"{name}=rate")
    assert outcome.status == 0
    assert all(words in outcome.out for words in ("The model fits", "held out", "lines", "evidence, and no proof"))
    assert tomllib.loads(Path("new.toml").read_text())["disturbance"] == {"w_max": W}
    page = Path("new.calibration.html").read_text()
    assert page.count("<img") == 2 and "<script>" not in page and "&lt;script&gt;" in page


@pytest.mark.slow
def test_a_model_that_does_not_fit_is_a_failed_check():
    write_csv("log.csv", {**(log := Machine(TILTED).log(hold=5)), "push": 3 - log["push"]})
    outcome = run("calibrate", "rod.toml", "log.csv", "-o", "new.toml", "--json")
    assert outcome.status == 1 and "does not fit" in outcome.err and json.loads(outcome.out)["fits"] is False
    assert "WARNING: the model does not fit" in Path("new.toml").read_text()


def test_every_line_of_the_spec_stays_and_a_second_run_changes_nothing():
    first = rewritten(SPEC)
    assert first.startswith(SPEC)
    assert rewritten(first) == first


@pytest.mark.parametrize(
    "section",
    [
        "[disturbance]  # a guess\nw_max = 1  # mine\n",
        "[Disturbance]  # a guess\nW_MAX = [\n  1,\n  2,\n]  # mine\nw_min = [0, 0]\n",
        "[disturbance]  # a guess\n# mine\n",
        "disturbance = { w_max = 1 }  # a guess # mine\n",
        "disturbance.w_max = 1  # a guess # mine\n",
    ],
)
def test_a_stated_bound_is_replaced_where_it_stands(section):
    text = rewritten(SPEC.replace("[plant]", f"{section}\n# The plant:\n[plant]"))
    assert text.index("# a guess") < text.index("# mine") < text.index("\n# The plant:\n[plant]") > text.index("0.036")
    assert np.abs(tubegen.load("new.toml").disturbance.H).sum(axis=1) == W
    assert not tubegen.load("new.toml").disturbance.center.any()


def test_empty_sections_are_filled_in():
    text = SPEC.replace("u_op", "E = [0, 0.2]\nu_op").replace(
        "[constraints]", "[sensors]\n\n[loads]\n\n# Mine\n[constraints]"
    )
    found = rewritten(text, Machine(varied(TILTED, sensors={"noise": 0.01})).log(100))
    assert "\n\n# Mine\n[constraints]" in found
    assert set(tomllib.loads(found)["loads"]) == {"d_min", "d_max", "rate"}


def test_windows_line_endings_a_legacy_comment_and_lenient_spellings_survive():
    text = (SPEC.replace("leaning", "at 20 °C").replace("u_max = 9", "u_max = Inf")).replace("\n", "\r\n")
    rewritten(text.encode("cp1252"))
    written = Path("new.toml").read_bytes()
    assert b"20 \xb0C" in written and written.count(b"\n") == written.count(b"\r\n")


def test_files_that_the_spec_names_are_found_from_another_folder_and_never_replaced():
    np.savez("model.npz", B=[0.01, 0.2])
    assert '"../model.npz:B"' in rewritten(SPEC.replace("[0.01; 0.2]", "model.npz:B"), output="out/new.toml")
    with pytest.raises(tubegen.SpecError, match="never overwrites"):
        tubegen.calibrate("rod.toml", "log.csv", output="model.npz")


@pytest.mark.parametrize("output", ["new.toml", "new.json"])
def test_a_json_spec_gives_either_kind(output):
    Path("rod.json").write_text(json.dumps(varied(TILTED, constraints={"x_min": [None, -5], "x_max": [2, None]})))
    result = tubegen.calibrate("rod.json", "log.csv", output=output)
    assert tubegen.load(output) == result.problem


@pytest.mark.slow
def test_a_stored_design_gives_its_spec():
    tubegen.generate(tubegen.design(tubegen.Problem.from_dict(TILTED)), "mpc")
    for given in ("mpc", "mpc/design.json"):
        assert run("calibrate", given, "log.csv", "-o", "new.toml").status == 0
        assert tubegen.load("new.toml").to_dict()["disturbance"] == {"w_max": W}
    assert run("calibrate", "mpc", "log.csv", "-o", "mpc/design.json").status == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["log.csv", "-o", "rod.toml"], "never overwrites"),
        (["log.csv", "-o", "link.toml"], "never overwrites"),
        (["log.csv", "-o", "log.csv"], "never overwrites"),
        (["log.csv", "-o", "."], "folder"),
        (["lost.csv", "-o", "new.toml"], "no such file"),
        (["log.csv", "-o", "new.toml", "--column", "rate"], "NAME=HEADER"),
        (["log.csv", "-o", "new.toml", "--column", "speed=rate"], "speed"),
        (["log.csv", "-o", "new.toml", "--reserve", "0.5"], "reserve"),
    ],
)
def test_bad_input_changes_no_file(arguments, cause):
    Path("link.toml").hardlink_to("rod.toml")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    outcome = run("calibrate", "rod.toml", *arguments)
    assert outcome.status == 2 and cause in outcome.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.slow
def test_the_result_shows_itself():
    from matplotlib import pyplot

    result = tubegen.calibrate("rod.toml", LOG)
    titles = [axes.get_title("left") for axes in result.plot().get_axes()]
    pyplot.close("all")
    assert titles == ["angle", "rate", "push", "W on angle", "W on rate"]
    assert "W on rate" in result._repr_html_()
