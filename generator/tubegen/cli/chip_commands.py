"""The commands that cross-compile: build and flash."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from tubegen.cli.given import read_given
from tubegen.cli.options import ClockMhz, Compiler, Json, Spec, WaitStates
from tubegen.cli.output import working
from tubegen.errors import SpecError

_BOARD_HELP = "A board such as stm32f405, or the folder of your own."


def build(
    spec: Spec = None,
    target: Annotated[
        str | None, typer.Option(metavar="NAME", help="A core such as cortex-m4f: builds a static library.")
    ] = None,
    board: Annotated[str | None, typer.Option(metavar="NAME", help=f"{_BOARD_HELP} Builds firmware.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="Default: build/NAME-TARGET.")
    ] = None,
    budget: Annotated[
        int | None, typer.Option(metavar="N", help="Measure and bound a step at this budget. The code keeps its own.")
    ] = None,
    clock_mhz: ClockMhz = None,
    wait_states: WaitStates = None,
    cycles_per_instruction: Annotated[
        float | None, typer.Option(metavar="C", help="One figure for every instruction, in place of the model.")
    ] = None,
    compiler: Compiler = None,
    as_json: Json = False,
) -> None:
    """Cross-compile; report memory and cycles per step."""
    from tubegen.builds.build import BoardBuild, build_board, build_target
    from tubegen.report.text.blocks import Block, Paragraph, Table
    from tubegen.report.text.cost_text import describe_cost
    from tubegen.toolchain.targets import board_names, core_names, find_board, find_core
    from tubegen.wcet.timing import Schedule

    if (target is None) == (board is None):
        raise SpecError(f"Give either --target ({', '.join(core_names())}) or --board ({', '.join(board_names())}).")
    schedule = Schedule(budget, None if clock_mhz is None else clock_mhz * 1e6, cycles_per_instruction, wait_states)
    with working("Building"):
        place = board or target or ""
        name = find_board(place).name if board else find_core(place).name
        given = read_given(spec)
        design = given.design()
        folder = output or Path("build", f"{design.problem.name}-{name}")
        built = (build_board if board else build_target)(design, place, folder, compiler=compiler, schedule=schedule)
    blocks: list[Block] = [Paragraph(f"Wrote {folder}: {', '.join(built.files)}")]
    blocks += [Paragraph(note, "caution") for note in built.notes]
    if isinstance(built, BoardBuild):
        facts: list[tuple[str, ...]] = [
            ("flash", f"{built.flash_bytes:,} of {built.flash_capacity:,} bytes"),
            ("RAM", f"{built.ram_bytes:,} of {built.ram_capacity:,} bytes"),
            ("design", f"{built.design_id:08x}"),
        ]
        blocks.append(Table(f"The firmware on {built.board}", None, facts))
    given.finish(as_json, asdict(built), [*blocks, *describe_cost(built.cost)])


def flash(
    board: Annotated[str, typer.Option(metavar="NAME", help=_BOARD_HELP)],
    spec: Spec = None,
    probe: Annotated[str | None, typer.Option(metavar="ID", help="Which debug probe, if there are several.")] = None,
    gdb_server: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Load through OpenOCD, J-Link or QEMU instead of pyOCD.")
    ] = None,
    compiler: Compiler = None,
    as_json: Json = False,
) -> None:
    """Build the firmware and load it into a board."""
    from tubegen.boards.flash import flash as load_firmware
    from tubegen.report.text.blocks import Paragraph
    from tubegen.toolchain.targets import find_board

    with working("Flashing"):
        find_board(board)
        given = read_given(spec)
        done = load_firmware(given.design(), board, gdb_server=gdb_server, probe=probe, compiler=compiler)
    loaded = f"Loaded design {done.design_id:08x} ({done.flash_bytes:,} bytes) into {done.board} through {done.via}."
    cautions = [Paragraph(text, "caution") for text in done.warnings]
    given.finish(as_json, asdict(done), [Paragraph(loaded, "good"), *cautions])
