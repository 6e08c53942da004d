"""Loads firmware through a debug probe, with pyOCD."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

from tubegen.errors import SpecError, ToolError
from tubegen.toolchain.compiler import optional_module
from tubegen.toolchain.image import Image
from tubegen.toolchain.targets import Board


class PyocdLoader:
    """Finds the probe and the chip's support at once, so that what is missing is known before the build."""

    def __init__(self, board: Board, probe_id: str | None) -> None:
        if board.pyocd_target is None:
            raise SpecError(
                f"The board.toml of {board.name} names no pyocd_target. Add the chip's name from "
                "`pyocd list --targets`, or load through a GDB server."
            )
        self._board = board
        # By default pyOCD opens a locked chip by erasing all of it, which is not ours to decide.
        options = {"target_override": board.pyocd_target, "auto_unlock": False, "hide_programming_progress": True}
        with _explained("Could not use the debug probe"):
            probe = _choose_probe(probe_id)
            self.description = f"pyOCD and {_describe(probe)}"
            try:
                self._session = _pyocd("core.session").Session(probe, options=options)
            except _pyocd("core.exceptions").TargetSupportError:
                raise ToolError(
                    f"pyOCD needs a CMSIS pack for {board.pyocd_target}. "
                    f"Install it with `pyocd pack install {board.pyocd_target}`, or load through a GDB server."
                ) from None

    def load(self, image: Image) -> None:
        advice = f"Check that the board is a {self._board.name}, is powered and wired to the probe, and is not locked."
        with _explained(f"Could not load the firmware through {self.description}", advice), self._session as session:
            session.target.reset_and_halt()
            # As a binary, since pyOCD merely logs the parts of an ELF or HEX file that miss the chip's memory.
            programmer = _pyocd("flash.file_programmer").FileProgrammer(session, chip_erase="sector")
            programmer.program(io.BytesIO(image.binary), file_format="bin", base_address=image.origin)
            if bytes(session.target.read_memory_block8(image.origin, image.flash_bytes)) != image.binary:
                raise ToolError(f"The firmware read back from the board differs from what was written. {advice}")
            session.target.reset()


def _pyocd(module: str) -> ModuleType:
    return optional_module(f"pyocd.{module}", "board", "use a debug probe")


def _choose_probe(unique_id: str | None) -> Any:
    probes = _pyocd("core.helpers").ConnectHelper.get_all_connected_probes(blocking=False, unique_id=unique_id)
    if not probes:
        raise ToolError(
            f"No debug probe{f' with the id {unique_id!r}' if unique_id else ''} was found. Plug in the board's debug "
            "USB port, or an ST-Link, J-Link or CMSIS-DAP probe (`pyocd list` shows them; on Linux they need udev "
            "rules), or load through a GDB server."
        )
    if len(probes) > 1:
        raise SpecError(
            f"Several debug probes are plugged in. Choose one by its id: {'; '.join(map(_describe, probes))}."
        )
    return probes[0]


def _describe(probe: Any) -> str:
    return f"{probe.description} ({probe.unique_id})"


@contextmanager
def _explained(failure: str, advice: str = "") -> Iterator[None]:
    try:
        yield
    except SpecError:
        raise
    except (_pyocd("core.exceptions").Error, OSError, ValueError) as error:
        raise ToolError(f"{failure}: {str(error).rstrip('.') or type(error).__name__}. {advice}".strip()) from None
