"""The problem in the coordinates that design and solver work in."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tubegen._arrays import Array


@dataclass(frozen=True, eq=False)
class PredictionModel:
    """Deviations from the set-point, scaled so that no state or input is larger than 1 in operation.

    user's x = x_ref + x_scale * x, and likewise u, so x+ = A x + B u + w. The scales are positive and follow the
    user's units, which therefore never change the controller.

    A *channel* is one limited quantity of a stage. Their order is always: the m inputs, the n states, the input
    rows `Cu u`, the state rows `Cx x`.
    """

    x_ref: Array
    u_ref: Array
    x_scale: Array
    u_scale: Array
    range_assumed: NDArray[np.bool_]  # (m + n,): no limit proves that this input or state stays within its scale
    A: Array
    B: Array
    Q: Array
    R: Array
    Cu: Array  # each row has 1-norm 1
    Cx: Array
    row_scale: Array  # user's Au (u - u_ref), Ax (x - x_ref) = row_scale * (Cu u, Cx x)
    lower: Array  # (channels,), untightened, -inf where unbounded
    upper: Array
    w_center: Array  # W = w_center + H [-1, 1]^M; zero and no columns without a disturbance
    H: Array
    steady_x: Array  # (n, q): the steady states are (steady_x theta, steady_u theta); stacked columns are orthonormal
    steady_u: Array

    @property
    def n(self) -> int:
        return self.B.shape[0]

    @property
    def m(self) -> int:
        return self.B.shape[1]

    def channels(self, u: Array, x: Array) -> Array:
        """The channels of inputs u and states x, which are vectors or have one column per case."""
        return np.concatenate([u, x, self.Cu @ u, self.Cx @ x])
