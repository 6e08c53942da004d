"""The domain of attraction and the terminal set, in the user's units."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from tubegen._arrays import Array
from tubegen.attraction.plan_sets import ACCURACY, Plans, plan_ends, whole_plans
from tubegen.errors import SpecError
from tubegen.model.design import DesignValue
from tubegen.model.travel import FARTHEST
from tubegen.numerics import polygons
from tubegen.readers.values import read_vector

StatePair = Sequence[int | str]

_UNBOUNDED = 1e3  # a set that reaches this many times a state's range is taken to have no end


class StateSet:
    """A convex set of states.

    `states` picks the two states of a slice, by name or by index from 0. The others keep their values in the state
    vector `at`, by default the set-point.
    """

    def __init__(self, design: DesignValue, plans: Plans) -> None:
        self._design, self._model, self._plans = design, design._scaled.model, plans

    @cached_property
    def _is_empty(self) -> bool:
        """The inputs sent before the start can doom every state."""
        return bool(self._model.memory.samples) and self._plans.is_empty()

    def contains(self, x: ArrayLike) -> bool:
        """Whether the state x is in the set, to 1e-7 of each state's range."""
        state = self._model.user_state(scaled_state(self._design, x, "x"))
        point = self._model.near_state(state, self._design.problem.controller.tracking)
        if np.abs(point).max() > _UNBOUNDED**2 or self._is_empty:
            return False
        return self._plans.distance(list(range(len(point))), point) <= ACCURACY

    def polygon(self, states: StatePair = (0, 1), at: ArrayLike | None = None) -> Array:
        """The slice's vertices, counter-clockwise, one to a row. An empty slice has none, and a point has one."""
        vertices, bounded = self._outline(states, at)
        if not bounded:
            raise SpecError("This slice of the set is unbounded, so it is no polygon. Give both states limits.")
        return vertices

    def area(self, states: StatePair = (0, 1), at: ArrayLike | None = None) -> float:
        """The slice's area, which is infinite if it is unbounded."""
        vertices, bounded = self._outline(states, at)
        return polygons.area(vertices) if bounded else np.inf

    def _outline(
        self, states: StatePair, at: ArrayLike | None, window: Array | None = None, accuracy: float = 1e-4
    ) -> tuple[Array, bool]:
        """The part within `window` ranges of the set-point, and whether that is all of it."""
        pair, model = state_pair(self._design, states), self._model
        if window is None:
            limits = np.abs(np.array(model.state_limits))[:, pair]  # a rail's are many ranges away
            window = np.maximum(_UNBOUNDED, 2 * np.where(limits <= FARTHEST, limits, 0.0).max(axis=0))
        others = [state for state in range(model.plant_n) if state not in pair]
        fixed = scaled_state(self._design, self._design.x_ref if at is None else at, "at")[others]
        if self._is_empty:
            return np.zeros((0, 2)), True
        plans = self._plans.within(pair, -window, window)
        if others:
            if np.abs(fixed).max() > _UNBOUNDED**2 or plans.distance(others, fixed) > ACCURACY / 4:
                return np.zeros((0, 2)), True
            plans = plans.sliced(others, fixed)
        vertices = polygons.trace(lambda direction: plans.farthest(pair, direction), accuracy)
        return model.x_ref[pair] + model.x_scale[pair] * vertices, bool(np.all(np.abs(vertices) < 0.999 * window))


class DomainOfAttraction(StateSet):
    """The feasible set X_N of the online problem: the states within the limits from which a plan exists."""

    def __init__(self, design: DesignValue) -> None:
        super().__init__(design, whole_plans(design))

    @cached_property
    def terminal(self) -> StateSet:
        """The states in which a plan may end. With tracking, that is around any admissible steady state."""
        return StateSet(self._design, plan_ends(self._design))


def state_pair(design: DesignValue, states: StatePair) -> list[int]:
    """The indices of two different states."""
    names = design._scaled.model.signals.names("state")
    if len(names) < 2:
        raise SpecError("A slice needs two states, and this plant has one. Use contains(x).")
    given = list(states) if isinstance(states, list | tuple | np.ndarray) else []
    pair = []
    for state in given:
        if isinstance(state, str) and state in names:
            pair.append(names.index(state))
        elif isinstance(state, int | np.integer) and 0 <= state < len(names):
            pair.append(int(state))
        else:
            raise SpecError(f"There is no state {state!r}. Give {', '.join(names)}, or an index below {len(names)}.")
    if len(pair) != 2 or pair[0] == pair[1]:
        raise SpecError(f"states must be two different states, such as {names[:2]!r}, not {states!r}.")
    return pair


def scaled_state(design: DesignValue, x: ArrayLike, key: str) -> Array:
    model = design._scaled.model
    state = read_vector(x, model.signals.names("state"), key)
    if not np.isfinite(state).all():
        raise SpecError(f"{key} must be finite.")
    return model.scaled_state(state)
