"""What a calibration's report calls a bound and a sample."""

import os

from tubegen.calibration.calibrating import Findings
from tubegen.calibration.evidence.bounds import Bound
from tubegen.calibration.evidence.samples import Samples
from tubegen.calibration.spec_keys import is_rounding


def shown_bounds(found: Findings) -> list[tuple[Bound, Bound]]:
    """With the reserve and without. Beside H, a state that needs nothing has no bound."""
    pairs = zip(found.bounds, found.bare, strict=True)
    return [(bound, bare) for bound, bare in pairs if not (found.rig.shaped and bare.kind == "w" and is_rounding(bare))]


def name_of(found: Findings, bound: Bound) -> str:
    plant = found.rig.plant
    if bound.kind == "H":
        return "W, in multiples of H"
    if bound.kind == "w":
        return f"W on {plant.states[bound.index]}{', beside H' * bool(found.rig.shaped)}"
    if bound.kind == "noise":
        return f"noise of {found.rig.readings[bound.index]}"
    return f"{'range' if bound.kind == 'load' else 'rate'} of {plant.loads[bound.index]}"


def place(found: Findings, samples: Samples, at: int, *, is_step: bool) -> str:
    """A step's error lies between two lines."""
    origin, line = found.logs.origins[samples.source[at]], samples.line[at]
    word, following = "line" if os.path.isfile(origin) else "row", samples.line[at + (is_step and samples.goes_on[at])]
    lines = f"{word} {line}" if following == line else f"{word}s {line} to {following}"
    return lines + f" of {origin}" * (len(found.logs.origins) > 1)


def peak_place(found: Findings, bound: Bound) -> str:
    return place(found, bound.samples, bound.peak, is_step=bound.kind not in ("noise", "load"))


def ends_text(low: float, high: float) -> str:
    return f"{high:.4g}" if low == -high else f"{low:.4g} to {high:.4g}"
