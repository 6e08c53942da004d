"""Plots of simulations: envelopes of the states, the inputs, a mismatch and the ratio, and the solver's work."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tubegen._arrays import Array
from tubegen.errors import SpecError
from tubegen.model.signals import Signal
from tubegen.problem.problem import has_estimator
from tubegen.report.plots.figures import COLORS, LIMIT_COLOR, SOFT_LIMIT_COLOR
from tubegen.simulation.crossings import at_rest, signals_of
from tubegen.simulation.outcome import SimulationResult

_MOST_PANELS = 24
_MOST_LOADS = 6
_MOST_MISMATCHES = 6
_MOST_POINTS = 1500
_ESCAPED = 1e100
_LINEAR_RATIOS = 20  # a larger ratio gets a logarithmic axis, on which the edge of W stays in sight


def draw_envelopes(
    figure: Figure, results: Sequence[SimulationResult], names: Sequence[str] | None = None, with_ratio: bool = True
) -> None:
    problem = results[0]._experiment.problem
    for other in results:
        if not isinstance(other, SimulationResult) or other._experiment.problem.plant.B.shape != problem.plant.B.shape:
            raise SpecError('plot overlays simulations of the same plant. Choose signals with signals=["name"].')
    signals, mismatches = _chosen(results, names)
    is_alone = len(signals) == 1 and not mismatches
    if is_alone and len(results[0].states) > 1 and min(-signals[0].lower, signals[0].upper) < np.inf:
        draw_close_up(figure, results, signals[0])
        return
    with_ratio = with_ratio and not names and any(result._has_ratio for result in results)
    loads = range(0 if names else min(len(problem.plant.loads), _MOST_LOADS))
    panels = len(signals) + len(loads) + len(mismatches) + with_ratio
    columns = 1 if panels < 4 else 2 if panels < 7 else 3
    rows = math.ceil(panels / columns)
    figure.set_size_inches(8 if columns == 1 else 10, 3.4 if rows == 1 else 0.7 + 1.65 * rows)
    for index, signal in enumerate(signals):
        _draw_panel(figure.add_subplot(rows, columns, index + 1), results, signal, index >= panels - columns)
    for load in loads:
        index = len(signals) + load
        _draw_load_panel(figure.add_subplot(rows, columns, index + 1), results[0], load, index >= panels - columns)
    for index, state in enumerate(mismatches, len(signals) + len(loads)):
        _draw_mismatch_panel(figure.add_subplot(rows, columns, index + 1), results, state, index >= panels - columns)
    if with_ratio:
        _draw_ratio_panel(figure.add_subplot(rows, columns, panels), results)
    if any(result._mismatch and not result._mismatch.ran.all() for result in results):  # a plant has blown up
        end = max(r._mismatch.ran.sum(axis=1).max() if r._mismatch else r._experiment.steps for r in results)
        for axes in figure.axes:
            axes.set_xlim(0, end * (problem.plant.dt or 1))
    _legend(figure)


def draw_ratios(figure: Figure, results: Sequence[SimulationResult]) -> None:
    figure.set_size_inches(10, 2.6)
    _draw_ratio_panel(figure.add_subplot(), results)
    _legend(figure)


def draw_close_up(figure: Figure, results: Sequence[SimulationResult], signal: Signal) -> None:
    """One signal in full, and magnified where it comes nearest to a limit."""
    figure.set_size_inches(10, 3.3)
    whole, detail = figure.subplots(1, 2, width_ratios=(1, 1.4))
    _draw_panel(whole, results, signal, True)
    _draw_panel(detail, results, signal, True)
    by_result = [result._course(signal)[:, -result.inputs.shape[1] :] for result in results]
    side = 1 if signal.upper - by_result[0].max() <= by_result[0].min() - signal.lower else -1
    limit = signal.upper if side > 0 else signal.lower
    excess = [side * (values - limit) for values in by_result]
    # As deep as the runs are spread where they come nearest, and as high as any of them crosses.
    nearest = excess[0][:, excess[0].max(axis=0).argmax()]
    depth = max(0.7 * np.ptp(nearest), 2.5 * abs(nearest.max()), 0.03 * np.ptp(excess[0]))
    beyond = np.clip(max(np.fmax.reduce(values, axis=None) for values in excess), 0.0, 2 * depth)
    if 0 < depth < _ESCAPED:
        detail.set_ylim(sorted((limit - side * depth, limit + side * (beyond + 0.12 * depth))))
        detail.axhspan(limit, limit + 3 * side * depth, color=LIMIT_COLOR, alpha=0.06, linewidth=0)
    detail.set_title(f"{signal.name}, near its limit")
    _legend(figure)


def draw_iterations(figure: Figure, result: SimulationResult) -> None:
    figure.set_size_inches(10, 2.6)
    over_time, spread = figure.subplots(1, 2, width_ratios=(2, 1))
    steps = np.arange(result.iterations.shape[1] + 1) - 0.5
    over_time.stairs(result.iterations.max(axis=0), steps, fill=True, alpha=0.3, color=COLORS[0], label="most")
    over_time.stairs(result.iterations.mean(axis=0), steps, color=COLORS[0], label="mean")
    over_time.set(title="Iterations over the runs", xlabel="step", xmargin=0)
    over_time.legend(loc="lower right", bbox_to_anchor=(1.0, 1.0), ncols=2, borderaxespad=0)
    most = max(int(result.iterations.max()), 1)
    share = np.full(result.iterations.size, 100 / result.iterations.size)
    edges = np.arange(0, most + 1 + (width := most // 30 + 1), width) - 0.5
    spread.hist(result.iterations.ravel(), edges.tolist(), weights=share, color=COLORS[0], rwidth=0.9)
    spread.set(title="Share of steps, %", xlabel="iterations")
    over_time.set_ylim(0, 1.05 * most)
    for axis in (over_time.xaxis, over_time.yaxis, spread.xaxis):
        axis.set_major_locator(MaxNLocator(nbins=6, integer=True))


def tightest(results: Sequence[SimulationResult], signals: list[Signal], count: int) -> list[Signal]:
    """Those that came nearest to a limit, against how much they varied, in their own order."""

    def distance(signal: Signal) -> float:
        values = np.concatenate([result._course(signal).ravel() for result in results])
        if not (np.abs(values) < _ESCAPED).all():
            return -np.inf
        low, high = values.min(), values.max()
        return float(min(low - signal.lower, signal.upper - high) / (high - low)) if high > low else np.inf

    nearest = sorted(signals, key=distance)[:count]
    return [signal for signal in signals if signal in nearest]


def _chosen(results: Sequence[SimulationResult], names: Sequence[str] | None) -> tuple[list[Signal], list[int]]:
    """The signals, and the states whose mismatch is drawn."""
    problem = results[0]._experiment.problem
    signals, order = signals_of(problem), next((r._mismatch.order for r in results if r._mismatch), ())
    if not names:
        return tightest(results, signals, _MOST_PANELS), sorted(order[:_MOST_MISMATCHES])
    by_name = {signal.name: signal for signal in signals}
    states = {name: state for state in sorted(order) if (name := f"w_{problem.plant.states[state]}") not in by_name}
    wanted = [names] if isinstance(names, str) else names
    for name in wanted:
        if name not in by_name and name not in states:
            raise SpecError(f"There is no signal {name!r} to plot. Choose from: {', '.join([*by_name, *states])}.")
    return [by_name[name] for name in wanted if name in by_name], [states[name] for name in wanted if name in states]


def _labels(results: Sequence[SimulationResult]) -> list[str]:
    kinds = [result._label + " on your plant" * (result._mismatch is not None) for result in results]
    if len(set(kinds)) < len(kinds):
        kinds = [f"{number}: {kind}" for number, kind in enumerate(kinds, 1)]
    counts = [len(result.states) for result in results]
    return [f"{kind}, range of {n} runs" if n > 1 else kind for kind, n in zip(kinds, counts, strict=True)]


def _draw_panel(axes: Axes, results: Sequence[SimulationResult], signal: Signal, is_lowest: bool) -> None:
    for order, (result, label) in enumerate(zip(results, _labels(results), strict=True)):
        _draw_envelope(axes, result, result._course(signal), signal.on_input, label, order)
    _draw_set_point(axes, results[0], signal)
    _draw_limits_in_sight(axes, signal)
    axes.set(title=signal.name, xmargin=0)
    if is_lowest:
        axes.set_xlabel("time" if results[0]._experiment.problem.plant.dt else "step")


def _draw_load_panel(axes: Axes, result: SimulationResult, load: int, is_lowest: bool) -> None:
    plant = result._experiment.problem.plant
    _draw_envelope(axes, result, result.loads[..., load].copy(), True, "_nolegend_", 0)
    axes.set(title=f"{plant.loads[load]} (load)", xmargin=0, xlabel=("time" if plant.dt else "step") * is_lowest)


def _draw_mismatch_panel(axes: Axes, results: Sequence[SimulationResult], state: int, is_lowest: bool) -> None:
    plant, drawn = results[0]._experiment.problem.plant, set[tuple[float, float]]()
    for order, (result, label) in enumerate(zip(results, _labels(results), strict=True)):
        if result._mismatch is None:
            continue
        _draw_envelope(axes, result, result.disturbances[..., state].copy(), True, label, order)
        if (bound := result._experiment.problem.disturbance) is None:
            continue
        # Results that are laid over each other may have different W, as before and after a calibration.
        width, color = np.abs(bound.H[state]).sum(), COLORS[order % len(COLORS)]
        if (edges := (bound.center[state] - width, bound.center[state] + width)) not in drawn:
            style: dict[str, Any] = (
                {"color": color, "label": f"W of {order + 1}"} if drawn else {"color": "#555555", "label": "W"}
            )
            axes.axhspan(*edges, alpha=0.1, linewidth=0, **style)
            for edge in edges:
                axes.axhline(edge, color=style["color"], linewidth=0.7, zorder=2.5)
            drawn.add(edges)
        # A skewed W can be left with every state inside its own range. That is marked in all panels.
        beyond = result._mismatch.states_left
        marked = (beyond[..., state] | (result._mismatch.left & ~beyond.any(axis=2))).any(axis=0)
        if marked.any():
            ends = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2) * (plant.dt or 1)
            axes.broken_barh(
                [(start, end - start) for start, end in ends], (0.0, 0.035), transform=axes.get_xaxis_transform(),
                color=LIMIT_COLOR, linewidth=0.5, zorder=5, label="outside W",
            )  # fmt: skip
    axes.use_sticky_edges = False
    axes.set(title=f"mismatch in {plant.states[state]}", xmargin=0, ymargin=0.12)
    axes.set_xlabel(("time" if plant.dt else "step") * is_lowest)


def _draw_ratio_panel(axes: Axes, results: Sequence[SimulationResult]) -> None:
    for order, (result, label) in enumerate(zip(results, _labels(results), strict=True)):
        if result._has_ratio:
            ratios = result.disturbance_ratios.copy()
            ratios[:, 0] = np.nan  # the first step has nothing to compare with
            _draw_envelope(axes, result, ratios, True, label, order)
    largest = max(1.0, *(result.disturbance_ratios.max() for result in results))
    top = 1.15 * largest
    if largest > _LINEAR_RATIOS:
        axes.set_yscale("symlog", linthresh=1.0)
        axes.yaxis.set_major_formatter("{x:,.0f}")
        top = 2 * largest
    bound = "a bound" if has_estimator(results[0]._experiment.problem) else "W"
    axes.axhline(1.0, color=LIMIT_COLOR, linestyle="-.", linewidth=1.1, zorder=4, label=f"edge of {bound}")
    axes.axhspan(1.0, top, color=LIMIT_COLOR, alpha=0.06, linewidth=0)
    dt = results[0]._experiment.problem.plant.dt
    axes.set(title=f"disturbance ratio (above 1: {bound} exceeded)", xlabel="time" if dt else "step", ylim=(0, top))
    axes.set_xlim(0, max(result._experiment.steps for result in results) * (dt or 1))


def _draw_envelope(axes: Axes, result: SimulationResult, values: Array, is_held: bool, label: str, order: int) -> None:
    values[~(np.abs(values) < _ESCAPED)] = np.nan
    if is_held:  # the last value lasts to the end
        values = np.hstack([values, values[:, -1:]])
    # Long runs are thinned in blocks, which keeps every extreme.
    starts = np.arange(0, values.shape[1], math.ceil(values.shape[1] / _MOST_POINTS))
    low, high = (extreme.reduceat(extreme.reduce(values), starts) for extreme in (np.fmin, np.fmax))
    time = starts * (result._experiment.problem.plant.dt or 1)
    color, depth = COLORS[order % len(COLORS)], 3 - order / 100
    style: dict[str, Any] = {
        "color": color,
        "zorder": depth,
        "drawstyle": "steps-post" if is_held else "default",
    }
    if np.array_equal(low, high, equal_nan=True):
        axes.plot(time, low, linewidth=1.3, label=label, **style)
        return
    tint = tuple(0.78 + 0.22 * part for part in to_rgb(color))  # opaque: two translucent bands would mix to grey
    step: Any = "post" if is_held else None
    axes.fill_between(time, low, high, step=step, color=tint, linewidth=0, zorder=depth - 1, label=label)
    axes.plot(time, np.column_stack([low, high]), linewidth=0.9, **style)


def _draw_set_point(axes: Axes, result: SimulationResult, signal: Signal) -> None:
    initial = result._design._scaled.target or (result._design.x_ref, result._design.u_ref)
    points = dict(sorted({0: initial, **result._set_points}.items()))
    values = [at_rest(signal, *point) for point in points.values()]
    model, row = result._design._scaled.model, np.concatenate([signal.input_row, signal.state_row])
    size = np.abs(row) @ np.concatenate([model.u_scale, model.plant_scale])
    if signal.kind != "step" and np.any(np.abs(row @ model.holding) > 1e-9 * size):
        return  # it moves with the loads
    time = np.array([*points, result._experiment.steps]) * (result._experiment.problem.plant.dt or 1)
    axes.step(time, [*values, values[-1]], ":", where="post", color="#333333", lw=1, zorder=4, label="set-point")


def _draw_limits_in_sight(axes: Axes, signal: Signal) -> None:
    """A distant limit would flatten the curves."""
    low, high = axes.dataLim.intervaly
    for limit in (signal.lower, signal.upper):
        if low - (high - low) <= limit <= high + (high - low):
            color, label = (SOFT_LIMIT_COLOR, "soft limit") if signal.soft else (LIMIT_COLOR, "limit")
            axes.axhline(limit, color=color, linestyle="--", linewidth=1.1, zorder=4, label=label)
            axes.autoscale_view()


def _legend(figure: Figure) -> None:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=min(len(entries), 5))
