"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

Spec = Annotated[
    Path | None,
    typer.Argument(
        metavar="SPEC",
        help="A TOML or JSON spec, a design.json or a generated folder. Default: the one in the current folder.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Compiler = Annotated[
    Literal["gcc", "zig"] | None,
    typer.Option(case_sensitive=False, help="The cross-compiler. Default: arm-none-eabi-gcc if installed, else zig."),
]
Steps = Annotated[int | None, typer.Option(metavar="N", help="Steps in a run. Default: the spec's scenario.steps.")]
Scale = Annotated[
    float, typer.Option(metavar="F", help="Scale the disturbance about W's centre. Above 1, it exceeds W.")
]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same disturbances.")]
Start = Annotated[
    str | None, typer.Option("--x0", metavar="VECTOR", help='The start, such as "[0; 1.5]". Default: scenario.x0.')
]
ClockMhz = Annotated[
    float | None,
    typer.Option(metavar="F", help="Turns cycles into time, and finds the largest budget that fits plant.dt."),
]
WaitStates = Annotated[
    int | None, typer.Option(metavar="N", help="Of the flash. Without a board: for each 32 bits, with no cache.")
]
