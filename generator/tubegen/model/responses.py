"""Responses made from gains, and closing any response."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tubegen._arrays import Array
from tubegen.model.design import Response
from tubegen.model.prediction import PredictionModel
from tubegen.model.tube import rooms
from tubegen.numerics import linear

_CLOSED = 2e-12  # what is left of a closed response; the smallest rounding allowance covers it


@dataclass(frozen=True, eq=False)
class ResponseBuilder:
    """Makes responses that are free for `free` stages and then follow the terminal gain, as a design's must."""

    model: PredictionModel
    horizon: int
    free: int
    terminal_gain: Array
    signal_weights: Array | float = 1.0  # per signal, in the room-weighted cost

    def follow(self, gain: Array | None = None) -> Response:
        """The paper's response, u = K x, by default for the room-weighted LQR gain."""
        law = self.room_weighted_lqr[0] if gain is None else gain
        inputs, states = self._roll_out(law, self._start(gain is None), np.zeros((self.free, *law.shape)))
        return self.finish(inputs, states, gain)

    def track(self, inputs: Array, states: Array) -> Response:
        """The response that obeys the dynamics exactly, from free stages that obey them roughly."""
        gain, _ = self.room_weighted_lqr
        identity, across = np.eye(self.model.n), self.model.travel.across
        start = identity - (identity - across) @ (identity - states[0])
        return self.finish(*self._roll_out(gain, start, inputs - gain @ states[: self.free]), None)

    def close(self, response: Response) -> Response | None:
        """Adds the least correction, in the room-weighted cost, that brings Phi_x to zero within the free stages."""
        gain, _ = self.room_weighted_lqr
        inputs, states = response.inputs[: self.free], response.states[: self.free + 1]
        for _ in range(5):
            if np.abs(states[-1]).max() < 1e-15:
                break
            more_inputs, more_states = self._roll_out(gain, *self._steering(-states[-1]))
            inputs, states = np.add(inputs, more_inputs, out=more_inputs), np.add(states, more_states, out=more_states)
        states = np.concatenate([states[:-1], 0 * states[-1:]])
        defect = self.model.A @ states[:-1]  # in place from here on, since a response may take a gigabyte
        defect += self.model.B @ inputs
        defect -= states[1:]
        if not np.abs(defect, out=defect).max(initial=0.0) <= _CLOSED or not self.free:
            return None
        del defect
        return self.finish(inputs, states, response.gain)

    def finish(self, inputs: Array, states: Array, gain: Array | None) -> Response:
        """Appends the stages that follow the terminal gain."""
        idle = np.zeros((self.horizon - self.free, *self.terminal_gain.shape))
        last_inputs, last_states = self._roll_out(self.terminal_gain, states[self.free], idle)
        states = np.concatenate([states[: self.free], last_states])
        return Response(np.concatenate([inputs[: self.free], last_inputs]), states, gain, not states[-2].any())

    @cached_property
    def room_weighted_lqr(self) -> tuple[Array, Array]:
        """The LQR gain for the sum of signal_weights * (signal / room)^2, and R + B'PB: what a departure costs."""
        model, m = self.model, self.model.m
        weight = self.signal_weights / np.clip(rooms(model).min(axis=0), 1e-3, 3.0) ** 2
        rows = model.signals.rows
        cost = rows.T @ (weight[:, None] * rows)
        gain, P = linear.lqr_for(model.A, model.B, cost)
        return gain, linear.symmetric(cost[:m, :m] + model.B.T @ P @ model.B)

    def _start(self, cheapest: bool) -> Array:
        """I - slide. The plan slides by the free states' own part of w, or to where it is cheapest to come to rest."""
        travel, identity = self.model.travel, np.eye(self.model.n)
        directions = travel.free_directions
        if not (cheapest and travel.free):
            return identity - directions @ identity[list(travel.pivots[: travel.free])]
        weighed = directions.T @ self._cost_to_go
        return identity - directions @ np.linalg.solve(weighed @ directions, weighed)

    @cached_property
    def _cost_to_go(self) -> Array:
        model, gain = self.model, self.room_weighted_lqr[0]
        rows = model.signals.under(gain) / np.clip(rooms(model).min(axis=0), 1e-3, 30.0)[:, None]
        return linear.lyapunov(model.A + model.B @ gain, rows.T @ rows)

    def _roll_out(self, gain: Array, start: Array, offsets: Array) -> tuple[Array, Array]:
        inputs, states = np.empty_like(offsets), np.empty((len(offsets) + 1, *start.shape))
        states[0] = start
        for i, offset in enumerate(offsets):
            inputs[i] = gain @ states[i] + offset
            states[i + 1] = self.model.A @ states[i] + self.model.B @ inputs[i]
            if i % 16 == 15 and np.abs(states[i + 1]).max() < linear.VANISHED:
                states[i + 1] = 0.0
        return inputs, states

    def _steering(self, goal: Array) -> tuple[Array, Array]:
        """The cheapest slide, and departures from the room-weighted gain, that lead to `goal`."""
        root, slides, (left, sizes, right) = self._reachability
        kept = sizes > 1e-14 * sizes.max(initial=0.0)
        departures = right[kept].T @ (left[:, kept].T @ goal / sizes[kept, None])
        count = slides.shape[1]
        return slides @ departures[:count], root @ departures[count:].reshape(self.free, self.model.m, self.model.n)

    @cached_property
    def _reachability(self) -> tuple[Array, Array, tuple[Array, Array, Array]]:
        gain, cost = self.room_weighted_lqr
        root = np.linalg.inv(np.linalg.cholesky(cost)).T
        loop = self.model.A + self.model.B @ gain
        blocks = [self.model.B @ root]
        for _ in range(self.free - 1):
            blocks.append(loop @ blocks[-1])
        matrix = np.hstack(blocks[::-1])[:, : self.free * self.model.m]
        slides = self.model.travel.free_directions
        if slides.size:
            slides = slides @ np.linalg.inv(np.linalg.cholesky(slides.T @ self._cost_to_go @ slides)).T
            matrix = np.hstack([np.linalg.matrix_power(loop, self.free) @ slides, matrix])
        left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
        return root, slides, (left, sizes, right)
