"""Starts and ends QEMU. It connects back to sockets of ours on loopback, so no port is guessed or left open."""

import ctypes
import functools
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import IO

from tubegen.errors import ToolError

_START_SECONDS = 60.0
_PR_SET_PDEATHSIG = 1


def qemu_command(machine: str) -> list[str]:
    """QEMU with no window, monitor or way out to a network."""
    program = shutil.which("qemu-system-arm")
    if program is None:
        raise ToolError(
            f"Emulating {machine} needs qemu-system-arm, which is not on the PATH. "
            "Install QEMU (Debian and Ubuntu: qemu-system-arm)."
        )
    return [program, "-machine", machine, "-display", "none", "-monitor", "none", "-nic", "none"]


class QemuProcess:
    """`sockets[name]` is our end of the character device `name`, which `arguments` put to use."""

    def __init__(self, machine: str, arguments: Sequence[str], devices: Sequence[str]) -> None:
        command = [*qemu_command(machine), *arguments]
        self.sockets: dict[str, socket.socket] = {}
        resources = ExitStack()
        self.close = weakref.finalize(self, resources.close)
        try:
            self._log: IO[bytes] = resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            with ExitStack() as listening:
                listeners = {name: listening.enter_context(socket.create_server(("127.0.0.1", 0))) for name in devices}
                for name, listener in listeners.items():
                    port = listener.getsockname()[1]
                    command += ["-chardev", f"socket,id={name},host=127.0.0.1,port={port},nodelay=on"]
                self._process = subprocess.Popen(
                    command, stdin=subprocess.DEVNULL, stdout=self._log, stderr=self._log, preexec_fn=_orphan_guard()
                )
                resources.callback(self._process.wait)
                resources.callback(self._process.kill)
                for name, listener in listeners.items():
                    self.sockets[name] = resources.enter_context(self._accept(listener))
        except OSError as error:
            self.close()
            raise ToolError(f"Could not start QEMU: {error}.") from None
        except BaseException:
            self.close()
            raise

    def last_words(self) -> str:
        """Why QEMU has gone, as far as it said."""
        try:
            status = self._process.wait(timeout=2.0)
        except subprocess.TimeoutExpired:
            return "QEMU stopped answering."
        self._log.seek(0)
        return f"QEMU ended with status {status}. {self._log.read(2000).decode(errors='replace')}".strip()

    def _accept(self, listener: socket.socket) -> socket.socket:
        listener.settimeout(0.05)
        deadline = time.monotonic() + _START_SECONDS
        while self._process.poll() is None and time.monotonic() < deadline:
            try:
                connection, _ = listener.accept()
            except TimeoutError:
                continue
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return connection
        raise ToolError(self.last_words())


def _orphan_guard() -> Callable[[], object] | None:
    """Has Linux end QEMU if we are killed, as it would spin for ever. The tie is to a thread, so only the main one."""
    if sys.platform != "linux" or threading.current_thread() is not threading.main_thread():
        return None
    return functools.partial(ctypes.CDLL(None).prctl, _PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
