"""A board's firmware running on QEMU, reached over its emulated serial port."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

from tubegen.boards.firmware import build_firmware
from tubegen.boards.link import BoardController
from tubegen.boards.ports import POLL_SECONDS
from tubegen.emulator.qemu_process import QemuProcess, qemu_command
from tubegen.errors import SpecError, ToolError
from tubegen.model.design import DesignValue
from tubegen.toolchain.targets import Board, find_board

_TIMEOUT = 120.0  # a busy computer may give QEMU little time


class QemuPort:
    """Boots a machine, with `elf` in its memory if there is one, and is the line to its first serial port."""

    bytes_per_second = 1000.0  # QEMU wakes up for each byte

    def __init__(self, machine: str, elf: bytes | None, arguments: Sequence[str] = ("-icount", "shift=0")) -> None:
        self.name = f"QEMU's {machine}"
        self._scratch = tempfile.TemporaryDirectory(prefix="tubegen-", ignore_cleanup_errors=True)
        if elf is not None:
            path = Path(self._scratch.name, "firmware.elf")
            path.write_bytes(elf)
            arguments = [*arguments, "-kernel", str(path)]
        self._qemu = QemuProcess(machine, ["-serial", "chardev:serial", *arguments], ["serial"])
        self._socket = self._qemu.sockets["serial"]
        self._socket.settimeout(POLL_SECONDS)

    def send(self, data: bytes) -> None:
        try:
            self._socket.sendall(data)
        except TimeoutError:
            pass  # lost, as on a real line whose other end is not reading
        except OSError:
            raise ToolError(self._qemu.last_words()) from None

    def receive(self) -> bytes:
        try:
            data = self._socket.recv(4096)
        except TimeoutError:
            return b""
        except OSError:
            data = b""
        if not data:
            raise ToolError(self._qemu.last_words())
        return data

    def close(self) -> None:
        self._qemu.close()
        self._scratch.cleanup()


class QemuController(BoardController):
    """Its steps' seconds are QEMU's, at one instruction a nanosecond. They say nothing about the chip's."""

    def __init__(
        self, design: DesignValue, board: str | os.PathLike[str] | Board, *, compiler: str | None = None
    ) -> None:
        board = find_board(board)
        if board.qemu_machine is None:
            raise SpecError(
                f"QEMU cannot run {board.name}: its board.toml names no qemu_machine. Simulate its core with "
                f"--target {board.core}, or the board itself with --port."
            )
        qemu_command(board.qemu_machine)  # fails before the build, not after it
        image = build_firmware(design, board, compiler)
        super().__init__(design, QemuPort(board.qemu_machine, image.elf), timeout=_TIMEOUT)
        self.clock_hz = board.qemu_clock_hz or self.clock_hz
