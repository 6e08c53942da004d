"""However design.json was saved or damaged, the outcome is a Verdict or a SpecError that names the cause."""

import copy
import json
import random

import pytest

from tubegen import SpecError
from tubegen.verify import verify


def verdict_of(folder, content):
    (folder / "design.json").write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    return verify(folder)


def test_a_missing_file_or_a_wrong_path_is_named(tmp_path):
    for folder in (tmp_path, tmp_path / "absent"):
        with pytest.raises(SpecError, match="There is no file .*design.json"):
            verify(folder)
    (tmp_path / "plant.toml").touch()
    with pytest.raises(SpecError, match="plant.toml is a file"):
        verify(tmp_path / "plant.toml")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b'{"format": 1, "x_min": [[1.0, 2', "cut short"),
        (b'{"format": 1,\n<<<<<<< HEAD\n}', "line 2, column 1"),
        (b"\x89PNG\r\n\x1a\n\x00\x00", "not UTF-8 text"),
        (b'{"format": 1,\n"name": "\xb5"}', r"not UTF-8 text \(line 2"),
        (b'{"format": 1, "name": "a b"}', "name must be a C identifier"),
        (b"[1, 2]", "not hold a JSON object"),
        (b"[" * 100_000, "nested too deeply|cut short"),
        (b'{"format": NaN}', "NaN is not a JSON number"),
        (b'{"format": 1, "format": 1}', "'format' appears twice"),
        (b'{"format": 4}', "format is 4, and this version"),
        (b'{"format": 1e999}', "format holds a number out of range"),
        (b'{"format": 1}', "name is missing"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_design_is_refused(tmp_path, content, words):
    with pytest.raises(SpecError, match=words):
        verdict_of(tmp_path, content)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda d: d["x_max"].pop(), "x_max must be an array of size 15 by 6"),
        (lambda d: d["scaled"]["response"]["states"][3][2].pop(), "scaled.response.states must be an array"),
        (lambda d: d["scaled"]["allowance"].pop("drift"), "scaled.allowance.drift is missing"),
        (lambda d: d.update(x_ref=["0.25"] * 6), 'x_ref holds "0.25" where a finite number belongs'),
        (lambda d: d.update(u_ref=[True, None]), "u_ref holds true"),
        (lambda d: d.update(guarantee="Exact"), "guarantee must be one of: exact, approximate, none"),
        (lambda d: d["scaled"]["model"].update(u_scale=[1, 0]), "u_scale must be positive"),
        (lambda d: d.update(generated={"files": {"../masses.c": "0"}}), "not a file inside the folder"),
        (lambda d: d.update(generated={"files": {"/masses.c": "0"}}), "not a file inside the folder"),
    ],
)
def test_a_damaged_value_is_named_by_its_key(tmp_path, document_of, damage, words):
    document = document_of("equality")
    damage(document)
    with pytest.raises(SpecError, match=words):
        verdict_of(tmp_path, document)


@pytest.mark.parametrize("kind", ["polytope", "tracking ellipsoid"])
def test_random_damage_ends_in_a_verdict_or_a_clear_error(tmp_path, document_of, kind):
    rng, original = random.Random(0), document_of(kind)
    strangers = [None, True, -1, 0, 1e300, -1e300, 1e-320, 10**400, "", "inf", "\ud800", [], {}, [[]], [[1]], [None]]
    refused = 0
    for _ in range(120):
        document = parent = copy.deepcopy(original)
        key = rng.choice([*document, *["scaled"] * 20, *["spec"] * 10])
        while isinstance(parent[key], list | dict) and parent[key] and rng.random() < 0.85:
            parent = parent[key]
            key = rng.choice(list(parent) if isinstance(parent, dict) else range(len(parent)))
        parent[key] = rng.choice(strangers)
        try:
            assert not verdict_of(tmp_path, document).passed  # there is no C beside it
        except SpecError as error:
            assert "design.json" in str(error)
            refused += 1
    assert 30 < refused < 120
