"""The estimator, and how its error and its updates answer each source of uncertainty.

The estimate is predicted by the model, with loads that stay, and then updated by gain * innovation. With the sources
s[k] = (w[k - 1], d[k] - d[k - 1], v[k]), the error e = z - estimate and the update follow

    e[k] = F e[k - 1] + from_sources s[k],     update[k] = (A - F) e[k - 1] + (into_plant - from_sources) s[k]

whatever the inputs are. The sources are columns: the centre of W, its generators, each load's change, each noise.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tubegen._arrays import Array
from tubegen.estimator.sensing import Sensing
from tubegen.numerics import linear

SPARE = 0.015  # of each innovation's bound: what the margins add for its rounding and for the remains of settling
_FORGOTTEN = 1e-6  # what is left of the slowest mode where sums over the past give way to a bound
_MOST_LAGS = 4096
_MOST_ENTRIES = 4_000_000


@dataclass(frozen=True, eq=False)
class Estimator:
    sensing: Sensing
    gain: Array  # L
    process: Array  # the covariances for which it is the Kalman gain
    variance: Array
    error_bound: Array  # (z,): of |e|
    innovation_center: Array  # each innovation is within the radius of this
    innovation_radius: Array

    def scaled(self, u_scale: Array, x_scale: Array) -> "Estimator":
        units = self.sensing.units(x_scale)
        return replace(
            self,
            sensing=self.sensing.scaled(u_scale, x_scale),
            gain=self.gain / units[:, None],
            process=self.process / np.outer(units, units),
            error_bound=self.error_bound / units,
        )

    @cached_property
    def kept(self) -> Array:
        """I - L C: what an update leaves of the prediction's error."""
        return np.eye(len(self.gain)) - self.gain @ self.sensing.C

    @cached_property
    def loop(self) -> Array:
        """F."""
        return self.kept @ self.sensing.A

    @cached_property
    def radius(self) -> float:
        return linear.spectral_radius(self.loop)

    @cached_property
    def load_columns(self) -> slice:
        first = 1 + self.sensing.W.H.shape[1]
        return slice(first, first + len(self.sensing.load_names))

    @cached_property
    def into_plant(self) -> Array:
        sensing, count = self.sensing, len(self.sensing.load_names)
        of_w = np.pad(np.c_[sensing.W.center, sensing.W.H], ((0, count), (0, 0)))
        return np.c_[of_w, np.eye(len(of_w), count, -sensing.n), np.zeros_like(self.gain)]

    @cached_property
    def into_readings(self) -> Array:
        noise = self.sensing.noise
        return self.sensing.C @ self.into_plant + np.pad(np.diag(noise), ((0, 0), (self.load_columns.stop, 0)))

    @cached_property
    def from_sources(self) -> Array:
        return self.into_plant - self.gain @ self.into_readings

    @cached_property
    def update_terms(self) -> tuple[Array, Array]:
        """The update's terms on the last error, and on the sources."""
        return self.sensing.A - self.loop, self.into_plant - self.from_sources

    @cached_property
    def jumps(self) -> Array:
        """What a unit of each innovation does to a plan's start."""
        return self.sensing.to_plan @ self.gain

    @cached_property
    def powers(self) -> Array:
        """F^0 to F^T."""
        size = len(self.loop)
        lags = np.log(_FORGOTTEN) / np.log(np.clip(self.radius, 1e-3, 1 - 1e-12)) + 2 * size
        count = int(min(lags, _MOST_LAGS, _MOST_ENTRIES // (size * max(size, self.into_plant.shape[1])))) + 1
        powers, leap = np.eye(size)[None], self.loop
        while len(powers) <= count:
            powers, leap = np.concatenate([powers, powers @ leap]), leap @ leap
        return powers[: count + 1]

    @cached_property
    def remainder(self) -> Array:
        """At least the sum of |F^k| over k >= 0. Each pass doubles the lags that it covers."""
        total, leap = np.abs(self.powers[:-1]).sum(axis=0), self.powers[-1]
        for _ in range(64):
            total, leap = total + np.abs(leap) @ total, leap @ leap
            if not np.abs(leap).max() > 1e-100:
                break
        return total

    def gathered(self, rows: Array, columns: Array) -> Array:
        """At least the sum of |rows F^k columns| over k >= 0."""
        seen = rows @ self.powers
        return np.abs(seen[:-1] @ columns).sum(axis=0) + np.abs(seen[-1]) @ self.remainder @ np.abs(columns)

    @cached_property
    def rounding_gains(self) -> tuple[Array, Array]:
        """On the error and on the innovations, from errors at every step in the prediction, readings and update."""
        columns, identity = np.c_[self.kept, self.gain, np.eye(len(self.gain))], np.eye(len(self.gain))
        return self.gathered(identity, columns), self.gathered(self.sensing.C @ self.sensing.A, columns)
