"""The directions along which the controller moves its origin or slides a plan: the plant rests all along them."""

import numpy as np

from tubegen._arrays import Array
from tubegen.verify.records.record import Record
from tubegen.verify.tube import ROUNDOFF
from tubegen.verify.verdict import Refuted


def directions(record: Record) -> str:
    along, model, m = record.directions, record.model, record.m
    if not len(record.pivots):
        return "The origin stays at the set-point."
    names = [record.state_names[pivot] for pivot in record.pivots]
    if not np.array_equal(along[record.pivots], np.eye(len(names))):
        raise Refuted("The directions of travel are not each measured by one state.")
    alone, is_rail = np.count_nonzero(along, axis=0) == 1, np.arange(len(names)) >= record.free
    travelled = np.where(alone, 1.0, record.distance + record.window)
    drift = np.abs(model.A @ along - along) * travelled
    for index in np.flatnonzero(~(drift <= np.where(alone, 1e-12, record.widening[:, None])).all(axis=0)):
        raise Refuted(f"The plant does not rest along the direction of {names[index]}.")

    seen = np.abs(model.outputs[:, m:] @ along) > 1e-12
    seen &= np.isfinite(record.spec.limits).any(axis=0)[:, None]
    seen[m + record.pivots[is_rail], np.flatnonzero(is_rail)] = False
    for signal, index in np.argwhere(seen):
        raise Refuted(f"A limit on {record.signal_names[signal]} sees the direction of {names[index]}.")

    # A rail's reading matters only at a limit.
    farthest = np.where(is_rail, leeway(record).max(axis=0), record.distance) + record.window
    spacing = ROUNDOFF[record.precision] * (np.abs(model.origin[m:] / record.x_scale)[record.pivots] + farthest)
    covered = np.where(is_rail, alone & (record.reserve[m + record.pivots] >= 2 * spacing), True)
    for index in np.flatnonzero(~alone):  # the rounding of several readings disturbs the plant
        covered[index] &= np.all(record.widening >= np.abs(along[:, index]) * spacing[index])
    for index in np.flatnonzero(~covered & (record.guarantee == "exact")):
        raise Refuted(f"The allowance is too small for the rounding of {names[index]} at the end of its travel.")
    return f"The plant rests wherever it is along {', '.join(names)}, and the origin follows it there."


def window_ends(record: Record) -> Array:
    """(2, directions): a window is centred on the set-point as far as the limits let it be."""
    lower, upper = (side[record.m + record.pivots] for side in (record.model.lower, record.model.upper))
    top = np.minimum(np.maximum(record.window, lower + 2 * record.window), upper)
    return np.array([np.maximum(top - 2 * record.window, lower), top])


def beyond_windows(record: Record) -> Array:
    """(2, directions): from each window down to its lower limit, and up to its upper one."""
    low, high = window_ends(record)
    return np.array(
        [low - record.model.lower[record.m + record.pivots], record.model.upper[record.m + record.pivots] - high]
    )


def windowed(record: Record, steady_rows: Array, bounds: Array) -> Array:
    """The bounds of rows over theta, as the C has them. One that rises along a rail comes from its upper limit."""
    slopes = steady_rows @ record.steady[record.m :, : steady_rows.shape[1]].T @ record.directions
    return bounds - np.maximum(-slopes, 0.0) @ leeway(record)[0] - np.maximum(slopes, 0.0) @ leeway(record)[1]


def leeway(record: Record) -> Array:
    """The same for the limits that the origin can get to, which the C's tables have at the windows' ends. Else 0."""
    gaps = beyond_windows(record)
    return np.where(np.isfinite(gaps) & (gaps <= record.distance), gaps, 0.0)
