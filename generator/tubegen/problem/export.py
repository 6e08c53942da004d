"""Checked sections as the spec's keys again, in one canonical form."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from tubegen.problem import sections
from tubegen.problem.options import METHOD_OF_KEY
from tubegen.problem.reference import as_table, reference_keys

SECTION_TYPES = (
    sections.Plant,
    sections.Constraints,
    sections.Disturbance,
    sections.Sensors,
    sections.Loads,
    sections.Reference,
    sections.ControllerOptions,
    sections.TighteningOptions,
    sections.SolverOptions,
    sections.Scenario,
)


def section_keys(section: Any) -> dict[str, Any]:
    """Without the keys that are absent, or that do not apply."""
    if isinstance(section, sections.Reference):
        return reference_keys(section)
    if isinstance(section, sections.Disturbance):
        radius = np.abs(section.H).sum(axis=1)
        if section.center.any() or not section.H.size:  # only a box can be off-centre
            return {"w_max": section.center + radius, "w_min": section.center - radius}
        return {"H": section.H}
    keys = {field.name.removesuffix("_"): getattr(section, field.name) for field in fields(section)}
    keys |= _optional_keys(section)
    for key in ("Q", "R", "Qy", "R_du"):
        if keys.get(key) is not None and np.array_equal(keys[key], np.diag(np.diag(keys[key]))):
            keys[key] = np.diag(keys[key])
    keys = {key: value for key, value in keys.items() if value is not None and np.size(value) > 0}
    return applicable(keys) if isinstance(section, sections.TighteningOptions | sections.ControllerOptions) else keys


def _optional_keys(section: Any) -> dict[str, Any]:
    """These are None where they change nothing, so that a spec which does without them is stored without them."""
    if isinstance(section, sections.Plant):
        unused = ["_has_outputs", *["C", "D", "outputs", "y_op"] * (not section._has_outputs)]
        return dict.fromkeys(unused + ["delay"] * (not any(section.delay)))
    if isinstance(section, sections.Loads):  # no change is larger than the range
        return {"rate": None if np.isinf(section.rate).all() else np.minimum(section.rate, 2 * section._radius)}
    if isinstance(section, sections.Constraints):
        return {key: None for key in ("y_min", "y_max", "du_min", "du_max") if np.isinf(getattr(section, key)).all()}
    if isinstance(section, sections.Scenario):
        return {"changes": [_change_keys(change) for change in section.changes]}
    return {"preview": section.preview or None} if isinstance(section, sections.ControllerOptions) else {}


def _change_keys(change: sections.Change) -> dict[str, Any]:
    keys = {"step": change.step, **reference_keys(change.set_point)}
    if change.d is not None:
        keys["d"] = change.d if change._loads is None else as_table(change._loads, change.d)
    return keys


def applicable(keys: Mapping[str, Any]) -> dict[str, Any]:
    """A controller's or a tightening's keys, less those of another terminal condition or method."""
    if "horizon" in keys:
        return {key: value for key, value in keys.items() if key != "terminal_weight" or keys.get("terminal") == "none"}
    method = keys.get("method") or "optimal"
    kept = {key: value for key, value in keys.items() if METHOD_OF_KEY.get(key, method) == method}
    return {key: value for key, value in kept.items() if key != "close" or method != "optimal"}


def plain_data(value: Any) -> Any:
    """A fresh copy made of dicts, lists, strings and numbers."""
    if isinstance(value, dict):
        return {key: plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray) else value
