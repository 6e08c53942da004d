"""The errors' variances by maximum likelihood, and how far the log pins each one down.

Innovations do not depend on the inputs, so this holds in closed loop too. Fisher's scoring finds the maximum.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import qr
from scipy.optimize import nnls

from tubegen._arrays import Array
from tubegen.calibration.evidence.samples import Indices, Mask, Samples
from tubegen.calibration.sensed.error_model import ErrorModel
from tubegen.calibration.sensed.kalman import LEAST_NOISE, filtered, gains_for, signals_of
from tubegen.numerics import conic

_PIECE = 400  # samples; pieces are filtered side by side
_MOST_ITERATIONS = 50
_SETTLED = 0.02  # the gain in log-likelihood that a further step would bring
_EVIDENT = 6.0  # the gain for which a slope or a drift is believed: 3.5 standard errors
_PLAUSIBLE = 2.0  # standard errors
_CAUTION = 1.1  # an error is assumed no more than this factor below its plausible end
_SURE = 0.03  # the least plausible variance over the most, from which on an error is surely there
# An error that the log can do without gets a share of its largest plausible variance. In a short log that is so far
# out that the whole of each would leave no controller.
_TOKEN = (0.06, 0.8)
_LONG = 2500  # samples, at which that share would be 1
_LAGS = 20
_ECHO = 0.15  # the most that white innovations may correlate
_LARGEST = 1e6


@dataclass(frozen=True, eq=False)
class Variances:
    """The most likely, the range that is plausible for each when the others may move too, and what to assume."""

    likeliest: Array
    least: Array
    most: Array
    assumed: Array
    is_spare: Mask  # the log is as likely without these

    @property
    def plausible(self) -> tuple[Array, Array, Array]:
        return self.least, self.assumed, self.most


@dataclass(frozen=True, eq=False)
class _Score:
    """Near `variances`, twice the negative log-likelihood is `cost` + |root step - target|² - |target|²."""

    variances: Array
    cost: float
    root: Array
    target: Array
    surprises: Array  # the innovations over their standard deviations, (step, piece, reading)

    def best(self, free: Mask, keep: float = 0.0) -> tuple[Array, float]:
        """The variances after a step that leaves `keep` of each at least, and the gain in log-likelihood."""
        lowest = np.where(free, keep * self.variances, self.variances)
        sizes = np.maximum(np.linalg.norm(self.root[:, free], axis=0), 1 / _LARGEST)
        wanted = self.target + self.root @ (self.variances - lowest)
        damped = np.vstack([self.root[:, free] / sizes, 1e-4 * np.eye(len(sizes))])
        above, _ = nnls(damped, np.r_[wanted, 1e-4 * sizes * (self.variances - lowest)[free]], maxiter=1000)
        lowest[free] += np.minimum(above / sizes, _LARGEST)
        left = self.root @ (lowest - self.variances) - self.target
        return lowest, float(self.target @ self.target - left @ left) / 2

    def without(self, dropped: Mask) -> tuple[Array, float]:
        """`best`, with some variances at 0."""
        target = self.target + self.root @ (self.variances * dropped)
        variances, gain = replace(self, variances=self.variances * ~dropped, target=target).best(~dropped)
        return variances, gain + float(self.target @ self.target - target @ target) / 2


def fit_variances(model: ErrorModel, samples: Samples, is_sought: Mask) -> Variances:
    """Slopes and drifts stay 0 unless the log shows them."""
    at = _pieces(samples)
    signals = signals_of(model, samples, at)
    # Overlapping pieces, and segments cut from one fast log, hold the same evidence.
    weights = np.sqrt(samples.share[at] * len(samples) / at.size)[..., None] * signals.counts

    def score(variances: Array, nudges: Array) -> _Score:
        gains = gains_for(model, np.vstack([variances, variances + np.diag(nudges)[is_sought]]), signals)
        innovations = filtered(model, gains, signals)[0][..., 0].swapaxes(0, 1)[:, signals.counts]
        spreads = gains.spreads[:, :, gains.pattern].swapaxes(0, 1)[:, signals.counts]
        weight, size = weights[signals.counts], np.sqrt(spreads[0])
        shifts = np.hstack([(innovations[1:] - innovations[0]) / size, (spreads[1:] / spreads[0] - 1) / np.sqrt(2)])
        slopes = np.zeros((shifts.shape[1], len(variances)))
        slopes[:, is_sought] = shifts.T / nudges[is_sought]
        surprise = innovations[0] / size
        rows = np.column_stack([slopes, np.r_[-surprise, (surprise**2 - 1) / np.sqrt(2)]])
        triangle = qr(rows * np.tile(weight, 2)[:, None], mode="r")[0][: len(variances)]
        cost = float(weight**2 @ (surprise**2 + np.log(spreads[0])))
        surprises = np.zeros(signals.counts.shape)
        surprises[signals.counts] = surprise
        return _Score(variances, cost, triangle[:, :-1], triangle[:, -1], surprises)

    def scored(variances: Array, last: _Score) -> _Score:
        """A variance at 0 is nudged by a little of what the log can resolve."""
        resolved = 1 / np.maximum(np.linalg.norm(last.root, axis=0), 1 / _LARGEST)
        return score(variances, 1e-2 * np.maximum(0.1 * variances, np.minimum(resolved, 1.0)))

    is_optional = np.isin(np.arange(len(is_sought)), model.of_kind("slope", "drift"))
    free = is_sought & ~is_optional
    now = score(np.where(free, 0.2, 0.0), np.where(is_optional, 1e-7, 1e-4))
    for _ in range(_MOST_ITERATIONS):
        proposal, gain = now.best(free, keep=0.03)
        if gain > _SETTLED:
            trials = (scored(now.variances + share * (proposal - now.variances), now) for share in (1, 0.3, 0.03))
            better = next((trial for trial in trials if trial.cost < now.cost), None)
            has_gained = better is not None and now.cost - better.cost > _SETTLED
            now = better or now
            if has_gained:
                continue
        settled = now.best(free)[1]
        gains = {i: now.best(free | (np.arange(len(free)) == i))[1] for i in np.flatnonzero(is_sought & ~free)}
        evident = [i for i, gain in gains.items() if gain - settled > _EVIDENT]
        if not evident:
            break
        slopes = [i for i in evident if i in model.of_kind("slope")]
        free[slopes or evident] = True  # a load that ramps leaves traces that look like a drift
    least, most = _plausible(now, free)
    count, kept = float(samples.share.sum()), _needed(now, free, model.of_kind("w"))
    assumed = np.maximum(_cautious(now, kept, least > _SURE * most), np.clip(count / _LONG, *_TOKEN) * most * ~kept)
    return Variances(now.variances, least * _is_white(now.surprises, count), most, assumed, free & ~kept)


def _is_white(surprises: Array, count: float) -> bool:
    """If not, the errors have a pattern that no variances describe, and any of them may be far smaller."""
    surprises = np.clip(surprises, -3.0, 3.0)  # a few events, such as a ramp's corners, are no pattern
    power = np.maximum(np.maximum((surprises**2).sum(axis=(0, 1)), np.count_nonzero(surprises, axis=(0, 1))), 1)
    echoes = [(surprises[lag:] * surprises[:-lag]).sum(axis=(0, 1)) / power for lag in range(1, _LAGS + 1)]
    return bool(np.abs(echoes).max() < max(_ECHO, 4.5 / np.sqrt(count)))


def _needed(score: _Score, free: Mask, of_w: Indices) -> Mask:
    """Errors that can stand in for each other must not each be given the whole. So W's go, as far as the log allows."""
    kept = free.copy()
    while kept.sum() > 1 and (spare := [source for source in of_w if kept[source]]):
        gains = [score.without(~kept | (np.arange(len(kept)) == source))[1] for source in spare]
        if score.best(free)[1] - max(gains) > _PLAUSIBLE**2 / 2:
            break
        kept[spare[int(np.argmax(gains))]] = False
    return kept


def _cautious(score: _Score, kept: Mask, is_sure: Mask) -> Array:
    """With only the `kept` errors: the likeliest variances, but toward the plausible end for those that are sure."""
    lean = replace(score, variances=score.without(~kept)[0])
    return np.maximum(lean.variances, _plausible(lean, kept)[1] * kept * np.where(is_sure, _CAUTION**-2, _TOKEN[0]))


def _pieces(samples: Samples) -> Indices:
    count = -(-len(samples) // _PIECE)
    length = -(-len(samples) // count)
    return np.arange(length)[:, None] + np.linspace(0, len(samples) - length, count).astype(int)


def _plausible(score: _Score, free: Mask) -> tuple[Array, Array]:
    """The extremes of each variance over the confidence ellipsoid, as far as none is negative."""
    least, most = score.variances.copy(), score.variances.copy()
    sizes = np.maximum(np.linalg.norm(score.root[:, free], axis=0), 1 / _LARGEST)
    root, count, now = score.root[:, free] / sizes, len(sizes), score.variances[free] * sizes
    ellipsoid = (
        np.vstack([np.zeros(count), root, 1e-4 * np.eye(count)]),
        np.r_[_PLAUSIBLE, np.zeros(len(root) + count)],
    )
    for place, source in enumerate(np.flatnonzero(free)):
        for sign, extremes in ((1.0, least), (-1.0, most)):
            step = conic.minimise(
                sign * np.eye(count)[place], at_most=[(-np.eye(count), now)], second_order=[ellipsoid], tolerance=1e-6
            )
            moved = -sign * _PLAUSIBLE * np.sqrt(count) if step is None else step[place]
            extremes[source] = max(now[place] + moved, 0.0) / sizes[place]
    return least, np.maximum(most, free * LEAST_NOISE * 1e-6)
