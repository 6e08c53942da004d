"""Runs every check on a folder, and holds the claimed guarantee against their outcome."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from tubegen.errors import SpecError
from tubegen.verify import agreement, estimator, law_table, sources, tables, terminal, travel, tube
from tubegen.verify.records.reading import read_document
from tubegen.verify.records.record import Record
from tubegen.verify.verdict import Check, Refuted, Verdict

_DESIGN_CHECKS = {
    "model": agreement.model,
    "steady state": agreement.steady_state,
    "travel": travel.directions,
    "response": tube.response,
    "closure": tube.closure,
    "rounding": tube.rounding,
    "estimator": estimator.estimator,
    "settling": estimator.settling,
    "margins": tube.margins,
    "published limits": agreement.published_limits,
    "published gains": agreement.published,
    "terminal condition": terminal.terminal_condition,
    "terminal cost": terminal.cost_decrease,
}


def check_folder(folder: str | os.PathLike[str]) -> Verdict:
    path = Path(folder)
    if os.path.isfile(path) and path.name != "design.json":
        raise SpecError(f"{path} is a file. Give the folder that `tubegen generate` wrote.")
    document = path if os.path.isfile(path) else path / "design.json"
    with np.errstate(all="ignore"):
        record = Record(read_document(document))
    code = sources.Sources(record, document.parent)
    checks = [*check_design(record), *check_code(record, code)]
    return Verdict(record.name, record.guarantee, all(check.passed for check in checks), tuple(checks))


def check_code(record: Record, code: sources.Sources) -> list[Check]:
    checks = [
        _outcome("design id", sources.identity, record, code),
        _outcome("C files", sources.digests, code),
        _outcome("C tables", tables.tables, record, code),
    ]
    if record.is_explicit:
        checks.append(_outcome("control law", law_table.law_table, record, code))
    return checks


def check_design(record: Record) -> list[Check]:
    """The checks that need no C."""
    absent = ("estimator", "settling") * (record.sensed is None)
    checks = [_outcome(name, check, record) for name, check in _DESIGN_CHECKS.items() if name not in absent]
    return [*checks, _outcome("guarantee", _claim, record, checks)]


def _outcome(name: str, check: Callable[..., str], *arguments: Any) -> Check:
    try:
        with np.errstate(all="ignore"):  # unbounded limits give inf - inf; the checks are written to fail on NaN
            return Check(name, True, check(*arguments))
    except Refuted as refusal:
        return Check(name, False, str(refusal))
    except (ArithmeticError, ValueError) as error:  # LinAlgError is a ValueError
        return Check(name, False, f"This could not be checked: {error}")


def _claim(record: Record, checks: list[Check]) -> str:
    if record.guarantee == "none":
        return "No guarantee is claimed."
    claim = f'The guarantee is given as "{record.guarantee}", but'
    if record.terminal == "none":
        raise Refuted(f"{claim} without a terminal condition a plan may cease to exist.")
    if not record.disturbed:
        raise Refuted(f"{claim} the spec has no disturbance to guarantee against.")
    if failed := [check.name for check in checks if not check.passed]:
        raise Refuted(f"{claim} it rests on what failed above: {', '.join(failed)}.")
    if record.guarantee == "approximate":
        return "Approximate: the limits hold as far as L(N) and rounding can be neglected."
    shown = "Exact: once a plan exists, no limit is crossed while the disturbance stays in W."
    shown += " That includes the noise and the loads, within their bounds." * (record.sensed is not None)
    assumed = [
        f"{record.signal_names[index]} within {record.signal_scale[index] * record.reach[index]:.3g}"
        for index in np.flatnonzero(record.range_assumed[: record.m + record.spec.plant_n])
        if index < record.m or not record.directions[index - record.m].any()
    ]
    return f"{shown} Rounding is sized for {', '.join(assumed)} of the set-point." if assumed else shown
