"""Each check rejects a document that is wrong in its respect, with no help from the fingerprints."""

import ast
import itertools
from pathlib import Path

import numpy as np
import pytest

import tubegen
from support.plants import random_spec
from tubegen import verify
from tubegen.model.storage import to_document
from tubegen.verify.checklist import check_design
from tubegen.verify.records.reading import Table
from tubegen.verify.records.record import Record
from tubegen.verify.terminal import _farthest
from tubegen.verify.tube import margins
from tubegen.verify.verdict import Refuted


def failures(document):
    return {check.name: check.detail for check in check_design(Record(Table(document, "test"))) if not check.passed}


def edit(document, path, change):
    *parents, last = (int(key) if key.lstrip("-").isdigit() else key for key in path.split("."))
    for key in parents:
        document = document[key]
    document[last] = np.asarray(change(np.array(document[last], float))).tolist() if callable(change) else change


def test_every_formulation_passes(document_of, kind):
    assert failures(document_of(kind)) == {}


@pytest.mark.parametrize("seed", range(18))
def test_random_designs_pass(seed):
    spec = random_spec(
        seed,
        terminal=("equality", "polytope", "ellipsoid")[seed % 3],
        tracking=seed % 2 == 1,
        rows=seed % 4 < 2,
        solver={"precision": "float64" if seed % 5 == 0 else "float32"},
        tightening={"method": "lqr" if seed >= 12 else "optimal"},
    )
    document = to_document(tubegen.design(tubegen.Problem.from_dict(spec)))
    assert document["guarantee"] == "exact"
    assert failures(document) == {}


@pytest.mark.parametrize("kind", ["rows", "float64", "polytope", "tracking ellipsoid"])
def test_every_single_margin_is_checked(document_of, kind):
    document = document_of(kind)
    for key, outward, relation in (("upper", 1e-12, "<="), ("lower", -1e-12, ">=")):
        limits = document["scaled"][key]
        record = Record(Table(document, "test"))
        for stage, signal in np.argwhere(np.isfinite(getattr(record, key))):
            tampered = Record(Table(document, "test"))
            getattr(tampered, key)[stage, signal] = limits[stage][signal] + outward
            with pytest.raises(Refuted, match=f"at stage {stage} is too small") as refusal:
                margins(tampered)
            assert f"{record.signal_names[signal]} {relation}" in str(refusal.value)


@pytest.mark.parametrize(
    ("path", "shift", "words"),
    [
        ("x_max.5.1", 1e-12, "x_max gives p2 at stage 5 a smaller margin"),
        ("x_min.14.0", -1e-12, "x_min gives p1 at stage 14 a smaller margin"),
        ("u_max.1.1", 1e-12, "u_max gives F3 at stage 1 a smaller margin"),
        ("u_min.0.0", -1e-12, "u_min gives F1 at stage 0 a smaller margin"),
        ("u_min.3.0", 0.1, "u_min gives F1 at stage 3 a larger margin"),
    ],
)
def test_a_published_margin_is_checked(document_of, path, shift, words):
    document = document_of("equality")
    edit(document, path, lambda limit: limit + shift)
    found = failures(document)
    assert set(found) == {"published limits", "guarantee"}
    assert words in found["published limits"]


def test_a_margin_reduced_in_both_places_is_named_in_user_units(document_of):
    document = document_of("equality")
    edit(document, "x_max.5.1", lambda limit: limit + 1e-4)
    edit(document, "scaled.upper.5.3", lambda limit: limit + 1e-4 / document["scaled"]["model"]["x_scale"][1])
    found = failures(document)
    assert set(found) == {"margins", "guarantee"}
    assert found["margins"] == "The margin of p2 <= 0.3 at stage 5 is too small by 0.0001."


def times(factor):
    return lambda value: value * factor


def plus(amount):
    return lambda value: value + amount


@pytest.mark.parametrize(
    ("kind", "path", "change", "check", "words"),
    [
        ("equality", "spec.plant.A.0.0", plus(1e-7), "model", "A and B are not the spec's"),
        ("equality", "scaled.model.B.3.0", times(1.0001), "model", "in v1"),
        ("equality", "scaled.model.H", times(0.999), "model", "W does not agree"),
        ("rows", "scaled.model.w_center", times(0), "model", "W's centre"),
        ("rows", "spec.constraints.bx", plus(-1e-6), "model", "Ax row 1 <="),
        ("rows", "spec.constraints.Au", times(1.01), "model", "Au or Ax"),
        ("equality", "spec.constraints.x_max.2", 0.2999, "model", "p3 <= 0.2999"),
        ("equality", "spec.constraints.x_max.3", 5.0, "model", "v1 <= 5"),
        ("equality", "scaled.model.u_ref.0", plus(1e-3), "steady state", "no steady state"),
        ("float64", "spec.plant.x_op.0", plus(1e-8), "steady state", "no steady state"),
        ("float64", "scaled.model.steady_u", times(-1), "steady state", "other set-points"),
        ("equality", "scaled.response.states.0", times(0.9), "response", "does not start"),
        ("equality", "scaled.response.inputs.4", times(0.99), "response", "from stage 4 to 5"),
        ("control horizon", "spec.controller.control_horizon", 2, "response", "terminal gain at stage 2"),
        ("polytope", "scaled.terminal_gain", times(0.9), "response", "terminal gain at stage 9"),
        ("approximate", "guarantee", "exact", "closure", "must be closed"),
        ("approximate", "residual", times(0.5), "closure", "residual is given as"),
        ("polytope", "scaled.response.closed", True, "closure", "must be closed"),
        ("equality", "scaled.allowance.widening", times(0.01), "rounding", "widening is too small"),
        ("equality", "scaled.allowance.drift", times(0), "rounding", "drift is too small"),
        ("equality", "scaled.allowance.reserve", times(0.5), "rounding", "reserve is too small"),
        ("approximate", "scaled.allowance.drift", plus(-1), "rounding", "negative"),
        ("polytope", "scaled.allowance.terminal_box", times(0), "rounding", "terminal_box is too small"),
        ("float64", "spec.solver.precision", "float32", "rounding", "too small for float32"),
        ("equality", "scaled.model.range_assumed.5", False, "rounding", "No limit keeps v1"),
        ("equality", "scaled.upper.7.2", None, "margins", "p1 <= 0.3 at stage 7"),
        ("equality", "scaled.upper.7.2", plus(-0.01), "margins", "p1 <= 0.3 at stage 8"),
        ("equality", "x_max.7.0", None, "published limits", "smaller margin"),
        ("equality", "K_t", times(-1), "published gains", "K_t"),
        ("equality", "x_ref.0", plus(1e-6), "published gains", "x_ref"),
        ("lmi", "K", times(1.001), "published gains", "K does not agree"),
        ("lmi", "K", None, "published gains", "whether there is"),
        ("equality", "scaled.upper.-1.2", -0.01, "terminal condition", "set-point is"),
        ("polytope", "scaled.terminal_set.bounds", times(1.0001), "terminal condition", "beyond the fully tightened"),
        ("polytope", "scaled.terminal_set.bounds", times(0.001), "terminal condition", "not invariant"),
        ("polytope", "scaled.terminal_set.bounds.0", -1.0, "terminal condition", "does not hold the set-point"),
        ("tracking polytope", "scaled.terminal_set.steady_rows", times(0.9), "terminal condition", "beyond"),
        ("ellipsoid", "scaled.terminal_set.shape", times(0.9999), "terminal condition", "can reach beyond"),
        ("ellipsoid", "scaled.terminal_set.reach", times(1.01), "terminal condition", "can reach beyond"),
        ("ellipsoid", "scaled.terminal_set.shape", times(1000), "terminal condition", "not shown to be invariant"),
        ("ellipsoid", "scaled.terminal_set.shape.0", times(0), "terminal condition", "unbounded"),
        ("tracking ellipsoid", "scaled.terminal_set.min_radius", times(0.1), "terminal condition", "invariant"),
        ("polytope", "scaled.terminal_cost", times(0.999), "terminal cost", "not positive semidefinite"),
        ("none", "scaled.terminal_gain", times(0), "terminal cost", "does not stabilise"),
        ("none", "guarantee", "exact", "guarantee", "without a terminal condition"),
        ("nominal", "guarantee", "exact", "guarantee", "no disturbance"),
    ],
)
def test_a_wrong_value_fails_its_own_check(document_of, kind, path, change, check, words):
    document = document_of(kind)
    edit(document, path, change)
    assert words in failures(document).get(check, "passed")


@pytest.mark.parametrize("kind", ["polytope", "tracking polytope"])
def test_no_row_of_a_polytope_can_be_dropped(document_of, kind):
    for row in range(len(document_of(kind)["scaled"]["terminal_set"]["bounds"])):
        document = document_of(kind)
        for key in ("error_rows", "steady_rows", "bounds"):
            del document["scaled"]["terminal_set"][key][row]
        assert "terminal condition" in failures(document)


def test_tightening_that_is_one_stage_late_is_rejected(document_of):
    document = document_of("rows")
    for key in ("lower", "upper"):
        document["scaled"][key] = document["scaled"][key][:1] + document["scaled"][key][:-1]
    assert "at stage 1 is too small" in failures(document)["margins"]


@pytest.mark.parametrize("seed", range(5))
def test_the_bound_on_a_zonotope_with_many_generators_holds_at_every_vertex(seed):
    rng = np.random.default_rng(seed)
    centre, generators = 0.1 * rng.normal(size=3), rng.normal(size=(3, 14)) * 10 ** rng.uniform(-seed, 0, 14)
    exact = np.linalg.norm(centre + np.array(list(itertools.product((-1, 1), repeat=14))) @ generators.T, axis=1).max()
    assert exact <= _farthest(centre, generators) <= 1.5 * exact


def test_the_verifier_imports_nothing_that_made_the_design():
    allowed = ("tubegen.verify", "tubegen.errors", "tubegen._arrays", "tubegen._progress")
    imported = set()
    for path in Path(verify.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0
                imported.add(node.module)
            elif isinstance(node, ast.Import):
                imported.update(alias.name for alias in node.names)
    ours = {module for module in imported if module.startswith("tubegen")}
    assert ours and all(module.startswith(allowed) for module in ours), ours
