"""The host's end of the serial protocol. targets/firmware/main.c is the board's, and explains the rules."""

import secrets
import struct
import time
import zlib
from enum import IntEnum
from typing import Protocol

from tubegen.errors import ToolError

VERSION = 1
HEADER = struct.Struct("<HHI")  # kind, sequence, session

_END, _ESCAPE = b"\xc0", b"\xdb"
_ESCAPED_END, _ESCAPED_ESCAPE = b"\xdb\xdc", b"\xdb\xdd"
_LONGEST_FRAME = 1 << 16
_SHORTEST_WAIT, _LONGEST_WAIT = 0.05, 1.0  # seconds before a request is sent again, on top of its time on the line


class Request(IntEnum):
    HELLO = 1
    RESET = 2
    STEP = 3
    SET_REFERENCE = 4
    SET_BUDGET = 5
    SET_TARGET = 6
    SET_TRAJECTORY = 7
    START = 8
    START_STATE = 9
    START_INPUT = 10
    START_WITH_LOADS = 11
    SET_LOAD = 12
    MOVE_ORIGIN = 13
    ESTIMATE = 14


class Reply(IntEnum):
    DONE = 0x80
    UNKNOWN_SESSION = 0x81
    REFUSED = 0x82
    FAULTED = 0x83


_DECLINED: dict[int, str] = {
    Reply.UNKNOWN_SESSION: "has restarted, or another program is using it, so the controller's plan is gone",
    Reply.REFUSED: "refused a request as malformed or out of order",
    Reply.FAULTED: "has stopped with a processor fault. Reset it, and check that the firmware is for this board",
}


class Port(Protocol):
    """A line to a board. Both calls return in bounded time, and raise ToolError if the line has gone."""

    name: str
    bytes_per_second: float

    def send(self, data: bytes) -> None: ...

    def receive(self) -> bytes:
        """What has arrived, after a short wait if nothing has."""

    def close(self) -> None: ...


def encode(message: bytes) -> bytes:
    checked = message + zlib.crc32(message).to_bytes(4, "little")
    return _END + checked.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END) + _END


class Decoder:
    """Finds the intact messages in a stream of bytes."""

    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[bytes]:
        *frames, rest = (self._unfinished + data).split(_END)
        self._unfinished = rest[-_LONGEST_FRAME:]
        plain = (frame.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE) for frame in frames)
        return [
            frame[:-4]
            for frame in plain
            if len(frame) >= HEADER.size + 4 and zlib.crc32(frame[:-4]) == int.from_bytes(frame[-4:], "little")
        ]


class Channel:
    """Requests that are carried out exactly once or end in a ToolError, after which only a HELLO is accepted."""

    def __init__(self, port: Port, timeout: float) -> None:
        self.port = port
        self.in_doubt = True
        self._timeout = timeout
        self._decoder = Decoder()
        self._session = self._sequence = 0

    def ask(self, kind: Request, body: bytes = b"", reply_bytes: int = 0) -> bytes:
        """Returns the reply's body. `reply_bytes` only sets how long to wait before trying again."""
        if kind is Request.HELLO:
            self._session = secrets.randbits(32)
        elif self.in_doubt:
            raise ToolError(
                f"The last request to {self.port.name} failed, so its state is unknown. Reset the controller."
            )
        self.in_doubt = True
        self._sequence = (self._sequence + 1) & 0xFFFF
        answer, reply = self._exchange(encode(HEADER.pack(kind, self._sequence, self._session) + body), reply_bytes)
        if answer != Reply.DONE:
            raise ToolError(f"The board on {self.port.name} {_DECLINED[answer]}.")
        self.in_doubt = False
        return reply

    def _exchange(self, frame: bytes, reply_bytes: int) -> tuple[int, bytes]:
        on_the_line = (2 * len(frame) + reply_bytes) / self.port.bytes_per_second
        deadline = time.monotonic() + self._timeout + on_the_line
        retry_at, wait, heard = 0.0, _SHORTEST_WAIT, False
        while (now := time.monotonic()) < deadline:
            if now >= retry_at:
                self.port.send(frame)
                retry_at, wait = now + on_the_line + wait, min(1.5 * wait, _LONGEST_WAIT)
            data = self.port.receive()
            heard = heard or bool(data)
            for message in self._decoder.feed(data):
                answer, sequence, session = HEADER.unpack_from(message)
                if answer in tuple(Reply) and (sequence, session) == (self._sequence, self._session):
                    return answer, message[HEADER.size :]
        cause = (
            "Bytes arrive, but no valid reply: check the baud rate and the wiring, and that it runs tubegen's firmware."
            if heard
            else "Check that it is powered and wired to this port, and that it runs the firmware from `tubegen flash`."
        )
        raise ToolError(f"The board on {self.port.name} did not answer in {self._timeout:g} s. {cause}")
