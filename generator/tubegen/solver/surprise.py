"""What the C's disturbance ratio holds a step's surprise against. c_runtime/surprise.h has the formula."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tubegen._arrays import Array
from tubegen.model.design import DesignValue
from tubegen.model.rounding import UNIT_ROUNDOFF, reading_error, refinement_error
from tubegen.numerics.zonotopes import enclosing_directions

_MOST_DIRECTIONS = 16  # or one for each state, which a flat W may need
_NEGLIGIBLE = 1e-12  # of a direction's largest entry
# In units of roundoff, beside one for each term of the sum: 4 for scaling a reading, 2 for a term's coefficient and
# product, 1 for the centre, 4 for the bound and the division, and 1 for errors of second order.
_ROUNDINGS = 12


@dataclass(frozen=True, eq=False)
class SurpriseBounds:
    """In the prediction model's coordinates."""

    directions: Array  # (k, n): those beside the states
    bounds: Array  # (n + k,): W's support about its centre, and the rounding that does not grow with the state
    relative_rounding: float


@lru_cache(maxsize=8)
def surprise_bounds(design: DesignValue) -> SurpriseBounds:
    """The allowance's widening would do for the rounding, but it also covers a whole plan's, and can hide a small W."""
    model, precision = design._scaled.model, design.problem.solver.precision
    unit, plant = UNIT_ROUNDOFF[precision], np.hstack([model.B, model.A])
    W = model.plant_w
    radius, reading = np.abs(W.H).sum(axis=1), reading_error(model, precision)
    rounding = reading[model.m :] + np.abs(plant) @ reading + 2 * unit * np.abs(W.center)
    rounding[model.travel.single_states] += refinement_error(model, precision)

    directions = _directions(W.H, radius + rounding).astype(precision).astype(float)
    of_product = (model.n + 4) * unit * (radius + rounding)
    supports = np.abs(directions @ W.H).sum(axis=1) + np.abs(directions) @ (rounding + of_product)
    terms = int(np.count_nonzero(plant, axis=1).max())
    return SurpriseBounds(directions, np.concatenate([radius + rounding, supports]), (terms + _ROUNDINGS) * unit)


def _directions(H: Array, box: Array) -> Array:
    """Found with W's box as the unit cube, so that they depend on neither the user's units nor the limits."""
    coupled = H[:, np.count_nonzero(H, axis=0) > 1].any(axis=1)  # in the other states W is its box
    if not coupled.any():
        return np.zeros((0, len(H)))
    generators = H[coupled] / box[coupled, None]
    found = enclosing_directions(generators[:, generators.any(axis=0)], max(len(generators), _MOST_DIRECTIONS))
    found[np.abs(found) < _NEGLIGIBLE * np.abs(found).max(axis=1, keepdims=True)] = 0.0
    directions = np.zeros((len(found), len(H)))
    directions[:, coupled] = found / box[coupled]
    largest = np.take_along_axis(directions, np.abs(directions).argmax(axis=1)[:, None], axis=1)
    return directions / largest + 0.0
