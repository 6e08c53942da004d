"""Results go to standard output, as text or JSON. Errors and progress go to standard error."""

import json
import math
import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from typing import TYPE_CHECKING, Any

import typer

from tubegen._progress import show_progress
from tubegen.cli.escaping import printable

if TYPE_CHECKING:
    from tubegen.report.text.blocks import Block


@contextmanager
def working(description: str) -> Iterator[None]:
    """Shows progress, and keeps what libraries print or warn about out of the result."""
    with show_progress(description, command=True), redirect_stdout(sys.stderr), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def finish(as_json: bool, data: Mapping[str, Any], blocks: "list[Block]", failure: str | None = None) -> None:
    """Prints the result. A check that failed is also an error, with exit status 1."""
    try:
        if as_json:
            print(json.dumps(_plain(data), indent=2, allow_nan=False), flush=True)
        else:
            from tubegen.cli.terminal import show

            show(blocks)
    except BrokenPipeError:  # the reader has seen enough; the work is done all the same
        discard_stdout()
    if failure:
        complain(failure)
        raise typer.Exit(1)


def complain(message: str) -> None:
    with suppress(OSError):
        typer.echo(typer.style("Error: ", fg="red", bold=True) + printable(message), err=True)


def warn(message: str) -> None:
    with suppress(OSError):
        typer.echo(typer.style("Warning: ", fg="yellow", bold=True) + printable(message), err=True)


def discard_stdout() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _plain(value: Any) -> Any:
    """Strict JSON has no infinity or NaN; they become null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value
