"""Where each bound starts, before the linear program raises it: a variance, a smoothed course or a sensor's step."""

from dataclasses import dataclass, replace

import numpy as np

from tubegen._arrays import Array
from tubegen.calibration.evidence.bounds import Cause
from tubegen.calibration.evidence.quantum import quantum_of
from tubegen.calibration.evidence.rig import Rig
from tubegen.calibration.evidence.samples import Samples
from tubegen.calibration.sensed.crest import UNIFORM
from tubegen.calibration.sensed.error_model import ErrorModel
from tubegen.calibration.sensed.kalman import Smoothed
from tubegen.calibration.sensed.variances import Variances

_TOLD = 1.27  # the most that the plausible ends of a bound may differ by
_SLIGHT_TAILS = 1.9  # a crest factor
_SIGNIFICANT = 4.0  # standard deviations
_CLEAR_RANGE = 20.0  # of a load, and the next of its slope, in standard deviations of their estimates
_CLEAR_SLOPE = 6.0


@dataclass(frozen=True, eq=False)
class Floor:
    """Scaled: centre +- radius. `estimates` are the smoother's, and the rest is as in a `Bound`."""

    radius: float
    estimates: Array
    centre: float = 0.0
    cause: Cause = "spread"
    doubt: tuple[float, float] | None = None
    bias: float = 0.0
    swing: float = 0.0
    slack: float = 0.0


@dataclass(frozen=True, eq=False)
class Statistics:
    """What the filter has found. `smooth` is for the `samples`."""

    model: ErrorModel
    variances: Variances
    crests: Array
    smooth: Smoothed
    samples: Samples

    def white(self, source: int, estimates: Array) -> Floor:
        """Tails count only for an error that the log tells from the others. A load's moves can pass for tails."""
        least, assumed, most = np.sqrt([part[source] for part in self.variances.plausible])
        crest, has_loads = self.crests[source], self.model.loads.stop > self.model.loads.start
        if most == 0 or (most <= _TOLD * least and not (has_loads and crest > _SLIGHT_TAILS)):
            return Floor(crest * assumed, estimates)
        return Floor(min(crest, UNIFORM) * assumed, estimates, doubt=(min(crest, UNIFORM) * least, crest * most))

    def course(self, entries: slice, place: int) -> tuple[Array, Array]:
        """A state's estimates, and their standard deviations."""
        return self.smooth.states[:, entries.start + place, 0], self.smooth.deviations[:, entries.start + place]


def floors(rig: Rig, found: Statistics, whole: Samples) -> list[Floor]:
    """In the order of `Limits`."""
    loads = range(len(rig.hidden_loads))
    return [
        *(_of_w(rig, found, group) for group in range(len(found.model.group_units))),
        *(_of_noise(found, sensor, whole) for sensor in range(len(rig.C) * rig.has_noise)),
        *(_of_load(found, load) for load in loads),
        *(_of_rate(found, load) for load in loads),
    ]


def _of_w(rig: Rig, found: Statistics, group: int) -> Floor:
    model = found.model
    own = found.smooth.pushes[:, model.source_of == group, 0]
    floor = found.white(group, np.take_along_axis(own, np.abs(own).argmax(axis=1)[:, None], axis=1)[:, 0])
    if rig.believed is not None and (found.variances.is_spare[group] or not model.is_seen[group]):
        believed, most = rig.believed[group] / model.group_units[group], floor.doubt[1] if floor.doubt else np.inf
        floor = replace(floor, radius=min(believed, most), cause="spec" if believed <= most else "spread")
    if rig.shaped and group:  # beside H, a state gets only what the log demands
        floor = Floor(0.0, np.zeros(len(own)), cause="peak")
    lasting = [_bias_range(found, place) for place in np.flatnonzero(rig.groups[model.biased] == group).tolist()]
    low, high = max(lasting, key=lambda ends: np.abs(ends).max(), default=(0.0, 0.0))
    centre = 0.0 if rig.shaped else (low + high) / 2  # H has no centre
    radius = floor.radius + max(high - centre, centre - low)
    doubt = floor.doubt if model.is_seen[group] else (0.0, np.inf)
    return Floor(radius, floor.estimates + centre, centre, floor.cause, doubt, bias=(low + high) / 2, swing=high - low)


def _bias_range(found: Statistics, place: int) -> tuple[float, float]:
    """Zeros if the log shows none."""
    values, deviations = found.course(found.model.biases, place)
    if found.variances.likeliest[found.model.of_kind("drift")[place]] > 0:
        return _range(values, deviations, 0.0)
    last = ~found.samples.goes_on
    weights = found.samples.share[last] / deviations[last] ** 2
    mean = float(weights @ values[last] / weights.sum())
    return (mean, mean) if abs(mean) * np.sqrt(weights.sum()) > _SIGNIFICANT else (0.0, 0.0)


def _of_noise(found: Statistics, sensor: int, whole: Samples) -> Floor:
    floor = found.white(found.model.of_kind("noise")[sensor], found.smooth.noise[:, sensor, 0])
    half_step = quantum_of(whole.readings[:, sensor]) / 2 / found.model.reading_units[sensor]
    return replace(floor, radius=half_step, cause="step") if half_step > floor.radius else floor


def _of_load(found: Statistics, load: int) -> Floor:
    """A range that hardly stands out of the estimate's scatter is cut to what is sure. W answers for the rest."""
    values, deviations = found.course(found.model.loads, load)
    usual = float(np.median(deviations))
    low, high = _range(values, deviations, 1.0)
    doubt = None
    if high - low < _CLEAR_RANGE * usual:
        doubt = max((high - low) / 2 - 3 * usual, 0.0), (high - low) / 2 + usual
        low, high = _range(values, deviations, -1.0)
    radius = max((high - low) / 2, usual)
    if np.ptp(_range(values, deviations, 0.0)) < 2 * usual:  # a constant, which is only so well known
        radius = _SIGNIFICANT * usual
    return Floor(radius, np.where(deviations < 2 * usual, values, np.nan), (low + high) / 2, "peak", doubt, slack=usual)


def _of_rate(found: Statistics, load: int) -> Floor:
    model, variances = found.model, found.variances
    change, slope = model.of_kind("change")[load], model.of_kind("slope")[load]
    changes = np.diff(_of_load(found, load).estimates, append=np.nan)
    floor = found.white(change, np.where(found.samples.goes_on, changes, np.nan))
    if variances.likeliest[slope] == 0:
        return floor
    slopes, deviations = found.course(model.slopes, load)
    steepest, usual = float(np.abs(slopes).max()), float(np.median(deviations))
    # The largest of many estimates is too large, and a smoother overshoots where a ramp begins.
    radius, white = min(steepest - 1.3 * usual, 0.9 * steepest), UNIFORM * np.sqrt(variances.likeliest[change])
    is_clear = steepest > _CLEAR_SLOPE * usual and white < radius
    doubt = None if is_clear else (max(steepest - 3 * usual, 0.0), steepest + floor.radius)
    return replace(floor, radius=max(radius, white), cause="peak", doubt=doubt)


def _range(values: Array, deviations: Array, further: float) -> tuple[float, float]:
    """Of the estimates, and `further` usual deviations out. Near a start they are less sure, and count for less."""
    usual = float(np.median(deviations))
    inward = 3 * np.maximum(deviations - usual, 0.0) - further * usual
    low, high = float((values + inward).min()), float((values - inward).max())
    return (low, high) if low <= high else ((low + high) / 2,) * 2
