"""The sensors and the loads: what the controller is given of the plant, and what else pushes it for a long time."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tubegen._arrays import Array
from tubegen.errors import SpecError
from tubegen.problem.names import signal_names
from tubegen.problem.schema import LoadKeys, PlantKeys, SensorKeys
from tubegen.problem.sections import Loads, Plant, Sensors
from tubegen.readers.messages import about, quoted
from tubegen.readers.size_limits import MAX_ESTIMATED, MAX_SENSORS, check_count
from tubegen.readers.values import Names, as_matrix, as_vector, index_of_name, to_table


def with_loads(plant: Plant, keys: PlantKeys, folder: Path) -> Plant:
    """With E as it was given, which is in continuous time if A is."""
    n = len(plant.states)
    if keys.E is None:
        for key in (key for key in ("loads", "d_op") if getattr(keys, key) is not None):
            raise SpecError(f"plant.{key}: loads need plant.E, which says how each enters the states.")
        return replace(plant, E=np.zeros((n, 0)))
    with about("plant.E"):
        table, meaning = to_table(keys.E, folder, "E"), f"{n} by the number of loads, with a row per state"
        if isinstance(keys.loads, list | tuple):
            table = table.settled(lambda values: np.atleast_2d(values).shape[1] == len(keys.loads))
        count = as_matrix(table, plant.states, None, meaning).shape[1]
    with about("plant.loads"):
        names = tuple(f"d{i + 1}" for i in range(count)) if keys.loads is None else signal_names(keys.loads)
        if len(names) != count:
            listed = f"{len(names)} name{'s' * (len(names) > 1)}"
            raise SpecError(f"it lists {listed}, but E has {count} column{'s' * (count > 1)}.")
        for name in (name for name in names if name in (*plant.states, *plant.inputs, *plant.outputs)):
            raise SpecError(f"{quoted(name)} names both a load and another signal. Each name must be its own.")
    with about("plant.E"):
        E = as_matrix(table, plant.states, names, meaning)
        for i in np.flatnonzero(~E.any(axis=0)):
            raise SpecError(f"the column of {quoted(names[i])} is all zeros, so that load moves nothing. Remove it.")
    with about("plant.d_op"):
        d_op = as_vector(to_table(0.0 if keys.d_op is None else keys.d_op, folder, "d_op"), names)
    return replace(plant, E=E, loads=names, d_op=d_op)


def read_sensors(keys: SensorKeys | None, plant: Plant, folder: Path) -> Sensors | None:
    if keys is None:
        return None
    with about("sensors.measured"):
        measured = plant.outputs if keys.measured is None else _measured_names(keys.measured, plant)
        check_count(len(measured), MAX_SENSORS, "sensors")
    with about("sensors.noise"):
        if keys.noise is None:
            raise SpecError("this key is missing. Give the largest error of each sensor, or 0 for one that is exact.")
        noise = as_vector(to_table(keys.noise, folder, "noise"), measured)
        for i in np.flatnonzero(noise < 0):
            raise SpecError(f"it bounds the size of an error, but is {noise[i]:g} for {measured[i]}.")
    return Sensors(measured, noise)


def read_loads(keys: LoadKeys | None, plant: Plant, folder: Path) -> Loads | None:
    if keys is None:
        if plant.loads:
            raise SpecError("plant.E: loads need a range. Add a [loads] section with d_min and d_max.")
        return None
    if not plant.loads:
        raise SpecError("loads: this section needs plant.E, which says how each load enters the states.")
    low, high = (_range_end(getattr(keys, key), key, plant.loads, folder) for key in ("d_min", "d_max"))
    for i in np.flatnonzero(low >= high):
        relation = "is above" if low[i] > high[i] else "leaves no range below"
        advice = " A load that is known and constant belongs in the operating point." * bool(low[i] == high[i])
        raise SpecError(
            f"loads.d_min: for {plant.loads[i]} it is {low[i]:g}, which {relation} d_max, {high[i]:g}.{advice}"
        )
    with about("loads.rate"):
        table = to_table(np.inf if keys.rate is None else keys.rate, folder, "rate", np.inf)
        rate = as_vector(table, plant.loads, infinite=True)
        for i in np.flatnonzero(rate < 0):
            raise SpecError(f"it bounds the size of a change, but is {rate[i]:g} for {plant.loads[i]}.")
    with about("loads.measured"):
        return Loads(low, high, rate, _flags(keys.measured, plant.loads))


def check_estimator_size(plant: Plant, sensors: Sensors | None) -> None:
    if sensors is not None or plant.loads:
        with about("loads" if sensors is None else "sensors"):
            check_count(len(plant.states) + len(plant.loads), MAX_ESTIMATED, "states and loads to estimate")


def sensor_rows(plant: Plant, sensors: Sensors | None) -> tuple[Array, Array, Array]:
    """C, D and the readings at the operating point. Without sensors, step takes the states."""
    n, m = plant.B.shape
    names = (*plant.states, *plant.outputs)
    chosen = list(range(n)) if sensors is None else [names.index(name) for name in sensors.measured]
    C, D = np.vstack([np.eye(n), plant.C]), np.vstack([np.zeros((n, m)), plant.D])
    return C[chosen], D[chosen], np.concatenate([plant.x_op, plant.y_op])[chosen]


def _measured_names(given: Any, plant: Plant) -> Names:
    names, found = tuple(dict.fromkeys((*plant.states, *plant.outputs))), []
    for typed in signal_names(given):
        if typed in plant.loads:
            raise SpecError(f"{quoted(typed)} is a load. For one that is measured, set loads.measured = true.")
        if typed in plant.inputs:
            raise SpecError(f"{quoted(typed)} is an input, which the controller knows. Name states or outputs.")
        found.append(names[index_of_name(typed, names, "state or output")])
    return signal_names(found)


def _range_end(value: Any, key: str, names: Names, folder: Path) -> Array:
    with about(f"loads.{key}"):
        if value is None:
            raise SpecError("this key is missing. The guarantee needs the range of each load: d_min and d_max.")
        return as_vector(to_table(value, folder, key), names)


def _flags(given: Any, names: Names) -> tuple[bool, ...]:
    given = given.tolist() if isinstance(given, np.ndarray | np.generic) else given
    flags = list(given) if isinstance(given, list | tuple) else [given] * len(names)
    if len(flags) != len(names) or not all(isinstance(flag, bool | np.bool_) for flag in flags):
        each = f", or a list of those for the {len(names)} loads" * (len(names) > 1)
        raise SpecError(f"it must be true or false{each}, not {quoted(given)}.")
    return tuple(map(bool, flags))
