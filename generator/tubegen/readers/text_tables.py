"""CSV and other text, as spreadsheets, MATLAB, NumPy and pandas save it.

A line is skipped only if it cannot be a damaged row of numbers, and a number is read only if it has one meaning.
"""

import csv
import re
from dataclasses import replace
from typing import Literal

import numpy as np

from tubegen.errors import SpecError
from tubegen.readers.cells import (
    Row,
    ThousandsDoubt,
    check_dates,
    dates_as_words,
    is_dashes_under,
    is_heading,
    is_text,
    read_numbers,
)
from tubegen.readers.messages import about, quoted
from tubegen.readers.numerals import parse_literal, plain, splits_a_decimal, to_number
from tubegen.readers.size_limits import MAX_ENTRIES, MAX_LINES, check_count, check_words
from tubegen.readers.table import Table

Lines = list[tuple[int, str]]

_SEPARATOR_LINE = re.compile(r'"?sep=([^"])"?[;,\s]*', re.IGNORECASE)
_COMMENT = re.compile(r'\s*"?(?:#(?![A-Z/0]+[!?]|N/?[AV]\b|#+[;,\t]|####+$)|%|//|```)')  # not a spreadsheet's #REF!
_WORD = re.compile(r"(?!inf|nf)[^\W\d_]{2}|(?<![\w.,])[^\W\d_](?!nf)", re.IGNORECASE)
_ASSIGNMENT = re.compile(r"\A\s*[A-Za-z]\w*\s*=\s*(?=\[)")
_AFTER_COMMA = re.compile(r",[+-]?\.?\d")
_MOST_ABOVE = 20  # lines in which headers are looked for


def parse_table(text: str, dated: bool = False) -> Table:
    """`dated` allows a column of dates. In a matrix they are numbers that a spreadsheet has spoilt."""
    check_count(text.count("\n"), MAX_LINES, "lines")
    check_words(text)
    text = dates_as_words(plain(text)) if dated else plain(text)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"\u00a0')]
    comments = [(number, line) for number, line in lines if _COMMENT.match(line)]
    lines = [(number, line) for number, line in lines if not _COMMENT.match(line)]
    declared = _SEPARATOR_LINE.fullmatch(lines[0][1]) if lines else None
    lines = lines[1:] if declared else lines
    if not lines:
        raise SpecError("the file holds no numbers.")
    body = _ASSIGNMENT.sub("", "\n".join(line for _, line in lines), count=1).strip()
    if body.startswith("[") and re.search(r"\][.';]*\s*(?:[%#].*)?\Z", body[-1000:]):
        with about(f"from line {lines[0][0]}"):
            return Table(parse_literal(body))

    separator = declared[1] if declared else _separator([line for _, line in lines])
    if separator != " ":
        check_count(body.count(separator), MAX_ENTRIES, "cells")
    table = _read_with_commas(lines) if separator == "," and not declared else _read(lines, separator)
    return _with_text_above(table, lines, comments)


def _with_text_above(table: Table, lines: Lines, comments: Lines) -> Table:
    """The rows of numbers are the last of the lines."""
    first = lines[-len(table.values)][0]
    above = sorted(line for line in (*lines, *comments) if line[0] < first)[-_MOST_ABOVE:]
    other = table.alternative and _with_text_above(table.alternative, lines, comments)
    return replace(table, above=tuple(line for _, line in above), alternative=other)


def _separator(lines: list[str]) -> str:
    """Judged by rows of numbers, since a title may hold any punctuation."""
    sample = [line for line in lines[-200:] if not _WORD.search(line)] or lines[-1:]
    bare = (re.sub(r'"[^"]*"', "0", line).strip() for line in sample)
    text = re.sub(r",[ \t]+", ",", "\n".join(bare))
    return next((separator for separator in ";|\t," if separator in text), " ")


def _read_with_commas(lines: Lines) -> Table:
    """A comma separates the values, or else marks the decimals of values that nothing but spaces separate."""
    try:
        decimal = _read_spaced(lines)
    except SpecError:
        if re.fullmatch(r"\s*[+-]?\d+,0\d+\s*", lines[-1][1]):
            raise
        return _read(lines, ",")
    try:
        separated = _read(lines, ",")
    except SpecError as error:
        if decimal.refusal:
            raise SpecError(decimal.refusal) from None
        return replace(decimal, origin=f", read with decimal commas (with commas between values, {str(error)[:-1]})")
    telling = [(number, line) for number, line in lines if re.search(r"\d,\d", line)]
    header = ",".join(separated.columns or ())  # in a title, a space would follow the comma
    if not telling or ("," in header and any(header in line.replace('"', "") for _, line in lines)):
        return separated
    doubt = (
        f"line {telling[-1][0]}: {quoted(telling[-1][1].strip())} may be two values, or one with a decimal comma. "
        'Write the numbers with decimal points, or add a first line "sep=," or "sep=;".'
    )
    return replace(separated, alternative=decimal, doubt=doubt)


def _read_spaced(lines: Lines) -> Table:
    try:
        return _read(lines, " ")
    except ThousandsDoubt as doubt:
        return replace(_read(lines, " ", usual_mark=","), refusal=str(doubt))


def _read(lines: Lines, separator: str, usual_mark: str = ".") -> Table:
    rows, count = [], 0
    for number, line in lines:
        rows.append(_split(number, line, separator))
        check_count(count := count + len(rows[-1].cells), MAX_ENTRIES, "cells")
    rows = [row for row in rows if row.cells]
    start = _first_row_of_numbers(rows)
    preamble, data = rows[:start], rows[start:]
    width = _width(data, preamble)
    indent = min(row.cells.index(row.filled[0]) for row in data)

    def column(index: int) -> tuple[str, ...]:
        return tuple(row.cells[index] for row in data)

    named = preamble[-1].cells if preamble and len(preamble[-1].cells) == width else []
    if any(named[:indent]) and all(named[indent:]):
        raise data[0].error(f"the column {quoted(preamble[-1].filled[0])} has no values.")
    candidates = range(indent, width) if named else [indent]
    skipped = [index for index in candidates if width > indent + 1 and all(map(is_text, column(index)))]
    labels = column(skipped[0]) if skipped else None
    if skipped:
        check_dates(data, skipped[0])
    unnamed = named and not any(len(row.cells) == width and row.cells[indent] for row in preamble)
    if unnamed and _counts_rows(column(indent)):
        skipped.append(indent)
    numeric = [index for index in range(indent, width) if index not in skipped] or [indent]
    values = read_numbers(data, numeric, "," if separator == ";" else usual_mark)
    header = _header(preamble, width, numeric)
    return Table(np.array(values), header, labels, numbered=None if header else _numbered(data))


def _numbered(data: list[Row]) -> Literal["header", "either"] | None:
    """One column that starts with 0 is far more often data."""
    first, rest = data[0].cells, data[1:]
    if not rest or first != [str(index) for index in range(len(first))]:
        return None
    if all(re.search("[.,eE]", cell) for row in rest for cell in row.cells):
        return "header" if len(first) > 1 else "either"
    return "either" if len(first) > 1 else None


def _split(number: int, line: str, separator: str) -> Row:
    row = Row(number, [], 0)
    text = re.sub(r"[ \t]+", " ", line.strip()) if separator == " " else line
    try:
        cells = [cell.strip() for cell in next(csv.reader([text], delimiter=separator, skipinitialspace=True))]
    except (csv.Error, TypeError, ValueError) as error:
        raise row.error(f"it cannot be split into cells: {error}.") from None
    if separator == "," and splits_a_decimal(re.sub(r'"[^"]*"', "", line)) and not any(map(is_text, cells[1:])):
        raise row.error(f"{quoted(line)} seems to use commas both for decimals and between values.")
    if separator == " " and len(cells) == 1 and is_text(cells[0]) and _AFTER_COMMA.search(cells[0]):
        raise row.error(f"{quoted(line)} is neither a title nor a number.")
    width = len(cells)
    while cells and not cells[-1]:
        cells.pop()
    return Row(number, cells, width)


def _first_row_of_numbers(rows: list[Row]) -> int:
    """Lines such as "dt, 0.1" are skipped only above a header, or above wider rows that begin with a number."""
    start = 0
    for index, row in enumerate(rows):
        below = rows[index + 1 : index + 2]
        is_units = 0 < index == start and is_dashes_under(row, rows[index - 1])
        if is_heading(row) or is_units or (below and _is_pandas_header(row, below[0])):
            above = rows[start:index]
            if above and (not below or any(_numbers_after_label(r) > 1 for r in above)):
                break
            start = index + 1
        elif not is_text(row.filled[0]):
            if not any(
                len(title.cells) >= len(row.cells) and _numbers_after_label(title) for title in rows[start:index]
            ):
                start = index
            break
    if start == len(rows):
        raise SpecError("the file holds no numbers.")
    return start


def _is_pandas_header(row: Row, following: Row) -> bool:
    return row.cells == ["", *map(str, range(len(row.cells) - 1))] and following.cells[0] != ""


def _numbers_after_label(row: Row) -> int:
    """Any at all, and this may be a row with a label, or one whose first number is mistyped."""
    return sum(to_number(re.sub(r",(?=\d)", ".", cell)) is not None for cell in row.filled[1:])


def _counts_rows(column: tuple[str, ...]) -> bool:
    """The row numbers that pandas and R write."""
    return any(column == tuple(str(base + i) for i in range(len(column))) for base in (0, 1))


def _width(data: list[Row], preamble: list[Row]) -> int:
    first, width = data[0], len(data[0].cells)
    for row in data:
        if len(row.cells) != width and is_heading(row):
            text = quoted(" ".join(row.filled))
            raise row.error(f"{text} is not a row of numbers. Keep one table to a file; a comment begins with #.")
        if len(row.cells) != width:
            raise row.error(f"it has {len(row.cells)} values, but line {first.line} has {width}.")
    if preamble and width < len(preamble[-1].filled) <= first.width:
        raise first.error(f"the column {quoted(preamble[-1].cells[-1])} has no values.")
    return width


def _header(preamble: list[Row], width: int, numeric: list[int]) -> tuple[str, ...] | None:
    """The names of the numeric columns. Above a line of units there may be the line that is wanted."""
    header = None
    for row in reversed(preamble):
        cells = [""] * (width - len(row.cells)) + row.cells  # R has no cell above its row names
        names = tuple(cells[index] for index in numeric)
        if len(cells) == width and all(map(is_text, names)):
            if header is None or (len(names) > 1 and not any(" " in name for name in names)):
                header = names
        elif header is not None:
            break
    return header
