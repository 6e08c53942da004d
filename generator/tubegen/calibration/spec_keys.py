"""Bounds as the spec's keys: for its sample time, in its units, and rounded outward."""

from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Any

import numpy as np

from tubegen.calibration.evidence.bounds import Bound
from tubegen.calibration.evidence.rig import Rig

SpecKeys = dict[str, dict[str, Any]]

_DIGITS = 3


def spec_keys(rig: Rig, bounds: list[Bound], bare: list[Bound]) -> SpecKeys:
    """By section. `bare` are the bounds without their reserve."""
    ends = {(bound.kind, bound.index): written(rig, bound) for bound in bounds}
    keys: SpecKeys = {}
    if rig.shaped:
        H = np.array(rig.problem.to_dict()["disturbance"]["H"]) * ends["H", 0][1]
        beside = [bound.index for bound in bare if bound.kind == "w" and not is_rounding(bound)]
        H = np.column_stack([H, *(ends["w", state][1] * np.eye(len(H))[state] for state in beside)])
        keys["disturbance"] = {"H": [[float(f"{entry:.13g}") for entry in row] for row in H]}
    else:
        low, high = zip(*(ends["w", state] for state in rig.box_states), strict=True)
        is_centred = all(a == -b for a, b in zip(low, high, strict=True))
        keys["disturbance"] = {"w_max": list(high)} | ({} if is_centred else {"w_min": list(low)})
    if rig.has_noise:
        keys["sensors"] = {"noise": [ends["noise", sensor][1] for sensor in range(len(rig.C))]}
    if loads := range(len(rig.plant.loads)):
        keys["loads"] = {
            "d_min": [ends["load", load][0] for load in loads],
            "d_max": [ends["load", load][1] for load in loads],
            "rate": [ends["rate", load][1] for load in loads],
        }
    return keys


def is_rounding(bound: Bound) -> bool:
    return max(-bound.low, bound.high) <= bound.negligible


def written(rig: Rig, bound: Bound) -> tuple[float, float]:
    """Its two ends."""
    if bound.kind == "load":
        offset = float(rig.plant.d_op[bound.index])
        bound = replace(bound, low=bound.low + offset, high=bound.high + offset)
    elif bound.kind != "noise" and rig.stretch != 1:
        # An error that lasts grows with the sample time, and a random one with its root.
        centre, radius = bound.centre / rig.stretch, bound.radius / min(rig.stretch, np.sqrt(rig.stretch))
        bound = replace(bound, low=centre - radius, high=centre + radius)
    if is_rounding(bound):
        return 0.0, 0.0
    if bound.radius == 0:
        return bound.low + 0.0, bound.high + 0.0
    sizes = [bound.radius, *(abs(end) for end in (bound.low, bound.high) if abs(end) > bound.radius / 100)]
    step = Decimal(1).scaleb(int(np.floor(np.log10(min(sizes)))) - _DIGITS + 1)
    low, high = (
        (Decimal(end) / step).to_integral_value(way) * step
        for end, way in ((bound.low, ROUND_FLOOR), (bound.high, ROUND_CEILING))
    )
    return float(low) + 0.0, float(high) + 0.0
