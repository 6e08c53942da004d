"""Results as paragraphs and tables of plain text, which a terminal, a notebook and the report each lay out."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from tubegen._resources import resource

Tone = Literal["plain", "good", "caution", "bad"]


@dataclass(frozen=True)
class Paragraph:
    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Table:
    """The first column names the row. With a header the others hold numbers; without one, each row is a fact."""

    title: str
    header: tuple[str, ...] | None
    rows: list[tuple[str, ...]]


Block = Paragraph | Table


def as_html(blocks: list[Block]) -> str:
    return render_html("notebook.html.j2", blocks=blocks)


def render_html(template: str, **values: object) -> str:
    return _environment().get_template(template).render(**values)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@cache
def _environment() -> Environment:
    loader = FileSystemLoader(resource("templates") / "report")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
