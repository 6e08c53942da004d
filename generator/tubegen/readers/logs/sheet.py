"""A log's columns before any of them has a meaning, whatever they were read from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tubegen.errors import SpecError
from tubegen.readers.messages import quoted

Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
IsWanted = Callable[[str], bool]  # whether a header names a signal that is asked for

_MOST_NAMED = 5
_MOST_TAGS = 2000
_VALUE_HEADERS = ("value", "val", "varvalue", "reading", "wert")


@dataclass(eq=False)
class Sheet:
    headers: list[str]  # "" where a column has none
    columns: list[np.ndarray]
    lines: Indices
    line_word: str = "line"
    decimal_mark: str = "."  # "" if no cell shows it
    garbled: dict[int, str] = field(default_factory=dict)  # lines that could not be split into the columns, and why
    remarks: list[int] = field(default_factory=list)  # lines of text between the rows
    new_headers: list[int] = field(default_factory=list)  # lines that repeat the header
    cut_column: int | None = None  # the column whose last cell seems cut off
    refusals: dict[int, str] = field(default_factory=dict)  # columns that cannot be used, and why
    notes: list[str] = field(default_factory=list)

    def cells(self, column: int) -> np.ndarray:
        if column in self.refusals:
            raise SpecError(f"{self.title(column)} {self.refusals[column]}")
        return self.columns[column]

    def handle(self, column: int) -> str:
        """What to write after --column NAME= for this column."""
        header = self.headers[column]
        return header if header and self.headers.count(header) == 1 else str(column + 1)

    def title(self, column: int) -> str:
        return quoted(self.headers[column]) if self.headers[column] else f"column {column + 1}"

    def place(self, lines: Sequence[int] | Indices) -> str:
        """Such as "line 4", "lines 4 and 9" or "lines 4, 9, 12, 20, 31 and 7 more"."""
        named = [str(line) for line in np.sort(lines)[:_MOST_NAMED]]
        if len(lines) > _MOST_NAMED:
            named.append(f"{len(lines) - _MOST_NAMED:,} more")
        if len(named) == 1:
            return f"{self.line_word} {named[0]}"
        return f"{self.line_word}s {', '.join(named[:-1])} and {named[-1]}"

    def note(self, sentence: str, lines: Sequence[int] | Indices) -> None:
        """Says what was done to these lines, if there are any."""
        if len(lines):
            self.notes.append(f"{sentence}: {self.place(lines)}.")

    def error(self, row: int, cause: str) -> SpecError:
        return SpecError(f"{self.line_word} {self.lines[row]}: {cause}")


def add_tagged_columns(sheet: Sheet, is_wanted: IsWanted) -> None:
    """A historian writes a row for each value, with the signal's name beside it. This gives each name a column."""
    values = [column for column, header in enumerate(sheet.headers) if header.casefold().lstrip("_") in _VALUE_HEADERS]
    if len(values) != 1 or any(map(is_wanted, sheet.headers)):
        return
    cells = pd.Series(sheet.columns[values[0]])
    for column in [column for column in sheet.columns if column.dtype.kind in "OU"]:
        codes, tags = pd.factorize(column)
        for code, tag in enumerate(tags if len(tags) <= _MOST_TAGS else ()):
            if is_wanted(str(tag)):
                sheet.headers.append(str(tag).strip())
                sheet.columns.append(cells.where(codes == code).to_numpy())
