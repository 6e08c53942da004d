"""The tables of c_runtime/relaxed.h: the problem that stands in while there is no feasible plan."""

import contextlib
from dataclasses import dataclass

import numpy as np

from tubegen._arrays import Array
from tubegen.model.design import Scaled
from tubegen.model.prediction import PredictionModel
from tubegen.numerics import linear
from tubegen.solver.unconstrained import Unconstrained

_GENTLEST = 1e-14  # of the factor on Q
_SPARE_EFFORT = 2.0  # times the effort that merely stabilises the plant, which no gentleness can save
# Of a row of F_r: its entry in the dual Hessian, beside the 1 that it adds. A larger one would hide that 1 in float32.
_STIFFEST = 1e4
_SOFTEST = 0.1  # a smaller one moves the plan's end by under a tenth, which is not worth a place
_EXACTNESS = 100.0  # the price of an excess, over the cost's steepest slope within the ranges
_LARGEST_PUSH = 3e4  # what that price may do to a plan, whose rounding errors grow with it
_HARMLESS_EXCESS = 0.2  # of a limit's room
_YIELDING = 1 / 32  # of a hard limit's price, for one that the spec calls soft
_SLOW_GROWTH = 1e-4  # a signal that is held leaves integrators behind it
_FRAGILE = 0.03  # of that slope: a signal that bears no higher price cannot be held on its limit at all


@dataclass(frozen=True, eq=False)
class Relaxed:
    terminal_penalty: Array  # F_r, with at least one row
    prices: Array  # per signal: the cost of an excess as large as its room, at one stage. Infinite for inputs.
    soft_limits: int  # over the whole horizon
    variables: int

    @property
    def places(self) -> int:
        """One for each variable and each row of F_r, and one for the limit that comes in."""
        return self.variables + len(self.terminal_penalty) + 1


def priced_room(room: Array) -> Array:
    """An excess counts as a share of this. A limit at the origin has no endless price, and a far one is not free."""
    return np.clip(room, 0.05, 2.0)


def relaxed_tables(scaled: Scaled, unconstrained: Unconstrained, most_rows: int) -> Relaxed:
    model, horizon = scaled.model, unconstrained.layout.horizon
    signals = model.signals
    soft = np.array([signal.is_limited and not signal.is_actuator for signal in signals])
    gramian = _gramian(model, unconstrained, horizon)

    root = linear.square_root(_gentle_cost(scaled) - scaled.lqr_cost) / np.sqrt(unconstrained.cost_scale)
    stiffness, directions = (part[..., ::-1] for part in np.linalg.eigh(root @ gramian @ root))
    share = _STIFFEST / max(stiffness[0], _STIFFEST)
    rows = int(np.clip((share * stiffness > _SOFTEST).sum(), 1, max(most_rows, 1)))
    penalty = np.sqrt(share) * directions[:, :rows].T @ root

    slope = np.abs(scaled.lqr_cost / unconstrained.cost_scale + penalty.T @ penalty).sum(axis=1).max()
    # An output with feedthrough shows the input's rounding errors undiminished, so its narrow room counts here too.
    room = np.where(signals.is_mixed, priced_room(np.minimum(signals.upper, -signals.lower)).clip(max=1.0), 1.0)
    reach = (signal_reach(model, unconstrained) / room)[soft].max(initial=1e-12)
    weight = min(_EXACTNESS * max(slope, 1 / reach), _LARGEST_PUSH / reach, 1e12)
    prices = np.where(signals.is_actuator, np.inf, weight)
    if linear.spectral_radius(model.A) > 1 + _SLOW_GROWTH:  # only such a plant can be lost for good
        for signal in np.flatnonzero(soft):
            bearable = _bearable_price(scaled, unconstrained, penalty, int(signal), weight)
            prices[signal] = bearable if bearable <= _FRAGILE * slope else weight
    prices = np.where(signals.is_soft, np.minimum(prices, _YIELDING * weight), prices)
    return Relaxed(penalty, prices, int(soft.sum()) * horizon, model.m * horizon)


def signal_reach(model: PredictionModel, unconstrained: Unconstrained) -> Array:
    """The most that a change of plan of unit cost moves each signal."""
    on_input, on_state = np.split(model.signals.rows, [model.m], axis=1)
    on_state = on_state + on_input @ unconstrained.lqr.gain
    later = np.sum(on_state @ _gramian(model, unconstrained, unconstrained.layout.horizon) * on_state, axis=1)
    return np.sqrt(np.maximum(later + np.sum(on_input @ unconstrained.lqr.hessian_inverse * on_input, axis=1), 1e-24))


def _bearable_price(scaled: Scaled, unconstrained: Unconstrained, penalty: Array, signal: int, most: float) -> float:
    """To hold a signal on its limit is to steer by its zero dynamics. Where those are unstable and the horizon is too
    short to see that, as for the cart under a rod, a high price trades a small excess now for the plant later.

    A price p weighs an excess e as a quadratic weight of p / e would. So the price is the highest for which that weight
    gives a stable loop at an excess of _HARMLESS_EXCESS.
    """
    model, scale = scaled.model, unconstrained.cost_scale
    signals, m, plant = model.signals.hardened, model.m, np.c_[model.B, model.A]
    row = signals.rows[signal] / np.clip(min(signals.upper[signal], -signals.lower[signal]), 0.2, 1.0)

    def is_stable(price: float) -> bool:
        weight = price / _HARMLESS_EXCESS * np.outer(row, row)
        cost = scaled.lqr_cost / scale + penalty.T @ penalty + weight[m:, m:] * (not signals[signal].on_input)
        for _ in range(unconstrained.layout.horizon):
            whole = model.stage_weight() / scale + weight + plant.T @ cost @ plant
            law = np.vstack([-np.linalg.lstsq(whole[:m, :m], whole[:m, m:], rcond=None)[0], np.eye(model.n)])
            cost = law.T @ whole @ law
        return linear.spectral_radius(plant @ law) < 1 + _SLOW_GROWTH

    return next((price for price in most * 0.5 ** np.arange(30) if is_stable(price)), most)


def _gentle_cost(scaled: Scaled) -> Array:
    """The cost-to-go, under Q and R, of the LQR for a Q so much smaller that no input saturates within the ranges."""
    model, gain, factor = scaled.model, scaled.lqr_gain, 1.0
    signals = model.signals
    # An input that rests near a limit has little room on one side, and would call for a uselessly slow law.
    room = np.maximum(np.minimum(signals.upper, -signals.lower), 0.2)[signals.is_actuator]

    def effort(gain: Array) -> Array:
        return np.linalg.norm(signals.under(gain)[signals.is_actuator, : model.plant_n], axis=1)

    with contextlib.suppress(np.linalg.LinAlgError):  # the last gain that was found will do
        allowed = room + _SPARE_EFFORT * effort(model.lqr(_GENTLEST)[0])
        while factor > _GENTLEST and (effort(gain) > allowed).any():
            factor /= np.sqrt(10)
            gain = model.lqr(factor)[0]
    return model.cost_to_go(gain)


def _gramian(model: PredictionModel, unconstrained: Unconstrained, horizon: int) -> Array:
    """E H^-1 E' with every stage free: how far a linear term on x[N] moves it."""
    closed_loop, gramian = model.A + model.B @ unconstrained.lqr.gain, np.zeros((model.n, model.n))
    one_stage = model.B @ unconstrained.lqr.hessian_inverse @ model.B.T
    for _ in range(horizon):
        gramian = closed_loop @ gramian @ closed_loop.T + one_stage
    return gramian
