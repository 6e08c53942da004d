from functools import cache

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull

import tubegen
from support.oracle import Oracle
from support.plants import chisci, example, masses, random_spec
from tubegen.model.storage import to_document
from tubegen.numerics import polygons
from tubegen.report.plots import set_plots


def uncoupled(**constraints):
    """x1+ = 2 x1 + u1 and x2+ = 0.5 x2 + u2, brought to rest in two steps: |x1| <= 3/4 and |x2| <= 6."""
    return {
        "plant": {"A": [[2.0, 0.0], [0.0, 0.5]], "B": [[1.0, 0.0], [0.0, 1.0]], "x_op": [300.0, -2.0]},
        "constraints": {"u_min": -1.0, "u_max": 1.0, **constraints},
        "controller": {"horizon": 2},
    }


SPECS = {
    "equality": chisci,
    "masses": masses,
    "motor": lambda: example("motor", controller={"terminal": "ellipsoid"}),
    "ellipsoid": lambda: random_spec(3, n=2, rows=True, terminal="ellipsoid"),
    "tracking": lambda: random_spec(5, n=3, rows=True, tracking=True),
    "tracking polytope": lambda: random_spec(7, n=2, terminal="polytope", tracking=True, unstable=True),
    "control horizon": lambda: chisci(controller={"terminal": "polytope", "control_horizon": 4}),
    "none": lambda: chisci(controller={"terminal": "none"}),
}


def design_of(spec):
    return tubegen.design(tubegen.Problem.from_dict(spec))


@cache
def designed(kind):
    return design_of(SPECS[kind]())


def test_the_domain_of_uncoupled_states_is_the_known_rectangle():
    domain = tubegen.domain(design_of(uncoupled(x_max=[np.inf, 1.0])))
    corners = sorted(map(tuple, domain.polygon().round(5)))
    assert corners == [(299.25, -8.0), (299.25, 1.0), (300.75, -8.0), (300.75, 1.0)]
    assert domain.area() == pytest.approx(1.5 * 9)
    assert domain.terminal.polygon() == pytest.approx(np.array([[300.0, -2.0]]))
    assert domain.terminal.area() == 0


@pytest.mark.parametrize("kind", SPECS)
def test_the_boundary_is_where_the_oracle_loses_its_plan(kind):
    design = designed(kind)
    domain, oracle, limits = tubegen.domain(design), Oracle(to_document(design)), design.problem.constraints
    vertices = domain.polygon()
    assert ConvexHull(vertices).volume == pytest.approx(domain.area())
    assert np.all(np.diff(ConvexHull(vertices).vertices) % len(vertices) == 1), "counter-clockwise"
    on_boundary = np.vstack([vertices, (vertices + np.roll(vertices, 1, axis=0)) / 2])
    for point in np.random.default_rng(0).permutation(on_boundary)[:8]:
        for share, inside in ((0.998, True), (1.002, False)):
            x = design.x_ref
            x[:2] = vertices.mean(axis=0) + share * (point - vertices.mean(axis=0))
            allowed = np.all((limits.x_min <= x) & (x <= limits.x_max)) and np.all(limits.Ax @ x <= limits.bx)
            assert domain.contains(x) is inside
            assert (allowed and oracle.solve(x) is not None) == inside


def test_the_terminal_ellipse_has_its_closed_form_area():
    design = designed("ellipsoid")
    shape = design._scaled.terminal_set.shape / design._scaled.model.x_scale
    assert tubegen.domain(design).terminal.area() == pytest.approx(np.pi / abs(np.linalg.det(shape)), rel=1e-3)


def test_a_slice_follows_the_other_states():
    domain, at = tubegen.domain(designed("masses")), [0.0, 0.1, 0.0, 0.0, -0.2, 0.1]
    vertices = domain.polygon(("v1", "p1"), at)
    assert domain.area(("v1", "p1"), at) == pytest.approx(domain.area((0, 3), at), rel=1e-3)
    centre = vertices.mean(axis=0)
    for share, inside in ((0.998, True), (1.002, False)):
        for v1, p1 in centre + share * (vertices[::10] - centre):
            assert domain.contains([p1, *at[1:3], v1, *at[4:]]) is inside
    assert domain.polygon(at=[0, 0, 0.31, 0, 0, 0]).shape == (0, 2)
    assert domain.area(at=[0, 0, 0.31, 0, 0, 0]) == 0
    assert domain.area(at=[0, 0, 0.3, 0, 0, -0.2]) > 0, "a slice along a limit"


def test_other_units_scale_the_area():
    scale = np.array([1e4, 1e-4])
    spec = chisci()
    A, B = np.array(spec["plant"]["A"]), np.array(spec["plant"]["B"])
    rescaled = chisci(
        plant={"A": scale[:, None] * A / scale, "B": scale[:, None] * B},
        constraints={"x_min": -10 * scale, "x_max": 10 * scale},
        disturbance={"w_max": 0.16 * scale},
        controller={"Q": 1 / scale**2},
        scenario=None,
    )
    assert tubegen.domain(design_of(rescaled)).area() == pytest.approx(
        tubegen.domain(designed("equality")).area(), 1e-4
    )


def test_an_unbounded_domain_says_so():
    spec = uncoupled()
    spec["plant"]["A"][1][1] = 0.0
    design = design_of(spec)
    domain = tubegen.domain(design)
    assert domain.area() == np.inf
    assert domain.contains([300.5, 1e4]) and not domain.contains([301.0, 0.0])
    with pytest.raises(tubegen.SpecError, match="unbounded"):
        domain.polygon()
    axes = Figure().subplots()
    set_plots.draw_domain(axes, design)
    assert "goes on" in axes.get_legend_handles_labels()[1][0]


@pytest.mark.parametrize("far", [1e3, 1e6, 1e12, 1e30])
def test_a_huge_state_is_outside(far):
    assert not tubegen.domain(designed("equality")).contains([far, -far])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda domain: domain.contains([1.0, 2.0, 3.0]), "x"),
        (lambda domain: domain.contains([np.inf, 0.0]), "x"),
        (lambda domain: domain.area(("current", "sped")), "no state 'sped'. Give current, speed"),
        (lambda domain: domain.area((0, 2)), "no state 2"),
        (lambda domain: domain.polygon((1, "speed")), "two different states"),
        (lambda domain: domain.polygon("speed"), "two different states"),
        (lambda domain: tubegen.domain(domain._design.problem), "not a Problem"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(tubegen.SpecError, match=words):
        call(tubegen.domain(designed("motor")))


def test_the_plot_shows_each_set_and_keeps_names_as_text():
    figure = tubegen.domain(design_of(chisci(plant={"states": ["$\\a$", "b"]}))).plot()
    figure.canvas.draw()
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels == ["domain of attraction", "terminal set", "limits", "set-point"]
    assert figure.axes[0].get_xlabel() == "$\\a$"
    assert figure.axes[0].get_xlim()[0] < -10
    pyplot.close(figure)


def test_the_tube_starts_with_w_and_stays_within_the_limits():
    design = design_of(
        chisci(disturbance={"w_min": [-0.1, 0.0], "w_max": [0.2, 0.1]}, constraints={"x_max": [10, 2.3]})
    )
    plan = Oracle(to_document(design)).plan([-6.0, 1.9])
    axes = Figure().subplots()
    set_plots.draw_tube(axes, design, plan.x)
    sections = [patch.get_xy() for patch in axes.patches]
    assert len(sections) == 10
    assert sections[0].min(axis=0) - plan.x[1] == pytest.approx([-0.1, 0.0])
    assert sections[0].max(axis=0) - plan.x[1] == pytest.approx([0.2, 0.1])
    assert 2.299 < np.vstack(sections)[:, 1].max() <= 2.3


def test_a_zonotope_has_the_area_of_its_pairs_of_generators():
    generators = np.c_[np.random.default_rng(0).normal(size=(2, 5)), [-1.0, 0.0], [2.0, -0.0], [0.0, 0.0], [0.0, -1.0]]
    pairs = np.abs(np.outer(generators[0], generators[1]) - np.outer(generators[1], generators[0])).sum() / 2
    assert polygons.area(polygons.zonotope(np.ones(2), generators)) == pytest.approx(4 * pairs)
