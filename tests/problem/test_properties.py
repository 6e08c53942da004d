"""Whatever comes in, the readers end in the right numbers or a clean error."""

import json
import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from support.plants import EXAMPLES, chisci, overridden
from tubegen import DesignError, Problem, SpecError, design, load
from tubegen.problem.names import checked_name, derived_name
from tubegen.problem.schema import SECTIONS
from tubegen.readers.matrix_files import read_matrix

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def seeded(examples):
    return settings(
        max_examples=examples, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
    )


BASE = chisci(controller={"horizon": 6})
KEYS = [(section, key) for section, keys in SECTIONS.items() for key in keys.spellings()]
PIECES = [*"0159.,;-+eE \t\n\r\"'#%[]{}=|:/\\\0x\u2212\u00a0\udc96", "inf", "NaN", "sep=", "1.5", "0,5", "true", ".csv"]
TEXT = st.lists(st.sampled_from(PIECES), max_size=24).map("".join)
NUMBER = st.floats() | st.floats(-3, 3) | st.integers(-2, 12) | st.just(10**400)
ATOM = NUMBER | TEXT | st.sampled_from([None, True, b"1", 1j, "lmi", "lqr", "gain", "none", "polytope", object()])
ARRAY = arrays(st.sampled_from([float, bool, complex, "U2"]), array_shapes(min_dims=0, min_side=0, max_side=2))
VALUE = ARRAY | st.recursive(
    ATOM, lambda x: st.lists(x, max_size=3) | st.dictionaries(TEXT, x, max_size=1), max_leaves=6
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


def with_changes(changes):
    spec = BASE
    for (section, key), value in changes:
        spec = overridden(spec, **{section: {key: value}})
    return spec


@seeded(600)
@given(st.lists(st.tuples(st.sampled_from(KEYS), VALUE), min_size=1, max_size=2))
def test_any_values_give_a_problem_that_round_trips_or_a_clean_error(changes):
    try:
        problem = Problem.from_dict(with_changes(changes))
    except SpecError as error:
        assert all(line.isprintable() and len(line) < 1000 for line in str(error).split("\n"))
        return
    assert Problem.from_dict(json.loads(json.dumps(problem.to_dict()))) == problem


ENTRY = st.floats(-3, 3) | st.sampled_from([0.0, 1.0, 1e-12, 1e12, 1e30, -1e30, 1e-300])
PAIR = st.lists(ENTRY, min_size=2, max_size=2)
PLAUSIBLE = {
    ("plant", "A"): st.lists(PAIR, min_size=2, max_size=2),
    **dict.fromkeys([("plant", "B"), ("plant", "x_op"), ("controller", "Q"), ("disturbance", "w_max")], PAIR),
    **dict.fromkeys([("constraints", "x_min"), ("constraints", "x_max"), ("reference", "x")], PAIR),
    **dict.fromkeys([("constraints", "u_max"), ("controller", "R"), ("reference", "u")], ENTRY),
    ("controller", "horizon"): st.integers(2, 8),
    ("controller", "tracking"): st.booleans(),
    ("tightening", "method"): st.just("lqr"),
}


@pytest.mark.slow
@seeded(80)
@given(st.lists(st.one_of(st.tuples(st.just(key), value) for key, value in PLAUSIBLE.items()), max_size=3))
def test_any_numbers_give_a_design_or_a_clean_error(changes):
    with suppress(SpecError, DesignError):
        result = design(Problem.from_dict(with_changes(changes)))
        assert np.isfinite(result.K_t).all() and (result.u_min <= result.u_max).all()


@seeded(300)
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 6), TEXT), min_size=1, max_size=2), st.booleans())
def test_a_garbled_spec_gives_a_problem_or_an_error_that_names_the_file(folder, edits, as_json):
    text = json.dumps(BASE, indent=1) if as_json else (EXAMPLES / "motor" / "motor.toml").read_text(encoding="utf-8")
    for place, length, insertion in edits:
        start = int(place * len(text))
        text = text[:start] + insertion[:4] + text[start + length :]
    (folder / "spec.toml").write_bytes(text.encode(errors="surrogateescape"))
    try:
        assert load(folder / "spec.toml").controller.horizon >= 2
    except SpecError as error:
        assert "spec.toml: " in str(error)


@seeded(600)
@given(TEXT.map(lambda text: text.encode(errors="surrogateescape")) | st.binary(max_size=40))
def test_any_bytes_give_a_matrix_or_an_error_that_names_the_file(folder, content):
    (folder / "m.csv").write_bytes(content)
    try:
        values = read_matrix(folder / "m.csv").values
    except SpecError as error:
        assert "m.csv: " in str(error)
        return
    assert values.ndim == 2 and not np.isnan(values).any()


@seeded(600)
@given(
    matrix=arrays(
        float,
        array_shapes(min_dims=2, max_dims=2, max_side=3),
        elements=st.integers(-2000, 2000) | st.integers(-2000, 2000).map(lambda i: i / 1000) | st.floats(-1e9, 1e9),
    ),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    digits=st.sampled_from(["{:.17g}", "{:g}", "{:.3f}", "{:.2E}"]),
    top=st.sampled_from(["", "Matrix A\n\n", "header", "Run 7, 2024\nheader"]),
    labels=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_a_saved_matrix_is_never_misread(folder, matrix, dialect, digits, top, labels, encoding):
    separator, mark = dialect
    cells = [[digits.format(value) for value in row] for row in matrix]
    lines = [separator.join(["état"] * labels + [cell.replace(".", mark) for cell in row]) for row in cells]
    header = separator.join(["name"] * labels + [f"x{i}" for i in range(matrix.shape[1])]) + "\n"
    (folder / "m.csv").write_bytes((top.replace("header", header) + "\r\n".join(lines)).encode(encoding))
    try:
        values = read_matrix(folder / "m.csv", columns=matrix.shape[1]).values
    except SpecError as error:
        assert re.search(r"line \d+: .*may (mark decimals or thousands|be two values)", str(error))
        return
    np.testing.assert_array_equal(values, np.array(cells, float))


@seeded(200)
@given(st.text() | st.sampled_from(["con", "Int", "1", "_"]))
def test_a_derived_name_is_always_accepted(text):
    assert checked_name(derived_name(text)) == derived_name(text)
