import json
from functools import cache

import pytest

import tubegen
from support.plants import chisci, example, masses, random_spec
from tubegen.model.storage import to_document

OPEN_LQR = {"method": "lqr", "close": False}
SPECS = {
    "equality": lambda: masses(),
    "approximate": lambda: masses(tightening=OPEN_LQR),
    "nominal": lambda: chisci(disturbance=None),
    "rows": lambda: random_spec(1, rows=True, w="offset", unstable=True),
    "float64": lambda: random_spec(2, w="zonotope", tracking=True, solver={"precision": "float64"}),
    "polytope": lambda: chisci(controller={"terminal": "polytope"}, tightening=OPEN_LQR | {"Q": 1.0, "R": 100.0}),
    "tracking polytope": lambda: random_spec(3, n=2, terminal="polytope", tracking=True, rows=True),
    "ellipsoid": lambda: chisci(controller={"terminal": "ellipsoid"}, tightening=OPEN_LQR | {"Q": 1.0, "R": 100.0}),
    "tracking ellipsoid": lambda: example("motor", controller={"terminal": "ellipsoid"}),
    "control horizon": lambda: chisci(controller={"terminal": "polytope", "control_horizon": 6}),
    "none": lambda: chisci(controller={"terminal": "none", "terminal_weight": 3.0}),
    "lmi": lambda: chisci(tightening={"method": "lmi"}),
}


@pytest.fixture(scope="session")
def designed():
    return cache(lambda kind: tubegen.design(tubegen.Problem.from_dict(SPECS[kind]())))


@pytest.fixture
def document_of(designed):
    """A fresh copy of a design's document, to tamper with."""
    return lambda kind: json.loads(json.dumps(to_document(designed(kind))))


@pytest.fixture(params=SPECS)
def kind(request):
    return request.param
