"""What a simulation adds to the plant: random points of W, its worst vertices, or a recording; noise; and loads."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tubegen._arrays import Array
from tubegen.errors import SpecError
from tubegen.problem.sections import Disturbance
from tubegen.readers.matrix_files import read_matrix
from tubegen.readers.messages import did_you_mean, quoted
from tubegen.readers.table import Table
from tubegen.simulation.recorded_columns import by_state

KINDS = ("uniform", "vertex", "worst")
DisturbanceChoice = str | os.PathLike[str] | ArrayLike

_EDGE = 1e-9  # a recorded point this close to W, relative to its width, lies on its edge


class Source(Protocol):
    def start(self, run: int, steps: int, rng: np.random.Generator) -> Callable[[int, Array], Array]:
        """One run's disturbance, as a function of the step and of the next state before it is disturbed."""


@dataclass(frozen=True, eq=False)
class Random:
    """Each generator of W is drawn on its own: uniformly, or from its two ends."""

    bound: Disturbance
    vertices: bool

    def start(self, run: int, steps: int, rng: np.random.Generator) -> Callable[[int, Array], Array]:
        weights = rng.uniform(-1.0, 1.0, (steps, self.bound.H.shape[1]))
        if self.vertices:
            weights = np.copysign(1.0, weights)
        drawn = self.bound.center + weights @ self.bound.H.T
        return lambda step, _: drawn[step]


@dataclass(frozen=True, eq=False)
class Recorded:
    """`values` is (runs, steps, n). A single run is replayed in every run."""

    values: Array

    def start(self, run: int, steps: int, rng: np.random.Generator) -> Callable[[int, Array], Array]:
        recorded = self.values[run % len(self.values)]
        return lambda step, _: recorded[step]


class Push(NamedTuple):
    """What comes between one step and the next."""

    w: Array
    load: Array  # at the next step
    noise: Array  # on its readings


class Surroundings(Protocol):
    def start(self, run: int, steps: int, rng: np.random.Generator) -> tuple[Push, Callable[[int, Array], Push]]:
        """The first step's load and noise, and what follows each step, as for a Source."""


@dataclass(frozen=True, eq=False)
class Scripted:
    """A source of w, with loads that keep to a course, and with random noise within `noise`."""

    source: Source
    loads: Array  # (steps + 1, loads)
    noise: Array
    vertices: bool

    def start(self, run: int, steps: int, rng: np.random.Generator) -> tuple[Push, Callable[[int, Array], Push]]:
        disturb, noise = self.source.start(run, steps, rng), np.broadcast_to(self.noise, (steps + 1, len(self.noise)))
        if self.noise.any():
            weights = rng.uniform(-1.0, 1.0, noise.shape)
            noise = noise * (np.copysign(1.0, weights) if self.vertices else weights)
        first = Push(np.zeros(0), self.loads[0], noise[0])
        return first, lambda step, x: Push(disturb(step, x), self.loads[step + 1], noise[step + 1])


@dataclass(frozen=True, eq=False)
class Replayed:
    """All that another simulation met, by run and step."""

    disturbances: Array
    loads: Array
    noise: Array

    def start(self, run: int, steps: int, rng: np.random.Generator) -> tuple[Push, Callable[[int, Array], Push]]:
        w, loads, noise = self.disturbances[run], self.loads[run], self.noise[run]
        return Push(np.zeros(0), loads[0], noise[0]), lambda step, _: Push(w[step], loads[step + 1], noise[step + 1])


def read_recording(given: DisturbanceChoice, states: tuple[str, ...]) -> Array:
    """A file or an array as (runs, steps, n)."""
    return recording_with_remarks(given, states)[0]


def recording_with_remarks(given: DisturbanceChoice, states: tuple[str, ...]) -> tuple[Array, list[str]]:
    """The remarks say what had to be assumed about its columns."""
    origin, remarks = "disturbance", list[str]()
    if isinstance(given, str | os.PathLike):
        origin, (values, remarks) = os.fspath(given), _read_file(os.fspath(given), states)
    elif hasattr(given, "select_dtypes") and any(isinstance(label, str) for label in getattr(given, "columns", ())):
        values, remarks = _read_frame(given, states)
    else:
        values = _numbers(given)
        if values.ndim == 1:
            values = values[:, None] if len(states) == 1 else values[None]
    if values.ndim not in (2, 3) or values.shape[-1] != len(states) or values.size == 0:
        transposed = values.ndim == 2 and len(values) == len(states)
        raise SpecError(
            f"{origin} is {' by '.join(map(str, values.shape)) or 'one number'}, but it needs a row per step and a "
            f"column for each of the {len(states)} states." + " It looks transposed." * transposed
        )
    if not np.isfinite(values).all():
        *_, row, column = np.argwhere(~np.isfinite(values))[0]
        raise SpecError(f"{origin}: the disturbance on {states[column]} in row {row + 1} is not a finite number")
    return values if values.ndim == 3 else values[None], remarks


def outside(bound: Disturbance, values: Array, rounding: Array | float = 0.0) -> NDArray[np.bool_]:
    """Which of the points, along the last axis, are not in W, even if each entry is moved by its `rounding`."""
    width = np.abs(bound.H).sum(axis=1)
    errors = np.broadcast_to(rounding, values.shape).reshape(-1, len(width))
    slack = _EDGE * (width + np.abs(bound.center)) + errors
    offsets = (values - bound.center).reshape(-1, len(width))
    beyond = (np.abs(offsets) > width + slack).any(axis=1)
    if (np.count_nonzero(bound.H, axis=0) > 1).any():
        moved = width > 0
        generators, points = bound.H[moved] / width[moved, None], offsets[:, moved] / width[moved]
        inverse, edge = np.linalg.pinv(generators), _EDGE + (errors[:, moved] / width[moved]).sum(axis=1)
        # A point beyond W's support in any direction is settled. These settle nearly all if W is a parallelotope.
        directions = np.vstack([inverse, np.eye(len(generators)) - generators @ inverse])
        supports = np.abs(directions @ generators).sum(axis=1) + edge[:, None] * np.abs(directions).sum(axis=1)
        beyond |= (np.abs(points @ directions.T) > supports).any(axis=1)
        weights = np.clip(points @ inverse.T, -1.0, 1.0)
        unsettled = ~beyond & (np.abs(weights @ generators.T - points) > edge[:, None]).any(axis=1)
        beyond[unsettled] = [_distance(generators, points[i]) > edge[i] for i in np.flatnonzero(unsettled)]
    return beyond.reshape(values.shape[:-1])


def _distance(generators: Array, point: Array) -> float:
    from scipy.optimize import lsq_linear

    weights = lsq_linear(generators, point, bounds=(-1.0, 1.0), method="bvls", tol=1e-14).x
    return float(np.abs(generators @ np.clip(weights, -1.0, 1.0) - point).max())


def _read_file(reference: str, states: tuple[str, ...]) -> tuple[Array, list[str]]:
    if not Path(reference).suffix and not os.path.isfile(reference):
        hint = did_you_mean(reference, KINDS)
        raise SpecError(f"disturbance {quoted(reference)} is neither {', '.join(KINDS)} nor a file.{hint}")
    return by_state(reference, read_matrix(reference, columns=len(states)), states)


def _read_frame(frame: Any, states: tuple[str, ...]) -> tuple[Array, list[str]]:
    """A pandas DataFrame, whose columns of dates are left out."""
    frame = frame.select_dtypes(exclude=["datetime", "datetimetz", "timedelta"])
    return by_state("disturbance", Table(_numbers(frame), tuple(map(str, frame.columns))), states)


def _numbers(given: Any) -> Array:
    try:
        return np.asarray(given).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise SpecError(f"disturbance must be {', '.join(KINDS)}, a file, or an array of numbers") from None
