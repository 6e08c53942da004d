"""The generated C running on a board, reached over its serial port."""

import os
import struct

from numpy.typing import ArrayLike

from tubegen._arrays import Array
from tubegen.boards.identity import accepted_code_ids, identify
from tubegen.boards.ports import SerialPort
from tubegen.boards.protocol import VERSION, Channel, Port, Request
from tubegen.codegen.interface import require_function
from tubegen.codegen.sources import controller_sources
from tubegen.errors import ToolError
from tubegen.model.design import DesignValue
from tubegen.problem.problem import has_estimator, measured_names, preview_rows
from tubegen.runners.interface import Status, Step
from tubegen.runners.values import (
    Closing,
    checked_budget,
    pack_reals,
    reading_noun,
    require_feature,
    trajectory_rows,
    unpack_reals,
)

_IDENTITY = struct.Struct("<5I")  # protocol version, design, code, failed vector, ticks per second; then the name
_RESULT = struct.Struct("<3If")  # iterations, ticks, status, disturbance ratio; then the input
_REFLASH = "Load the current firmware with `tubegen flash`."
_USE_STORED = "To keep the board as it is, give the stored design that it was flashed from: its generated folder"


class BoardController(Closing):
    """A Runner whose steps carry the seconds that the board's own counter measured.

    It refuses a board that holds another design or has failed its self-test. `timeout` is how many seconds the
    board may take over one step, or over its self-test, retries included.
    """

    def __init__(
        self, design: DesignValue, port: str | os.PathLike[str] | Port, *, baud: int = 115_200, timeout: float = 15.0
    ) -> None:
        self._design = design
        self._states, self._inputs = design.problem.plant.B.shape
        self._outputs, self._loads = len(design.problem.plant.outputs), len(design.problem.plant.loads)
        self._real_bytes = 4 if design.problem.solver.precision == "float32" else 8
        self._channel = Channel(SerialPort(port, baud) if isinstance(port, str | os.PathLike) else port, timeout)
        try:
            self.reset()
        except BaseException:
            self.close()
            raise

    def reset(self) -> None:
        """Also the way to go on after an error."""
        if self._channel.in_doubt:
            self._greet()
        self._channel.ask(Request.RESET)
        self._ratio: float = 0.0

    def step(self, x: ArrayLike) -> Step:
        problem = self._design.problem
        measured = pack_reals(x, len(measured_names(problem)), self._real_bytes, reading_noun(problem))
        reply = self._channel.ask(Request.STEP, measured, _RESULT.size + self._inputs * self._real_bytes)
        iterations, ticks, status, self._ratio = _RESULT.unpack_from(reply)
        u = unpack_reals(reply[_RESULT.size :], self._real_bytes)
        return Step(u, Status(status), iterations, seconds=ticks / self.clock_hz)

    def set_reference(self, x_ref: ArrayLike, u_ref: ArrayLike) -> Status:
        state = pack_reals(x_ref, self._states, self._real_bytes, "x_ref")
        inputs = pack_reals(u_ref, self._inputs, self._real_bytes, "u_ref")
        return self._status(Request.SET_REFERENCE, state + inputs)

    def set_target(self, y: ArrayLike) -> Status:
        require_function(self._design, "set_target")
        return self._status(Request.SET_TARGET, pack_reals(y, self._outputs, self._real_bytes, "y"))

    def set_trajectory(self, y: ArrayLike) -> Status:
        problem = self._design.problem
        rows = trajectory_rows(y, self._outputs, problem.controller.preview)[: preview_rows(problem)]
        return self._status(Request.SET_TRAJECTORY, pack_reals(rows, rows.size, self._real_bytes, "y"))

    def start(self, x: ArrayLike | None = None, u: ArrayLike | None = None, d: ArrayLike | None = None) -> Status:
        require_function(self._design, "start")
        state = b"" if x is None else pack_reals(x, self._states, self._real_bytes, "x")
        previous = b"" if u is None else pack_reals(u, self._inputs, self._real_bytes, "u")
        if d is not None and self._loads:
            body = state.ljust(self._states * self._real_bytes) + previous.ljust(self._inputs * self._real_bytes)
            given = struct.pack("<2I", bool(state) + 2 * bool(previous), 0)
            return self._status(
                Request.START_WITH_LOADS, body + pack_reals(d, self._loads, self._real_bytes, "d") + given
            )
        kind = Request.START if state and previous else Request.START_STATE if state else Request.START_INPUT
        return self._status(kind, state + previous) if state or previous else Status.OPTIMAL

    def set_load(self, d: ArrayLike) -> Status:
        require_feature("set_load", bool(self._loads))
        return self._status(Request.SET_LOAD, pack_reals(d, self._loads, self._real_bytes, "d"))

    def move_origin(self, dx: ArrayLike) -> Status:
        require_feature("move_origin", has_estimator(self._design.problem))
        return self._status(Request.MOVE_ORIGIN, pack_reals(dx, self._states, self._real_bytes, "dx"))

    def estimate(self) -> tuple[Array, Array]:
        require_feature("estimate", has_estimator(self._design.problem))
        reply = self._channel.ask(Request.ESTIMATE, b"", (self._states + self._loads) * self._real_bytes)
        values = unpack_reals(reply, self._real_bytes)
        return values[: self._states], values[self._states :]

    def set_budget(self, max_iterations: int) -> None:
        self._channel.ask(Request.SET_BUDGET, checked_budget(max_iterations).to_bytes(4, "little"))

    def disturbance_ratio(self) -> float:
        """It came with the step's reply."""
        return self._ratio

    def close(self) -> None:
        self._channel.port.close()

    def _status(self, kind: Request, body: bytes) -> Status:
        return Status(int.from_bytes(self._channel.ask(kind, body), "little"))

    def _greet(self) -> None:
        reply = self._channel.ask(Request.HELLO)
        if objection := self._objection(reply):
            self._channel.in_doubt = True
            raise ToolError(f"The board on {self._channel.port.name} {objection}")
        self.clock_hz: int = _IDENTITY.unpack_from(reply)[-1]

    def _objection(self, identity: bytes) -> str | None:
        if len(identity) < _IDENTITY.size or _IDENTITY.unpack_from(identity)[0] != VERSION:
            return f"speaks the protocol of another version of tubegen. {_REFLASH}"
        _, design, code, failed_vector, clock_hz = _IDENTITY.unpack_from(identity)
        if design != (wanted := identify(self._design)):
            name = identity[_IDENTITY.size :].decode("ascii", "replace")
            origin = "as the spec gives it now. On another computer the same spec can give another ID"
            if self._design._stored is not None:
                origin = f"from {self._design._stored.path}"
            return (
                f"holds another design, {name!r} ({design:08x}), not {self._design.problem.name!r} ({wanted:08x}) "
                f"{origin}. {_REFLASH} {_USE_STORED}, or its design.json."
            )
        if code not in accepted_code_ids(self._design, controller_sources(self._design)):
            return (
                "holds this design as another version of tubegen generated it, or another computer. "
                f"{_REFLASH} {_USE_STORED}, which has the C."
            )
        if failed_vector:
            return (
                f"failed its self-test at vector {failed_vector}: it does not compute what the host does. Load the "
                "firmware again, and check the board's clock, flash wait states and supply."
            )
        return None if clock_hz else "reports a clock of 0 Hz. Its board_start must return the stopwatch's rate."
