"""design.json: a design as strict JSON, and back. docs/design.md lists the keys.

The keys are spelled out here, and belong to the format: renaming a field of the design must not change them.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tubegen._arrays import Array
from tubegen.errors import SpecError
from tubegen.estimator.errors import SPARE, Estimator
from tubegen.estimator.sensing import Sensing
from tubegen.estimator.watch import Watch
from tubegen.model.design import DesignValue, Ellipsoid, Findings, Polytope, Response, Scaled
from tubegen.model.formulation import Formulation, formulate
from tubegen.model.prediction import PredictionModel
from tubegen.model.rounding import Allowance
from tubegen.model.signals import SignalTable
from tubegen.model.travel import Travel, no_travel
from tubegen.problem.problem import Problem, goes_beyond_the_paper, has_estimator
from tubegen.problem.sections import Disturbance

FORMATS = (1, 2, 3)  # 2 is for a design with outputs, steps, delay, soft limits or preview, and 3 with an estimator


def _same(names: str) -> dict[str, str]:
    return {name: name for name in names.split()}


# From each key to the attribute that it holds.
_IN_USER_UNITS = _same("K K_t P x_ref u_ref x_min x_max u_min u_max")
_COORDINATES = _same("x_ref u_ref x_scale u_scale")
_PLANT = _same("A B Q R")
_SETS = _same("w_center H steady_x steady_u")
_TRAVEL = _same("directions pivots free window distance")
_ALLOWANCE = _same("widening drift reserve tolerance terminal_tolerance terminal_box")
_RESPONSE = _same("inputs states gain closed")
_INGREDIENTS = _same("lower upper lqr_gain lqr_cost terminal_gain terminal_cost")
_ESTIMATOR = _same("gain process variance error_bound innovation_center innovation_radius")
_WATCH = _same(
    "guess guess_error sizes first_gains outage_gains outage_readings outage_patience shape contraction first_doubt "
    "innovation_bound innovation_growth missed_doubt probation load_bound"
)
_COUNTS = ("free", "probation")
_TERMINAL_SETS: dict[str, tuple[Any, dict[str, str]]] = {
    "polytope": (Polytope, _same("error_rows steady_rows bounds")),
    "ellipsoid": (Ellipsoid, {"shape": "shape", "reach": "support", "min_radius": "min_radius"}),
}


def to_document(design: DesignValue) -> dict[str, Any]:
    """The content of design.json. An infinite bound is null, or "inf" or "-inf" inside the spec."""
    if design._stored is not None:  # writing it anew could add keys, and so change its ID
        return dict(design._stored.document)
    findings = design._findings
    return {
        "format": FORMATS[goes_beyond_the_paper(design.problem) + has_estimator(design.problem)],
        "name": design.problem.name,
        "guarantee": design.guarantee,
        **_written(design, _IN_USER_UNITS),
        "gamma": findings.gamma,
        "lambda": findings.lambda_,
        "residual": findings.residual,
        "notes": list(findings.notes),
        "spec": spell_infinities(design.problem.to_dict()),
        "scaled": _written_scaled(design._scaled, design.problem.controller.terminal),
    }


def from_document(document: dict[str, Any]) -> DesignValue:
    """The design that `to_document` was given. Nothing is designed or verified again."""
    if not isinstance(document, dict) or document.get("format") not in FORMATS:
        found = document.get("format") if isinstance(document, dict) else None
        raise SpecError(f"design.json has format {found!r}; this version of tubegen reads formats 1 to 3.")
    try:
        spec = dict(document["spec"])
        if "constraints" in spec:
            spec["constraints"] = _read_infinities(spec["constraints"])
        problem = Problem.from_dict(spec)
        findings = Findings(document["gamma"], document["lambda"], document["residual"], tuple(document["notes"]))
        scaled = _read_scaled(document["scaled"], formulate(problem))
        return DesignValue(problem, document["guarantee"], scaled, findings)
    except SpecError:
        raise
    except KeyError as error:
        raise SpecError(f"design.json lacks the key {error}.") from error
    except (TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
        raise SpecError(f"design.json is damaged: {error}") from error


def is_of_first_release(document: Mapping[str, Any]) -> bool:
    """Format 1 has gained keys since then."""
    return document["format"] == 1 and "reach" not in document["scaled"]["model"]


def _written_scaled(scaled: Scaled, kind: str) -> dict[str, Any]:
    model, signals, terminal = scaled.model, scaled.model.signals, scaled.terminal_set
    return {
        "model": {
            **_written(model, _COORDINATES),
            "range_assumed": _plain(model.range_assumed),
            **_written(model, _PLANT),
            **_written(signals, {"Cu": "input_rows", "Cx": "state_rows"}),
            "row_scale": _plain(signals.scale[signals.is_row]),
            **_written(signals, _same("lower upper")),
            **_written(model, _SETS),
            "reach": _plain(model.reach),
            "ranges_proved": model.ranges_proved,
            "travel": _written(model.travel, _TRAVEL) if len(model.travel) else None,
            **_written_extensions(model),
        },
        "allowance": _written(scaled.allowance, _ALLOWANCE | (_same("lag") if model.memory.delay else {})),
        **(
            {"table": {"error": model.table_error, "slack": _plain(scaled.allowance.table_slack)}}
            if model.is_tabulated
            else {}
        ),
        "response": _written(scaled.response, _RESPONSE),
        **_written(scaled, _INGREDIENTS),
        "terminal_set": None if terminal is None else {**_written(terminal, _TERMINAL_SETS[kind][1]), "kind": kind},
        "offset_weight": _plain(scaled.offset_weight),
        "target": _plain(scaled.target),
        **(
            {"soft": dict(zip(("lower", "upper"), _plain(scaled.soft_bounds), strict=True))}
            if scaled.soft_bounds
            else {}
        ),
        **({} if model.estimator is None else {"estimator": _written_estimator(scaled, model.estimator)}),
    }


def _written_estimator(scaled: Scaled, estimator: Estimator) -> dict[str, Any]:
    near = scaled.near_bounds and dict(zip(("lower", "upper"), _plain(scaled.near_bounds), strict=True))
    return {
        **_written(estimator, _ESTIMATOR),
        "shift": _plain(estimator.sensing.shift),
        "droop": _plain(estimator.sensing.droop),
        "spare": SPARE,
        "blur": _plain(scaled.allowance.blur),
        "overshoot": _plain(scaled.overshoot),
        "near": near,
        "watch": _written(scaled.watch, _WATCH),
    }


def _written_extensions(model: PredictionModel) -> dict[str, Any]:
    """Each only where the design has it."""
    keys: dict[str, Any] = {}
    if len(model.memory):
        keys["memory"] = _written(model.memory, _same("inputs ages"))
    if model.memory.delay or model.estimator is not None:
        keys["plant_w"] = _written(model.plant_w, _same("center H"))
    if model.R_du is not None:
        keys["R_du"] = _plain(model.R_du)
    if len(model.signals.mixed_rows):
        keys["Cm"] = _plain(model.signals.mixed_rows)
    return keys


def _read_scaled(stored: dict[str, Any], formulation: Formulation) -> Scaled:
    model, terminal, target = stored["model"], stored["terminal_set"], stored["target"]
    if terminal is not None:
        kind, keys = _TERMINAL_SETS[terminal["kind"]]
        terminal = kind(**_read(terminal, keys))
    is_apart = formulation.memory.delay or formulation.sensing is not None
    on_plant = model["plant_w"] if is_apart else {"center": model["w_center"], "H": model["H"]}
    lag = stored["allowance"]["lag"] if formulation.memory.delay else [0.0] * len(formulation.signals)
    soft = _read(stored["soft"], _same("lower upper")) if formulation.signals.is_soft.any() else None
    table = {} if formulation.table_error is None else _read(stored["table"], _same("error slack"))
    scaled = Scaled(
        model=PredictionModel(
            **_read(model, _COORDINATES | _PLANT | _SETS),
            range_assumed=np.array(model["range_assumed"], bool),
            signals=_read_signals(model, formulation.signals),
            memory=formulation.memory,
            plant_w=Disturbance(**_read(on_plant, _same("center H"))),
            R_du=None if formulation.controller.R_du is None else _read_array(model["R_du"], "R_du"),
            ranges_proved=bool(model.get("ranges_proved")),
            reach=_read_array(model.get("reach", [1.0] * len(model["range_assumed"])), "reach"),
            travel=_read_travel(model["travel"]) if model.get("travel") else no_travel(len(model["x_ref"])),
            table_error=table.get("error"),
        ),
        allowance=Allowance(
            **_read(stored["allowance"], _ALLOWANCE),
            lag=_read_array(lag, "lag"),
            blur=np.zeros(len(lag)),
            table_slack=table.get("slack"),
        ),
        response=Response(**_read(stored["response"], _RESPONSE)),
        **_read(stored, _INGREDIENTS),
        terminal_set=terminal,
        offset_weight=float(stored["offset_weight"]),
        target=None if target is None else (_read_array(target[0], "target"), _read_array(target[1], "target")),
        soft_bounds=None if soft is None else (soft["lower"], soft["upper"]),
    )
    return scaled if formulation.sensing is None else _with_estimator(scaled, formulation.sensing, stored["estimator"])


def _with_estimator(scaled: Scaled, stated: Sensing, stored: dict[str, Any]) -> Scaled:
    sensing = stated.scaled(scaled.model.u_scale, scaled.model.x_scale)
    sensing = replace(sensing, **_read(stored, _same("shift droop")))
    estimator, watch = Estimator(sensing, **_read(stored, _ESTIMATOR)), Watch(**_read(stored["watch"], _WATCH))
    near = _read(stored["near"], _same("lower upper")) if sensing.load_names else None
    return replace(
        scaled,
        model=replace(scaled.model, estimator=estimator),
        allowance=replace(scaled.allowance, blur=_read_array(stored["blur"], "blur")),
        near_bounds=None if near is None else (near["lower"], near["upper"]),
        overshoot=_read_array(stored["overshoot"], "overshoot"),
        watch=replace(
            watch,
            outage_gains=watch.outage_gains.reshape(-1, *estimator.gain.shape),
            outage_readings=tuple(map(int, watch.outage_readings)),
            outage_patience=tuple(map(int, watch.outage_patience)),
        ),
    )


def _read_travel(stored: dict[str, Any]) -> Travel:
    return replace(Travel(**_read(stored, _TRAVEL)), pivots=tuple(map(int, stored["pivots"])))


def _read_signals(model: dict[str, Any], stated: SignalTable) -> SignalTable:
    """The names are the spec's. The numbers are the stored ones, which another machine might round differently."""

    def joined(keys: Iterable[str]) -> Array:
        return np.concatenate([_read_array(model[key], key) for key in keys])

    table = stated.scaled(joined(["u_ref", "x_ref"]), joined(["u_scale", "x_scale"]))
    rows, is_row, m = table.rows.copy(), table.is_row & ~table.is_mixed, len(model["u_ref"])
    rows[is_row & table.on_input, :m] = _read_array(model["Cu"], "Cu").reshape(table.input_rows.shape)
    rows[is_row & ~table.on_input, m:] = _read_array(model["Cx"], "Cx").reshape(table.state_rows.shape)
    if table.is_mixed.any():
        rows[table.is_mixed] = _read_array(model["Cm"], "Cm")
    return replace(
        table, rows=rows, scale=joined(["u_scale", "x_scale", "row_scale"]), **_read(model, _same("lower upper"))
    )


def _written(value: object, keys: Mapping[str, str]) -> dict[str, Any]:
    return {key: _plain(getattr(value, attribute)) for key, attribute in keys.items()}


def _read(stored: dict[str, Any], keys: Mapping[str, str]) -> dict[str, Any]:
    return {attribute: _read_value(stored[key], key) for key, attribute in keys.items()}


def _read_value(stored: Any, key: str) -> Any:
    """JSON tools rewrite 1.0 as 1 and back, and the C is written by a number's type."""
    if type(stored) in (int, float):
        return int(stored) if key in _COUNTS else float(stored)
    return _read_array(stored, key) if isinstance(stored, list) else stored


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        finite = np.isfinite(value)
        return (value if finite.all() else np.where(finite, value.astype(object), np.array(None))).tolist()
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _read_array(stored: list[Any], key: str) -> Array:
    """A null among limits is an infinity."""
    array = np.array(stored, float)
    if key in ("lower", "upper", "distance"):
        array[np.isnan(array)] = -np.inf if key == "lower" else np.inf
    if np.isnan(array).any():
        raise ValueError(f"{key} has an entry that is not a number")
    return array


def spell_infinities(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: spell_infinities(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [spell_infinities(item) for item in value]
    return str(value) if isinstance(value, float) and math.isinf(value) else value


def _read_infinities(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _read_infinities(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_read_infinities(item) for item in value]
    return float(value) if value in ("inf", "-inf") else value
