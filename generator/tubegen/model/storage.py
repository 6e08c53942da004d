"""design.json: a design as strict JSON, and back. docs/design.md lists the keys."""

import math
from dataclasses import fields
from typing import Any

import numpy as np

from tubegen._arrays import Array
from tubegen.errors import SpecError
from tubegen.model.design import DesignValue, Ellipsoid, Findings, Polytope, Response, Scaled
from tubegen.model.prediction import PredictionModel
from tubegen.model.rounding import Allowance
from tubegen.problem.problem import Problem

FORMAT = 1
_IN_USER_UNITS = ("K", "K_t", "P", "x_ref", "u_ref", "x_min", "x_max", "u_min", "u_max")
_SETS = {"polytope": Polytope, "ellipsoid": Ellipsoid}


def to_document(design: DesignValue) -> dict[str, Any]:
    """The content of design.json. An infinite bound is null, or "inf" or "-inf" inside the spec."""
    findings = design._findings
    scaled = _plain(design._scaled)
    if scaled["terminal_set"] is not None:
        scaled["terminal_set"]["kind"] = design.problem.controller.terminal
    return {
        "format": FORMAT,
        "name": design.problem.name,
        "guarantee": design.guarantee,
        **{key: _plain(getattr(design, key)) for key in _IN_USER_UNITS},
        "gamma": findings.gamma,
        "lambda": findings.lambda_,
        "residual": findings.residual,
        "notes": list(findings.notes),
        "spec": _spell_infinities(design.problem.to_dict()),
        "scaled": scaled,
    }


def from_document(document: dict[str, Any]) -> DesignValue:
    """The design that `to_document` was given. Nothing is designed or verified again."""
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        found = document.get("format") if isinstance(document, dict) else None
        raise SpecError(f"design.json has format {found!r}; this version of tubegen reads format {FORMAT}.")
    try:
        spec = dict(document["spec"])
        if "constraints" in spec:
            spec["constraints"] = _read_infinities(spec["constraints"])
        findings = Findings(document["gamma"], document["lambda"], document["residual"], tuple(document["notes"]))
        return DesignValue(Problem.from_dict(spec), document["guarantee"], _read_scaled(document["scaled"]), findings)
    except SpecError:
        raise
    except KeyError as error:
        raise SpecError(f"design.json lacks the key {error}.") from error
    except (TypeError, ValueError, AttributeError) as error:
        raise SpecError(f"design.json is damaged: {error}") from error


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        finite = np.isfinite(value)
        return (value if finite.all() else np.where(finite, value.astype(object), np.array(None))).tolist()
    if hasattr(value, "__dataclass_fields__"):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _spell_infinities(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _spell_infinities(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_spell_infinities(item) for item in value]
    return str(value) if isinstance(value, float) and math.isinf(value) else value


def _read_infinities(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _read_infinities(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_read_infinities(item) for item in value]
    return float(value) if value in ("inf", "-inf") else value


def _read_fields(kind: Any, stored: dict[str, Any], **special: Any) -> Any:
    """An instance of the dataclass `kind`, with lists as arrays, nulls in limits as infinities."""
    values = {}
    for name in (field.name for field in fields(kind) if field.name not in special):
        values[name] = _read_array(stored[name], name) if isinstance(stored[name], list) else stored[name]
    return kind(**values, **special)


def _read_array(stored: list[Any], name: str) -> Array:
    array = np.array(stored, float)
    if name in ("lower", "upper"):
        array[np.isnan(array)] = -np.inf if name == "lower" else np.inf
    if np.isnan(array).any():
        raise ValueError(f"{name} has an entry that is not a number")
    return array


def _read_scaled(stored: dict[str, Any]) -> Scaled:
    model, terminal, target = stored["model"], stored["terminal_set"], stored["target"]
    n, m = len(model["x_ref"]), len(model["u_ref"])
    return _read_fields(
        Scaled,
        stored,
        model=_read_fields(
            PredictionModel,
            model,
            range_assumed=np.array(model["range_assumed"], bool),
            Cu=_read_array(model["Cu"], "Cu").reshape(-1, m),
            Cx=_read_array(model["Cx"], "Cx").reshape(-1, n),
        ),
        allowance=_read_fields(Allowance, stored["allowance"]),
        response=_read_fields(Response, stored["response"]),
        terminal_set=None if terminal is None else _read_fields(_SETS[terminal["kind"]], terminal),
        target=None if target is None else (_read_array(target[0], "target"), _read_array(target[1], "target")),
    )
