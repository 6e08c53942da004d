"""Limits, domains, terminal sets and tubes in the plane of two states. Each function labels what it draws."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from tubegen._arrays import Array
from tubegen.attraction.state_sets import DomainOfAttraction, StatePair, StateSet, scaled_state, state_pair
from tubegen.model.design import DesignValue
from tubegen.numerics import polygons
from tubegen.problem.problem import scenario_start
from tubegen.report.plots.figures import COLORS, LIMIT_COLOR
from tubegen.simulation.crossings import limits_of

_WINDOW = 4.0  # sets are drawn up to this many of a state's ranges from the set-point, or as far as the start
_ACCURACY = 1e-3


def draw_sets(figure: Figure, design: DesignValue, states: StatePair = (0, 1), at: ArrayLike | None = None) -> None:
    axes = figure.subplots()
    draw_domain(axes, design, states, at)
    draw_terminal_set(axes, design, states, at)
    draw_limits(axes, design, states, at)
    axes.plot(*design.x_ref[state_pair(design, states)], "k+", label="set-point")
    figure.legend(loc="outside lower center", ncols=2)


def draw_domain(
    axes: Axes,
    design: DesignValue,
    states: StatePair = (0, 1),
    at: ArrayLike | None = None,
    label: str = "domain of attraction",
    color: str = COLORS[0],
) -> None:
    _draw_set(axes, DomainOfAttraction(design), states, at, label, color)


def draw_terminal_set(
    axes: Axes,
    design: DesignValue,
    states: StatePair = (0, 1),
    at: ArrayLike | None = None,
    label: str = "terminal set",
    color: str = COLORS[2],
) -> None:
    """Draws nothing if the design has no terminal condition."""
    if design.problem.controller.terminal != "none":
        _draw_set(axes, DomainOfAttraction(design).terminal, states, at, label, color)


def draw_limits(axes: Axes, design: DesignValue, states: StatePair = (0, 1), at: ArrayLike | None = None) -> None:
    """The spec's limits as lines. The view widens to those near what is already drawn, so call this last."""
    pair, model = state_pair(design, states), design._scaled.model
    rest = model.user_state(scaled_state(design, design.x_ref if at is None else at, "at"))
    rest[pair] = 0.0
    limits = [limit for limit in limits_of(design.problem) if not limit.signal.on_input and not limit.signal.soft]
    rows = np.array([limit.side * limit.signal.state_row for limit in limits]).reshape(-1, len(rest))
    bounds = np.array([limit.side * (limit.value - limit.signal.offset) for limit in limits]) - rows @ rest
    in_plane = np.any(rows[:, pair] != 0, axis=1)

    centre, scale = design.x_ref[pair], model.x_scale[pair]
    label, window = "limits", _window(design, states)
    for row, bound in zip(rows[in_plane][:, pair] * scale, (bounds - rows[:, pair] @ centre)[in_plane], strict=True):
        nearest = row * bound / (row @ row)
        if np.all(np.abs(nearest) <= window):
            along = np.array([-row[1], row[0]]) / np.linalg.norm(row)
            points = centre + scale * nearest, centre + scale * (nearest + 1e-3 * along)
            axes.axline(*map(tuple, points), color=LIMIT_COLOR, linewidth=1, label=label)
            label = "_"
    axes.autoscale_view()
    _name_axes(axes, design, pair)


def draw_tube(axes: Axes, design: DesignValue, plan: Array, states: StatePair = (0, 1), color: str = COLORS[1]) -> None:
    """A plan's states (N + 1, n), and around each the set in which the response keeps the plant, whatever W does."""
    pair, model = state_pair(design, states), design._scaled.model
    response = model.x_scale[pair, None] * (design._scaled.response.states + design._scaled.response.slide)[:, pair]
    path, label = np.asarray(plan)[:, pair], "tube"
    for stage in range(1, len(path) if model.H.size else 0):
        centre = path[stage] + response[:stage].sum(axis=0) @ model.w_center
        _fill(axes, polygons.zonotope(centre, np.hstack(list(response[:stage] @ model.H))), label, color)
        label = "_"
    axes.plot(*path.T, ".-", color=color, linewidth=1, markersize=4, label="plan")
    _name_axes(axes, design, pair)


def _window(design: DesignValue, states: StatePair) -> Array:
    start = design._scaled.model.scaled_state(scenario_start(design.problem))
    return np.maximum(_WINDOW, 1.1 * np.abs(start[state_pair(design, states)]))


def _draw_set(axes: Axes, region: StateSet, states: StatePair, at: ArrayLike | None, label: str, color: str) -> None:
    vertices, whole = region._outline(states, at, _window(region._design, states), _ACCURACY)
    if len(vertices) > 2:
        _fill(axes, vertices, label if whole else f"{label} (goes on beyond the view)", color)
    elif len(vertices):
        axes.plot(*vertices.T, "o-", color=color, markersize=5, label=label)
    else:
        axes.plot([], [], " ", label=f"{label}: not in this slice")
    _name_axes(axes, region._design, state_pair(region._design, states))


def _fill(axes: Axes, vertices: Array, label: str, color: str) -> None:
    axes.fill(*vertices.T, facecolor=(color, 0.2), edgecolor=color, linewidth=1, label=label)


def _name_axes(axes: Axes, design: DesignValue, pair: list[int]) -> None:
    names = design.problem.plant.states
    axes.set_xlabel(names[pair[0]], parse_math=False)
    axes.set_ylabel(names[pair[1]], parse_math=False)
