"""A thin front to Clarabel. Its status is not passed on: callers check the point that they get."""

from collections.abc import Sequence
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from tubegen._arrays import Array

Block = tuple[Any, Array]  # a dense or sparse matrix and its right-hand side

_NO_POINT = ("PrimalInfeasible", "DualInfeasible", "AlmostPrimalInfeasible", "AlmostDualInfeasible")


def minimise(
    linear: Array,
    *,
    quadratic: Any = None,
    equal: Sequence[Block] = (),
    at_most: Sequence[Block] = (),
    second_order: Sequence[Block] = (),
    semidefinite: Sequence[Block] = (),
    exponential: Sequence[Block] = (),
    tolerance: float = 1e-8,
) -> Array | None:
    """Minimises z' quadratic z / 2 + linear' z, or returns None if no point was found.

    For each block (G, h), h - G z is zero, is not negative, lies in a second-order cone, is the packed upper
    triangle of a positive semidefinite matrix, or is (a, 1, b) with exp(a) <= b.
    """
    cones = [clarabel.ZeroConeT(len(h)) for _, h in equal]
    cones += [clarabel.NonnegativeConeT(len(h)) for _, h in at_most]
    cones += [clarabel.SecondOrderConeT(len(h)) for _, h in second_order]
    cones += [clarabel.PSDTriangleConeT(int(np.sqrt(2 * len(h)))) for _, h in semidefinite]
    cones += [clarabel.ExponentialConeT() for _ in exponential]
    blocks = [*equal, *at_most, *second_order, *semidefinite, *exponential]
    size = len(linear)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1  # the same spec must give the same bytes
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    settings.chordal_decomposition_enable = False
    solver = clarabel.DefaultSolver(
        sparse.triu(sparse.csc_matrix((size, size) if quadratic is None else quadratic), format="csc"),
        linear,
        sparse.vstack([sparse.csc_matrix(G) for G, _ in blocks], format="csc"),
        np.concatenate([h for _, h in blocks]),
        cones,
        settings,
    )
    try:
        solution = solver.solve()
    except BaseException as error:
        # Clarabel's Rust core panics when an eigenvalue decomposition fails, and a panic is no Exception.
        if type(error).__name__ != "PanicException":
            raise
        return None
    point = np.array(solution.x)
    return point if str(solution.status) not in _NO_POINT and np.isfinite(point).all() else None


def between(rows: Any, lower: Array, upper: Array) -> Block:
    """lower <= rows z <= upper as one `at_most` block, less the infinite bounds."""
    rows = sparse.csr_matrix(rows)
    bounds = np.concatenate([upper, -lower])
    finite = np.flatnonzero(np.isfinite(bounds))
    return sparse.vstack([rows, -rows], format="csr")[finite], bounds[finite]
