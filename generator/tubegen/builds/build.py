"""Cross-compiles a design into a folder: a static library for a core, or firmware for a board."""

import json
import os
from dataclasses import asdict, dataclass, replace

from tubegen.boards.firmware import build_firmware, ram_needed
from tubegen.boards.identity import identify
from tubegen.builds.cost import Cost, cost_on, emulate, measure_cost
from tubegen.codegen.folder import write_folder
from tubegen.codegen.generate import stored_files
from tubegen.model.design import DesignValue
from tubegen.toolchain.targets import find_board
from tubegen.wcet.timing import Schedule


@dataclass(frozen=True)
class TargetBuild:
    """`notes` are about the folder, such as a file of the user's that was kept."""

    folder: str
    files: tuple[str, ...]
    cost: Cost
    notes: tuple[str, ...]


@dataclass(frozen=True)
class BoardBuild:
    """The sizes are the whole firmware's, with room for its stack; `cost` is the controller's alone."""

    folder: str
    files: tuple[str, ...]
    board: str
    design_id: int
    flash_bytes: int
    flash_capacity: int
    ram_bytes: int
    ram_capacity: int
    cost: Cost
    notes: tuple[str, ...]


def build_target(
    design: DesignValue,
    target: str,
    folder: str | os.PathLike[str],
    *,
    compiler: str | None = None,
    schedule: Schedule | None = None,
) -> TargetBuild:
    """Writes lib<name>.a, <name>.h and cost.json. The library holds the very code that was measured."""
    with emulate(design, target, compiler, schedule) as emulated:
        cost, compiled = cost_on(emulated, design, schedule), emulated.compiled
    files: dict[str, str | bytes] = {
        f"lib{compiled.name}.a": compiled.library(),
        f"{compiled.name}.h": compiled.header,
        "cost.json": json.dumps(asdict(cost), indent=2) + "\n",
    }
    notes = write_folder(folder, files, writer="build --target", inputs=stored_files(design))
    return TargetBuild(os.fspath(folder), tuple(files), cost, tuple(notes))


def build_board(
    design: DesignValue,
    board: str | os.PathLike[str],
    folder: str | os.PathLike[str],
    *,
    compiler: str | None = None,
    schedule: Schedule | None = None,
) -> BoardBuild:
    """Writes the firmware as <name>.elf, <name>.bin and <name>.hex."""
    found, name = find_board(board), design.problem.name
    image = build_firmware(design, found, compiler)
    schedule = schedule or Schedule()
    schedule = replace(schedule, clock_hz=schedule.clock_hz or found.clock_hz, board=found)
    cost = measure_cost(design, found.core, compiler=compiler, schedule=schedule)
    files: dict[str, str | bytes] = {
        f"{name}.elf": image.elf,
        f"{name}.bin": image.binary,
        f"{name}.hex": image.intel_hex(),
    }
    notes = write_folder(folder, files, writer="build --board", inputs=stored_files(design))
    return BoardBuild(
        folder=os.fspath(folder),
        files=tuple(files),
        board=found.name,
        design_id=identify(design),
        flash_bytes=image.flash_bytes,
        flash_capacity=found.flash.size,
        ram_bytes=ram_needed(image),
        ram_capacity=found.ram.size,
        cost=cost,
        notes=tuple(notes),
    )
