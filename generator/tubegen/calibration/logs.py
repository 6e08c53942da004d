"""The logs that the user gave, files, tables or simulations, as rows of readings, inputs and loads."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tubegen.errors import SpecError
from tubegen.problem.problem import Problem, measured_names
from tubegen.readers.logs.log import Stretch, read_log
from tubegen.readers.messages import listed, printable, quoted
from tubegen.readers.size_limits import MAX_MAGNITUDE
from tubegen.simulation.outcome import SimulationResult


@dataclass(frozen=True, eq=False)
class Logs:
    stretches: list[Stretch]
    origins: list[str]
    is_logged: NDArray[np.bool_]  # of each load
    headers: dict[str, str]
    notes: list[str]


def read_logs(problem: Problem, sources: Sequence[Any], columns: Mapping[str, str]) -> Logs:
    """A load is read if the spec calls it measured, or if `columns` names it. A column of its name is not enough."""
    plant, readings = problem.plant, measured_names(problem)
    measured = problem.loads.measured if problem.loads else ()
    named = {name.strip().casefold() for name in columns}
    is_logged = np.array(
        [given or name.casefold() in named for name, given in zip(plant.loads, measured, strict=True)], bool
    )
    names = [*readings, *plant.inputs, *(name for name, logged in zip(plant.loads, is_logged, strict=True) if logged)]
    places = np.flatnonzero(np.r_[np.ones(len(readings) + len(plant.inputs), bool), is_logged])
    stretches, origins, headers, notes = [], list[str](), dict[str, str](), list[str]()
    for number, source in enumerate(sources, 1):
        is_file = isinstance(source, str | os.PathLike)
        origin = os.fspath(source) if is_file else f"log {number}" if len(sources) > 1 else "the log"
        if is_file and any(
            os.path.exists(o) and os.path.exists(origin) and os.path.samefile(o, origin) for o in origins
        ):
            notes.append(f"{printable(origin)} was given twice, and counts once.")
            continue
        if isinstance(source, SimulationResult):
            found = _simulated(source, names)
        else:
            aliases = {name: [f"measured_{name}"] for name in readings}
            log = read_log(source, names, dt=plant.dt, columns=columns, aliases=aliases)
            said = [f"{printable(origin)}: {note}" if len(sources) > 1 else note for note in log.notes]
            found, headers, notes = log.stretches, {**log.headers, **headers}, notes + said
        origins.append(origin)
        for stretch in found:
            _check_sizes(stretch, origin, names)
            values = np.full((len(stretch.lines), len(readings) + len(plant.inputs) + len(plant.loads)), np.nan)
            values[:, places] = stretch.values
            stretches.append(replace(stretch, origin=origin, values=values))
    for name, place in zip(names, places, strict=True):
        if all(np.isnan(stretch.values[:, place]).all() for stretch in stretches):
            raise SpecError(f"{listed(origins)}: the column of {quoted(name)} holds no numbers.")
    return Logs(stretches, origins, is_logged, headers, list(dict.fromkeys(notes)))


def _check_sizes(stretch: Stretch, origin: str, names: list[str]) -> None:
    for row, column in np.argwhere(np.abs(stretch.values) > MAX_MAGNITUDE)[:1]:
        raise SpecError(
            f"{printable(origin)}: line {stretch.lines[row]}: {names[column]} is {stretch.values[row, column]:g}, "
            "which no machine reads. Empty that cell if it marks a missing value."
        )


def _simulated(result: SimulationResult, names: list[str]) -> list[Stretch]:
    """What the controller saw and did. Lines are numbered as the rows of all runs, from 1."""
    problem = result._experiment.problem
    plant, (runs, steps) = problem.plant, result.statuses.shape
    signals = {name: result.states[..., i] for i, name in enumerate(plant.states)}
    for group, values in (
        (plant.inputs, result.inputs),
        (plant.loads, result.loads),
        ([name if name not in signals else None for name in plant.outputs], result.outputs),
        (problem.sensors.measured if problem.sensors else (), result._readings),
    ):
        ending = np.pad(values[:, :steps], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
        signals |= {name: ending[..., i] for i, name in enumerate(group) if name is not None}
    for name in (name for name in names if name not in signals):
        raise SpecError(f"The simulation has no signal {quoted(name)}. It has {listed(signals)}.")
    table = np.stack([signals[name] for name in names], axis=2)
    table[~np.isfinite(table)] = np.nan
    time = None if plant.dt is None else plant.dt * np.arange(steps + 1)
    return [Stretch("", run * (steps + 1) + np.arange(1, steps + 2), time, table[run]) for run in range(runs)]
