"""The gallery's specs state a plant and nothing that is tuned, and its command reports what fails."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

import tubegen
from gallery import run

FOLDER = Path(__file__).parents[2] / "gallery"
SPECS = sorted(FOLDER.glob("*.toml"))


def test_the_page_lists_every_spec():
    listed = re.findall(r"^\| `(\w+)` \|", (FOLDER / "README.md").read_text(encoding="utf-8"), re.M)
    assert sorted(listed) == sorted(path.stem for path in SPECS)
    assert len(listed) >= 20


@pytest.mark.parametrize("path", SPECS, ids=lambda path: path.stem)
def test_a_spec_leaves_the_formulation_open_and_asks_for_a_steady_state(path):
    spec = tomllib.loads(path.read_text(encoding="utf-8"))
    assert set(spec) == {"name", "plant", "constraints", "disturbance", "reference", "controller", "scenario"}
    assert set(spec["controller"]) <= {"horizon", "Q", "R", "R_du"}

    problem = tubegen.load(path)
    plant, reference = problem.plant, problem.reference
    drift = plant.A - np.eye(len(plant.A))
    if reference.x is None:
        free, given = drift, plant.B * (reference.u - plant.u_op)
    else:
        free, given = plant.B, drift * (reference.x - plant.x_op)
    residual = free @ np.linalg.lstsq(free, -given.sum(axis=1), rcond=None)[0] + given.sum(axis=1)
    assert np.abs(residual).max() <= 1e-12 + 1e-8 * np.abs(given).max()


def test_a_refusal_or_a_bad_spec_fails_the_command_without_ending_it(tmp_path, monkeypatch, capsys):
    def refuse(problem):
        raise tubegen.DesignError("no controller.\nMore.")

    (tmp_path / "bad.toml").write_text("")
    (tmp_path / "cruise.toml").write_bytes((FOLDER / "cruise.toml").read_bytes())
    monkeypatch.setattr(run, "FOLDER", tmp_path)
    monkeypatch.setattr(tubegen, "design", refuse)
    assert run.main([]) == 1
    _, bad, refused, total = capsys.readouterr().out.splitlines()
    assert bad.startswith("bad ")
    assert refused.split()[:5] == ["cruise", "1", "1", "20", "refused"] and refused.endswith("no controller.")
    assert total == "0 of 2 pass. Failed: bad, cruise."


def test_an_unknown_name_is_refused(capsys):
    with pytest.raises(SystemExit, match="2"):
        run.main(["zeppelin"])
    assert "has no zeppelin" in capsys.readouterr().err
