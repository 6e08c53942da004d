"""A calibration as paragraphs, tables and plain data."""

from typing import Any

import numpy as np

from tubegen.calibration.adequacy import STRAYS
from tubegen.calibration.calibrating import Findings
from tubegen.calibration.evidence.bounds import Bound
from tubegen.calibration.evidence.quantum import quantum_of
from tubegen.calibration.spec_keys import is_rounding, written
from tubegen.report.calibration.advice import advice
from tubegen.report.calibration.naming import ends_text, name_of, peak_place, place, shown_bounds
from tubegen.report.text.blocks import Block, Paragraph, Table, counted

EVIDENCE = (
    "A log is evidence, and no proof. The guarantee holds while the machine keeps to these bounds, and the log shows "
    "only that it did so then, in the ranges above. In service, watch the controller's disturbance ratio."
)


def describe_calibration(found: Findings, notes: list[str]) -> list[Block]:
    return [
        *verdicts(found),
        bounds_table(found),
        *(Paragraph(note, "caution") for note in notes),
        signals_table(found),
        *map(Paragraph, reading_notes(found)),
        Paragraph(EVIDENCE),
    ]


def cautions(found: Findings) -> list[str]:
    """Bounds that make up for a wrong model need no advice."""
    return advice(found) if found.adequacy.fits else []


def verdicts(found: Findings) -> list[Block]:
    return [
        Paragraph(model_verdict(found), "good" if found.adequacy.fits else "bad"),
        Paragraph(held_out_verdict(found), "good" if found.is_covered else "caution"),
    ]


def model_verdict(found: Findings) -> str:
    judged, worst = found.adequacy, int(found.adequacy.strays.argmax())
    strays = f"Run on its own, it strays from {found.rig.readings[worst]} by {judged.strays[worst]:.0%} of its motion"
    if judged.fits and judged.strays[worst] <= STRAYS:
        return f"The model fits the log. {strays}."
    if judged.fits:
        return f"The model fits as far as the log shows. {strays}, which disturbances or loads can account for."
    text = f"The model does not fit the log, and is too poor to go on with. {strays}."
    if judged.is_wrong:
        text += f" The inputs and states foretell {judged.follows:.0%} of its errors, which no disturbance would allow."
    for name, share in judged.outweighed.items():
        is_idle = found.samples.is_idle[found.rig.plant.inputs.index(name)]
        text += f" To hold against what it leaves unexplained would take {share:.0%} of the range of {name}"
        text += ", which never changes in the log." if is_idle else "."
    if judged.mends:
        return f"{text} It would fit with {' or with '.join(judged.mends[:2])}."
    return f"{text} Check the columns, their units, the delay and the model."


def held_out_verdict(found: Findings) -> str:
    held, samples = found.held_out, found.samples
    count = counted(round(samples.share[samples.is_read & (samples.position > found.split)].sum()), "sample")
    lead = "Bounds from the first two thirds of the log"
    if found.is_covered:
        return f"{lead} cover the {count} that were held out, which need {held.factor:.0%} of them."
    missed = "" if held.missed is None else f"{held.missed:,} of "
    needs = f"{held.factor:.3g} times" if held.factor < 1e3 else "far more than"
    where = place(found, held.samples, held.worst, is_step=found.explained is None)
    return (
        f"{lead} do not cover {missed}the {count} that were held out: they need {needs} those "
        f"bounds, at {where}. The bounds below hold them too, but the next log may again show more. Log for "
        "longer, or raise the reserve."
    )


def bounds_table(found: Findings) -> Table:
    pairs = shown_bounds(found)
    columns = {
        "bound": [name_of(found, bound) for bound, _ in pairs],
        "written": [ends_text(*written(found.rig, bound)) for bound, _ in pairs],
        "the spec had": [_stated(found, bound) for bound, _ in pairs],
        "plausible": [_plausible(bare) for _, bare in pairs],
        "set by": [_cause(found, bare) for _, bare in pairs],
    }
    columns = {title: cells for title, cells in columns.items() if any(cells)}
    title = f"Bounds from the whole log, with a reserve of {found.reserve:g}"
    return Table(title, tuple(columns), list(zip(*columns.values(), strict=True)))


def signals_table(found: Findings) -> Table:
    plant, boxes, samples = found.rig.plant, found.rig.limits, found.samples
    readings = samples.readings + found.rig.at_rest + np.roll(samples.inputs, 1, axis=0) @ found.rig.D.T
    values = np.hstack([readings, samples.inputs + plant.u_op])
    rows: list[tuple[str, ...]] = []
    for name, column in zip((*found.rig.readings, *plant.inputs), values.T, strict=True):
        seen = f"{np.nanmin(column):.4g} to {np.nanmax(column):.4g}"
        allowed = "" if np.isinf(boxes[name]).all() else "{:.4g} to {:.4g}".format(*boxes[name])
        rows.append((name, found.logs.headers.get(name, name), seen, allowed))
    return Table("What the log covers", ("signal", "column", "range", "limits"), rows)


def reading_notes(found: Findings) -> list[str]:
    samples, notes = found.samples, list(found.notes)
    count = round(samples.share[samples.is_read].sum())
    breaks = round(samples.share[samples.is_first].sum())
    notes.insert(0, f"It has {counted(count, 'sample')}{f', in {breaks:,} stretches' * (breaks > 1)}.")
    if (skipped := round(samples.share[~samples.is_read].sum())) > breaks:
        notes.append(f"Between them, {counted(skipped, 'sample')} had no reading.")
    if found.explained is not None and found.explained < len(samples):
        notes.append(
            f"A filter ran over all of it. The bounds were made to explain the {found.explained:,} samples around its "
            "largest errors and loads."
        )
    return [" ".join(notes)]


def calibration_data(found: Findings, notes: list[str]) -> dict[str, Any]:
    bounds = [
        {
            "name": name_of(found, bound),
            "range": written(found.rig, bound),
            "told_apart": bare.doubt is None,
            "plausible": bare.doubt,
            "log": found.logs.origins[bare.samples.source[bare.peak]],
            "line": bare.samples.line[bare.peak],
        }
        for bound, bare in shown_bounds(found)
    ]
    words = [model_verdict(found), held_out_verdict(found), *notes, *reading_notes(found), EVIDENCE]
    verdict = {"fits": found.adequacy.fits, "covered": found.is_covered, "held_out_share": found.held_out.factor}
    return {**verdict, **found.keys, "bounds": bounds, "notes": words}


def _stated(found: Findings, bound: Bound) -> str:
    problem, stated, i = found.spec.problem, found.spec.stated, bound.index
    if bound.kind == "H":
        return "1"
    if bound.kind == "w" and problem.disturbance and "disturbance" in stated and not found.rig.shaped:
        centre, radius = problem.disturbance.center[i], np.abs(problem.disturbance.H[i]).sum()
        return ends_text(centre - radius, centre + radius)
    if bound.kind == "noise" and problem.sensors and "sensors" in stated:
        return f"{problem.sensors.noise[i]:.4g}"
    if bound.kind in ("load", "rate") and problem.loads and "loads" in stated:
        loads = problem.loads
        return ends_text(loads.d_min[i], loads.d_max[i]) if bound.kind == "load" else f"{loads.rate[i]:.4g}"
    return ""


def _plausible(bound: Bound) -> str:
    """Of the half-width, with no reserve."""
    if bound.doubt is None:
        return ""
    least, most = bound.doubt
    return (
        "any" if np.isinf(most) else f"{'±' * (bound.kind == 'load')}{least * (least > most / 100):.2g} to {most:.2g}"
    )


def _cause(found: Findings, bound: Bound) -> str:
    if bound.cause == "spec":
        return "the spec"
    if is_rounding(bound):
        return ""
    if bound.cause == "step":
        return f"the sensor's step of {quantum_of(found.samples.readings[:, bound.index]):.3g}"
    return f"{'spread, peak at ' * (bound.cause == 'spread')}{peak_place(found, bound)}"
