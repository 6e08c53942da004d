"""The table of c_runtime/impulses.h, which spares the active set most of its sweeps."""

from dataclasses import dataclass

import numpy as np

from tubegen._arrays import Array
from tubegen.solver.unconstrained import Exact

_MOST_INPUTS = 2  # with more, the table would be larger than those of the limits
_LEAST_TERMS_PER_INPUT = 15  # in one stage of a sweep: with fewer, a long saturation is quicker by sweeps


@dataclass(frozen=True, eq=False)
class Impulses:
    offset_scale: Array  # offsets are this times scaled ones, whose cost is their squared length
    response: Array  # (stage, N, m): how the last stage's entries answer to each stage's scaled offsets


def find_impulses(exact: Exact) -> Impulses | None:
    """None where the table does not pay, or where a plan is more than a sum of shifted responses."""
    layout, model = exact.layout, exact.layout.model
    stationary = not layout.tracking and len(layout.end_rows) == 0 and layout.free_stages == layout.horizon
    terms = np.count_nonzero(model.A) + np.count_nonzero(model.B) + model.n * model.m
    pays = model.m <= _MOST_INPUTS and terms >= _LEAST_TERMS_PER_INPUT * model.m
    if exact.end_whitening is None or not (stationary and pays):
        return None
    values, vectors = np.linalg.eigh(exact.lqr.compliance)
    scale = (vectors * np.sqrt(values)) @ vectors.T
    response = np.empty((layout.stage, layout.horizon, model.m))
    u, x = scale, np.zeros((model.n, model.m))
    for stage in reversed(range(layout.horizon)):
        x = model.A @ x + model.B @ u
        response[:, stage] = model.signals.values(u, x)
        u = exact.lqr.gain @ x
    return Impulses(scale, response)
