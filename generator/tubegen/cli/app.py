"""The `tubegen` program: its commands, and how whatever goes wrong becomes a message and an exit status."""

import io
import os
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from tubegen.cli import calibrate_command, chip_commands, design_commands, run_commands
from tubegen.cli.output import complain, discard_stdout
from tubegen.errors import TubegenError

_INTERRUPTED = 130

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Start with: tubegen init && tubegen report\n\n"
    "Exit status: 0 done; 1 no such controller exists, or a check failed; 2 bad input or usage.",
)
for command in (
    design_commands.init,
    calibrate_command.calibrate,
    design_commands.design,
    design_commands.generate,
    run_commands.simulate,
    design_commands.verify,
    chip_commands.build,
    chip_commands.flash,
    run_commands.report,
):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"tubegen {version('tubegen')}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Robust MPC as dependency-free C for microcontrollers, with limits that are guaranteed to hold."""


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # for names that the console's code page lacks
    try:
        app(args=arguments, prog_name="tubegen")
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except Exception as error:
        if os.environ.get("TUBEGEN_TRACEBACK"):
            raise
        message, status = _explained(error)
        complain(message)
        sys.exit(status)
    finally:
        _flush()
    sys.exit(0)


def _explained(error: Exception) -> tuple[str, int]:
    if isinstance(error, TubegenError):
        return str(error), error._exit_status
    if isinstance(error, OSError):
        cause = error.strerror or str(error)
        return (f"{error.filename}: {cause}", 2) if error.filename else (cause, 1)
    if isinstance(error, MemoryError):
        return "Out of memory. Try fewer runs or steps, or a shorter horizon.", 1
    return (
        f"{type(error).__name__}: {error}\n"
        "This is a fault in tubegen. Set the environment variable TUBEGEN_TRACEBACK=1 to see where it happened."
    ), 1


def _flush() -> None:
    """Output that cannot be delivered would otherwise fail once more, loudly, as the interpreter exits."""
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        discard_stdout()
