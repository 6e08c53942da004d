"""Lays out paragraphs and tables as text. No number is ever cut off, and nothing is read as markup."""

import sys
from collections.abc import Iterator
from textwrap import wrap

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.text import Text

from tubegen.cli.escaping import printable
from tubegen.report.text.blocks import Block, Table

_TONES = {"plain": "", "good": "bold green", "caution": "yellow", "bad": "bold red"}
_WIDEST = 120
_GAP = "  "


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError


def show(blocks: list[Block]) -> None:
    console = _Console(file=sys.stdout)
    width = min(console.width, _WIDEST) if console.is_terminal else _WIDEST
    for previous, block in zip([None, *blocks], blocks, strict=False):
        if previous is not None and (isinstance(block, Table) or isinstance(previous, Table)):
            console.print()
        if isinstance(block, Table):
            for line in _table_lines(block, width):
                console.print(line, soft_wrap=True)
        else:  # in a pipe a paragraph stays one line, which can be searched
            paragraph = Text(printable(block.text), _TONES[block.tone])
            console.print(paragraph, width=width, soft_wrap=not console.is_terminal)


def _table_lines(table: Table, width: int) -> Iterator[Text]:
    rows = [[printable(cell) for cell in row] for row in ([table.header] if table.header else []) + table.rows]
    sizes = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    yield Text(printable(table.title), "bold")
    if table.header is None:
        for *labels, fact in rows:
            lead = _GAP.join(["", *map(set_cell_size, labels, sizes), ""])
            wrapped = wrap(fact, max(width - cell_len(lead), 30), break_long_words=False, break_on_hyphens=False)
            yield Text(lead + ("\n" + " " * cell_len(lead)).join(wrapped))
        return
    for number, columns in enumerate(_groups(sizes, width)):
        if number:
            yield Text()
        for row in rows:
            cells = [" " * (sizes[i] - cell_len(row[i])) + row[i] for i in columns]
            yield Text(_GAP.join(["", set_cell_size(row[0], sizes[0]), *cells]), "dim" if row is rows[0] else "")


def _groups(sizes: list[int], width: int) -> Iterator[range]:
    """Splits the columns after the first into groups that fit beside it."""
    start = 1
    for end in range(2, len(sizes)):
        if sum(size + len(_GAP) for size in [sizes[0], *sizes[start : end + 1]]) > width:
            yield range(start, end)
            start = end
    yield range(start, len(sizes))
