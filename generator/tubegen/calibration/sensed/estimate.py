"""From the errors' variances to their bounds.

Errors that add up in a reading seldom reach their ends together, so the least bounds that explain a log are too small.
Each bound therefore starts from its variance, and then rises as far as explaining the log takes.
"""

from dataclasses import dataclass

import numpy as np

from tubegen._arrays import Array
from tubegen.calibration.evidence.bounds import Bound, Coverage, Kind, standout, w_kinds
from tubegen.calibration.evidence.quantum import resolution
from tubegen.calibration.evidence.rig import Rig
from tubegen.calibration.evidence.samples import Samples
from tubegen.calibration.sensed.crest import crest_factors
from tubegen.calibration.sensed.error_model import ErrorModel, error_model
from tubegen.calibration.sensed.excerpts import affordable, extreme, typical
from tubegen.calibration.sensed.explanation import Limits, explain
from tubegen.calibration.sensed.floors import Statistics, floors
from tubegen.calibration.sensed.kalman import Smoothed, signals_of, smoothed
from tubegen.calibration.sensed.variances import fit_variances

_RAISED = 1.25
_TINY = 1e-6  # of what the readings resolve


@dataclass(frozen=True, eq=False)
class Sensed:
    """`bounds` are in the order of `Limits`. `samples` are those that the linear program explained."""

    model: ErrorModel
    variances: Array
    samples: Samples
    bounds: list[Bound]


def estimate(rig: Rig, samples: Samples) -> Sensed:
    model = error_model(rig, samples)
    found = _statistics(rig, model, samples)
    shown, starts = found.samples, floors(rig, found, samples)
    radii, centres = np.array([(start.radius, start.centre) for start in starts]).T
    peaks = np.abs(np.nan_to_num([start.estimates - start.centre for start in starts]))
    growth = np.diag(np.maximum(np.maximum(radii, peaks.max(axis=1)), _TINY))
    errors = explain(rig, model, shown, found.smooth.states[..., 0], Limits(centres, radii, growth))
    bounds = []
    for (kind, index, unit), start, column, peak in zip(_unknowns(rig, model), starts, errors.T, peaks, strict=True):
        radius = max(start.radius, np.abs(np.nan_to_num(column)).max())
        doubt = start.doubt
        if kind == "rate" and doubt is None and radius > _RAISED * start.radius:  # a brief change hides in the rest
            doubt = radius, 1.5 * radius
        bounds.append(
            Bound(
                kind, index, unit * (start.centre - radius), unit * (start.centre + radius), shown,
                errors=unit * (column + start.centre),
                peak=int(((peak + _TINY) * np.abs(np.nan_to_num(column))).argmax()),  # large in both
                cause="peak" if radius > 1.01 * start.radius + 10 * _TINY else start.cause,
                slack=unit * start.slack,
                doubt=doubt and (unit * min(doubt[0], radius), unit * max(doubt[1], radius)),
                standout=standout(start.estimates),
                bias=unit * start.bias,
                swing=unit * start.swing,
                negligible=_negligible(rig, model, samples, index) if kind == "w" else 0.0,
            )
        )  # fmt: skip
    return Sensed(model, found.variances.likeliest, shown, bounds)


def _statistics(rig: Rig, model: ErrorModel, samples: Samples) -> Statistics:
    is_sought = np.ones(len(model.sources), bool)
    is_sought[model.of_kind("noise")], is_sought[model.of_kind("w")] = rig.has_noise, model.is_seen
    if rig.shaped and rig.has_noise:  # noise can explain whatever lies off H
        is_sought[model.of_kind("w")[1:]] = False
    most = affordable(len(model.A))
    usual = typical(samples, most)
    variances = fit_variances(model, usual, is_sought)

    def deviations_needed(smooth: Smoothed) -> float:
        found = Statistics(model, variances, np.ones(len(is_sought)), smooth, usual)
        radii, centres = np.array([(start.radius, start.centre) for start in floors(rig, found, samples)]).T
        return float(_shares(rig, model, usual, smooth, centres, radii).max())

    crests, smooth = crest_factors(model, variances.likeliest, usual, deviations_needed)
    shown = extreme(model, variances.likeliest, samples, most)
    smooth = smooth if shown is usual else _smooth(model, variances.likeliest, shown)
    return Statistics(model, variances, crests, smooth, shown)


def coverage(rig: Rig, fit: Sensed, bounds: list[Bound], samples: Samples) -> Coverage:
    """The least factor on all `bounds` with which they explain the samples."""
    model = fit.model
    shown = extreme(model, fit.variances, samples, affordable(len(model.A)))
    units = np.array([unit for _, _, unit in _unknowns(rig, model)])
    centres, radii = np.array([(bound.centre, max(bound.radius, bound.negligible)) for bound in bounds]).T / units
    shares = _shares(rig, model, shown, _smooth(model, fit.variances, shown), centres, radii)
    # The samples that force the factor have several errors at their bounds at once.
    worst = int(np.convolve((shares > 0.995 * shares.max()).sum(axis=1), [1, 2, 1], "same").argmax())
    return Coverage(float(shares.max()), shown, worst, None)


def _shares(rig: Rig, model: ErrorModel, samples: Samples, smooth: Smoothed, centres: Array, radii: Array) -> Array:
    """Each error over its radius, in the explanation that makes the largest of those the least."""
    radii = np.maximum(radii, _TINY)
    limits = Limits(centres, np.zeros(len(radii)), radii[:, None])
    return np.nan_to_num(np.abs(explain(rig, model, samples, smooth.states[..., 0], limits)) / radii)


def _smooth(model: ErrorModel, variances: Array, samples: Samples) -> Smoothed:
    return smoothed(model, variances, signals_of(model, samples))


def _unknowns(rig: Rig, model: ErrorModel) -> list[tuple[Kind, int, float]]:
    """Each bound's kind, index and unit."""
    found = [(kind, index, unit) for (kind, index), unit in zip(w_kinds(rig), model.group_units, strict=True)]
    found += [("noise", j, unit) for j, unit in enumerate(model.reading_units) if rig.has_noise]
    loads = list(zip(rig.hidden_loads.tolist(), model.units[model.loads], strict=True))
    return found + [("load", *load) for load in loads] + [("rate", *load) for load in loads]


def _negligible(rig: Rig, model: ErrorModel, samples: Samples, state: int) -> float:
    solved = 10 * _TINY * model.units[state]
    if rig.has_noise:
        return solved
    return max(solved, 2 * resolution(samples.readings + rig.at_rest, in_float32=rig.forgives_float32)[state])
