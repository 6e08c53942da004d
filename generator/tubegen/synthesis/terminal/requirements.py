"""What a terminal set X_f has to satisfy, whatever its shape: invariance for Phi_x(N) W, and admissibility."""

from dataclasses import dataclass

import numpy as np

from tubegen._arrays import Array
from tubegen.model import tube
from tubegen.model.design import Response
from tubegen.model.prediction import PredictionModel
from tubegen.model.rounding import Allowance

EXTENT = 4.0  # scales; where no limit bounds a terminal set, this does


@dataclass(frozen=True, eq=False)
class Requirements:
    """e+ = loop e + centre + generators [-1, 1]^k stays in the set, and law e stays within `room`."""

    model: PredictionModel
    gain: Array
    room: Array  # (2, signals), to the limits of stage N
    centre: Array
    generators: Array
    tail: Array  # (2, signals): the room that the smallest invariant set takes
    tracking: bool

    @property
    def loop(self) -> Array:
        return self.model.A + self.model.B @ self.gain

    @property
    def law(self) -> Array:
        return self.model.signals.under(self.gain)


def requirements(
    model: PredictionModel, response: Response, allowance: Allowance, gain: Array, tracking: bool
) -> Requirements:
    rest = response.states[-1]
    generators = np.c_[rest @ model.H, rest * allowance.widening, np.diag(allowance.terminal_box)]
    return Requirements(
        model,
        gain,
        tube.rooms(model) - tube.margins(model, response, allowance)[:, -1],
        rest @ model.w_center,
        generators[:, generators.any(axis=0)],
        tube.tail_margins(model, rest, allowance.widening, allowance.terminal_box, gain),
        tracking,
    )
