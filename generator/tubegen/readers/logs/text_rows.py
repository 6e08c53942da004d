"""The rows of a log in text. Its lines are sorted out here, so that pandas reads only rows, and each keeps its line."""

import csv
import io
import re
import warnings

import numpy as np
import pandas as pd

from tubegen.errors import SpecError
from tubegen.readers.logs import splitting
from tubegen.readers.logs.cell_values import decimal_mark, is_value
from tubegen.readers.logs.heading import ROW, Heading, find_heading, header_cells
from tubegen.readers.logs.sheet import IsWanted, Mask, Sheet
from tubegen.readers.logs.splitting import COMMENT, CUT, cells_of, sample_of
from tubegen.readers.messages import quoted

_SEPARATOR_LINE = re.compile(r'"?sep=([ -~\t])"?[;,\s]*', re.IGNORECASE)
_SUMMARY = re.compile(r"\s*(?:totals?|sum|mean|average|min|max)\b[^\x1f\d]*\x1f", re.IGNORECASE)
_NO_VALUES = re.compile(r"(?:[\s\x1f]|[-+]?(?:nan|inf)|#?n/?a|null|none)*", re.IGNORECASE)
_RECENT = 50  # rows that show what a whole last cell looks like


def text_sheet(text: str, is_wanted: IsWanted) -> Sheet:
    lines, received = splitting.split_off_stamps(splitting.bare_lines(text))
    if '"' in text:
        splitting.join_quoted_breaks(lines)
    lines = splitting.without_brackets(lines)
    declared = _SEPARATOR_LINE.fullmatch(lines[0])
    labels, lines = splitting.labelled_table(lines) or ([], lines)
    separator = "\t" if labels else declared[1] if declared else splitting.find_separator(sample_of(lines))
    cut = splitting.cut_lines(lines, separator)
    is_row = np.fromiter(map(bool, map(ROW.match, cut)), bool, len(cut))
    sample = [row for row in sample_of(cut) if ROW.match(row) and any(map(is_value, cells_of(row)))]
    if not sample:
        raise SpecError("the file holds no rows of numbers.")
    if labels:
        heading = Heading(labels, int(is_row.argmax()), [])
    else:
        heading = find_heading(lines, cut, sample, separator, is_wanted)
    sample = [row for row in sample_of(cut[heading.first_row :]) if ROW.match(row)]

    sheet = Sheet(heading.headers, [], np.zeros(0, np.int64))
    is_row[: heading.first_row] = False
    _sort_out_text(sheet, lines, cut, is_row, heading, separator)
    _sort_out_garbled(sheet, cut, is_row, sample, separator)
    rows = np.flatnonzero(is_row)
    if not len(rows):
        raise SpecError("the file holds no rows of numbers below its header.")
    sheet.lines = rows + 1
    sheet.decimal_mark = decimal_mark([cell for row in sample for cell in cells_of(row)], separator)
    sheet.columns = _parsed([cut[row] for row in rows.tolist()], len(sheet.headers), sheet.decimal_mark)
    if len(cut) in sheet.garbled:
        del sheet.garbled[len(cut)]
        sheet.note("The last line is cut off, and was left out", [len(cut)])
    elif is_row[-1] and _ends_short(cut[-1], [cut[row] for row in rows[-_RECENT - 1 : -1]]):
        sheet.cut_column = cut[-1].count(CUT)
    if received is not None:
        sheet.headers, sheet.columns = [*sheet.headers, "received"], [*sheet.columns, received[rows]]
    return sheet


def _sort_out_text(
    sheet: Sheet, lines: list[str], cut: list[str], is_row: Mask, heading: Heading, separator: str
) -> None:
    """Headers, comments and remarks below the first row. A header in another order puts the rows after it right."""
    for index in range(max(heading.first_row, len(cut) - 10), len(cut)):
        is_row[index] &= not (_SUMMARY.match(cut[index]) and not _SUMMARY.match(cut[heading.first_row]))
    orders: list[tuple[int, list[str]]] = []
    seen: dict[str, list[str] | None] = {}
    for index in (np.flatnonzero(~is_row[heading.first_row :]) + heading.first_row).tolist():
        line = lines[index]
        if _NO_VALUES.fullmatch(cut[index]):
            is_row[index] = CUT in cut[index]  # a sample without values still takes its place
            continue
        if line not in seen:
            seen[line] = header_cells(line, separator, heading)
        if names := seen[line]:
            orders.append((index, names))
        elif not COMMENT.match(line) and cut[index] != heading.unit_line:
            sheet.remarks.append(index + 1)
    sheet.new_headers = [index + 1 for index, _ in orders]
    unnamed = [""] * (len(heading.headers) - len(heading.names))
    for (start, names), (end, _) in zip(orders, [*orders[1:], (len(cut), [])], strict=False):
        if names != heading.names:
            for index in (np.flatnonzero(is_row[start:end]) + start).tolist():
                cells = cut[index].split(CUT)
                by_name = dict(zip(unnamed + names, cells, strict=False))
                is_whole = len(cells_of(cut[index])) <= len(unnamed + names) <= len(cells)
                cut[index] = CUT.join(by_name.get(name, "") for name in unnamed + heading.names) if is_whole else "0"


def _sort_out_garbled(sheet: Sheet, cut: list[str], is_row: Mask, sample: list[str], separator: str) -> None:
    """Rows with too many cells or too few. Some loggers leave out empty cells at the end, such as a rare comment."""
    width = len(sheet.headers)
    counts = np.array([line.count(CUT) + 1 for line in cut])
    rows = [cells_of(row) for row in sample if len(cells_of(row)) <= width]
    fewest = max((column + 1 for cells in rows for column, cell in enumerate(cells) if is_value(cell)), default=width)
    if separator != " " and np.count_nonzero(is_row & (counts < fewest)) > max(3, np.count_nonzero(is_row) / 4):
        fewest = 2
    for index in np.flatnonzero(is_row & ((counts < fewest) | (counts > width))).tolist():
        if counts[index] < fewest or len(cells_of(cut[index])) > width:
            is_row[index] = False
            shown = quoted(cut[index].replace(CUT, separator))
            sheet.garbled[index + 1] = f"{shown} has {counts[index]} cells, but the log has {width} columns."


def _parsed(rows: list[str], width: int, mark: str) -> list[np.ndarray]:
    """Numbers where a whole column has them, and otherwise objects."""
    text = "\n".join([CUT * (width - 1) or "-", *rows, ""])
    if not text.isascii():
        text = re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        frame = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=CUT,
            header=0,
            names=range(width),
            usecols=range(width),
            index_col=False,
            quoting=csv.QUOTE_NONE,
            skip_blank_lines=False,
            skipinitialspace=True,
            decimal=mark or ".",
            dtype=None if mark else object,
        )
    return [frame[column].to_numpy() for column in range(width)]


def _ends_short(last: str, recent: list[str]) -> bool:
    """Whether a file that lacks its final newline seems to end within a number."""
    cell = last.rsplit(CUT, 1)[-1].strip()
    others = list(filter(is_value, (row.rsplit(CUT, 1)[-1].strip().lstrip("-") for row in recent)))
    if len(others) < max(2, 0.9 * len(recent)):
        return False
    if not is_value(cell) or cell[-1] in "eE+-":
        return not _NO_VALUES.fullmatch(cell) or not cell
    tail, *tails = (len(re.sub(r"^-?\d*", "", number)) for number in (cell, *others))
    if min(tails) > 0:
        return tail < min(tails) and (len(set(tails)) == 1 or tail <= 1 or tail < min(tails) - 2)
    digits = cell.lstrip("-")
    starts = [other[: len(digits)] for other in others]
    is_rising = others == sorted(set(others), key=lambda other: (len(other), other)) and len(others) > 5  # a time
    return tail == 0 and len(digits) < min(map(len, others)) and (is_rising or min(starts) <= digits <= max(starts))
