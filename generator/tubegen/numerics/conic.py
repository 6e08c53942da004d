"""A thin front to Clarabel. Its status is not passed on: callers check the point that they get.

The linear, quadratic and second-order programs come here and not to cvxpy, so that only LMIs wait for its import
(0.15 s). cvxpy also adds about 10 ms to each program, which makes those of the small examples 2 to 10 times slower.
On programs as large as the reactor's the direct call gains nothing, and on the domain's, which cvxpy could compile once
with parameters, at most 1.7 times.
"""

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
    tolerance: float = 1e-8,
) -> Array | None:
    """Minimises z' quadratic z / 2 + linear' z, or returns None if no point was found.

    For each block (G, h), h - G z is zero, is not negative, or lies in a second-order cone.
    """
    cones = [clarabel.ZeroConeT(len(h)) for _, h in equal]
    cones += [clarabel.NonnegativeConeT(len(h)) for _, h in at_most]
    cones += [clarabel.SecondOrderConeT(len(h)) for _, h in second_order]
    blocks = [*equal, *at_most, *second_order]
    size = len(linear)
    options = clarabel.DefaultSettings()
    for name, value in settings(tolerance).items():
        setattr(options, name, value)
    solver = clarabel.DefaultSolver(
        sparse.triu(sparse.csc_matrix((size, size) if quadratic is None else quadratic), format="csc"),
        linear,
        sparse.vstack([sparse.csc_matrix(G) for G, _ in blocks], format="csc"),
        np.concatenate([h for _, h in blocks]),
        cones,
        options,
    )
    try:
        solution = solver.solve()
    except BaseException as error:
        if not is_panic(error):
            raise
        return None
    return np.array(solution.x) if has_point(solution) else None


def settings(tolerance: float) -> dict[str, Any]:
    return {
        "verbose": False,
        "max_threads": 1,  # the same spec must give the same bytes
        "chordal_decomposition_enable": False,
        "tol_gap_abs": tolerance,
        "tol_gap_rel": tolerance,
        "tol_feas": tolerance,
    }


def has_point(solution: Any) -> bool:
    return str(solution.status) not in _NO_POINT and bool(np.isfinite(solution.x).all())


def is_panic(error: BaseException) -> bool:
    """Clarabel's Rust core panics when an eigenvalue decomposition fails, and a panic is no Exception."""
    return type(error).__name__ == "PanicException"


def between(rows: Any, lower: Array, upper: Array) -> Block:
    """lower <= rows z <= upper as one `at_most` block, less the infinite bounds."""
    rows = sparse.csr_matrix(rows)
    bounds = np.concatenate([upper, -lower])
    finite = np.flatnonzero(np.isfinite(bounds))
    return sparse.vstack([rows, -rows], format="csr")[finite], bounds[finite]
