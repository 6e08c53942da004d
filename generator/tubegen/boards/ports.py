"""A serial port, through pyserial, as a line to a board."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from tubegen.errors import SpecError, ToolError
from tubegen.toolchain.compiler import optional_module

POLL_SECONDS = 0.02
_WRITE_SECONDS = 2.0
_BITS_PER_BYTE = 10
_PURPOSE = "open the serial port"
_ADVICE = {
    errno.EACCES: "Close any other program that has it open. On Linux, join the group that owns it (often dialout).",
    errno.EAGAIN: "Another program has it open.",
    errno.EBUSY: "Another program has it open.",
}


class SerialPort:
    """`device` is a name such as /dev/ttyACM0 or COM3, or one of pyserial's URLs."""

    def __init__(self, device: str | os.PathLike[str], baud: int) -> None:
        if baud <= 0:
            raise SpecError(f"The baud rate must be positive, not {baud}.")
        self.name = os.fspath(device)
        self.bytes_per_second = baud / _BITS_PER_BYTE
        serial = optional_module("serial", "board", _PURPOSE)
        try:
            self._serial = serial.serial_for_url(
                self.name, baudrate=baud, timeout=POLL_SECONDS, write_timeout=_WRITE_SECONDS, exclusive=True
            )
        except (OSError, ValueError, OverflowError, NotImplementedError) as error:
            number = getattr(error, "errno", None)
            reason = os.strerror(number) if number else str(error).rstrip(".")
            raise ToolError(f"Could not open {self.name}: {reason}. {_ADVICE.get(number or 0) or _ports()}") from None

    def send(self, data: bytes) -> None:
        with self._plugged_in():
            self._serial.write(data)

    def receive(self) -> bytes:
        with self._plugged_in():
            return self._serial.read(max(1, self._serial.in_waiting))

    def close(self) -> None:
        with suppress(OSError):
            self._serial.close()

    @contextmanager
    def _plugged_in(self) -> Iterator[None]:
        if not self._serial.is_open:
            raise ToolError(f"{self.name} has been closed.")
        try:
            yield
        except OSError as error:
            raise ToolError(
                f"The connection on {self.name} was lost ({error}). Is the board still plugged in?"
            ) from None


def _ports() -> str:
    found = sorted(port.device for port in optional_module("serial.tools.list_ports", "board", _PURPOSE).comports())
    return f"Serial ports here: {', '.join(found)}." if found else "No serial port was found: plug the board in."
