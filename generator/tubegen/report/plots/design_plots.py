"""Plots of a design: how much of each limit it gives up, and its sets when there are two states."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tubegen.model.design import DesignValue
from tubegen.report.plots import set_plots
from tubegen.report.plots.figures import COLORS, shown
from tubegen.report.text.stage_margins import Margin, margins_of
from tubegen.simulation.outcome import SimulationResult

_PATHS_SHOWN = 10


def design_figure(design: DesignValue) -> Figure:
    return shown(lambda figure: _draw_design(figure, design))


def _draw_design(figure: Figure, design: DesignValue) -> None:
    if len(design.x_ref) != 2:
        draw_margins(figure, design)
        return
    figure.set_size_inches(10, 5)
    panels = figure.subplot_mosaic([["states", "sets"], ["inputs", "sets"]], width_ratios=(1, 1.3))
    _draw_shares(panels["states"], panels["inputs"], design)
    _draw_sets(panels["sets"], design, None)


def draw_margins(figure: Figure, design: DesignValue) -> None:
    figure.set_size_inches(10, 3.2)
    states, inputs = figure.subplots(1, 2)
    _draw_shares(states, inputs, design)


def draw_sets(figure: Figure, design: DesignValue, runs: SimulationResult | None) -> None:
    figure.set_size_inches(8, 5)
    _draw_sets(figure.subplots(), design, runs)


def _draw_sets(axes: Axes, design: DesignValue, runs: SimulationResult | None) -> None:
    set_plots.draw_domain(axes, design)
    set_plots.draw_terminal_set(axes, design)
    set_plots.draw_limits(axes, design)
    if runs is not None:
        paths = runs.states[:_PATHS_SHOWN]
        axes.autoscale_view()
        axes.autoscale(not runs._hard_crossings)  # a plant that escapes would shrink the sets to a dot
        lines = axes.plot(paths[..., 0].T, paths[..., 1].T, color="#333333", linewidth=0.6, alpha=0.6)
        lines[0].set_label("closed loop")
        axes.plot(*paths[0, 0], "o", color="#333333", markersize=4, label="start")
    first, second = design.problem.plant.states
    axes.set(xlabel=first, ylabel=second)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=2 if runs is None else 5)


def _draw_shares(state_axes: Axes, input_axes: Axes, design: DesignValue) -> None:
    margins = sorted(margins_of(design), key=lambda margin: -margin.shares[-1])
    shares = 100 * np.concatenate([[0.0], *(margin.shares for margin in margins)])
    top = np.clip(1.2 * shares.max(), 1.0, 101.0)
    for axes, kind, on_input in ((state_axes, "State", False), (input_axes, "Input", True)):
        _draw_curves(axes, [margin for margin in margins if margin.limit.signal.is_actuator == on_input])
        axes.set(title=f"{kind} limits: room given up, %", xlabel="stage", xlim=(0, design.problem.controller.horizon))
        axes.set_ylim(shares.min() - 0.01 * top, top)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))


def _draw_curves(axes: Axes, margins: list[Margin]) -> None:
    """The largest get a colour and a name. Every other one is dashed, since both sides of a limit often coincide."""
    if not margins:
        axes.text(0.5, 0.5, "no limits", transform=axes.transAxes, ha="center")
        return
    named, others = margins[: len(COLORS)], margins[len(COLORS) :]
    lines = [
        axes.plot(100 * margin.shares, color=COLORS[i], linestyle="--" if i % 2 else "-", linewidth=1.4)[0]
        for i, margin in enumerate(named)
    ]
    labels = [margin.limit.name for margin in named]
    if others:
        shares = np.column_stack([margin.shares for margin in others])
        lines.append(axes.plot(100 * shares, color="#bbbbbb", linewidth=0.7, zorder=1)[0])
        labels.append(f"{len(others)} more")
    axes.legend(lines, labels, loc="upper left", bbox_to_anchor=(1.0, 1.0), fontsize=8)
