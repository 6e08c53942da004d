"""What a user should know or do about the bounds that a log gave."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tubegen._arrays import Array
from tubegen.calibration.calibrating import Findings
from tubegen.calibration.evidence.bounds import Bound, direction
from tubegen.calibration.evidence.quantum import quantum_of
from tubegen.calibration.evidence.samples import Mask
from tubegen.calibration.exact import one_step_errors, persistence
from tubegen.calibration.spec_keys import is_rounding
from tubegen.problem.plant import sampled
from tubegen.problem.problem import load_at_start
from tubegen.report.calibration.naming import name_of, peak_place, shown_bounds

_MATTERS = 0.2  # of a bound: a bias this large is worth a remedy
_FORETOLD = 0.3  # of the errors' variance
_LONE = 2.5  # times nearly all other errors
_NOISY = -0.25  # the correlation of each error with the next


def advice(found: Findings) -> list[str]:
    parts = (_doubts, _model_errors, _lone_peaks, _lasting, _beside_h, _noisy_states, _idle_signals, _loads)
    return [text for part in parts for text in part(found)]


def _doubts(found: Findings) -> Iterator[str]:
    doubts = {name_of(found, bare): bare.doubt for _, bare in shown_bounds(found) if bare.doubt}
    if unseen := [name for name, doubt in doubts.items() if np.isinf(doubt[1])]:
        yield f"No sensor sees {', '.join(unseen)}, so the log cannot tell its size. The spec has to."
    if vague := [name for name in doubts if name not in unseen]:
        yield (
            f"The log cannot tell these apart from the other errors: {', '.join(vague)}. Together the bounds explain "
            "it, but each of these may truly be anywhere in its plausible range. Where you know better, from a data "
            "sheet say, put that in. A longer log or another sensor tells more."
        )


def _model_errors(found: Findings) -> Iterator[str]:
    if found.adequacy.follows > _FORETOLD:
        yield (
            f"The inputs and states foretell up to {found.adequacy.follows:.0%} of the errors, so those come from the "
            "model. They will grow beyond the ranges of this log, and a better model would need smaller bounds."
        )


def _lone_peaks(found: Findings) -> Iterator[str]:
    """Errors that last peak in transients, which are no faults of the log."""
    for _, bound in shown_bounds(found):
        if bound.kind in ("load", "rate") or bound.cause != "peak" or bound.swing or is_rounding(bound):
            continue
        if bound.standout > _LONE:
            yield (
                f"A few samples alone set the bound for {name_of(found, bound)}, most of all at "
                f"{peak_place(found, bound)}. If they are faults of the log, empty their cells and calibrate again."
            )


def _lasting(found: Findings) -> Iterator[str]:
    rig, of_w = found.rig, [bound for bound in found.bare if bound.kind in ("H", "w")]

    def matters(size: float, bound: Bound) -> bool:
        return size > _MATTERS * max(-bound.low, bound.high) and not is_rounding(bound)

    if biased := [bound for bound in of_w if matters(abs(bound.bias), bound) and abs(bound.bias) > bound.swing / 4]:
        push = np.sum([bound.bias * direction(rig, bound) for bound in of_w], axis=0)
        if found.explained is None:
            push = np.nanmean(one_step_errors(rig, found.samples), axis=0)
        held = "W is off-centre for it" if any(bound.centre for bound in biased) else "W had to grow to hold it"
        text = f"The errors have a steady bias, in {_names(found, biased)}. {held}, and it leaves an offset. "
        column = _vector(_as_stated(found, push))
        text += f"Make it a load: give plant.E the column {column}, add [loads], and calibrate again."
        rest = np.eye(len(push)) - rig.plant.A
        if np.abs(np.linalg.eigvals(rest)).min() > 1e-6:
            text += f" Or move the operating point: x_op = {_vector(rig.plant.x_op + np.linalg.solve(rest, push), 6)}"
            text += ", and y_op by C times that move." if _states_y_op(found) else "."
        yield text
    if slow := [bound for bound in of_w if bound not in biased and matters(bound.swing / 2, bound)]:
        yield (
            f"The errors last for many samples, in {_names(found, slow)}. W must allow for them to change sign at any "
            "time. As a load, in plant.E and [loads], they would leave no offset and may take less room."
        )


def _states_y_op(found: Findings) -> bool:
    plant = found.spec.problem.plant
    return not np.allclose(plant.y_op, plant.C @ plant.x_op + plant.D @ plant.u_op)


def _as_stated(found: Findings, push: Array) -> Array:
    """The column of E that adds `push` in a sample, in the time of the spec's model."""
    stated, plant = found.spec.problem.to_dict()["plant"], found.rig.plant
    if not stated.get("continuous"):
        return push / found.rig.stretch
    return np.linalg.pinv(sampled(replace(plant, A=np.array(stated["A"]), B=np.eye(len(push)))).B) @ push


def _beside_h(found: Findings) -> Iterator[str]:
    states = [found.rig.plant.states[bound.index] for bound, _ in shown_bounds(found) if bound.kind == "w"]
    if found.rig.shaped and states:
        yield f"The errors leave the span of H, so it has a further column for {', '.join(states)}."


def _noisy_states(found: Findings) -> Iterator[str]:
    if found.explained is not None:
        return
    errors, states = one_step_errors(found.rig, found.samples), found.rig.plant.states
    signs = (
        persistence(errors[:, i]) < _NOISY - 3 / np.sqrt(len(errors))
        or quantum_of(found.samples.readings[:, i]) > 0.25 * np.nanmax(np.abs(errors[:, i]))
        for i in range(len(states))
    )
    exact = {bound.index for bound in found.bare if bound.kind == "w" and is_rounding(bound) and not found.rig.shaped}
    if noisy := [states[i] for i, shows in enumerate(signs) if shows and i not in exact]:
        yield (
            f"The errors of {', '.join(noisy)} look like a sensor's noise. Without [sensors] the limits hold for the "
            "readings, and not for the true state. Add an empty [sensors], and calibrate again."
        )


def _idle_signals(found: Findings) -> Iterator[str]:
    if idle := [found.rig.plant.inputs[i] for i in np.flatnonzero(found.samples.is_idle)]:
        yield f"The log never changes {', '.join(idle)}, so it does not test that part of the model. Check the column."
    spans = np.nanmax(found.samples.readings, axis=0) - np.nanmin(found.samples.readings, axis=0)
    if still := [found.rig.readings[i] for i in np.flatnonzero(spans == 0)]:
        yield f"The log's {', '.join(still)} never changes, so its errors do not show. Check the column and the sensor."


def _loads(found: Findings) -> Iterator[str]:
    problem, keys = found.spec.problem, found.keys.get("loads")
    if problem.loads is None or keys is None:
        return
    low, high = np.array(keys["d_min"]), np.array(keys["d_max"])

    def named(chosen: Mask) -> str:
        return ", ".join(np.array(problem.plant.loads)[chosen])

    if "loads" in found.spec.stated and (narrower := (low > problem.loads.d_min) | (high < problem.loads.d_max)).any():
        yield (
            f"The log does not reach the range that the spec gave for {named(narrower)}. If that came from the "
            "machine's duty, put it back."
        )
    planned = [change.d for change in problem.scenario.changes if change.d is not None]
    planned += [load_at_start(problem)] * (problem.scenario.d0 is not None)
    goals = np.reshape(planned, (-1, len(low)))
    if (beyond := ((goals < low) | (goals > high)).sum(axis=0) > 0).any():
        yield f"The scenario takes {named(beyond)} beyond the range that was found, and so outside the guarantee."


def _names(found: Findings, bounds: list[Bound]) -> str:
    return ", ".join("H's direction" if b.kind == "H" else found.rig.plant.states[b.index] for b in bounds)


def _vector(values: Array, digits: int = 4) -> str:
    values = np.where(np.abs(values) > 1e-10 * np.abs(values).max(), values, 0.0)
    return f"[{', '.join(f'{value:.{digits}g}' for value in values)}]"
