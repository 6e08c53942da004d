"""Checks of what `verify` passes over because the guarantee does not rest on it, such as the cost and the set-point.

They matter for a design.json that does not carry its ID, in which nothing else would show an edit.
"""

import numpy as np

from tubegen._arrays import Array
from tubegen.model.design import DesignValue
from tubegen.model.storage import is_of_first_release
from tubegen.verify.records.reading import Table
from tubegen.verify.records.record import Record

_ROUNDED_SET_POINT = 0.02  # of a range: twice what a design may move one to make it a steady state


def check_forms(record: Record) -> None:
    document, scaled = record.document, record.document.table("scaled")
    if document.table("spec").text("name") != record.name:
        document.refuse("name", "is not the spec's")
    notes = document.content.get("notes")
    if not isinstance(notes, list) or not all(isinstance(note, str) for note in notes):
        document.refuse("notes", "must be a list of texts")
    if document.has("gamma") or document.has("lambda"):
        for key in ("gamma", "lambda"):
            document.number(key)
    scaled.array("lqr_gain", (record.m, record.n))
    scaled.array("lqr_cost", (record.n, record.n))
    if not scaled.number("offset_weight") > 0 and record.tracking:
        scaled.refuse("offset_weight", "must be positive with tracking")
    if scaled.has("target"):
        target = scaled.content["target"]
        if not isinstance(target, list) or len(target) != 2:
            scaled.refuse("target", "must be a state and an input")
        parts = scaled.with_content({"target[0]": target[0], "target[1]": target[1]})
        parts.array("target[0]", (record.spec.plant_n,))
        parts.array("target[1]", (record.m,))
    if record.sensed is not None:
        estimator, (size, readings) = scaled.table("estimator"), record.sensed.gain.shape
        shapes = {"process": (size, size), "variance": (readings,), "error_bound": (size,)}
        for key, shape in {**shapes, "droop": record.sensed.shift.shape}.items():
            estimator.array(key, shape)
        estimator.table("watch").array("guess", (size,))


def check_wishes(design: DesignValue, document: Table) -> None:
    """The design keeps its own copy of the spec's weights and set-point, so an edit of either would do nothing."""
    if not is_of_first_release(document.content):
        return
    scaled, model, problem = design._scaled, design._scaled.model, design.problem
    options, gain, cost = problem.controller, scaled.lqr_gain, scaled.lqr_cost
    for key, given, used, scale in (("Q", options.Q, model.Q, model.x_scale), ("R", options.R, model.R, model.u_scale)):
        if given is not None and not _agree(given * np.outer(scale, scale), used, 1e-9):
            document.refuse(f"spec.controller.{key}", "is not the weight that the design was made with")
    wanted = scaled.target or (design.x_ref, design.u_ref)
    points = zip("xu", (problem.reference.x, problem.reference.u), wanted, (model.x_scale, model.u_scale), strict=True)
    for key, given, used, scale in points:
        if given is not None and np.any(np.abs(given - used) > _ROUNDED_SET_POINT * (scale + np.abs(used))):
            document.refuse(f"spec.reference.{key}", "is not the set-point that the design was made for")
    loop = model.A + model.B @ gain
    is_optimal = _agree((model.R + model.B.T @ cost @ model.B) @ gain, -model.B.T @ cost @ model.A, 1e-5)
    if not (is_optimal and _agree(model.Q + gain.T @ model.R @ gain + loop.T @ cost @ loop, cost, 1e-5)):
        document.refuse("scaled.lqr_gain", "and lqr_cost do not solve the Riccati equation")


def _agree(found: Array, expected: Array, share: float) -> bool:
    return bool(np.abs(found - expected).max() <= share * np.abs(expected).max())
