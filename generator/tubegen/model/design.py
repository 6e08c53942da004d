"""The design as a value: everything that the offline stage establishes."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from tubegen._arrays import Array
from tubegen.model.prediction import PredictionModel
from tubegen.model.rounding import Allowance
from tubegen.problem.problem import Problem

Guarantee = Literal["exact", "approximate", "none"]


@dataclass(frozen=True, eq=False)
class Response:
    """How a plan absorbs a disturbance w: i stages later its input moves by inputs[i] w and its state by states[i] w.

    states[0] = I and states[i + 1] = A states[i] + B inputs[i]. The last input is the terminal gain's answer to
    states[N - 1]. The response is closed if states[N - 1] = 0.
    """

    inputs: Array  # (N, m, n)
    states: Array  # (N + 1, n, n)
    gain: Array | None  # the gain that it was made from, if any
    closed: bool


@dataclass(frozen=True, eq=False)
class Polytope:
    """The terminal set `error_rows e + steady_rows theta <= bounds`, with e = x_N - steady_x theta.

    Rows have 1-norm 1. Without tracking theta is 0, and so is `steady_rows`. With it, the rows also keep theta
    admissible.
    """

    error_rows: Array
    steady_rows: Array
    bounds: Array


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """The terminal sets |shape e| <= r, with e = x_N - steady_x theta. Each with r >= min_radius is invariant.

    One is admissible if every channel of the steady state, plus or minus `reach * r`, is within the limits of
    stage N. At theta = 0 the largest such r is 1.
    """

    shape: Array  # (n, n)
    reach: Array  # (channels,)
    min_radius: float


@dataclass(frozen=True, eq=False)
class Scaled:
    """The design in the prediction model's coordinates. It defines the online problem:

    minimise    sum over k < N of |x_k - x_s|^2_Q + |u_k - u_s|^2_R, plus |x_N - x_s|^2_P,
                plus, with tracking, offset_weight * (|x_s - x_target|^2_Q + |u_s - u_target|^2_R)
    subject to  the dynamics; lower[k] <= channels <= upper[k] for u_0 .. u_{N-1} and x_1 .. x_{N-1};
                u_k = u_s + terminal_gain (x_k - x_s) from the control horizon on; and the terminal condition.

    With the terminal equality x_N = x_s, and with tracking (x_s, u_s) is within the limits of stage N.
    The controller aims `allowance.tolerance` inside a terminal set.
    With no terminal condition x_N is within the limits of stage N.
    """

    model: PredictionModel
    allowance: Allowance
    response: Response
    lower: Array  # (N + 1, channels), tightened
    upper: Array
    lqr_gain: Array  # u = K x and the cost-to-go, from the Riccati equation for Q and R
    lqr_cost: Array
    terminal_gain: Array
    terminal_cost: Array  # P, with `terminal_weight` applied
    terminal_set: Polytope | Ellipsoid | None
    offset_weight: float
    target: tuple[Array, Array] | None = None  # the wanted (x, u) in the user's units, if not the model's origin


@dataclass(frozen=True, eq=False)
class Findings:
    """What the design learnt on its way, for the summary."""

    gamma: float | None = None
    lambda_: float | None = None
    residual: float = 0.0  # the size of L(N), as a share of the states' scales
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class DesignValue:
    """The data of `tubegen.Design`, which adds the ways to show it. The properties are in the user's units."""

    problem: Problem
    guarantee: Guarantee
    _scaled: Scaled
    _findings: Findings

    @property
    def K(self) -> Array | None:
        """The tightening gain, u = K x, or None where the method has none."""
        gain = self._scaled.response.gain
        return None if gain is None else self._user_gain(gain)

    @property
    def K_t(self) -> Array:
        """The terminal gain, u - u_ref = K_t (x - x_ref)."""
        return self._user_gain(self._scaled.terminal_gain)

    @property
    def P(self) -> Array:
        """The terminal cost, (x - x_ref)' P (x - x_ref)."""
        scale = self._scaled.model.x_scale
        return self._scaled.terminal_cost / np.outer(scale, scale)

    @property
    def x_ref(self) -> Array:
        """The set-point's state."""
        return self._scaled.model.x_ref.copy()

    @property
    def u_ref(self) -> Array:
        """The set-point's input."""
        return self._scaled.model.u_ref.copy()

    @property
    def x_min(self) -> Array:
        """Tightened lower limits of the states, a row per stage 0 to N - 1."""
        return self._user_states(self._scaled.lower, self._scaled.model.lower, self.problem.constraints.x_min)

    @property
    def x_max(self) -> Array:
        """Tightened upper limits of the states, a row per stage 0 to N - 1."""
        return self._user_states(self._scaled.upper, self._scaled.model.upper, self.problem.constraints.x_max)

    @property
    def u_min(self) -> Array:
        """Tightened lower limits of the inputs, a row per stage 0 to N - 1."""
        return self._user_inputs(self._scaled.lower, self._scaled.model.lower, self.problem.constraints.u_min)

    @property
    def u_max(self) -> Array:
        """Tightened upper limits of the inputs, a row per stage 0 to N - 1."""
        return self._user_inputs(self._scaled.upper, self._scaled.model.upper, self.problem.constraints.u_max)

    def _user_gain(self, gain: Array) -> Array:
        model = self._scaled.model
        return model.u_scale[:, None] * gain / model.x_scale

    def _user_states(self, tightened: Array, plain: Array, limit: Array) -> Array:
        model = self._scaled.model
        return limit + model.x_scale * _shift(tightened, plain)[:, model.m : model.m + model.n]

    def _user_inputs(self, tightened: Array, plain: Array, limit: Array) -> Array:
        model = self._scaled.model
        return limit + model.u_scale * _shift(tightened, plain)[:, : model.m]


def _shift(tightened: Array, plain: Array) -> Array:
    """How far each limit has moved. Adding this to the user's limit leaves stage 0 exactly as it was typed."""
    bounded = np.isfinite(plain)
    return np.where(bounded, tightened[:-1], 0.0) - np.where(bounded, plain, 0.0)
