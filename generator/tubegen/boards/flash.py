"""Builds a board's firmware and loads it."""

import os
from dataclasses import dataclass

from tubegen.boards.firmware import build_firmware
from tubegen.boards.gdb_loader import GdbLoader
from tubegen.boards.identity import identify
from tubegen.boards.pyocd_loader import PyocdLoader
from tubegen.errors import SpecError
from tubegen.model.design import DesignValue
from tubegen.toolchain.targets import find_board, find_core


@dataclass(frozen=True)
class Flashed:
    board: str
    design_id: int
    via: str
    flash_bytes: int
    warnings: tuple[str, ...]


def flash(
    design: DesignValue,
    board: str | os.PathLike[str],
    *,
    gdb_server: str | None = None,
    probe: str | None = None,
    compiler: str | None = None,
) -> Flashed:
    """Loads, reads back and starts the firmware: through `gdb_server` (HOST:PORT) if given, else through pyOCD.

    `probe` is all or part of a debug probe's unique id, to choose among several.
    """
    found = find_board(board)
    if gdb_server is not None and probe is not None:
        raise SpecError("Give either a GDB server or a probe: the server has chosen its probe already.")
    loader = PyocdLoader(found, probe) if gdb_server is None else GdbLoader(gdb_server)
    image = build_firmware(design, found, compiler)
    loader.load(image)
    warnings = find_core(found.core).warnings(design.problem.solver.precision)
    return Flashed(found.name, identify(design), loader.description, image.flash_bytes, warnings)
