"""Each limit's tightening, stage by stage, in the user's units."""

from dataclasses import dataclass

import numpy as np

from tubegen._arrays import Array
from tubegen.model.design import DesignValue
from tubegen.simulation.crossings import Limit, limits_of


@dataclass(frozen=True, eq=False)
class Margin:
    """Both arrays run over the stages 0 to N. A share is of the room between the set-point and the limit."""

    limit: Limit
    tightened: Array
    shares: Array


def margins_of(design: DesignValue) -> list[Margin]:
    scaled, signals = design._scaled, design._scaled.model.signals.hardened
    user_limits = {side: scaled.user_limits(upper=side > 0) for side in (-1, 1)}
    margins = []
    for limit in limits_of(design.problem):
        index = signals.index_of(limit.signal)
        plain, tightened = signals.upper if limit.side > 0 else signals.lower, scaled.limits_under(0.0)[limit.side > 0]
        if np.isfinite(plain[index]):
            shift = tightened[:, index] - plain[index]
            shares = -shift / plain[index] if limit.side * plain[index] > 0 else np.zeros_like(shift)
            margins.append(Margin(limit, user_limits[limit.side][:, index], shares))
    return margins
