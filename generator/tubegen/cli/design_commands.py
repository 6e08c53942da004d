"""The commands that need no compiler: init, design, generate and verify."""

import os
from pathlib import Path
from typing import Annotated

import typer

from tubegen._resources import resource
from tubegen.cli.given import read_given
from tubegen.cli.options import Json, Spec
from tubegen.cli.output import finish, warn, working
from tubegen.errors import SpecError

_EXAMPLES = {path.stem: path for path in sorted(resource("examples").glob("*/*.toml")) if path.stem == path.parent.name}


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")] = Path(),
    example: Annotated[str, typer.Option(metavar="NAME", help=f"One of: {', '.join(_EXAMPLES)}.")] = "motor",
    as_json: Json = False,
) -> None:
    """Write a commented spec that works as it stands."""
    from tubegen.codegen.folder import write_file
    from tubegen.report.text.blocks import Block, Paragraph, Table

    source = _EXAMPLES.get(example.lower())
    if source is None:
        listed = "".join(f"\n  {name:14}{_description(path)}" for name, path in _EXAMPLES.items())
        raise SpecError(f"There is no example {example!r}. Choose one of:{listed}")
    if folder.suffix.lower() == ".toml" and not folder.is_dir():
        raise SpecError(f"init takes a folder, not a file's name like {folder}. It writes {source.name} there.")
    spec, content = folder / source.name, source.read_bytes()
    is_there = spec.is_file() and spec.read_bytes() == content
    if not is_there:
        if os.path.lexists(spec):
            raise SpecError(f"{spec} exists already, and was left as it is. Give another folder: tubegen init DIR")
        write_file(spec, content)
    typed = f'"{spec}"' if " " in str(spec) else str(spec)
    uses = {"design": "what is guaranteed", "report": "one page with plots and costs", "generate": "the C"}
    blocks: list[Block] = [Paragraph(f"{'Already there:' if is_there else 'Wrote'} {spec}. {_description(source)}")]
    blocks.append(Table("Next", None, [(f"tubegen {command} {typed}", use) for command, use in uses.items()]))
    finish(as_json, {"spec": spec, "example": source.stem}, blocks)


def design(spec: Spec = None, as_json: Json = False) -> None:
    """Print the gains, the margins and what is guaranteed."""
    from tubegen.report.text.design_text import describe_design, design_data
    from tubegen.report.text.summary import summarise

    with working("Designing"):
        given = read_given(spec)
        designed = given.design()
        summary = summarise(designed)
    given.finish(as_json, design_data(designed, summary), describe_design(designed, summary))


def generate(
    spec: Spec = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="Default: NAME_mpc, after the spec's name.")
    ] = None,
    format: Annotated[str, typer.Option(metavar="NAME", help="c, cmake, arduino or platformio.")] = "c",
    as_json: Json = False,
) -> None:
    """Write the C and design.json. Needs no compiler."""
    from tubegen.codegen.formats import layout_of
    from tubegen.codegen.generate import write_generated
    from tubegen.report.text.blocks import Paragraph
    from tubegen.report.text.design_text import guarantee_and_notes

    with working("Generating"):
        layout = layout_of(format)
        given = read_given(spec)
        designed = given.design()
        folder = output or Path(f"{designed.problem.name}_mpc")
        files, notes = write_generated(designed, folder, layout.format)
    data = {"folder": folder, "format": layout.format, "files": files, "guarantee": designed.guarantee}
    blocks = [Paragraph(f"Wrote {folder}: {', '.join(files)}"), *(Paragraph(note, "caution") for note in notes)]
    data["notes"] = [*notes, *designed._findings.notes]
    given.finish(as_json, data, [*blocks, *guarantee_and_notes(designed)])


def verify(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `tubegen generate` wrote.")],
    as_json: Json = False,
) -> None:
    """Check the guarantee again from design.json."""
    from dataclasses import asdict

    from tubegen.report.text.design_text import describe_verdict
    from tubegen.report.text.stored_text import fault_texts
    from tubegen.stored.opening import open_if_old
    from tubegen.verify import verify as verify_folder

    with working("Verifying"):
        verdict = verify_folder(folder)
        old = open_if_old(folder if folder.is_dir() else folder.parent) if verdict.passed else None
        for text in fault_texts(old) if old else ():
            warn(text)
    failure = None if verdict.passed else f"{folder} failed verification."
    finish(as_json, {"passed": verdict.passed, **asdict(verdict)}, describe_verdict(verdict), failure)


def _description(example: Path) -> str:
    return example.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
