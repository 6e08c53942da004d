import shutil
from pathlib import Path

import pytest

import tubegen
from support.designs import designed
from support.plants import chisci
from tubegen.diagnosis.trials import Trials
from tubegen.synthesis import construction

FIRST_RELEASE = Path(__file__).parents[1] / "release" / "f70097e" / "generated"


@pytest.fixture(scope="session")
def design():
    """It tracks, and has default weights, so that its summary would try other designs."""
    options = {"terminal": "polytope", "tracking": True, "horizon": 8, "Q": None, "R": None}
    return designed(chisci(controller=options, scenario={"x0": [-3.0, 1.0], "steps": 8}))


@pytest.fixture(scope="session")
def pristine(design, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pristine")
    tubegen.generate(design, folder)
    return folder


@pytest.fixture
def folder(pristine, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(pristine, Path("reviewed"))


@pytest.fixture
def old(tmp_path, monkeypatch):
    """A copy of one of the first release's folders."""
    monkeypatch.chdir(tmp_path)
    return lambda name: shutil.copytree(FIRST_RELEASE / name, Path(name))


@pytest.fixture
def no_designing(pristine, monkeypatch):
    """Every design, tried or final, begins by formulating its problem in `construction`."""

    def refuse(*_):
        pytest.fail("something was designed")

    monkeypatch.setattr(construction, "formulate", refuse)
    monkeypatch.setattr(Trials, "attempt", refuse)
