"""What a command was given as SPEC: a spec to design from, or a stored design to use as it is."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tubegen
from tubegen.cli.files import find_spec, refuse_overwriting
from tubegen.cli.output import finish, warn
from tubegen.stored.locating import DOCUMENT, is_stored

if TYPE_CHECKING:
    from tubegen.api.design import Design
    from tubegen.problem.problem import Problem
    from tubegen.report.text.blocks import Block


@dataclass(frozen=True)
class Given:
    path: Path
    problem: "Problem"
    stored: "Design | None"

    def design(self) -> "Design":
        return self.stored or tubegen.design(self.problem)

    def refuse_overwriting(self, output: Path, *references: str | None) -> None:
        """`references` are the files that options name."""
        origin = self.stored and self.stored._stored
        spec, *others = origin.files if origin else [self.path]
        refuse_overwriting(output, spec, *references, *map(str, others))

    def finish(self, as_json: bool, data: dict[str, Any], blocks: "list[Block]", failure: str | None = None) -> None:
        """As `output.finish`, and says which stored design the result is of."""
        if self.stored is not None and (origin := self.stored._stored) is not None:
            from tubegen.boards.identity import identify
            from tubegen.report.text.blocks import Paragraph
            from tubegen.report.text.stored_text import origin_text

            facts = {"path": origin.path, "design_id": identify(self.stored), "own_c": origin.sources is not None}
            data = {**data, "stored": {**facts, "faults": [asdict(fault) for fault in origin.faults]}}
            blocks = [Paragraph(origin_text(self.stored)), *blocks]
        finish(as_json, data, blocks, failure)


def read_given(given: Path | None) -> Given:
    """Warnings go out at once, so that they are seen before a long build or a board's new firmware."""
    path = find_spec(given)
    if not is_stored(path):
        if given is not None and given.is_dir() and is_stored(given):
            warn(
                f"{given} holds a spec and a stored design. A folder stands for its spec, so {path.name} is designed "
                f"anew. For the stored design name its C file, or {given / DOCUMENT} to have the C made again."
            )
        return Given(path, tubegen.load(path), None)
    from tubegen.api.design import opened
    from tubegen.report.text.stored_text import fault_texts

    design = opened(path)
    for text in fault_texts(design):
        warn(text)
    return Given(path, design.problem, design)
