"""When the estimate can be trusted. c_runtime/watch.h keeps this account at run time.

The margins cover the error that the sources cause, and a little more. Whatever else is in the error, after a start
from a guess or a missing reading, dies out under F. Its size |shape e| is the *doubt*, and the margins cover 1.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from tubegen._arrays import Array
from tubegen.estimator.errors import Estimator
from tubegen.estimator.kalman import first_gains, gain_without, patience
from tubegen.estimator.rounding import EstimatorRounding
from tubegen.numerics import linear

GUESS_REACH = 4.0  # ranges: how far out the state may be at init, or in what no sensor sees after a failure
_SLOWER = (0.03, 0.1, 0.3)  # the contraction lies these shares of the way from F's own to 1
_MOST_FIRST_WORDS = 256
_LONGEST_WINDOW = 1000
_ROUNDED_UP = 1 + 1e-6


@dataclass(frozen=True, eq=False)
class Watch:
    """In the prediction model's coordinates."""

    guess: Array  # (z,): the estimate after init
    guess_error: Array  # (z,): the most that it is off, apart from the directions along which the origin moves
    sizes: Array  # (z,): an estimate beyond these is not trusted
    first_gains: Array  # for the first steps after that
    outage_gains: Array  # for while one reading is missing, where the usual gain would not do
    outage_readings: tuple[int, ...]  # which
    outage_patience: tuple[int, ...]  # the steps of each outage that still take the usual gain
    shape: Array
    contraction: float  # of the doubt, in each step
    first_doubt: float  # once the first gains have been used
    innovation_bound: Array  # about its centre, at a doubt of 0
    innovation_growth: Array  # per unit of doubt
    missed_doubt: Array  # per unit of an innovation that a missing reading withholds
    probation: int  # so many innovations in a row within their bounds bring the doubt to 1, whatever came before
    load_bound: Array  # (loads,): of their estimates

    @property
    def settling_steps(self) -> int:
        """How many steps after init come before the first that can promise."""
        return len(self.first_gains) - 1 + _steps_to_one(self.first_doubt, self.contraction)

    @property
    def most_doubt(self) -> float:
        """From here a probation is over sooner."""
        return float(np.exp(min(max(-self.probation * np.log(self.contraction), np.log(2 * self.first_doubt)), 40.0)))

    def lapse(self, reading: int, innovation_center: Array) -> int:
        """How many steps after one without that reading come before the first that can promise."""
        largest = abs(innovation_center[reading]) + (self.innovation_bound + self.innovation_growth)[reading]
        doubt = max(self.contraction + self.missed_doubt[reading] * largest, 1.0)
        return self.probation - 1 if doubt > self.most_doubt else max(_steps_to_one(doubt, self.contraction) - 1, 0)


@dataclass(frozen=True, eq=False)
class Guess:
    """What is known of the plant's own states before any reading."""

    mean: Array
    reach: Array
    steady: Array  # columns that span the states at rest, which are the likeliest
    directions: Array  # columns along which it may be anywhere
    sizes: Array  # as a Watch's


def keep_watch(estimator: Estimator, rounding: EstimatorRounding, guess: Guess) -> Watch:
    """Of several norms and numbers of first gains, those with which it settles soonest."""
    sensing, loads = estimator.sensing, len(estimator.sensing.load_names)
    guess_error = np.concatenate([GUESS_REACH * guess.reach + np.abs(guess.mean), np.ones(loads)])
    gains = _first_gains(estimator, guess)
    errors = _first_errors(estimator, rounding, gains, guess_error)
    choices = []
    for share in _SLOWER:
        contraction = max(estimator.radius + share * (1 - estimator.radius), share)
        shape = _shape(estimator, rounding, contraction)
        contraction = _ROUNDED_UP * float(np.linalg.norm(shape @ estimator.loop @ np.linalg.inv(shape), 2))
        for count, generators in enumerate(errors if contraction < 1 else (), 1):
            doubt = max(_ROUNDED_UP * _largest_norm(shape @ generators), 2.0)
            choices.append((count + _steps_to_one(doubt, max(contraction, 0.01)), count, contraction, doubt, shape))
    if not choices:
        raise np.linalg.LinAlgError("the estimator settles too slowly to tell when it has")
    _, count, contraction, doubt, shape = min(choices, key=lambda choice: choice[:2])
    contraction = max(contraction, 0.01)

    bound = estimator.innovation_radius + rounding.innovation
    growth = _ROUNDED_UP * np.linalg.norm(sensing.C @ sensing.A @ np.linalg.inv(shape), axis=1)
    outages = {i: gain for i in range(len(bound)) if (gain := gain_without(estimator, i)) is not None}
    missed = _ROUNDED_UP * np.linalg.norm(shape @ estimator.gain, axis=0)
    anywhere = np.pad(guess.directions.any(axis=1), (0, loads))
    unseen = np.where(anywhere, np.inf, guess_error + guess.sizes)
    return Watch(
        guess=np.pad(guess.mean, (0, loads)),
        guess_error=guess_error,
        sizes=guess.sizes,
        first_gains=gains[:count],
        outage_gains=np.reshape(list(outages.values()), (-1, *estimator.gain.shape)),
        outage_readings=tuple(outages),
        outage_patience=tuple(patience(estimator, lost, gain) for lost, gain in outages.items()),
        shape=shape,
        contraction=contraction,
        first_doubt=doubt,
        innovation_bound=bound,
        innovation_growth=growth,
        missed_doubt=missed,
        probation=_probation(estimator, shape, contraction, 2 * bound + growth, unseen),
        load_bound=(1 + estimator.error_bound + rounding.blur)[sensing.n :],
    )


def _first_gains(estimator: Estimator, guess: Guess) -> Array:
    sensing, loads = estimator.sensing, len(estimator.sensing.load_names)
    states = np.diag((0.3 * guess.reach) ** 2) + 9 * guess.steady @ guess.steady.T
    count = min(len(sensing.A) + 2, max(_MOST_FIRST_WORDS // estimator.gain.size, 1))
    gains = first_gains(estimator, linalg.block_diag(states, np.eye(loads) / 3), count)
    if guess.directions.size:  # the first readings alone say where the plant is along those
        directions = np.pad(guess.directions, ((0, loads), (0, 0)))
        weights = 1 / np.sqrt(estimator.variance + np.sum(sensing.C[:, ~directions.any(axis=1)] ** 2, axis=1))
        locating = np.linalg.pinv(weights[:, None] * sensing.C @ directions) * weights
        gains[0] += (directions - gains[0] @ sensing.C @ directions) @ locating
    return gains


def _first_errors(estimator: Estimator, rounding: EstimatorRounding, gains: Array, guess_error: Array) -> list[Array]:
    """Generators of the error after each of the first steps."""
    sensing, generators, errors = estimator.sensing, np.diag(guess_error), []
    pushes = estimator.into_plant[:, : estimator.load_columns.stop].copy()
    pushes[:, estimator.load_columns] *= sensing.rate
    # The first innovations are as large as the guess is wrong, and so is their rounding.
    noise = sensing.noise + GUESS_REACH * rounding.readings
    for gain in gains:
        kept = np.eye(len(gain)) - gain @ sensing.C
        errors.append(np.c_[kept @ generators, gain * noise, np.diag(GUESS_REACH * rounding.prediction)])
        generators = np.c_[sensing.A @ errors[-1], pushes]
    return errors


def _shape(estimator: Estimator, rounding: EstimatorRounding, contraction: float) -> Array:
    """A ball that F shrinks, shaped like the usual error, and as large as the margins allow for."""
    units = rounding.remaining_error
    loop = estimator.loop * (units / units[:, None])
    usual = np.c_[estimator.kept @ linear.square_root(estimator.process), estimator.gain * np.sqrt(estimator.variance)]
    usual = usual / units[:, None]
    spread = linear.lyapunov(loop.T / contraction, usual @ usual.T / np.sum(usual**2) + 1e-4 * np.eye(len(loop)))
    root = units[:, None] * np.linalg.cholesky(spread)
    seen = estimator.sensing.C @ estimator.sensing.A @ root
    shares = np.linalg.norm(np.vstack([root / units[:, None], seen / rounding.remaining_innovation[:, None]]), axis=1)
    return _ROUNDED_UP * shares.max() * np.linalg.inv(root)


def _probation(estimator: Estimator, shape: Array, contraction: float, seen: Array, unseen: Array) -> int:
    """Take the error at the window's start as the extra one. Each innovation then shows it to within `seen`."""
    rows, power = estimator.sensing.C @ estimator.sensing.A / seen[:, None], np.eye(len(shape))
    root, doubt, steps = np.diag(1 / np.minimum(unseen, 1e12)), np.inf, 0
    while steps < _LONGEST_WINDOW and doubt > 1:
        root = linalg.qr(np.vstack([root, rows @ power]), mode="r")[0][: len(shape)]
        power, steps = estimator.loop @ power, steps + 1
        left = linalg.solve_triangular(root, (shape @ power).T, trans="T")
        doubt = float(np.linalg.norm(left, 2) * np.sqrt(steps * len(rows) + len(shape)))
    return 1 + steps + _steps_to_one(doubt, contraction)  # the first of them shows the estimate to be within its sizes


def _largest_norm(generators: Array) -> float:
    """At least the largest 2-norm on a zonotope."""
    return float(min(np.linalg.norm(generators, axis=0).sum(), np.linalg.norm(np.abs(generators).sum(axis=1))))


def _steps_to_one(doubt: float, contraction: float) -> int:
    return max(int(np.ceil(np.log(max(doubt, 1.0)) / -np.log(contraction))), 0)
