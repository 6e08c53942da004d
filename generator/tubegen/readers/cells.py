"""What the cells of a text table hold: names, or numbers with one decimal mark."""

import re
from dataclasses import dataclass

from tubegen.errors import SpecError
from tubegen.readers.messages import quoted
from tubegen.readers.numerals import may_be_thousands, not_a_number, to_number

_NUMERIC_START = re.compile(r"[^\w\s]{0,3} ?\d")
_NO_VALUE = re.compile(r"[+-]?(?:nan|n/?a|null|none|true|false)|[-?.]+|#[A-Z/0#]+[!?]?", re.IGNORECASE)
_UNIT = re.compile(r"[\[(]?(?:-|1/[^\W\d].*)[\])]?")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|\d\d?[- ]{_MONTH}[- ](?:\d{{4}}|\d\d)|{_MONTH} \d\d?,? \d{{4}}|\d+ days?"
)
_CLOCK = r'\d+:\d\d(?::\d\d)?(?:\.\d+|,\d+(?=[;\t"]))?(?: ?[ap]m)?(?:z| ?utc| ?[+-]\d\d:\d\d|[+-]\d{4})?'
_DURATION = r"\d+(?:\.\d+)? (?:sec|min|hr)"  # in MATLAB's timetables
_A_DATE = "<date>"
_STAMP = re.compile(
    rf'(?<![^\s,;|"])(?=\d|{_MONTH})(?:(?:{_DATE})(?:(?:t|,? ){_CLOCK})?|{_CLOCK}|{_DURATION})(?![^\s,;|"])', re.I
)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}'\u2019\u00a0\u2009\u202f])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


@dataclass(frozen=True)
class Row:
    """`cells` ends with the last that is not empty; `width` counts the empty ones after it too."""

    line: int
    cells: list[str]
    width: int

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    def error(self, cause: object) -> SpecError:
        return SpecError(f"line {self.line}: {cause}")


class ThousandsDoubt(SpecError):
    """A point or a comma may mark decimals or thousands."""


def is_text(cell: str) -> bool:
    """Whether a cell is a name or a title, as opposed to a number, a mistyped one, or the lack of one."""
    if not cell or _NO_VALUE.fullmatch(cell) or to_number(cell) is not None:
        return False
    return not _NUMERIC_START.match(cell) or re.search(r"[^\W\d_]{4}", cell) is not None


def is_heading(row: Row) -> bool:
    """A title, a header or a line of units."""
    return set(row.filled) != {"-"} and all(is_text(cell) or _UNIT.fullmatch(cell) for cell in row.filled)


def is_dashes_under(row: Row, header: Row) -> bool:
    """Units of no dimension, or a rule. Anywhere else, dashes are a spreadsheet's zeros."""
    are_dashes = all(set(cell) == {"-"} for cell in row.filled)
    return are_dashes and len(header.cells) == len(row.cells) and all(map(is_text, header.filled))


def dates_as_words(text: str) -> str:
    """With a word for each date and time of day, their column is one of labels."""
    return _STAMP.sub(_A_DATE, text)


def check_dates(rows: list[Row], column: int) -> None:
    """Among dates, another label marks a row that is no sample, such as a total."""
    others = [row for row in rows if row.cells[column] != _A_DATE]
    if 0 < 2 * len(others) <= len(rows):
        raise others[0].error(f"{quoted(others[0].cells[column])} is not a date or a time, as the others are.")


def read_numbers(rows: list[Row], columns: list[int], usual_mark: str) -> list[list[float]]:
    """`usual_mark` is the decimal mark to assume where no cell shows it."""
    mark = _decimal_mark([(row, row.cells[column]) for row in rows for column in columns], usual_mark)
    return [[_number(row, row.cells[column], mark) for column in columns] for row in rows]


def _decimal_mark(cells: list[tuple[Row, str]], usual_mark: str) -> str:
    marked = [(row, cell) for row, cell in cells if "," in cell or "." in cell]
    clear = [(row, cell) for row, cell in marked if not may_be_thousands(cell)]
    shown: dict[str, tuple[Row, str]] = {}
    for row, cell in clear:
        for mark in ".,":
            if mark not in shown and mark in cell and _value(cell, mark) is not None:
                shown[mark] = (row, cell)
    if len(shown) == 2:
        (first_row, first), (row, cell) = shown.values()
        raise row.error(f"{quoted(cell)} has another decimal mark than {quoted(first)} in line {first_row.line}.")

    mark = next(iter(shown), usual_mark)
    other, called = (",", "comma") if mark == "." else (".", "point")
    if not any(other in cell for _, cell in clear):
        for row, cell in marked:
            if other in cell:
                raise ThousandsDoubt(
                    f"line {row.line}: the {called} in {quoted(cell)} may mark decimals or thousands. "
                    "Save the numbers without thousands separators, and with more decimals."
                )
    return mark


def _value(cell: str, mark: str) -> float | None:
    if mark == "." and (value := to_number(cell)) is not None:
        return value
    if grouped := _GROUPED[mark].fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    elif mark == "," and ("." in cell or ("," in cell and not re.search(r"\d,\d", cell))):
        return None
    return to_number(cell.replace(mark, "."))


def _number(row: Row, cell: str, mark: str) -> float:
    value = _value(cell, mark)
    if value is None:
        raise row.error(not_a_number(cell))
    return value
