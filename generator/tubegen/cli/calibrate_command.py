"""The command that finds a spec's bounds from logs."""

from pathlib import Path
from typing import Annotated

import typer

import tubegen
from tubegen.cli.files import find_spec
from tubegen.cli.options import Json
from tubegen.cli.output import finish, working
from tubegen.errors import SpecError


def calibrate(
    spec: Annotated[
        Path, typer.Argument(metavar="SPEC", help="A spec, which needs no bounds yet, or a stored design.")
    ],
    logs: Annotated[
        list[Path], typer.Argument(metavar="LOG...", help="Each row has a measurement and the input applied after it.")
    ],
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE", help="The new spec, NEW.toml. NEW.calibration.html has plots."),
    ],
    reserve: Annotated[float, typer.Option(metavar="F", help="The factor on what the logs need.")] = 1.2,
    column: Annotated[
        list[str] | None, typer.Option(metavar="NAME=HEADER", help="Where a signal, or the time, is in the logs.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Find the bounds on W, noise and loads from logs."""
    from tubegen.calibration.open_spec import spelt
    from tubegen.calibration.rewriting import check_output, spec_bytes
    from tubegen.codegen.folder import write_file
    from tubegen.problem.names import derived_name
    from tubegen.report.calibration.page import calibration_html
    from tubegen.report.calibration.text import calibration_data, describe_calibration
    from tubegen.report.text.blocks import Paragraph

    with working("Calibrating"):
        path, page = find_spec(spec), output.parent / f"{output.stem}.calibration.html"
        check_output(output, None, [path, *logs])
        result = tubegen.calibrate(path, logs, reserve=reserve, columns=_columns(column or []))
        found, notes = result._found, list(result.notes)
        check_output(output, found.spec, [])
        if page.is_dir() or any(log.resolve() == page.resolve() for log in logs):
            raise SpecError(f"The plots would go to {page}, which is taken. Choose another name for the output.")
        is_named = spelt(found.spec.data, "name") in found.spec.data
        if not is_named and (name := derived_name(output.stem)) != result.problem.name:
            notes.append(
                f'The spec has no name, so its C is now called {name}. To keep it, add name = "{result.problem.name}".'
            )
        files = {page: calibration_html(found, notes).encode(errors="replace"), output: spec_bytes(found, output)}
        for file, content in files.items():
            write_file(file, content)
    blocks = [*describe_calibration(found, notes), Paragraph(f"Wrote {output}, and the plots to {page}")]
    failure = None if result.fits else f"The model does not fit the log. Do not design from {output}."
    finish(as_json, {"spec": output, "report": page, **calibration_data(found, notes)}, blocks, failure)


def _columns(flags: list[str]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for flag in flags:
        name, _, header = (part.strip() for part in flag.partition("="))
        if not name or not header:
            raise SpecError(f"--column takes NAME=HEADER, such as speed=omega, not {flag!r}.")
        if columns.setdefault(name, header) != header:
            raise SpecError(f"--column names {name!r} twice. Keep one.")
    return columns
