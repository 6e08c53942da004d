"""Spec files as they are really saved and typed."""

import json
import tomllib

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tubegen import Problem, SpecError, load
from tubegen.readers.size_limits import MAX_SPEC_BYTES

SPEC = """# Temperatur in °C – it's "Inf" and .5 in a comment
name = "tank"

[plant]
states = ["True Inf .5 # − “h”", "T"]
A = [[1.1, 1.0], [0.0, 1.3]]
B = [0.5, -1.0]

[constraints]
x_max = [10.0, inf]
u_min = -1.0
u_max = 1.0

[controller]
horizon = 10
terminal = "polytope"
tracking = true
"""
PLAIN = SPEC.replace("True Inf .5 # − “h”", "h")


@pytest.fixture
def loaded(tmp_path):
    def read(content, name="spec.toml"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return load(tmp_path / name)

    return read


FORMS = {
    "clean": SPEC,
    **{encoding: SPEC.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "crlf": SPEC.replace("\n", "\r\n"),
    "cr": SPEC.replace("\n", "\r"),
    "keys": SPEC.replace("[plant]", "[Plant]").replace("A =", "a =").replace("horizon", "HORIZON"),
    "options": SPEC.replace('"polytope"', '" Polytope"').replace("= true", "= True"),
    "Inf": SPEC.replace(" inf]", " Inf]"),
    "quoted Inf": SPEC.replace(" inf]", ' "Inf"]'),
    "minus": SPEC.replace("-1.0", "\u22121.0"),
    "bare points": SPEC.replace("[0.5, -1.0]", "[.5, -1.]").replace("u_max = 1.0", "u_max = 1.e0"),
    "curly quotes": SPEC.replace('"polytope"', "\u201cpolytope\u201d"),
    "no-break spaces": SPEC.replace(" = ", "\u00a0=\u00a0"),
    "quoted numbers": SPEC.replace("horizon = 10", 'horizon = "10"').replace("u_min = -1.0", 'u_min = "-1,0"'),
    "whole float": SPEC.replace("horizon = 10", "horizon = 10.0"),
    "JSON": json.dumps(tomllib.loads(SPEC)),
    "strict JSON": json.dumps(tomllib.loads(SPEC), ensure_ascii=False).replace("Infinity", "null").encode("utf-16"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_files_problem(loaded, form):
    problem = loaded(FORMS[form])
    assert problem == Problem.from_dict(tomllib.loads(SPEC))
    assert problem.plant.states[0] == "True Inf .5 # − “h”"


def test_a_legacy_code_page_matters_only_where_it_would_be_guessed(loaded):
    assert loaded(PLAIN.encode("cp1252")) == loaded(PLAIN)
    with pytest.raises(SpecError, match=r"spec\.toml: line 5: plant\.states: .*legacy code page.*UTF-8"):
        loaded(PLAIN.replace('"h"', '"Höhe"').encode("cp1252"))
    with pytest.raises(SpecError, match=r"spec\.toml: line 7: .*legacy code page"):
        loaded(PLAIN.replace("-1.0", "\u20131.0").encode("cp1252"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[[1.1, 1.0], [0.0, 1.3]]", "[1.1 1; 0 1.3]", "line 6: .*MATLAB's form in quotes"),
        ("u_max = 1.0", "u_max = 1,5", "line 12: .*decimal point"),
        ("u_max = 1.0", 'u_max = "1,000"', "line 12: constraints.u_max: .*decimals or thousands"),
        ("[0.5, -1.0]", '"data\\model.csv"', "line 7: .*write paths with /"),
        ('"polytope"', "polytope", "line 16: .*needs quotes"),
        ("horizon = 10", "horizon = 10\nhorizon = 12", "line 16: .*only once"),
        ("horizon = 10", "horizon = 10\nHorizon = 12", "'horizon' and 'Horizon' are the same key"),
        ("tracking", "traking", "line 17: controller: unknown key 'traking'. Did you mean 'tracking'"),
        ("[controller]", "[controler]", "line 14: unknown key 'controler'. Did you mean 'controller'"),
        ("[0.5, -1.0]", "[0.5, -1.0, 2]", "line 7: plant.B: it must be 2 by"),
        ("u_max = 1.0", "u_max = 2024-01-01", "line 12: constraints.u_max: .*not a real number"),
        ("u_max = 1.0", "u_max = " + "9" * 5000, "thousands of digits"),
        ("u_max = 1.0", "u_max = " + "[" * 5000 + "]" * 5000, "nested deeper than the limit"),
        ("u_max = 1.0", "a." * 50000 + "b = 1", "nested deeper than the limit"),
    ],
    ids=lambda text: text[:25],
)
def test_mistakes_are_placed_and_explained(loaded, old, new, message):
    with pytest.raises(SpecError, match=rf"spec\.toml: .*{message}"):
        loaded(SPEC.replace(old, new))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"name": "a", "name": "b"}', "'name' appears 2 times"),
        ('{\n"name": "a",\n}', "line [23]: .*not valid JSON"),
        ("[1, 2]", "a spec must be a table of keys"),
        ("", "the file is empty"),
    ],
)
def test_mistakes_in_json(loaded, text, message):
    with pytest.raises(SpecError, match=message):
        loaded(text, "spec.json")


def test_files_are_looked_for_beside_the_spec(loaded, tmp_path):
    (tmp_path / "my data").mkdir()
    np.savez(tmp_path / "my data" / "模型 1.npz", B=[2.0, 3.0])
    for reference in ('"my data/模型 1.npz:B"', "'my data\\模型 1.npz'", f"'{tmp_path / 'my data' / '模型 1.npz'}:B'"):
        assert_array_equal(loaded(SPEC.replace("[0.5, -1.0]", reference)).plant.B, [[2], [3]])


def test_what_is_no_spec(loaded, tmp_path):
    loaded(SPEC)
    with (tmp_path / "huge.toml").open("wb") as file:
        file.truncate(MAX_SPEC_BYTES + 1)
    for name, message in (
        ("sepc.toml", "no such file. Did you mean 'spec.toml'"),
        ("", "a folder, not a file"),
        ("model.mat", "a spec is a TOML or JSON file"),
        ("huge.toml", "more than the limit of 16 MB"),
    ):
        with pytest.raises(SpecError, match=message):
            load(tmp_path / name)


@pytest.mark.parametrize(
    ("stem", "name"),
    [
        ("tank", "tank"),
        ("My Tank (v2.1)", "My_Tank_v2_1"),
        ("3-tanks", "mpc_3_tanks"),
        ("__Kühler__groß", "Kuhler_gross"),
        ("模型", "mpc"),
        ("double", "double_mpc"),
        ("Math", "Math_mpc"),
        ("main", "main_mpc"),
        ("a" * 39 + "_b", "a" * 39),
    ],
)
def test_any_file_name_gives_a_usable_name(loaded, stem, name):
    assert loaded(SPEC.replace('name = "tank"', ""), f"{stem}.toml").name == name
