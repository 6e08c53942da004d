"""Loads firmware through a GDB server, such as OpenOCD's, J-Link's or QEMU's."""

import re
import shutil
import tempfile
from pathlib import Path

from tubegen.errors import SpecError, ToolError
from tubegen.toolchain.compiler import run_tool
from tubegen.toolchain.image import Image

# GDB would also take a file, or "| command", as a server.
_ADDRESS = re.compile(r"(?:([A-Za-z0-9][A-Za-z0-9._-]*|\[[0-9A-Fa-f:]+\])?:)?([0-9]{1,5})")
_DEBUGGERS = ("arm-none-eabi-gdb", "gdb-multiarch", "gdb")

# Servers have no common words for these. Each knows one of them, and GDB goes on after the error of the others.
_RESET = ("monitor reset halt", "monitor system_reset")
_RESUME = ("monitor resume", "monitor go")

# A script stops at its first error, so each marker is printed only if all before it worked.
_CONNECT = """\
set tcp auto-retry off
set remotetimeout 30
set architecture arm
echo [understood]\\n
file firmware.elf
target remote {address}
echo [connected]\\n
"""
_LOAD = """\
maintenance flush register-cache
load
compare-sections
set $xpsr = 0x01000000
set $xPSR = 0x01000000
set $sp = {stack_top}
set $pc = {entry}
echo [loaded]\\n
"""


class GdbLoader:
    def __init__(self, server: str) -> None:
        match = _ADDRESS.fullmatch(server.strip())
        if match is None or not 0 < int(match[2]) < 65536:
            raise SpecError(f"The GDB server must be given as HOST:PORT, such as localhost:3333, not {server!r}.")
        self._address = f"{match[1] or 'localhost'}:{int(match[2])}"
        self.description = f"the GDB server at {self._address}"
        self._debugger = next(filter(None, map(shutil.which, _DEBUGGERS)), None) or _no_debugger()

    def load(self, image: Image) -> None:
        stack_top, entry = image.symbols["stack_top"].address, image.symbols["reset_handler"].address
        commands = ["source connect.gdb", *_RESET, "source load.gdb", *_RESUME, "detach"]
        with tempfile.TemporaryDirectory(prefix="tubegen-") as scratch:
            Path(scratch, "firmware.elf").write_bytes(image.elf)
            Path(scratch, "connect.gdb").write_text(_CONNECT.format(address=self._address), encoding="ascii")
            Path(scratch, "load.gdb").write_text(_LOAD.format(stack_top=stack_top, entry=entry), encoding="ascii")
            command = [self._debugger, "-nx", "-batch", *(word for line in commands for word in ("-ex", line))]
            output = run_tool(command, purpose="load the firmware", cwd=Path(scratch), timeout=300, check=False)
        if "[understood]" not in output:
            _no_debugger()
        if "[connected]" not in output:
            raise ToolError(
                f"Could not connect to {self.description}: {_first_error(output)} Start OpenOCD (port 3333), "
                "J-Link's server (2331) or QEMU (-gdb) first, with the board plugged in."
            )
        if "[loaded]" not in output:
            raise ToolError(f"Could not load the firmware through {self.description}: {_first_error(output)}")
        if "MIS-MATCHED" in output:
            raise ToolError(
                f"The firmware read back through {self.description} differs from what was written. "
                "Check that the server is set up for this chip, and that its flash is not write-protected."
            )


def _no_debugger() -> str:
    raise ToolError("No GDB for Arm was found. Install arm-none-eabi-gdb (Debian and Ubuntu: gdb-multiarch).")


def _first_error(output: str) -> str:
    found = re.search(r"\.gdb:\d+: .*\n(.+)", output)
    return (found[1] if found else output.strip()[-300:]).rstrip(". \r") + "."
