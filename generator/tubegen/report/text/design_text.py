"""A design in words and tables, and as plain data."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from tubegen.model.design import DesignValue
from tubegen.problem.outputs import output_of
from tubegen.report.text.blocks import Block, Paragraph, Table, Tone, as_html, counted
from tubegen.report.text.estimator_text import estimator_table
from tubegen.report.text.pace_text import error_text, modes_text, settling_text
from tubegen.report.text.stored_text import fault_texts
from tubegen.report.text.summary import LimitSummary, Summary, summarise
from tubegen.report.text.table_text import table_facts

if TYPE_CHECKING:
    from tubegen.verify import Verdict

GUARANTEE_TONES: dict[str, Tone] = {"exact": "good", "approximate": "caution", "none": "caution"}

_MOST_ENTRIES = 1000  # a larger matrix is only named
_MOST_SOURCES = 8


def describe_design(design: DesignValue, summary: Summary) -> list[Block]:
    set_point = [
        ("designed around" if design._scaled.target else "set-point", _named(summary.states, summary.x_ref)),
        ("its input", _named(summary.inputs, summary.u_ref)),
    ]
    if (plant := design.problem.plant)._has_outputs:
        set_point.append(("its outputs", _named(plant.outputs, output_of(plant, design.x_ref, design.u_ref).tolist())))
    blocks: list[Block] = [_guarantee(design)]
    blocks += [Paragraph(summary.meaning), *(Paragraph(f"Assumed: {assumption}") for assumption in summary.assumptions)]
    blocks += [
        Table(f"Controller {summary.name}", None, [*settings(summary), *set_point]),
        *(Paragraph(n, "caution") for n in summary.notes),
        *estimator_table(design, summary.estimator),
        behaviour_table(design, summary),
    ]
    if any(limit.margin for limit in summary.limits):
        blocks += [margin_table(summary), *source_table(summary)]
    return [*blocks, *gain_tables(summary, with_cost=False)]


def design_html(design: DesignValue) -> str:
    faults = [Paragraph(text, "caution") for text in fault_texts(design)]
    return as_html([*faults, *describe_design(design, summarise(design))])


def guarantee_and_notes(design: DesignValue) -> list[Block]:
    notes = [Paragraph(note, "caution") for note in design._findings.notes]
    return [_guarantee(design), *notes]


def guarantee_tone(design: DesignValue) -> Tone:
    return "caution" if fault_texts(design) else GUARANTEE_TONES[design.guarantee]


def _guarantee(design: DesignValue) -> Paragraph:
    proviso = ", but for the known faults" * bool(fault_texts(design) and design.guarantee != "none")
    return Paragraph(f"Guarantee: {design.guarantee}{proviso}", guarantee_tone(design))


def design_data(design: DesignValue, summary: Summary) -> dict[str, Any]:
    """The summary, and the tightened limits under the names that design.json gives them."""
    data = {key.rstrip("_"): value for key, value in asdict(summary).items()}
    return data | {key: getattr(design, key) for key in ("x_min", "x_max", "u_min", "u_max")}


def settings(summary: Summary) -> list[tuple[str, ...]]:
    method = summary.method + (", closed" if summary.closed else f", residual L(N) {summary.residual:.2g}")
    if summary.gamma is not None:
        method += f", gamma {summary.gamma:.4g} at lambda {summary.lambda_:.4g}"
    terminal = summary.terminal + (f" of {summary.terminal_rows} rows" if summary.terminal_rows else "")
    is_robust = any(limit.margin for limit in summary.limits) or summary.guarantee != "none"
    facts = {
        "plant": f"{counted(len(summary.states), 'state')}, {counted(len(summary.inputs), 'input')}",
        **({"delay": _delay_text(summary)} if any(summary.delay) else {}),
        "horizon": f"{summary.horizon} steps" + ", with preview" * summary.preview,
        "terminal condition": terminal + ", with tracking" * summary.tracking,
        "tightening": method if is_robust else "none",
        "precision": summary.precision,
        **table_facts(summary.table),
    }
    if is_robust:
        facts["room given up"] = (
            f"at most {summary.largest_state_share:.0%} of a state's, {summary.largest_input_share:.0%} of an input's"
        )
    if summary.growth is not None:
        what = "this disturbance" if summary.estimator is None else "the disturbance, noise and loads together"
        facts["room for W"] = f"a redesign could take up to {summary.growth:.3g} times {what}"
    return [(key, value) for key, value in facts.items()]


def _delay_text(summary: Summary) -> str:
    if len(set(summary.delay)) == 1:
        return counted(summary.delay[0], "sample")
    return ", ".join(
        f"{name} {counted(delay, 'sample')}" for name, delay in zip(summary.inputs, summary.delay, strict=True)
    )


def behaviour_table(design: DesignValue, summary: Summary) -> Table:
    dt, steps = design.problem.plant.dt, design.problem.scenario.steps
    facts: list[tuple[str, ...]] = [("unstable modes", modes_text(summary.unstable_modes, dt))]
    if summary.rehearsed_steps is None:
        facts.append(("settling time", "not known without a run: see tubegen simulate"))
    else:
        facts.append(("settling time", settling_text(summary.settling_steps, summary.rehearsed_steps, dt)))
    if summary.final_error is not None:
        errors = error_text(summary.states, summary.final_error, design._scaled.model.plant_scale.tolist())
        facts.append(("final error", f"{errors} after {counted(steps, 'step')}"))
    what = "the scenario's first move" if design.problem.scenario.changes else "the scenario"
    return Table(f"The plant, and {what} with W at its centre", None, facts)


def margin_table(summary: Summary) -> Table:
    rows: list[tuple[str, ...]] = [
        (
            _limit_text(limit),
            f"{limit.tightened:.6g}",
            f"{limit.margin:.4g}",
            f"{limit.room:.4g}",
            f"{limit.share:.1%}",
        )
        for limit in _by_share(summary)
    ]
    title = "Margins at the end of the horizon (room: from the set-point to the limit)"
    return Table(title, ("limit", "tightened", "margin", "room", "given up"), rows)


def source_table(summary: Summary) -> list[Table]:
    """A signal's other limit is left out where it has the same margin. Of many sources, the least are added up."""
    shown: dict[tuple[str, ...], tuple[LimitSummary, dict[str, float]]] = {}
    for limit in _by_share(summary):
        if limit.sources and limit.margin > 0:
            shown.setdefault((limit.name, f"{limit.margin:.3g}"), (limit, limit.sources))
    if not shown:
        return []
    names = list(next(iter(shown.values()))[1])
    shares = np.array([[parts[name] * limit.share / limit.margin for name in names] for limit, parts in shown.values()])
    if len(names) > _MOST_SOURCES:
        kept = np.sort(np.argsort(-shares.max(axis=0), kind="stable")[: _MOST_SOURCES - 1])
        names = [*(names[i] for i in kept), "others"]
        shares = np.c_[shares[:, kept], shares.sum(axis=1) - shares[:, kept].sum(axis=1)]
    rows: list[tuple[str, ...]] = [
        (_limit_text(limit), *(f"{max(share, 0.0):.1%}" for share in row))
        for (limit, _), row in zip(shown.values(), shares, strict=True)
    ]
    return [Table("What each limit's room goes to", ("limit", *names), rows)]


def _by_share(summary: Summary) -> list[LimitSummary]:
    return sorted(summary.limits, key=lambda limit: -round(limit.share, 4))


def _limit_text(limit: LimitSummary) -> str:
    return f"{limit.name} {'<=' if limit.side == 'upper' else '>='} {limit.limit:.7g}" + " (soft)" * limit.soft


def gain_tables(summary: Summary, with_cost: bool) -> list[Block]:
    states, inputs = summary.states, summary.inputs
    tables = [matrix_table("Terminal gain K_t, with u - u_ref = K_t (x - x_ref)", summary.K_t, inputs, states)]
    if summary.K is not None:
        tables.insert(0, matrix_table("Tightening gain K, with u = K x", summary.K, inputs, states))
    if with_cost:
        tables.append(matrix_table("Terminal cost P", summary.P, states, states))
    return tables


def matrix_table(title: str, matrix: ArrayLike, rows: Sequence[str], columns: Sequence[str], digits: int = 4) -> Block:
    values = np.asarray(matrix, dtype=float)
    if values.size > _MOST_ENTRIES:
        return Paragraph(f"{title}: {len(rows)} by {len(columns)}, too large to show here. design.json has it.")
    cells = [(name, *(f"{value + 0.0:.{digits}g}" for value in row)) for name, row in zip(rows, values, strict=True)]
    return Table(title, ("", *columns), cells)


def describe_verdict(verdict: "Verdict") -> list[Block]:
    rows: list[tuple[str, ...]] = [
        ("ok" if check.passed else "FAILED", check.name, check.detail) for check in verdict.checks
    ]
    table = Table(f"Checks of {verdict.name}", None, rows)
    if not verdict.passed:
        return [table]
    return [table, Paragraph(f"Every check passed. Guarantee: {verdict.guarantee}", GUARANTEE_TONES[verdict.guarantee])]


def _named(names: Sequence[str], values: Sequence[float]) -> str:
    return ", ".join(f"{name}={value + 0.0:.6g}" for name, value in zip(names, values, strict=True))
