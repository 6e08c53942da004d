"""A spec whose bounds are still to be found: it needs no [disturbance], and [sensors] and [loads] may be empty."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tubegen._arrays import Array
from tubegen.problem.names import DEFAULT_NAME
from tubegen.problem.problem import Problem, as_stated, located
from tubegen.readers.messages import about
from tubegen.readers.spec_files import read_spec

BOUND_KEYS = {"disturbance": ("w_max", "w_min", "H"), "sensors": ("noise",), "loads": ("d_min", "d_max", "rate")}


@dataclass(frozen=True, eq=False)
class OpenSpec:
    """`problem` has stand-ins for the bounds, except those of the `stated` sections. `data` is the spec as typed."""

    problem: Problem
    stated: frozenset[str]
    H: Array | None
    data: Mapping[str, Any]
    path: Path | None
    text: str


def open_spec(given: str | os.PathLike[str] | Problem | Mapping[str, Any]) -> OpenSpec:
    path, text = None, ""
    if isinstance(given, str | os.PathLike):
        path = Path(given)
        with about(path):
            data, text = read_spec(path)
    else:
        data = as_stated(given) if isinstance(given, Problem) else given
    filled, stated = _with_stand_ins(data)
    problem = Problem._from(filled, Path(), DEFAULT_NAME) if path is None else located(filled, path, text)
    H = problem.to_dict().get("disturbance", {}).get("H")
    return OpenSpec(problem, stated, None if H is None or not np.any(H) else np.array(H), data, path, text)


def spelt(table: Mapping[Any, Any], key: str) -> Any:
    """The key as the table spells it, since letter case is free."""
    return next((typed for typed in table if str(typed).strip().lower() == key.lower()), key)


def _with_stand_ins(data: Any) -> tuple[Any, frozenset[str]]:
    if not isinstance(data, Mapping):
        return data, frozenset()
    filled, stated = dict(data), set()
    plant = data.get(spelt(data, "plant"))
    if isinstance(plant, Mapping) and plant.get(spelt(plant, "E")) is not None and spelt(data, "loads") not in data:
        filled["loads"] = {}
    stand_ins = {"disturbance": {}, "sensors": {"noise": 1.0}, "loads": {"d_min": -1.0, "d_max": 1.0}}
    for section, values in stand_ins.items():
        name = spelt(filled, section)
        if not isinstance(table := filled.get(name), Mapping):
            continue
        has = {key for key in BOUND_KEYS[section] if table.get(spelt(table, key)) is not None}
        if has >= values.keys() and has - {"w_min"}:
            stated.add(section)
        elif section == "disturbance" and len(table) == len(has):
            del filled[name]
        else:
            filled[name] = {**table, **{spelt(table, key): value for key, value in values.items()}}
    return filled, frozenset(stated)
