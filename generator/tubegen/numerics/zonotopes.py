"""A zonotope G [-1, 1]^M: directions whose supports enclose it more tightly than its box, and a point's gauge."""

from itertools import combinations
from math import comb

import numpy as np

from tubegen._arrays import Array

_FLAT = 1e-9  # a singular value this small, relative to the largest, is zero
_SEEN = 0.995  # a facet whose centre has this share in another direction has 0.99 all over, and needs none of its own
_MOST_FACETS = 2000
_MOST_WORK = 1e8  # facets times the cube of the rank


def enclosing_directions(generators: Array, most: int) -> Array:
    """At most `most` rows, which must be no fewer than G's. G's rows should be of like size, and not zero.

    With the axes, they describe the zonotope to 1% if the normals of its span and of its facets fit. Otherwise they
    are its principal axes, the thin ones included, and then the normals of the facets that the rest fit worst.
    """
    axes, widths, rows = np.linalg.svd(generators, full_matrices=len(generators) > generators.shape[1])
    rank = int(np.count_nonzero(widths > _FLAT * widths[0]))
    normals, is_complete = _facet_normals(rows[:rank])
    facets = normals / widths[:rank] @ axes[:, :rank].T
    moves = normals @ rows[:rank]
    centres = np.where(np.abs(moves) > _FLAT, np.sign(moves), 0.0) @ generators.T

    def with_facets(principal: Array) -> tuple[Array, bool]:
        chosen = [*principal, *axes.T[rank:]]
        seen = _shares(np.vstack([np.eye(len(axes)), principal]), generators, centres)
        while (seen < _SEEN).any() and len(chosen) < most:
            chosen.append(facets[seen.argmin()])
            seen = np.maximum(seen, _shares(chosen[-1][None], generators, centres))
        return np.reshape(chosen, (-1, len(axes))), bool((seen >= _SEEN).all())

    directions, fits = with_facets(axes.T[:0])
    return directions if fits and is_complete else with_facets(axes.T[:rank])[0]


def multiple_needed(generators: Array, point: Array, least: float) -> float:
    """The least multiple of the zonotope that holds a point of its span, given a lower bound on it above 0."""
    from scipy.optimize import linprog

    count = generators.shape[1]
    rows, bounds = np.column_stack([generators, -point / least]), [(-1, 1)] * count + [(0, 2)]
    found = linprog(np.append(np.zeros(count), -1.0), A_eq=rows, b_eq=np.zeros(len(rows)), bounds=bounds)
    return least / min(-found.fun, 1.0) if found.success and found.fun < 0 else least


def _facet_normals(rows: Array) -> tuple[Array, bool]:
    """Of the zonotope with these orthonormal rows, and whether they are all. A facet is spanned by rank - 1 columns."""
    rank, count = rows.shape
    if rank == 1:
        return np.ones((1, 1)), True
    if rank == count:
        return rows.T, True
    most = int(np.clip(_MOST_WORK / rank**3, 1, _MOST_FACETS))
    is_complete, rng = comb(count, rank - 1) <= most, np.random.default_rng(0)
    if is_complete:
        spans = np.array(list(combinations(range(count), rank - 1)))
    else:
        spans = np.array([rng.choice(count, rank - 1, replace=False) for _ in range(most)])
    _, sizes, bases = np.linalg.svd(rows.T[spans])
    is_facet = sizes[:, -1] > _FLAT * sizes[:, 0]
    return bases[is_facet, -1], is_complete


def _shares(directions: Array, generators: Array, points: Array) -> Array:
    """Each point's largest share of the support in any of the directions."""
    return (np.abs(points @ directions.T) / np.abs(directions @ generators).sum(axis=1)).max(axis=1, initial=0.0)
