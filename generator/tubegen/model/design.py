"""The design as a value: everything that the offline stage establishes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from tubegen._arrays import Array
from tubegen.estimator.watch import Watch
from tubegen.model.prediction import PredictionModel
from tubegen.model.rounding import Allowance
from tubegen.model.signals import Kind
from tubegen.problem.problem import Problem

Guarantee = Literal["exact", "approximate", "none"]


@dataclass(frozen=True, eq=False)
class Response:
    """How a plan absorbs a disturbance w: i stages later its input moves by Phi_u(i) w and its state by Phi_x(i) w.

    Phi_x(0) = I and Phi_x(i + 1) = A Phi_x(i) + B Phi_u(i). The paper has Phi_u(i) = K Phi_x(i), so Phi_x(i) = A_K^i.
    The last input is the terminal gain's. The response is closed if Phi_x(N - 1) = 0, that is if L(N) = {0}.

    Along a free direction the whole plan slides, its steady state included. `states` leaves that part out: it is
    Phi_x(i) - slide, and so starts from I - slide.
    """

    inputs: Array  # (N, m, n): Phi_u
    states: Array  # (N + 1, n, n): Phi_x
    gain: Array | None  # the gain that it was made from, if any
    closed: bool

    @property
    def slide(self) -> Array:
        """(n, n): how far w moves the plan's steady state."""
        return np.eye(self.states.shape[1]) - self.states[0]

    def rescaled(self, factors: Array) -> "Response":
        """For a model whose states' scales are `factors` times as large."""
        gain = None if self.gain is None else self.gain * factors
        return Response(self.inputs * factors, self.states * (factors / factors[:, None]), gain, self.closed)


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

    One is admissible if every signal of the steady state, plus or minus `support * r`, is within the limits of
    stage N. At theta = 0 the largest such r is 1.
    """

    shape: Array  # (n, n)
    support: Array  # (signals,): the most that each signal differs from the steady state's on the set of radius 1
    min_radius: float


@dataclass(frozen=True, eq=False)
class Scaled:
    """The design in the prediction model's coordinates. It defines the online problem of docs/formulation.md:

    minimise    sum over k < N of |x_k - x_s|^2_Q + |u_k - u_s|^2_R + |u_k - u_{k-1}|^2_R_du, plus |x_N - x_s|^2_P,
                plus, with tracking, offset_weight * (|x_s - x_target|^2_Q + |u_s - u_target|^2_R)
    subject to  the dynamics; lower[k] <= signals <= upper[k] for u_0 .. u_{N-1} and x_1 .. x_{N-1};
                u_k = u_s + terminal_gain (x_k - x_s) from the control horizon on; and the terminal condition.

    With the terminal equality x_N = x_s, and with tracking (x_s, u_s) is within the limits of stage N.
    The controller aims `allowance.tolerance` inside a terminal set.
    With no terminal condition x_N is within the limits of stage N.
    """

    model: PredictionModel
    allowance: Allowance
    response: Response
    lower: Array  # (N + 1, signals), tightened
    upper: Array
    lqr_gain: Array  # u = K x and the cost-to-go, from the Riccati equation for Q and R
    lqr_cost: Array
    terminal_gain: Array
    terminal_cost: Array  # P, with `terminal_weight` applied
    terminal_set: Polytope | Ellipsoid | None
    offset_weight: float
    target: tuple[Array, Array] | None = None  # the wanted (x, u) in the user's units, if not the model's origin
    soft_bounds: tuple[Array, Array] | None = None  # as `lower` and `upper`; an excess over one has a price
    near_bounds: tuple[Array, Array] | None = None  # with loads: as `all_limits`, on a plan plus the loads' shift
    overshoot: Array | None = None  # (signals,), with an estimator: how far beyond a true limit a safe plan can be
    watch: Watch | None = None

    @property
    def all_limits(self) -> tuple[Array, Array]:
        """`lower` and `upper`, with the soft ones among them."""
        lower, upper = self.soft_bounds or (self.lower, self.upper)
        return np.maximum(self.lower, lower), np.minimum(self.upper, upper)

    def limits_under(self, shift: Array | float) -> tuple[Array, Array]:
        """`all_limits` while the estimated loads add `shift` to the signals. Each stage has the wider of two bounds."""
        lower, upper = self.all_limits
        if self.near_bounds is not None:
            low, high = (side[:-1] - shift for side in self.near_bounds)
            if self.model.has_joint_margins:
                low, high = np.minimum(low, lower[:-1]), np.maximum(high, upper[:-1])
            lower[:-1], upper[:-1] = low, high
        return lower, upper

    def user_limits(self, upper: bool) -> Array:
        """(N + 1, signals), tightened. Moving the typed limit leaves one without a margin exactly as it was typed."""
        signals = self.model.signals.hardened
        tightened, plain = self.limits_under(0.0)[upper], signals.upper if upper else signals.lower
        bounded = np.isfinite(plain)
        shift = np.where(bounded, tightened, 0.0) - np.where(bounded, plain, 0.0)
        return np.array([signal.limit(upper) for signal in signals]) + signals.scale * shift


@dataclass(frozen=True, eq=False)
class Findings:
    """What the design learnt on its way, for the summary."""

    gamma: float | None = None
    lambda_: float | None = None
    residual: float = 0.0  # the size of L(N), as a share of the states' scales
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Fault:
    """One that a later release has corrected. `text` says when it shows, and what to do."""

    name: str
    text: str


@dataclass(frozen=True, eq=False)
class Stored:
    """Where a design was opened from, and what must be used as it was found there."""

    path: Path  # the folder if its C is used, else the design.json
    document: dict[str, Any]  # less "generated". The design's ID is that of this, whichever release wrote it
    code_digests: dict[str, str]  # by file name, of the C that it was written with
    sources: dict[str, str] | None  # that C, or None where it is to be made again
    is_verbatim: bool  # false if its comments or layout are known to have been changed
    files: tuple[Path, ...]  # the design.json, then what was written with it. No output may replace one
    faults: tuple[Fault, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class DesignValue:
    """The data of `tubegen.Design`, which adds the ways to show it. The properties are in the user's units."""

    problem: Problem
    guarantee: Guarantee
    _scaled: Scaled
    _findings: Findings
    _stored: Stored | None = None

    @property
    def K(self) -> Array | None:
        """The tightening gain, u = K x, or None where the method has none."""
        gain = self._scaled.response.gain
        return None if gain is None else self._scaled.model.user_gain(gain)

    @property
    def K_t(self) -> Array:
        """The terminal gain, u - u_ref = K_t (x - x_ref) while earlier inputs are at u_ref."""
        return self._scaled.model.user_gain(self._scaled.terminal_gain)

    @property
    def P(self) -> Array:
        """The terminal cost, (x - x_ref)' P (x - x_ref)."""
        return self._scaled.model.user_state_weight(self._scaled.terminal_cost)

    @property
    def x_ref(self) -> Array:
        """The set-point's state."""
        return self._scaled.model.x_ref[: self._scaled.model.plant_n].copy()

    @property
    def u_ref(self) -> Array:
        """The set-point's input."""
        return self._scaled.model.u_ref.copy()

    @property
    def x_min(self) -> Array:
        """Tightened lower limits of the states, a row per stage 0 to N - 1."""
        return self._user_limits("state", upper=False)

    @property
    def x_max(self) -> Array:
        """Tightened upper limits of the states, a row per stage 0 to N - 1."""
        return self._user_limits("state", upper=True)

    @property
    def u_min(self) -> Array:
        """Tightened lower limits of the inputs, a row per stage 0 to N - 1."""
        return self._user_limits("input", upper=False)

    @property
    def u_max(self) -> Array:
        """Tightened upper limits of the inputs, a row per stage 0 to N - 1."""
        return self._user_limits("input", upper=True)

    def _user_limits(self, kind: Kind, upper: bool) -> Array:
        return self._scaled.user_limits(upper)[:-1, self._scaled.model.signals.of_kind(kind)]
