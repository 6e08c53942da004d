"""What is made from a finished design: design.json, the summary and the online problem."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

import tubegen
from support.designs import cart, designed
from support.oracle import Oracle
from support.plants import chisci, masses, random_spec
from tubegen.diagnosis.trials import scaled_disturbance
from tubegen.model.storage import from_document, to_document
from tubegen.online.aim import leaning_problem
from tubegen.online.online_problem import online_problem
from tubegen.problem.problem import changed
from tubegen.report.text.summary import summarise
from tubegen.synthesis.construction import construct

KINDS = [
    {"terminal": "equality"},
    {"terminal": "equality", "tracking": True, "rows": True},
    {"terminal": "polytope", "controller": {"control_horizon": 5}, "tightening": {"method": "lqr"}},
    {"terminal": "polytope", "tracking": True, "disturbance": None},
    {"terminal": "ellipsoid", "rows": True, "tightening": {"method": "lmi"}},
    {"terminal": "ellipsoid", "tracking": True},
    {"terminal": "none", "rows": True},
]


@pytest.fixture(scope="module", params=range(len(KINDS)))
def design(request):
    return designed(random_spec(20 + request.param, **KINDS[request.param]))


def text_of(design):
    return json.dumps(to_document(design), allow_nan=False)


def assert_same(first, second):
    assert type(first) is type(second) or isinstance(first, float)
    if dataclasses.is_dataclass(first):
        for field in dataclasses.fields(first):
            assert_same(getattr(first, field.name), getattr(second, field.name))
    elif isinstance(first, tuple):
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(first, second, strict=True)


def test_documents_are_strict_json_and_round_trip(design):
    again = from_document(json.loads(text_of(design)))
    assert again.problem == design.problem
    assert_same(again._scaled, design._scaled)
    assert text_of(again) == text_of(design)


def test_the_same_spec_gives_the_same_bytes(design):
    assert text_of(tubegen.design(design.problem)) == text_of(design)


def test_format_1_stays_readable():
    document = json.loads(Path(__file__).with_name("format1.json").read_text(encoding="utf-8"))
    design = from_document(document)
    assert design.guarantee == "exact"
    np.testing.assert_array_equal(design._scaled.target[0], [3.0, 0.0])
    np.testing.assert_allclose(design.u_max, document["u_max"])
    assert np.isinf(design.x_min[:, 1]).all()
    assert document.keys() <= to_document(design).keys()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d.update(format=4), "has format 4"),
        (lambda d: d["scaled"].pop("upper"), "lacks the key 'upper'"),
        (lambda d: d["scaled"]["model"].update(A=[[1.0, None], [0.0, 1.0]]), "A has an entry that is not a number"),
        (lambda d: d.update(scaled=[]), "damaged"),
    ],
)
def test_a_damaged_document_is_refused(damage, message):
    document = to_document(designed(cart()))
    damage(document)
    with pytest.raises(tubegen.SpecError, match=message):
        from_document(document)


def test_online_problem_has_the_oracles_optimum(design):
    model, x0 = design._scaled.model, design.problem.scenario.x0
    oracle, problem = Oracle(to_document(design)), online_problem(design)
    start, reference = (x0 - model.x_ref) / model.x_scale, ()
    if design.problem.controller.tracking:
        target = np.r_[model.steady_u[:, 0], model.steady_x[:, 0]]
        reference = (model.x_ref + model.x_scale * target[model.m :], model.u_ref + model.u_scale * target[: model.m])
        problem = leaning_problem(
            dataclasses.replace(design, _scaled=dataclasses.replace(design._scaled, target=reference))
        )
    u = model.u_ref + model.u_scale * problem.solve(start)[: model.m]
    np.testing.assert_allclose(u, oracle.solve(x0, *reference), atol=1e-4)
    assert (problem.solve(300 * start) is None) == (oracle.solve(model.x_ref + 300 * (x0 - model.x_ref)) is None)


def test_summary_is_plain_data(design):
    summary = json.loads(json.dumps(dataclasses.asdict(summarise(design)), allow_nan=False))
    assert summary["guarantee"] == design.guarantee
    assert all(limit["share"] < 1 for limit in summary["limits"])


def test_summary_speaks_the_users_names_and_units(reactor_design):
    summary = summarise(reactor_design)
    (limit,) = (limit for limit in summary.limits if (limit.name, limit.side) == ("T3", "upper"))
    assert (limit.kind, limit.limit) == ("state", 338.0)
    assert (limit.room, limit.margin, limit.tightened) == pytest.approx((0.396, 0.25, 337.75), abs=2e-3)
    assert summary.largest_state_share == limit.share
    assert summary.growth == pytest.approx(0.396 / 0.25, abs=0.015)


def test_assumed_ranges_are_stated():
    assert "speed within" in summarise(designed(cart())).assumptions[-1]
    assert "within" not in " ".join(summarise(designed(chisci())).assumptions)


@pytest.mark.parametrize(
    "spec",
    [
        chisci(),
        masses(),
        masses(controller={"tracking": True}),
        chisci(controller={"terminal": "polytope"}, tightening={"method": "lqr"}),
        chisci(controller={"terminal": "ellipsoid"}),
        random_spec(3, w="offset"),
    ],
)
def test_growth_is_where_controllers_cease_to_exist(spec):
    problem = tubegen.Problem.from_dict(spec)
    growth = summarise(construct(problem)).growth
    assert construct(changed(problem, **scaled_disturbance(problem, 0.995 * growth))).guarantee == "exact"
    with pytest.raises(tubegen.DesignError):
        construct(changed(problem, **scaled_disturbance(problem, 1.05 * growth)))
