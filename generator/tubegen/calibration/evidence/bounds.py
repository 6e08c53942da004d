"""One bound as a log shows it, and the reserve that is added to it."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from tubegen._arrays import Array
from tubegen.calibration.evidence.rig import Rig
from tubegen.calibration.evidence.samples import Samples

Kind = Literal["H", "w", "noise", "load", "rate"]
Cause = Literal["peak", "spread", "step", "spec"]

_TAIL = 10  # the extreme errors whose spacing shows how far the next may lie


@dataclass(frozen=True, eq=False)
class Bound:
    """low <= error <= high. For "H" the error is in multiples of the spec's H, and a load is relative to d_op.

    index: of the state, the sensor or the load.
    errors: at each of the `samples`, or NaN. Where they cannot be read off, one explanation of the log.
    cause: the largest error, the spread of all, the sensor's step, or the spec where the log does not object.
    slack: how far beyond either end an error may well lie, by the scatter of the estimate alone.
    doubt: the least and the most that the log leaves plausible, if it cannot tell this error from the others.
    bias, swing: the middle and the width of the range in which the error's lasting part moves.
    standout: the largest error over nearly all others.
    negligible: a bound up to this is only rounding.
    """

    kind: Kind
    index: int
    low: float
    high: float
    samples: Samples
    errors: Array
    peak: int
    cause: Cause = "peak"
    slack: float = 0.0
    doubt: tuple[float, float] | None = None
    bias: float = 0.0
    swing: float = 0.0
    negligible: float = 0.0
    standout: float = 1.0

    @property
    def centre(self) -> float:
        return (self.low + self.high) / 2

    @property
    def radius(self) -> float:
        return (self.high - self.low) / 2

    def shares(self, errors: Array) -> Array:
        """1 at either end."""
        return np.abs(errors - self.centre) / max(self.radius, self.negligible, np.finfo(float).tiny)


@dataclass(frozen=True)
class Coverage:
    """The factor on a set of bounds that some samples need, and the one that needs most.

    `missed` counts those beyond the bounds, where errors can be read off.
    """

    factor: float
    samples: Samples
    worst: int
    missed: int | None


def w_kinds(rig: Rig) -> list[tuple[Kind, int]]:
    """W's bounds, in the order of `rig.groups`."""
    shaped: list[tuple[Kind, int]] = [("H", 0)] * bool(rig.shaped)
    return shaped + [("w", state) for state in rig.box_states]


def direction(rig: Rig, bound: Bound) -> Array:
    """What an error of 1 adds to the next state. For an H of several columns, the first stands for all."""
    if bound.kind == "load":
        return rig.plant.E[:, bound.index]
    return rig.G[:, 0] if bound.kind == "H" else np.eye(len(rig.G))[bound.index]


def read_off(kind: Kind, index: int, samples: Samples, errors: Array, *, is_centred: bool) -> Bound:
    """The bound of errors that are known exactly."""
    known = errors[~np.isnan(errors)] if not np.isnan(errors).all() else np.zeros(1)
    low, high = (-np.abs(known).max(), np.abs(known).max()) if is_centred else (known.min(), known.max())
    tail = min(_TAIL, len(known) // 2)
    ends = np.partition(known, [tail, len(known) - 1 - tail])
    slack = max(ends[tail] - known.min(), known.max() - ends[len(known) - 1 - tail])
    peak = int(np.nan_to_num(np.abs(errors - (np.median(known) if not is_centred else 0.0))).argmax())
    return Bound(
        kind, index, float(low), float(high), samples, errors, peak, slack=float(slack), standout=standout(errors)
    )


def standout(errors: Array) -> float:
    """One fault shows in a few neighbours too, so those do not count among the others."""
    if np.count_nonzero(~np.isnan(errors)) < 2 * _TAIL:
        return 1.0
    sizes = np.abs(np.nan_to_num(errors - np.nanmedian(errors)))
    others = sizes[np.abs(np.arange(len(sizes)) - sizes.argmax()) > 3]
    return float(sizes.max() / max(np.quantile(others, 0.99), 1e-9 * sizes.max(), np.finfo(float).tiny))


def with_reserve(bound: Bound, reserve: float) -> Bound:
    """Each end moves out by the reserve's share of the half-width, or of its own size if that is less.

    So a bias is not multiplied, and an end near zero stays near it, unless the errors' own scatter asks for more.
    """

    def added(end: float) -> float:
        return min((reserve - 1) * bound.radius, max((reserve - 1) * abs(end), bound.slack))

    return replace(bound, low=bound.low - added(bound.low), high=bound.high + added(bound.high))
