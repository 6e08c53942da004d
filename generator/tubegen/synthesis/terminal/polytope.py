"""The maximal robust invariant polytope, one row at a time, after Kolmanovsky and Gilbert (1998).

A row c e + s theta <= b must hold one step later too, which is the row c (A + B K_t) e + s theta <= b - support(c),
with the support function of Phi_x(N) W. Each row that is kept queues that successor, and a successor that the kept rows
imply ends its chain.
"""

from collections import deque

import highspy
import numpy as np

from tubegen._arrays import Array
from tubegen._progress import track
from tubegen.model.design import Polytope
from tubegen.synthesis.obstacles.obstacle import Obstacle
from tubegen.synthesis.terminal.requirements import EXTENT, Requirements

MOST_ROWS = 2000
MOST_ENTRIES = 30_000
_STEADY_SHRINK = 0.005  # of half a signal's range; without it the chains of a tracking set would never end
_SLACK = 2e-8  # given away at each step, so that the linear programs' tolerance cannot cost invariance
_FAR = 1e6  # scales; a limit beyond this is kept by the set's extent and needs no chain


def invariant_polytope(needs: Requirements) -> Polytope:
    model, n, loop = needs.model, needs.model.n, needs.loop
    steady = model.steady_signals * needs.tracking
    q = steady.shape[1]
    limits = np.vstack([-np.c_[needs.law, steady], np.c_[needs.law, steady]])
    room, tail = needs.room.ravel(), needs.tail.ravel()
    limited = room < _FAR
    rows, most = _Rows(n + q), min(MOST_ROWS, MOST_ENTRIES // (n + q))

    if needs.tracking:
        half_range = np.tile(np.minimum((needs.room - needs.tail).sum(axis=0) / 2, 1.0), 2)
        bounds = room - tail - np.minimum(_STEADY_SHRINK * half_range, (room - tail) / 2)
        for i in np.flatnonzero(np.isfinite(room)):
            rows.add_unless_implied(np.concatenate([np.zeros(n), limits[i, n:]]), min(bounds[i], _FAR / 2))

    box = np.vstack([np.eye(n, n + q), -np.eye(n, n + q)])
    queue = deque([*zip(limits[limited], room[limited], strict=True)])
    queue.extend((row, EXTENT) for row in box)
    for _ in track(iter(lambda: bool(queue), False), "Growing the terminal polytope"):
        row, bound = queue.popleft()
        if not rows.add_unless_implied(row, bound):
            continue
        c = row[:n]
        support = c @ needs.centre + np.abs(c @ needs.generators).sum() + _SLACK * np.abs(c).sum()
        queue.append((np.concatenate([c @ loop, row[n:]]), bound - support))
        if len(rows.bounds) > 2 * most:
            break

    if not queue:
        rows.prune()
    if queue or len(rows.bounds) > most:
        raise Obstacle(
            "large_polytope",
            f"The terminal polytope needs more than {most} rows, the most for a plant of this size. "
            "An ellipsoid does not grow.",
        )
    matrix, bounds = np.array(rows.matrix), np.array(rows.bounds)
    if rows.largest(np.zeros(n + q)) > 0:
        raise Obstacle(
            "no_terminal_set", "No polytope within the tightened limits is invariant under the terminal gain."
        )
    return Polytope(matrix[:, :n], matrix[:, n:], bounds)


class _Rows:
    """A growing polytope, on which HiGHS solves each linear program from the last one's basis.

    HiGHS is called directly, since through a parametrised cvxpy problem the examples' programs take 4 to 15 times as
    long.
    """

    def __init__(self, size: int) -> None:
        self.matrix: list[Array] = []
        self.bounds: list[float] = []
        self._columns = np.arange(size, dtype=np.int32)
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("small_matrix_value", 1e-12)
        self._highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
        self._highs.setOptionValue("dual_feasibility_tolerance", 1e-10)
        self._highs.addVars(size, np.full(size, -np.inf), np.full(size, np.inf))

    def add_unless_implied(self, row: Array, bound: float) -> bool:
        length = np.abs(row).sum()
        if length < 1e-12:
            if bound >= 0:
                return False
            raise Obstacle("no_terminal_set", "The disturbance alone drives the terminal gain beyond a limit.")
        row, bound = row / length, bound / length
        if self.largest(row) <= bound:
            return False
        self.matrix.append(row)
        self.bounds.append(bound)
        self._highs.addRow(-np.inf, bound, len(row), self._columns, row)
        return True

    def prune(self) -> None:
        """Drops the rows that later ones have made redundant."""
        for i in track(range(len(self.bounds) - 1, -1, -1), "Pruning the terminal polytope", len(self.bounds)):
            bound = self.bounds[i]
            self._set_bound(i, bound + 1.0)
            if self.largest(self.matrix[i]) <= bound + 1e-12:
                self._highs.deleteRows(1, np.array([i], np.int32))
                del self.matrix[i], self.bounds[i]
            else:
                self._set_bound(i, bound)

    def largest(self, row: Array) -> float:
        """A bound on `row z` over the polytope, proved by multipliers that are checked here; else infinity."""
        self._highs.changeColsCost(len(row), self._columns, -row)
        for _ in range(2):
            self._highs.run()
            status = self._highs.getModelStatus()
            if status == highspy.HighsModelStatus.kOptimal and self.bounds:
                weights = -np.array(self._highs.getSolution().row_dual)
                used = np.flatnonzero(weights > 0)
                miss = np.abs(row - sum(weights[i] * self.matrix[i] for i in used)).sum()
                if miss < 1e-9:
                    return float(sum(weights[i] * self.bounds[i] for i in used))
            elif status == highspy.HighsModelStatus.kUnbounded:
                break
            self._highs.clearSolver()
        return np.inf

    def _set_bound(self, i: int, bound: float) -> None:
        self.bounds[i] = bound
        self._highs.changeRowBounds(i, -np.inf, bound)
