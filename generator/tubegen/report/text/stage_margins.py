"""Each limit's tightening, stage by stage, in the user's units."""

from dataclasses import dataclass

import numpy as np

from tubegen._arrays import Array
from tubegen.model.design import DesignValue
from tubegen.simulation.crossings import Limit, limits_of
from tubegen.synthesis.obstacles.wording import channel_units


@dataclass(frozen=True, eq=False)
class Margin:
    """Both arrays run over the stages 0 to N. A share is of the room between the set-point and the limit."""

    limit: Limit
    tightened: Array
    shares: Array


def margins_of(design: DesignValue) -> list[Margin]:
    scaled, model = design._scaled, design._scaled.model
    _, scale = channel_units(design.problem, model)
    margins = []
    for limit in limits_of(design.problem):
        channel = limit.signal.channel
        plain, tightened = (model.upper, scaled.upper) if limit.side > 0 else (model.lower, scaled.lower)
        if np.isfinite(plain[channel]):
            shift = tightened[:, channel] - plain[channel]
            shares = -shift / plain[channel] if plain[channel] else np.zeros_like(shift)
            margins.append(Margin(limit, limit.value + scale[channel] * shift, shares))
    return margins
