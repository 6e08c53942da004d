"""The estimator's gains: Kalman's, with each bound squared as a variance. The margins hold for any stable gain."""

from dataclasses import replace

import numpy as np

from tubegen._arrays import Array
from tubegen.estimator.errors import Estimator
from tubegen.estimator.sensing import Sensing
from tubegen.estimator.supports import Deviation, predicted, supports
from tubegen.numerics import linear

_LEAST_PROCESS = 1e-6  # of a range, as is the next: about the rounding of one step
_LEAST_NOISE = 3e-7
_THICKENING = 0.01  # of a flat W, so that the gain does not rest on the model being exact across it
_PROMPT = 1 - 1 / 30  # a slower estimator is hastened, as far as that costs
_WORTH_HASTE = 1.1  # times the bound on each error, and this share of a range
_NEGLIGIBLE_ERROR = 1e-3
_OUTAGE = 300  # samples


def kalman_estimator(sensing: Sensing) -> Estimator:
    """For a sensing whose states are scaled by their ranges."""
    pushes = np.c_[sensing.W.H, sensing.W.center]
    process = np.pad(pushes @ pushes.T, (0, len(sensing.load_names)))
    process += np.diag(_THICKENING**2 * np.diag(process) + np.pad(np.minimum(sensing.rate, 1.0) ** 2, (sensing.n, 0)))
    variance = sensing.noise**2 + (_LEAST_NOISE * _reading_sizes(sensing)) ** 2
    best = first = _tuned(sensing, process + _LEAST_PROCESS**2 * np.eye(len(process)), variance)
    # A mode that nothing disturbs, such as a constant load, would otherwise take for ever to settle.
    is_load = np.arange(len(process)) >= sensing.n
    for pushed in filter(np.any, (is_load, ~is_load)):
        process = best.process
        for more in 2.0 ** np.arange(-16, 1):
            if best.radius <= _PROMPT:
                break
            faster = _tuned(sensing, process + np.diag(more**2 * pushed), variance)
            if (faster.error_bound > _WORTH_HASTE * first.error_bound + _NEGLIGIBLE_ERROR).any():
                break
            best = faster if 1 - faster.radius > 1.05 * (1 - best.radius) else best
    return best


def with_gain(sensing: Sensing, gain: Array, process: Array, variance: Array) -> Estimator:
    nothing = np.zeros(0)
    bare = Estimator(sensing, gain, process, variance, nothing, nothing, nothing)
    error = supports(bare, predicted(bare, np.eye(len(gain)), 0)).total.max(axis=(0, 1))
    seen = predicted(bare, sensing.C, 1)
    down, up = supports(bare, Deviation(bare.into_readings[None], seen.earlier, seen.held), 1).total[:, 0]
    return replace(bare, error_bound=error, innovation_center=(up - down) / 2, innovation_radius=(up + down) / 2)


def first_gains(estimator: Estimator, prior: Array, count: int) -> Array:
    """(count, z, readings): those of the first steps, from a guess with the covariance `prior`."""
    gains = []
    for _ in range(count):
        gain, prior = _filter_step(estimator, prior, np.ones(len(estimator.variance), bool))
        gains.append(gain)
    return np.array(gains)


def gain_without(estimator: Estimator, lost: int) -> Array | None:
    """For while that reading is missing. None if the usual gain, less its column, does not let the estimate diverge."""
    sensing, present = estimator.sensing, np.arange(len(estimator.variance)) != lost

    def radius(gain: Array) -> float:
        return linear.spectral_radius(sensing.A - (gain * present) @ sensing.C @ sensing.A)

    if radius(estimator.gain) < linear.MARGINAL or not present.any():
        return None
    gain, covariance = estimator.gain, estimator.process
    for _ in range(_OUTAGE):
        gain, covariance = _filter_step(estimator, covariance, present)
        if np.abs(covariance).max() > 1e6:  # an unstable mode that only the lost sensor saw
            break
    return gain if radius(gain) < radius(estimator.gain) - 1e-4 else None


def patience(estimator: Estimator, lost: int, outage_gain: Array) -> int:
    """For how many steps of an outage the usual gain is the better. The other is for an error that has grown large."""
    covariance, present = estimator.process, np.arange(len(estimator.variance)) != lost
    for _ in range(_OUTAGE):
        covariance = _covariance_ahead(estimator, _covariance_after(estimator, covariance, estimator.gain))
    for steps in range(_OUTAGE):
        usual, other = (
            _covariance_after(estimator, covariance, gain * present) for gain in (estimator.gain, outage_gain)
        )
        if steps and np.trace(other) < np.trace(usual):
            break
        covariance = _covariance_ahead(estimator, usual)
    return steps


def _tuned(sensing: Sensing, process: Array, variance: Array) -> Estimator:
    sizes = _reading_sizes(sensing)
    _, covariance = linear.lqr(sensing.A.T, (sensing.C / sizes[:, None]).T, process, np.diag(variance / sizes**2))
    gain = _gain(sensing, covariance, variance, np.ones(len(sizes), bool))
    estimator = with_gain(sensing, gain, process, variance)
    if not estimator.radius < 1:
        raise np.linalg.LinAlgError("no stable estimator was found")
    return estimator


def _gain(sensing: Sensing, covariance: Array, variance: Array, present: np.ndarray) -> Array:
    """A measured load is taken as it is given."""
    sizes = _reading_sizes(sensing)[present]
    C, gain = sensing.C[present] / sizes[:, None], np.zeros(sensing.C.T.shape)
    seen = C @ covariance @ C.T + np.diag(variance[present] / sizes**2)
    gain[:, present] = np.linalg.solve(seen, C @ covariance).T / sizes
    for reading in range(sensing.sensors, len(variance)):
        load = int(sensing.C[reading].argmax())
        gain[load], gain[:, reading] = 0.0, 0.0
        gain[load, reading] = present[reading] / sensing.C[reading, load]
    return gain


def _filter_step(estimator: Estimator, covariance: Array, present: np.ndarray) -> tuple[Array, Array]:
    """The gain, and the next prediction's covariance."""
    gain = _gain(estimator.sensing, covariance, estimator.variance, present)
    return gain, _covariance_ahead(estimator, _covariance_after(estimator, covariance, gain))


def _covariance_after(estimator: Estimator, covariance: Array, gain: Array) -> Array:
    """Joseph's form, which holds for any gain."""
    kept = np.eye(len(gain)) - gain @ estimator.sensing.C
    return kept @ covariance @ kept.T + (gain * estimator.variance) @ gain.T


def _covariance_ahead(estimator: Estimator, covariance: Array) -> Array:
    A = estimator.sensing.A
    return linear.symmetric(A @ covariance @ A.T + estimator.process)


def _reading_sizes(sensing: Sensing) -> Array:
    return np.abs(sensing.C).sum(axis=1) + np.abs(sensing.D).sum(axis=1)
