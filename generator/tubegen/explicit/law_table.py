"""A design's table: the tree of its domain, and the trees and laws for the input inside and outside it."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from tubegen._arrays import Array
from tubegen._progress import stage
from tubegen.errors import DesignError
from tubegen.explicit.border import border_of
from tubegen.explicit.leaves import OPTIMAL_ERROR, Growth, Unsafe
from tubegen.explicit.parametric.cells import box, padded, unit_rows
from tubegen.explicit.parametric.census import take_census
from tubegen.explicit.parametric.domain import feasible_cell
from tubegen.explicit.parametric.effort import FULL, Effort, TooLarge
from tubegen.explicit.parametric.leans import Lean, home_range, leans_of
from tubegen.explicit.parametric.parameters import Parameters, parameters_of
from tubegen.explicit.parametric.posing import aims, relaxed_program
from tubegen.explicit.parametric.regions import Atlas
from tubegen.explicit.recovery import recovery_of
from tubegen.explicit.safety import safety_of
from tubegen.explicit.tree import Forest, Node, flattened
from tubegen.model.design import DesignValue, Scaled
from tubegen.solver.tables import solver_tables

_RECOVERY_NODES, _RECOVERY_DEPTH = 56, 11  # with three parameters
_ROOM = 11_000  # numbers in all the tables, likewise
_DEEPEST = 24  # of the domain's tree and a law's together, likewise
_DEEPEST_SLIDING = 10  # of a law's tree, where moving the origin takes half of a step
_GROWTH = 2.5  # of the room, with each further parameter
_EXPLORING = 0.22  # of the work, for the set-point's own regions. A table that may not be coarse gets twice that.
_LEAN_WEIGHT = 0.1
_MOST_UNKNOWNS = 1500  # in a plan. Beyond that even to pose the problem takes too long.
_PROBES = 1000
_MOST_NODES = 30_000  # so that an index fits 16 bits

_made: WeakKeyDictionary[Scaled, "LawTable"] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class LawTable:
    parameters: Parameters
    leans: list[Lean]
    home_range: Array | None
    domain: Forest
    trees: Forest  # one for the set-point itself, one for each lean, and last that for outside the domain
    laws: Array  # (laws, inputs, parameters and 1)
    optimal_laws: int  # the first ones
    regions: int
    largest_error: float  # in the domain, as a share of half an input's range
    coarse_share: float  # of the domain, in which that is above OPTIMAL_ERROR
    recovery_error: float  # outside it, in the mean

    @property
    def size(self) -> int:
        """In bytes."""
        forests, word = (self.domain, self.trees), np.dtype(self.parameters.precision).itemsize
        return word * self.laws.size + sum(word * tree.planes.size + 2 * tree.children.size for tree in forests)


def law_table(design: DesignValue, effort: Effort | None = None) -> LawTable:
    """Raises TooLarge, Unsafe or LinAlgError. For a stored design, which cannot give way, those are a DesignError."""
    if design._scaled not in _made:
        try:
            with stage("Solving for every state"), np.errstate(all="ignore"):
                _made[design._scaled] = _tabulated(design, effort or Effort(FULL))
        except (TooLarge, Unsafe, np.linalg.LinAlgError) as reason:
            if design._stored is None:
                raise
            cause = "its steepest laws cannot be shown to be safe" if isinstance(reason, Unsafe) else reason
            raise DesignError(
                f"The table of {design._stored.path} could not be made again here: {cause}. "
                "Name the generated folder, whose C holds the table."
            ) from None
    return _made[design._scaled]


def _tabulated(design: DesignValue, effort: Effort) -> LawTable:
    parameters, model = parameters_of(design), design._scaled.model
    effort.known_before, effort.regions = max(effort.known_before, effort.regions), 0
    if (unknowns := design.problem.controller.horizon * (model.n + model.m)) > _MOST_UNKNOWNS:
        raise effort.too_large(f"a plan has {unknowns:,} unknowns in {parameters.text}, so it stopped")
    solver = solver_tables(design)
    count, leans = parameters.count, leans_of(design, solver.admissible)
    ways, further = aims(design, solver, parameters, leans), max(count - 3, 0)
    if further:
        take_census(ways[0].program, parameters, effort)
    ambients = [parameters.ambient(way.lower, way.upper, effort) for way in ways]
    deciding = parameters.extent[: parameters.deciding]
    ambient = box(-deciding, deciding) if parameters.tracking else ambients[0]
    domain = feasible_cell(ways[0].program, ambient, effort)
    border, is_exact = border_of(design, domain, ambient, parameters, effort), design.guarantee == "exact"

    growth = Growth(
        parameters, safety_of(design, parameters, padded(border.inner, count)) if is_exact else None, effort
    )
    roots, work = list[Node](), (2 if further or effort.whole else 1) * _EXPLORING * effort.left
    for way, around in zip(ways, ambients, strict=True):
        covered, catchment = (around.within(padded(rows, count), effort) for rows in (domain.rows, border.outer))
        assert covered is not None and catchment is not None
        atlas = Atlas(way, parameters, around, covered, effort)
        regions = atlas.explore(work / 5 if roots else work)
        if not atlas.is_complete and (effort.whole or (further and not roots)):
            raise effort.too_large(f"with {parameters.text}, the work that is allowed ran out")
        roots.append(growth.plant(atlas, catchment, regions, _LEAN_WEIGHT if roots else 1.0))

    ends = home_range(design, parameters) if parameters.tracking and solver.layout.q == 1 else None
    nodes, depth = (
        int(_RECOVERY_NODES * _GROWTH ** min(further, 2)),
        _RECOVERY_DEPTH + 3 * further - 2 * bool(len(model.travel)),
    )
    relaxed = relaxed_program(design, solver, parameters)
    recovery = recovery_of(relaxed, domain, _homes(parameters, ends, effort), parameters, nodes, depth, effort)

    taken = (
        border.tree.planes.size
        + len(border.tree.planes)
        + len(recovery.leaves) * (1 + solver.layout.model.m) * (count + 1)
    )
    deepest = (
        _DEEPEST_SLIDING if model.travel.free and not further else max(_DEEPEST + 8 * further - border.tree.depth, 12)
    )
    growth.grow(int(_ROOM * _GROWTH**further) - taken, _MOST_NODES, deepest)

    kinds = [
        [(leaf.node, leaf.law) for leaf in growth.leaves if (leaf.error <= OPTIMAL_ERROR) == kind]
        for kind in (True, False)
    ]
    laws: list[Array] = []
    optimal = 0
    for leaves in (kinds[0], kinds[1] + recovery.leaves):
        optimal, places = len(laws), dict[bytes, int]()
        for node, law in leaves:
            assert law is not None
            node.value = places.setdefault(law.tobytes(), len(laws))
            laws += [law] * (node.value == len(laws))
    trees, error = flattened([*roots, recovery.root], count), max(leaf.error for leaf in growth.leaves)
    random = np.random.default_rng(0)
    first = next(leaf.atlas.covered for leaf in growth.leaves if leaf.weight == 1)
    coarse = np.mean([roots[0].leaf_for(first.random_point(random)).value >= optimal for _ in range(_PROBES)])
    return LawTable(
        parameters,
        leans,
        ends,
        border.tree,
        trees,
        np.array(laws),
        optimal,
        effort.regions,
        error,
        float(coarse),
        recovery.mean_error,
    )


def _homes(parameters: Parameters, ends: Array | None, effort: Effort) -> Array:
    """The vertices of the steady states that the plant may make for while it has no plan."""
    extent, faces = parameters.extent[parameters.theta], parameters.faces
    if not extent.size:
        return np.zeros((0, 0))
    cell = box(-extent, extent).within(unit_rows(np.c_[faces, -np.ones(len(faces))]), effort)
    homes = np.zeros((1, len(extent))) if cell is None else cell.points[:, :-1]
    return homes if ends is None else np.array([[min(homes.min(), ends[0])], [max(homes.max(), ends[1])]])
