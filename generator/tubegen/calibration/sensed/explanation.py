"""The least bounds within which some states, loads and errors give exactly the logged readings: a linear program.

No filter has a part in it. A smoother's estimates only serve as the origin, which keeps the numbers small.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tubegen._arrays import Array
from tubegen.calibration.evidence.rig import Rig
from tubegen.calibration.evidence.samples import Indices, Samples
from tubegen.calibration.sensed.error_model import ErrorModel
from tubegen.errors import DesignError
from tubegen.numerics import conic

_TOLERANCE = 1e-6
_SLIP = 1e-3  # of what the readings resolve; the most by which an explanation may miss an equation


@dataclass(frozen=True, eq=False)
class Limits:
    """Each scaled error is within `centres` +- (`floors` + `growth` t), and the sum of t >= 0 is the least.

    The order is W's bounds, the sensors' noise if there is any, the hidden loads, and their changes.
    """

    centres: Array
    floors: Array
    growth: Array


def explain(rig: Rig, model: ErrorModel, samples: Samples, origin: Array, limits: Limits) -> Array:
    """(samples, bounds): the errors less their centres, or NaN. For H, the weight that is farthest out."""
    n, q, count = model.n, len(rig.hidden_loads), len(samples)
    groups, G = rig.groups, model.pushes[:n, : len(rig.groups)]
    origin, steps = origin[:, : n + q], np.flatnonzero(samples.goes_on)
    here, following = (sparse.eye(count, format="csr")[rows] for rows in (steps, steps + 1))
    sizes = limits.floors + limits.growth.sum(axis=1)

    # The variables: states and loads less their origin, W's weights, the inputs that were not logged, and t.
    moves = sparse.kron(following, np.eye(n, n + q)) - sparse.kron(here, model.A[:n, : n + q])
    pushes = sparse.kron(sparse.eye(len(steps)), G * sizes[groups], format="csr")
    directions = model.unknown_pushes[:n] / np.maximum(np.abs(model.unknown_pushes).max(axis=0), 1e-300)
    unknown = sparse.kron(sparse.eye(len(steps)), directions, format="csc")[:, samples.is_unknown[steps].ravel()]
    weights = slice(origin.size, origin.size + pushes.shape[1])
    width = weights.stop + unknown.shape[1] + limits.growth.shape[1]

    def padded(rows: sparse.spmatrix) -> sparse.csr_matrix:
        return sparse.hstack([rows, sparse.csr_matrix((rows.shape[0], width - rows.shape[1]))], format="csr")

    known = samples.drive[steps] / model.units[:n] + G @ limits.centres[groups]
    equal = [(padded(sparse.hstack([moves, -pushes, -unknown])), known.ravel() - moves @ origin.ravel())]
    # Each error is rows @ variables + offsets, at a sample and under a bound.
    to_weights = sparse.diags(np.tile(sizes[groups], len(steps))) @ sparse.eye(width, format="csr")[weights]
    errors = [(to_weights, np.zeros(pushes.shape[1]), np.repeat(steps, len(groups)), np.tile(groups, len(steps)))]
    first = len(model.group_units)
    at, sensor = np.nonzero(~np.isnan(samples.readings))
    seen = sparse.kron(sparse.eye(count), model.C[:, : n + q], format="csr")[at * len(model.C) + sensor]
    noise = (samples.readings / model.reading_units)[at, sensor] - seen @ origin.ravel()
    if rig.has_noise:
        errors.append((padded(-seen), noise, at, first + sensor))
        first += len(model.C)
    else:
        equal.append((padded(seen), noise))
    for over, where in ((sparse.eye(count), np.arange(count)), (following - here, steps)) if q else ():
        rows, bound = sparse.kron(over, np.eye(q, n + q, n)), np.tile(first + np.arange(q), len(where))
        errors.append((padded(rows), rows @ origin.ravel() - limits.centres[bound], np.repeat(where, q), bound))
        first += q

    rows = sparse.vstack([part[0] for part in errors], format="csr")
    offsets = np.concatenate([part[1] for part in errors])
    at, bound = np.concatenate([part[2] for part in errors]), np.concatenate([part[3] for part in errors])
    found = _solved(equal, rows, offsets, bound, limits, sizes)
    values, table = rows @ found + offsets, np.full((count, len(sizes)), np.nan)
    order = np.argsort(np.abs(values))
    table[at[order], bound[order]] = values[order]
    return table


def _solved(
    equal: list[conic.Block], rows: sparse.csr_matrix, offsets: Array, bound: Indices, limits: Limits, sizes: Array
) -> Array:
    width, growths = rows.shape[1], limits.growth.shape[1]
    t = sparse.eye(growths, width, width - growths, format="csr")
    scale, room = sparse.diags(1 / sizes[bound]), sparse.csr_matrix(limits.growth)[bound] @ t
    at_most = [(scale @ (s * rows - room), (limits.floors[bound] - s * offsets) / sizes[bound]) for s in (1, -1)]
    cost = np.asarray(t.sum(axis=0)).ravel()
    # The small quadratic term picks the calmest explanation, and holds what no reading sees.
    calm = sparse.diags(np.where(cost > 0, 0.0, 1e-9 / len(offsets)))
    found = conic.minimise(
        cost, quadratic=calm, equal=equal, at_most=[*at_most, (-t, np.zeros(growths))], tolerance=_TOLERANCE
    )
    if found is None or any(np.abs(G @ found - h).max() > _SLIP * max(1.0, 1e-3 * np.abs(h).max()) for G, h in equal):
        raise DesignError(
            "No errors were found that explain the log: its numbers are too far from the model's. "
            "Check the columns, their units and the operating point."
        )
    return found
