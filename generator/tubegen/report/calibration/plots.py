"""The log beside the model, and each error beside its bound."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from tubegen._arrays import Array
from tubegen.calibration.calibrating import Findings
from tubegen.report.calibration.naming import name_of, shown_bounds
from tubegen.report.plots.figures import COLORS, LIMIT_COLOR

_MOST_PANELS = 16
_MOST_POINTS = 3000
_WIDTH, _ROW, _MARGIN = 9.0, 1.55, 0.7  # inches


def draw_calibration(figure: Figure, found: Findings) -> None:
    heights = [_height(len(found.rig.C) + len(found.rig.plant.inputs)), _height(len(shown_bounds(found)))]
    grid = figure.add_gridspec(2, 1, height_ratios=heights)
    draw_model(figure.add_subfigure(grid[0]), found)
    draw_errors(figure.add_subfigure(grid[1]), found)
    figure.set_size_inches(_WIDTH, sum(heights))


def draw_model(figure: Figure | SubFigure, found: Findings) -> None:
    """The readings with the model's free runs over them, those that stray most first, and then the inputs."""
    rig, samples, run = found.rig, found.samples, found.adequacy.run
    sensors = np.sort(np.argsort(-found.adequacy.strays)[: _MOST_PANELS * 3 // 4])
    panels = _panels(figure, found, len(rig.C) + len(rig.plant.inputs))
    for sensor, axes in zip(sensors, panels, strict=False):
        readings = samples.readings[:, sensor] + rig.at_rest[sensor]
        _scatter(axes, found, samples.position, readings, "the log")
        for at, errors in zip(run.at, run.errors[..., sensor], strict=True):
            has = ~np.isnan(errors)
            model = (readings[at] - errors)[has]
            axes.plot(
                _time(found, samples.position[at][has]), model, color=COLORS[1], lw=1, label="the model on its own"
            )
        axes.set_title(rig.readings[sensor] + ", less its feedthrough" * bool(rig.D[sensor].any()))
    for i, (name, axes) in enumerate(zip(rig.plant.inputs, panels[len(sensors) :], strict=False)):
        _scatter(axes, found, samples.position, samples.inputs[:, i] + rig.plant.u_op[i], "the log")
        axes.set_title(name)
    _legend(figure, panels)


def draw_errors(figure: Figure | SubFigure, found: Findings) -> None:
    pairs = shown_bounds(found)
    panels = _panels(figure, found, len(pairs))
    label = "the errors" if found.explained is None else "errors that give the log"
    for (bound, bare), axes in zip(pairs, panels, strict=False):
        offset = found.rig.plant.d_op[bound.index] if bound.kind == "load" else 0.0
        _scatter(axes, found, bare.samples.position, bare.errors + offset, label)
        for end in (bound.low, bound.high):
            axes.axhline(end + offset, color=LIMIT_COLOR, lw=1, ls="--" if bare.doubt else "-",
                         label="a bound in doubt" if bare.doubt else "the bound")  # fmt: skip
        peak = _time(found, bare.samples.position[bare.peak]), bare.errors[bare.peak] + offset
        axes.plot(*peak, "o", mfc="none", mec="black", ms=7, label="the named sample")
        axes.set_title(name_of(found, bound))
    _legend(figure, panels)


def _height(count: int) -> float:
    return _ROW * -(-min(count, _MOST_PANELS) // 2) + _MARGIN


def _panels(figure: Figure | SubFigure, found: Findings, count: int) -> list[Axes]:
    count = min(count, _MOST_PANELS)
    if isinstance(figure, Figure):
        figure.set_size_inches(_WIDTH, _height(count))
    grid = figure.add_gridspec(-(-count // 2), min(count, 2))
    panels = [figure.add_subplot(grid[i]) for i in range(count)]
    ends = _time(found, np.array([found.split, found.samples.position.max()]))
    for axes in panels:
        axes.axvspan(*ends, color="#f3efe2", lw=0, zorder=0, label="held out")
        axes.set_xlim(0, ends[1])
    for axes in panels[-2:]:
        axes.set_xlabel("seconds of log" if found.rig.plant.dt else "samples")
    return panels


def _time(found: Findings, position: Array) -> Array:
    return position * (found.rig.plant.dt or 1.0)


def _scatter(axes: Axes, found: Findings, position: Array, values: Array, label: str) -> None:
    """Of many points, the lowest and the highest of each group, so that no peak is lost."""
    kept = np.flatnonzero(~np.isnan(values))
    if len(kept) > _MOST_POINTS:
        size = -(-3 * len(kept) // _MOST_POINTS)
        groups = np.pad(kept, (0, -len(kept) % size), mode="edge").reshape(-1, size)
        picks = np.column_stack(
            [values[groups].argmin(axis=1), values[groups].argmax(axis=1), np.zeros(len(groups), int)]
        )
        kept = np.take_along_axis(groups, picks, axis=1).ravel()
    axes.plot(_time(found, position[kept]), values[kept], ".", ms=2, color=COLORS[0], label=label, rasterized=True)


def _legend(figure: Figure | SubFigure, panels: list[Axes]) -> None:
    found = {label: handle for axes in panels for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.legend(found.values(), found, loc="outside upper center", ncols=len(found), columnspacing=1.2)
