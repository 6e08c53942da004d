"""Small semidefinite programs, written as NumPy expressions that are affine in named unknowns."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from tubegen._arrays import Array
from tubegen.numerics import conic

Unknowns = dict[str, Array]
LARGEST_PLANT = 24  # states; the time of one solve grows with their sixth power


@dataclass
class Conditions:
    """Minimise `cost` minus the logarithms of `logarithms`, with every matrix and every entry of `positive` >= 0."""

    cost: float = 0.0
    logarithms: Array = field(default_factory=lambda: np.zeros(0))
    positive: Array = field(default_factory=lambda: np.zeros(0))
    matrices: list[Array] = field(default_factory=list)  # only the lower triangles are read


def symmetric_entries(size: int) -> Array:
    return np.array([unit + np.tril(unit, -1).T for unit in triangular_entries(size)])


def triangular_entries(size: int) -> Array:
    return free_entries(size, size)[np.tri(size, dtype=bool).ravel()]


def free_entries(*shape: int) -> Array:
    return np.eye(int(np.prod(shape))).reshape(-1, *shape)


def lower_blocks(*rows: list[Array | None]) -> Array:
    """A symmetric matrix from its blocks on and below the diagonal. None is a block of zeros."""
    edges = np.cumsum([0, *(len(np.asarray(row[-1])) for row in rows)])
    matrix = np.zeros((edges[-1], edges[-1]))
    for i, row in enumerate(rows):
        for j, block in enumerate(row):
            if block is not None:
                matrix[edges[i] : edges[i + 1], edges[j] : edges[j + 1]] = block
    return np.tril(matrix) + np.tril(matrix, -1).T


def solve(
    bases: Unknowns, conditions: Callable[[Unknowns], Conditions], anchors: Unknowns | None = None, pull: float = 0.0
) -> Unknowns | None:
    """Each unknown is a combination of its basis, which runs along the first axis. The answer is not checked.

    A cost of `pull` on the squared distance from `anchors` makes the answer unique.
    """
    zero = {name: np.zeros(basis.shape[1:]) for name, basis in bases.items()}
    at_zero = conditions(zero)
    constant = _flatten(at_zero)
    columns = [_flatten(conditions(zero | {name: unit})) - constant for name in bases for unit in bases[name]]
    logs = len(at_zero.logarithms)
    slope = sparse.csr_matrix(np.c_[np.array(columns).T, np.zeros((len(constant), logs))])

    sizes = [1, logs, len(at_zero.positive), *(len(M) * (len(M) + 1) // 2 for M in at_zero.matrices)]
    edges = np.cumsum([0, *sizes])
    cost, arguments, positive, *matrices = (
        (-slope[a:b], constant[a:b]) for a, b in zip(edges, edges[1:], strict=False)
    )
    bound = sparse.eye(logs, slope.shape[1], len(columns), format="csr")
    exponential = [
        (sparse.vstack([-bound[i], 0 * bound[i], arguments[0][i]]), np.array([0.0, 1.0, arguments[1][i]]))
        for i in range(logs)
    ]
    linear = -cost[0].toarray()[0] - bound.toarray().sum(axis=0)
    curvature = np.zeros(len(linear))
    starts = dict(zip(bases, np.cumsum([0, *(len(basis) for basis in bases.values())]), strict=False))
    for name, anchor in (anchors or {}).items():
        units = bases[name].reshape(len(bases[name]), -1)
        where = slice(starts[name], starts[name] + len(units))
        curvature[where] = pull
        linear[where] -= pull * (units @ anchor.ravel()) / np.sum(units**2, axis=1)
    point = conic.minimise(
        linear,
        quadratic=sparse.diags(curvature),
        at_most=[positive],
        semidefinite=matrices,
        exponential=exponential,
        tolerance=1e-8 if pull else 1e-7,
    )
    if point is None:
        return None
    return {name: np.tensordot(point[starts[name] :][: len(basis)], basis, 1) for name, basis in bases.items()}


def cholesky(matrix: Array) -> Array | None:
    try:
        return np.asarray(np.linalg.cholesky(matrix), float)
    except np.linalg.LinAlgError:
        return None


def _flatten(conditions: Conditions) -> Array:
    packed = []
    for matrix in conditions.matrices:
        rows, columns = np.tril_indices(len(matrix))
        packed.append(matrix[rows, columns] * np.where(rows == columns, 1.0, np.sqrt(2)))
    return np.concatenate([[conditions.cost], conditions.logarithms, conditions.positive, *packed])
