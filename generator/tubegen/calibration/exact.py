"""Bounds that are read off the log: W between two exact states, and the loads that were logged."""

from dataclasses import replace

import numpy as np

from tubegen._arrays import Array
from tubegen.calibration.evidence.bounds import Bound, Coverage, read_off, w_kinds
from tubegen.calibration.evidence.quantum import resolution
from tubegen.calibration.evidence.rig import Rig
from tubegen.calibration.evidence.samples import Samples
from tubegen.numerics.zonotopes import enclosing_directions, multiple_needed

_OFF_CENTRE = 0.1  # of the half-width; less is not worth a w_min
_SIGNIFICANT = 4.5  # standard errors
_LASTING = 0.6  # the correlation of each error with the next
_MOST_DIRECTIONS = 500
_SOLVED_EXACTLY = 40  # of the largest errors, where the directions may flatter them


def can_read_off(rig: Rig, samples: Samples) -> bool:
    if rig.has_noise or len(rig.hidden_loads):
        return False
    return np.count_nonzero(~np.isnan(one_step_errors(rig, samples)).any(axis=1)) >= 0.2 * samples.is_read.sum()


def one_step_errors(rig: Rig, samples: Samples) -> Array:
    """w after each sample, or NaN where a reading or an input that it depends on is lacking."""
    x, A = samples.readings, rig.plant.A
    errors = np.roll(x, -1, axis=0) - np.nan_to_num(x) @ A.T - samples.drive
    pushes = np.hstack([A, rig.plant.B, rig.plant.E]) != 0
    lacks = np.hstack([np.isnan(x), samples.is_unknown]).astype(np.float32) @ pushes.T.astype(np.float32) > 0
    errors[lacks | ~samples.goes_on[:, None]] = np.nan
    return errors


def disturbance_bounds(rig: Rig, samples: Samples) -> list[Bound]:
    rounding = resolution(np.abs(samples.readings) + np.abs(rig.at_rest), in_float32=rig.forgives_float32)
    inputs = resolution(np.abs(samples.inputs) + np.abs(rig.plant.u_op), in_float32=rig.forgives_float32)
    rounding = rounding + np.abs(rig.plant.A) @ rounding + np.abs(rig.plant.B) @ inputs
    unmixing = _unmixing(rig)
    bounds = []
    for (kind, index), errors in zip(w_kinds(rig), _group_errors(rig, samples).T, strict=True):
        known = errors[~np.isnan(errors)] if not np.isnan(errors).all() else np.zeros(1)
        is_biased = len(known) > 1 and abs(known.mean()) > _SIGNIFICANT * known.std() / np.sqrt(len(known))
        is_lopsided = is_biased and abs(known.min() + known.max()) > _OFF_CENTRE * np.ptp(known)
        bound = read_off(kind, index, samples, errors, is_centred=bool(rig.shaped) or not is_lopsided)
        negligible = 0.0 if kind == "H" else np.abs(unmixing[rig.shaped + rig.box_states.index(index)]) @ rounding
        is_biased = is_biased and abs(known.mean()) > negligible
        swing = float(np.ptp(known)) if persistence(errors) > _LASTING and np.ptp(known) > negligible else 0.0
        bounds.append(replace(bound, bias=float(known.mean() * is_biased), swing=swing, negligible=float(negligible)))
    return bounds


def persistence(errors: Array) -> float:
    """The correlation of each error with the next. Near 1 they last, and a noisy sensor makes it negative."""
    has = ~np.isnan(errors[1:] + errors[:-1])
    if np.count_nonzero(has) < 3:
        return 0.0
    errors = np.clip(errors, *np.nanquantile(errors, [0.01, 0.99]))  # or one glitch would decide
    now, following = (part[has] - part[has].mean() for part in (errors[:-1], errors[1:]))
    return float(now @ following / max(np.linalg.norm(now) * np.linalg.norm(following), np.finfo(float).tiny))


def load_bounds(rig: Rig, samples: Samples) -> list[Bound]:
    """A load that never changed keeps a sliver of a range, since a spec needs one."""
    bounds = []
    for load in np.flatnonzero(rig.is_logged).tolist():
        values, changes = _load_errors(rig, samples, load)
        found = read_off("load", load, samples, values, is_centred=False)
        sliver = 1e-3 * (abs(found.centre + rig.plant.d_op[load]) or 1.0) * (found.radius == 0)
        bounds.append(replace(found, low=found.low - sliver, high=found.high + sliver))
        bounds.append(read_off("rate", load, samples, changes, is_centred=True))
    return bounds


def coverage(rig: Rig, samples: Samples, bounds: list[Bound]) -> Coverage:
    """For any of the bounds that this module finds."""
    of_w = [bound for bound in bounds if bound.kind in ("H", "w")]
    errors = _group_errors(rig, samples).T if of_w else ()
    shares = [bound.shares(column) for bound, column in zip(of_w, errors, strict=True)]
    for bound in (bound for bound in bounds if bound not in of_w):
        shares.append(bound.shares(_load_errors(rig, samples, bound.index)[bound.kind == "rate"]))
    needed = np.nan_to_num(shares, posinf=np.inf).max(axis=0)
    worst = int(needed.argmax())
    return Coverage(float(needed[worst]), samples, worst, int((needed > 1).sum()))


def _load_errors(rig: Rig, samples: Samples, load: int) -> tuple[Array, Array]:
    values = np.where(samples.is_unknown[:, len(rig.plant.inputs) + load], np.nan, samples.loads[:, load])
    changes, has = np.full(len(values), np.nan), np.flatnonzero(~np.isnan(values))
    segment = np.cumsum(samples.is_first)[has]
    changes[has[:-1]] = np.where(np.diff(segment) == 0, np.diff(values[has]) / np.diff(has), np.nan)
    return values, changes


def _unmixing(rig: Rig) -> Array:
    """From w to the weights of G's columns: the least, where there is a choice."""
    rows = np.abs(rig.G[:, : rig.shaped]).sum(axis=1)
    rows[rows == 0] = 1.0
    scaled = rig.G / rows[:, None]
    columns = np.where(np.arange(scaled.shape[1]) < rig.shaped, 1.0, np.abs(scaled).max(axis=0))
    return np.linalg.pinv(scaled / columns, rcond=1e-10) / columns[:, None] / rows


def _group_errors(rig: Rig, samples: Samples) -> Array:
    """A column for each of W's bounds. That of H is the multiple of it that the error needs, with a sign."""
    errors = one_step_errors(rig, samples)
    if not rig.shaped:
        return errors
    weights = errors @ _unmixing(rig).T
    shaped, H = weights[:, : rig.shaped], rig.G[:, : rig.shaped]
    largest = np.take_along_axis(shaped, np.nan_to_num(np.abs(shaped)).argmax(axis=1)[:, None], axis=1)[:, 0]
    if rig.G.shape[1] > len(rig.G):
        largest = np.sign(largest) * _gauge(H, shaped @ H.T)
    return np.column_stack([largest, weights[:, rig.shaped :]])


def _gauge(H: Array, points: Array) -> Array:
    """The least multiple of the zonotope that holds each point, for an H with more columns than its rank."""
    sizes = np.abs(H).sum(axis=1)
    H, points = H[sizes > 0] / sizes[sizes > 0, None], points[:, sizes > 0] / sizes[sizes > 0]
    gauge = np.zeros(len(points))
    for direction in np.vstack([np.eye(len(H)), enclosing_directions(H, max(_MOST_DIRECTIONS, len(H)))]):
        if (support := np.abs(direction @ H).sum()) > 1e-8 * np.abs(direction).sum():
            gauge = np.maximum(gauge, np.abs(points @ direction) / support)
    for worst in np.argsort(-np.nan_to_num(gauge))[:_SOLVED_EXACTLY]:
        if gauge[worst] > 0:
            gauge[worst] = multiple_needed(H, points[worst], gauge[worst])
    return gauge
