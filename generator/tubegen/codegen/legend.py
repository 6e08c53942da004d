"""The signals as the header lists them, so that a reviewer of the C sees which limits and which W it is for."""

import numpy as np

from tubegen.model.design import DesignValue
from tubegen.model.input_rows import row_give
from tubegen.model.signals import Signal, stated_signals
from tubegen.problem.problem import Problem


def signal_legend(design: DesignValue) -> list[str]:
    """A line for each state, input, output and row, in the user's units."""
    model, plant, precision = design._scaled.model, design.problem.plant, design.problem.solver.precision
    centre, spread = model.x_scale * model.plant_w.center, model.x_scale * np.abs(model.plant_w.H).sum(axis=1)
    states, inputs, rows = model.signals.select("state"), model.signals.select("input"), model.signals.select("row")
    lines = []
    for i, signal in enumerate(states):
        w = f"; w from {centre[i] - spread[i]:.4g} to {centre[i] + spread[i]:.4g}" if centre[i] or spread[i] else ""
        lines.append(f"x[{i}]  {signal.name}: {_span(signal)}{w}")
    for i, (signal, delay) in enumerate(zip(inputs, plant.delay, strict=True)):
        late = f"; acts {delay} sample{'s' * (delay > 1)} later" * bool(delay)
        lines.append(f"u[{i}]  {signal.name}: {_span(signal)}{late}")
    lines += [f"{step.name}: {_span(step)}" for step in model.signals.select("step")]
    by_name = {signal.name: signal for signal in stated_signals(design.problem) if signal.kind in ("state", "output")}
    lines += [f"y[{i}]  {name}: {_span(by_name[name])}" for i, name in enumerate(plant.outputs) if plant._has_outputs]
    give = {index: f", to within {amount:.2g}" for index, amount in row_give(model, precision).items()}
    return lines + [f"{row.name}: {_span(row)}{give.get(row.index, '')}" for row in rows] + _sensing(design.problem)


def _sensing(problem: Problem) -> list[str]:
    lines, sensors, loads = [], problem.sensors, problem.loads
    if sensors is not None:
        pairs = enumerate(zip(sensors.measured, sensors.noise, strict=True))
        lines += [f"measured[{i}]  {name}: to within {noise:.7g}" for i, (name, noise) in pairs]
    for i, name in enumerate(problem.plant.loads):
        assert loads is not None
        rate = "any jump" if loads._may_jump(i) else f"at most {loads.rate[i]:.7g} a sample"
        lines.append(
            f"d[{i}]  {name}: {_bounds_text(loads.d_min[i], loads.d_max[i])}; {rate}{'; measured' * loads.measured[i]}"
        )
    return lines


def _span(signal: Signal) -> str:
    return _bounds_text(signal.lower, signal.upper) + ", soft" * signal.soft


def _bounds_text(lower: float, upper: float) -> str:
    if np.isinf(lower):
        return "no limit" if np.isinf(upper) else f"at most {upper:.7g}"
    return f"at least {lower:.7g}" if np.isinf(upper) else f"from {lower:.7g} to {upper:.7g}"
