"""The states from which a plan exists, as the shadow of the set of all plans. In the prediction model's coordinates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from tubegen._arrays import Array
from tubegen.errors import DesignError
from tubegen.model import tube
from tubegen.model.design import DesignValue
from tubegen.numerics import conic
from tubegen.online.online_problem import online_problem

Blocks = tuple[conic.Block, ...]
ACCURACY = 1e-7
_NO_LIMIT = 1e6  # a limit this far away only harms the solver's scaling


@dataclass(frozen=True, eq=False)
class Plans:
    """Conditions for `conic.minimise`, on a vector that starts with the state and ends with a spare entry."""

    equal: Blocks
    at_most: Blocks
    second_order: Blocks

    def is_empty(self) -> bool:
        """Whether every plan passes some limit. The spare entry measures by how much."""
        spare = self._entries([-1])
        eased = tuple((G - sparse.csr_matrix(np.ones((len(h), 1))) @ spare, h) for G, h in self.at_most)
        return bool(replace(self, at_most=eased)._least(spare.toarray()[0])[-1] > ACCURACY)

    def distance(self, states: list[int], values: Array) -> float:
        """How far these entries of the state are from any that have a plan, in the largest of them."""
        return float(np.abs(self.nearest(states, values) - values).max())

    def nearest(self, states: list[int], values: Array) -> Array:
        """Those entries of a state that has a plan, at that distance."""
        chosen, spare = self._entries(states), self._entries([-1] * len(states))
        near = replace(self, at_most=(*self.at_most, (chosen - spare, values), (-chosen - spare, -values)))
        return np.asarray(chosen @ near._least(spare[[0]].toarray()[0]))

    def sliced(self, states: list[int], values: Array) -> "Plans":
        """With these entries of the state fixed. The slack leaves a slice along a face with an interior."""
        return self.within(states, values - ACCURACY / 2, values + ACCURACY / 2)

    def within(self, states: list[int], lower: Array, upper: Array) -> "Plans":
        return replace(self, at_most=(*self.at_most, conic.between(self._entries(states), lower, upper)))

    def farthest(self, states: list[int], direction: Array) -> Array:
        return self._least(-self._entries(states).T @ direction)[states]

    def _entries(self, indices: list[int]) -> Any:
        return sparse.eye(self.at_most[0][0].shape[1], format="csr")[indices]

    def _least(self, cost: Array) -> Array:
        for tolerance in (1e-10, 1e-8):
            z = conic.minimise(
                cost, equal=self.equal, at_most=self.at_most, second_order=self.second_order, tolerance=tolerance
            )
            if z is not None and self._violation(z) <= ACCURACY * max(1.0, np.abs(z).max()):
                return z
        raise DesignError("The set could not be computed: its linear program is too ill-conditioned.")

    def _violation(self, z: Array) -> float:
        misses = [np.abs(G @ z - h) for G, h in self.equal] + [G @ z - h for G, h in self.at_most]
        misses += [np.linalg.norm((h - G @ z)[1:]) - (h - G @ z)[:1] for G, h in self.second_order]
        return float(np.concatenate(misses).max())


def whole_plans(design: DesignValue) -> Plans:
    """Their shadow is the domain of attraction, with the scenario's input before the start."""
    online, model = online_problem(design), design._scaled.model
    on_state = ~model.signals.on_input
    plans = _plans(
        sparse.hstack([-online.initial, online.equality]),
        sparse.bmat([[model.signals.rows[on_state, model.m :], None], [online.start_rows, online.inequality]]),
        np.concatenate([model.signals.lower[on_state], online.lower]),
        np.concatenate([model.signals.upper[on_state], online.upper]),
        None if online.cone is None else sparse.hstack([np.zeros((model.n + 1, model.n)), online.cone]),
        online.cone_radius,
    )
    return _from_measured_state(design, plans) if model.memory.samples else plans


def _from_measured_state(design: DesignValue, plans: Plans) -> Plans:
    """With the plant's own state in place of the plan's start, which is affine in it."""
    model, signals, n = design._scaled.model, design._scaled.model.signals, design._scaled.model.plant_n
    at_zero, *at_units = (model.through_delay(state) for state in np.eye(n + 1, n, -1))
    slopes = np.stack(at_units, axis=-1) - at_zero[..., None]
    rest = plans.equal[0][0].shape[1] - model.n

    def substituted(blocks: Blocks) -> Blocks:
        change = sparse.block_diag([slopes[-1], sparse.eye(rest)])
        return tuple((G @ change, h - sparse.csr_matrix(G)[:, : model.n] @ at_zero[-1]) for G, h in blocks)

    # Within the limits now, and until the plan's first input acts.
    inputs = np.tile(model.scaled_input_before[:, None], model.memory.delay)
    values = np.vstack(
        [signals.rows[:, model.m :] @ at_zero[0], signals.values(inputs, at_zero[:-1].T, at_zero[1:].T).T]
    )
    values += model.start_shift
    rows = signals.values(np.zeros((model.memory.delay, model.m, n)), slopes[:-1], slopes[1:])
    rows = np.vstack([signals.rows[:, model.m :] @ slopes[0], *rows])
    now = np.where(signals.on_input, [[-np.inf], [np.inf]], [signals.lower, signals.upper])[:, None]
    lower, upper = np.concatenate([now, tube.pending_bounds(model, design._scaled.allowance)], axis=1) - values
    pending = _plans(
        sparse.csr_matrix((0, n + rest - 1)),
        sparse.hstack([rows, sparse.csr_matrix((len(rows), rest - 1))]),
        lower.ravel(),
        upper.ravel(),
        None,
        0.0,
    )
    return Plans(
        substituted(plans.equal), (*substituted(plans.at_most), pending.at_most[0]), substituted(plans.second_order)
    )


def plan_ends(design: DesignValue) -> Plans:
    """Only the conditions on x_N and what follows it. Their shadow is the terminal set."""
    online, model, N = online_problem(design), design._scaled.model, design.problem.controller.horizon
    start = N * (model.m + model.n) - model.n
    equality = online.equality[N * model.n :]  # less the dynamics
    equal, limited = (np.flatnonzero(abs(rows[:, :start]).sum(axis=1) == 0) for rows in (equality, online.inequality))
    return _plans(
        equality[equal, start:],
        online.inequality[limited, start:],
        online.lower[limited],
        online.upper[limited],
        None if online.cone is None else online.cone[:, start:],
        online.cone_radius,
    )


def _plans(equality: Any, inequality: Any, lower: Array, upper: Array, cone: Any, cone_radius: float) -> Plans:
    def with_spare(rows: Any) -> Any:
        return sparse.hstack([rows, sparse.csr_matrix((rows.shape[0], 1))], format="csr")

    width = equality.shape[1]
    lower, upper = np.where(lower < -_NO_LIMIT, -np.inf, lower), np.where(upper > _NO_LIMIT, np.inf, upper)
    return Plans(
        ((with_spare(equality), np.zeros(equality.shape[0])),),
        (conic.between(with_spare(inequality), lower, upper), (-sparse.eye(1, width + 1, width), np.zeros(1))),
        () if cone is None else ((-with_spare(cone), cone_radius * np.eye(cone.shape[0])[0]),),
    )
