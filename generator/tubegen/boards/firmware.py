"""Links a controller with the firmware and a board's own code, and checks that the result fits."""

from tubegen._resources import resource
from tubegen.boards.identity import code_id
from tubegen.boards.self_test import record_self_test
from tubegen.codegen.sources import controller_sources
from tubegen.codegen.templating import render
from tubegen.errors import DesignError, SpecError
from tubegen.model.design import DesignValue
from tubegen.toolchain.compiler import cross_toolchain
from tubegen.toolchain.image import Image, compile_controller, link_program
from tubegen.toolchain.stack import stack_reserve
from tubegen.toolchain.targets import Board, board_names, find_board, find_core


def build_firmware(design: DesignValue, board: Board, compiler: str | None = None) -> Image:
    toolchain = cross_toolchain(find_core(board.core), compiler)
    sources = controller_sources(design)
    settings = render(
        "firmware/settings.h.j2",
        name=design.problem.name,
        precision=design.problem.solver.precision,
        code_id=code_id(sources),
        baud=board.baud,
        test=record_self_test(design),
    )
    try:
        files = {
            path.name: path.read_bytes()
            for folder in (resource("targets") / "firmware", board.folder)
            for path in folder.iterdir()
            if path.suffix in (".c", ".h", ".ld") and not path.name.startswith(".")
        }
    except OSError as error:
        raise SpecError(f"Could not read {error.filename}: {error.strerror}.") from None
    image = link_program(
        compile_controller(sources, toolchain),
        {"settings.h": settings, **files},
        flash_origin=board.flash.origin,
        ram_origin=board.ram.origin,
        stack_top=board.ram.origin + board.ram.size,
    )
    if not _fits(image, board):
        raise DesignError(_too_large(design, board, image))
    return image


def ram_needed(image: Image) -> int:
    return image.ram_bytes + stack_reserve(image)


def _fits(image: Image, board: Board) -> bool:
    return image.flash_bytes <= board.flash.size and ram_needed(image) <= board.ram.size


def _too_large(design: DesignValue, board: Board, image: Image) -> str:
    problem = design.problem
    tables, stack = image.table_bytes, stack_reserve(image)
    lines = [f"{problem.name} does not fit {board.name}."]
    for memory, needed, capacity, parts in (
        ("Flash", image.flash_bytes, board.flash.size, f"{tables:,} of tables, {image.flash_bytes - tables:,} of code"),
        ("RAM", ram_needed(image), board.ram.size, f"{image.ram_bytes:,} of variables, {stack:,} of stack"),
    ):
        excess = f", {needed - capacity:,} too few" if needed > capacity else ""
        lines.append(f"  {memory}: it needs {needed:,} bytes ({parts}) and the board has {capacity:,}{excess}.")

    remedies = [f"Shorten controller.horizon (now {problem.controller.horizon}): tables and variables grow with it."]
    if problem.solver.precision == "float64":
        remedies.insert(0, 'Set solver.precision = "float32", which halves tables and variables.')
    if problem.controller.terminal == "equality":
        remedies.append('With controller.terminal = "ellipsoid" a shorter horizon gives up less of the domain.')
    if problem.controller.terminal == "polytope":
        remedies.append('Set controller.terminal = "ellipsoid", which stores no rows of a polytope.')
    if larger := [name for name in board_names() if _fits(image, find_board(name))]:
        remedies.append(f"Or take a board with more memory: {', '.join(larger)}.")
    return "\n".join([*lines, *remedies])
