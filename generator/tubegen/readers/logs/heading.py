"""Where a log's rows begin, and the header among the titles, settings and comments above them."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from tubegen.errors import SpecError
from tubegen.readers.files import is_undecoded
from tubegen.readers.headers import split_unit
from tubegen.readers.logs.cell_values import is_value
from tubegen.readers.logs.sheet import IsWanted
from tubegen.readers.logs.splitting import COMMENT, CUT, NO_BREAK, SEPARATORS, cells_of, cut_lines
from tubegen.readers.logs.units import is_unit, time_unit
from tubegen.readers.messages import quoted
from tubegen.readers.numerals import plain

ROW = re.compile(rf"(?!{COMMENT.pattern})(?:[^\x1f]*\x1f)*?\s*[-+(\u2212]?[.,]?\d")  # some cell begins as a number

_LINES_SEARCHED = 1000
_MOST_SETTINGS = 5  # more rows of numbers above the header belong to the log
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp850", "mac_roman")
_COLUMNS_LABEL = re.compile(r"\s*(?:columns?|fields?|header|format)\s*:\s*", re.IGNORECASE)
_APOSTROPHES = re.compile(r"^'(.*)'$|(^|;)'(?=[\s\"]*[=+\-@])")  # as quotes, or to keep a name from being a formula
_ROW_NAMES = re.compile(r'.*\n"1"| .*\n0 .*\n1 ')  # R's, and those of a printed DataFrame, have no header
_WORD_WITH_UNIT = re.compile(r"\S+(?:\s+\d+\b)?(?:\s*(?:\([^()]*\)|\[[^\[\]]*\]))?")


@dataclass(frozen=True)
class Heading:
    headers: list[str]  # with their units, and "" for a column that has none
    first_row: int  # an index into the lines
    names: list[str]  # the cells of the header's own line
    line: str = ""
    unit_line: str = ""


def find_heading(lines: list[str], cut: list[str], sample: list[str], separator: str, is_wanted: IsWanted) -> Heading:
    """`cut` holds the lines cut into cells, and `sample` some rows from all over the file."""
    last = sample[-max(10, len(sample) // 5) :]  # a list of settings may be longer than the log
    numbers_first = sum(is_value(cells_of(row)[0]) for row in last) * 2 > len(last)
    sample = [row for row in sample if is_value(cells_of(row)[0]) or not numbers_first]
    width = Counter(len(cells_of(row)) for row in sample).most_common(1)[0][0]
    full = Counter(row.count(CUT) + 1 for row in sample).most_common(1)[0][0]

    def is_usual(line: str) -> bool:
        is_row = ROW.match(line) and line.count(CUT) + 1 >= width and sum(map(is_value, cells_of(line)))
        return bool(is_row) and (is_value(cells_of(line)[0]) or not numbers_first)

    first = next((index for index, line in enumerate(cut) if is_usual(line)), 0)
    searched = range(max(0, first - _LINES_SEARCHED), min(len(lines), first + _LINES_SEARCHED))
    best: tuple[tuple[int, ...], int, list[str]] | None = None
    for index in searched:
        if not lines[index].strip() or (index >= first and is_usual(cut[index]) and numbers_first):
            continue
        for names in _readings(lines[index], separator):
            if separator == " " and len(names) > width:
                names = _joined(names, cells_of(sample[0]), is_wanted)
            wanted = len(set(filter(is_wanted, names)))
            fits = width <= len(names) <= max(full, width + 1)
            is_plausible = (index < first and fits) or wanted > (index > first and not fits)
            if is_plausible and (len(names) > 1 or width == 1):
                merit = (wanted, index < first, fits, not _are_units(names), not COMMENT.match(lines[index]))
                if best is None or (*merit, -abs(index - first)) > best[0]:
                    best = (*merit, -abs(index - first)), index, names
    if best is None:
        return Heading([""] * max(len(cells_of(row)) for row in sample if row.count(CUT) < full), _past(cut, first), [])

    _, at, names = best
    units = next((found for line in lines[at + 1 : at + 2] for found in _readings(line, separator)), [])
    if not (len(units) <= max(len(names), full) and _are_units(units)) or units == names:
        units = []
    headers = [_with_unit(name, unit) for name, unit in zip(names, units + [""] * len(names), strict=False)]
    start = first if sum(map(is_usual, cut[first:at])) > _MOST_SETTINGS else at + 1 + bool(units)
    start = next((index for index in range(start, len(cut)) if ROW.match(cut[index])), start)
    if len(headers) < width or (separator == " " and len(headers) > max(len(cells_of(row)) for row in sample)):
        if len(headers) != width - 1 or not _ROW_NAMES.match("\n".join(lines[at : start + 2])):
            raise SpecError(
                f"line {at + 1}: the header {quoted(lines[at])} names {len(headers)} columns, but the rows have "
                f"{width}. Give each column one name, and use a separator that is in no name and in no number."
            )
        headers.insert(0, "")
    return Heading(headers, start, names, lines[at], cut[at + 1] if units else "")


def header_cells(line: str, separator: str, first: Heading) -> list[str] | None:
    """The cells of a later line, if it is a header much like the first."""
    if line.strip() == first.line.strip():
        return first.names
    for cells in _readings(line, separator):
        if len(set(cells) & set(first.names) - {""}) >= max(2, len(first.names) / 2):
            return cells
    return None


def _readings(line: str, separator: str) -> Iterator[list[str]]:
    """Ways to read a line as names. NumPy writes a header as it is given, whatever separates the numbers."""
    comment = COMMENT.match(line)
    bare = ('"' if '"' in comment[0] else "") + line[comment.end() :] if comment else line
    for text in _decodings(_COLUMNS_LABEL.sub("", bare, count=1) if _COLUMNS_LABEL.match(bare) else bare):
        others = [other for other in SEPARATORS[:-1] if other in text and other != separator]
        ways = [cells_of(cut_lines([text], each)[0]) for each in (separator, *others)]
        if comment and line.lstrip('"').startswith("#" + separator):  # a column of row numbers, headed #
            ways.insert(0, cells_of(cut_lines([line], separator)[0]))
        if separator == " " or len(ways[0]) == 1:
            spaced = [re.split(r"\s{2,}", text.strip()), _WORD_WITH_UNIT.findall(text)]
            ways = [*ways[1:], *spaced, ways[0]] if separator == " " and '"' not in text else ways + spaced
        for cells in ways:
            if _are_names(cells):
                yield [_APOSTROPHES.sub(r"\1\2", plain(cell)) for cell in cells]


def _are_names(cells: list[str]) -> bool:
    """An oscilloscope's channels may be called 1 and 2, and a supply 12V."""
    if not any(cells):
        return False
    numbers = [cell for cell in cells if not cell[-1:].isalpha() and is_value(cell)]
    are_channels = cells[0].casefold().startswith(("time", "x-axis")) and all(len(cell) == 1 for cell in numbers)
    return cells[0] not in numbers and (len(numbers) * 2 < len(cells) or are_channels)


def _joined(words: list[str], row: list[str], is_wanted: IsWanted) -> list[str]:
    """Between spaces, two words head one column if they are a signal's name, or stand above a date and its time."""
    names = words[:1]
    for word in words[1:]:
        below = "".join(row[len(names) - 1 : len(names)])
        is_stamp = NO_BREAK in below and names[-1].casefold() in ("date", "datum", "day")
        if is_stamp or (is_wanted(f"{names[-1]} {word}") and not is_wanted(word)):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def _decodings(text: str) -> Iterator[str]:
    """A file does not say which its code page is, but the names that are asked for can."""
    if not is_undecoded(text):
        yield text
        return
    for code_page in _CODE_PAGES:
        with suppress(UnicodeError):
            yield text.encode(errors="surrogateescape").decode(code_page)


def _are_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    known = sum(cell[0] in "([" or is_unit(cell) for cell in filled)
    return bool(filled) and (known * 2 >= len(filled) or time_unit(cells[0]) is not None)


def _with_unit(name: str, unit: str) -> str:
    unit = unit[1:-1] if unit[:1] + unit[-1:] in ("()", "[]") else unit
    return f"{name} [{unit}]" if name and unit.strip("-") and not split_unit(name)[1] else name


def _past(cut: list[str], first: int) -> int:
    """pandas heads columns that have no names with 0, 1, 2."""
    cells = cells_of(cut[first])
    is_numbering = len(cells) > 1 and cells == [str(number) for number in range(len(cells))]
    return first + (is_numbering and "." in "".join(cut[first + 1 : first + 2]))
