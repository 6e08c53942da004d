"""A column's cells as numbers: with either decimal mark, as switches, or with a unit in each."""

import math
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tubegen._arrays import Array
from tubegen.readers.logs.sheet import Mask, Sheet
from tubegen.readers.messages import quoted
from tubegen.readers.numerals import may_be_thousands, plain, to_number

_MISSING = re.compile(
    r"[+-]?(?:nan(?:\(\w*\))?|inf(?:inity)?|1\.#\w+|ovf)|<?n/?a>?|nat|null|none|[-?.*]*|#[a-z/0#]+[!?]?", re.IGNORECASE
)
_SWITCHES = {
    **dict.fromkeys(("true", "on", "yes", "high", "wahr", "vrai"), 1.0),
    **dict.fromkeys(("false", "off", "no", "low", "falsch", "faux"), 0.0),
}
_GROUPING = "'\u2019 \u00a0\u2009\u202f"
_WITH_UNIT = re.compile(r"(.*\d)\s?([^\W\d_][^\W\d_]{0,6}(?:/\w{1,3})?|[%;°]|°\s?[CF])")
_STAMP = re.compile(
    r"\d{1,4}([-/.])\w{1,3}\1\d\d.{0,30}|(?:\d\w* ){0,3}\d+:\d\d(?:[:.,]\d+){0,2}\D{0,4}(?:[\d:]{4,5})?"
)
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}([{other}{_GROUPING}])\d{{3}}(?:\1\d{{3}})*|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eEdD][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_EVIDENCE = 2000  # cells from which a column's decimal mark is judged


@dataclass(frozen=True, eq=False)
class Numbers:
    values: Array  # NaN where there is none
    unreadable: Mask
    unit: str = ""  # that which follows the number in the cells


def is_value(cell: str) -> bool:
    """A number in any style, a date or a time of day."""
    text = plain(cell).strip()
    if text.endswith(","):
        return False
    bare = _split(text)[0]
    return any(pattern.fullmatch(bare) for pattern in _NUMBER.values()) or _STAMP.fullmatch(text) is not None


def decimal_mark(cells: list[str], separator: str) -> str:
    """That of a whole file. It is "" if all marks in these cells may as well group thousands."""
    if shown := _shown_mark(cells):
        return shown
    doubtful = "".join(filter(may_be_thousands, cells))
    return "" if "," in doubtful or (doubtful and separator == ";") else "."


def read_numbers(sheet: Sheet, column: int) -> Numbers:
    cells = sheet.cells(column)
    if cells.dtype.kind in "mM":
        raise sheet.error(0, f"{sheet.title(column)} holds times, not numbers.")
    if cells.dtype.kind in "biuf":
        values = cells.astype(float)
        return Numbers(np.where(np.isfinite(values), values, np.nan), np.zeros(len(cells), bool))

    cells = cells.astype(str if cells.dtype.kind == "S" else cells.dtype).astype(object)
    is_text = np.array([isinstance(cell, str) for cell in cells], bool)
    values, unreadable = np.full(len(cells), np.nan), np.zeros(len(cells), bool)
    values[~is_text] = pd.to_numeric(pd.Series(cells[~is_text]), errors="coerce").to_numpy(float, na_value=np.nan)
    unreadable[~is_text] = np.isnan(values[~is_text]) & ~pd.isna(cells[~is_text])
    unit = ""
    if is_text.any():
        codes, texts = pd.factorize(cells[is_text])
        mark = _column_mark(sheet, column, texts.tolist())
        distinct, unit = _texts_as_numbers(texts.tolist(), mark, np.bincount(codes), np.isfinite(values).sum())
        values[is_text], unreadable[is_text] = distinct[codes], np.isinf(distinct[codes])
    return Numbers(np.where(np.isfinite(values), values, np.nan), unreadable, unit)


def _texts_as_numbers(texts: list[str], mark: str, counts: np.ndarray, numbers: int) -> tuple[Array, str]:
    """Infinity marks a text that cannot be read. Letters after a number are its unit only if most cells have them."""
    swapped = texts if mark == "." else [text.replace(".", "!").replace(",", ".") for text in texts]
    values = np.array(list(map(_plain_float, swapped)))
    suffixes = np.full(len(texts), "", object)
    for index in np.flatnonzero(~np.isfinite(values)).tolist():
        values[index], suffixes[index] = _unusual_value(plain(texts[index]).strip(), mark)
    is_number = np.isfinite(values)
    shares = pd.Series(counts[is_number]).groupby(suffixes[is_number]).sum()
    unit = str(shares.idxmax()) if len(shares) and shares.max() > numbers else ""
    values[is_number & (suffixes != unit) & (suffixes != "")] = math.inf
    return values, unit


def _plain_float(text: str) -> float:
    """Python's own parser is exact, which pandas' for text is not."""
    try:
        return math.nan if "_" in text else float(text)
    except ValueError:
        return math.nan


def _unusual_value(text: str, mark: str) -> tuple[float, str]:
    if _MISSING.fullmatch(text):
        return math.nan, ""
    if text.casefold() in _SWITCHES:
        return _SWITCHES[text.casefold()], ""
    number, unit = _split(text)
    for tried in (mark, ".,".replace(mark, "")):
        if found := _NUMBER[tried].fullmatch(number):
            value = to_number((number.replace(found[1], "") if found[1] else number).replace(tried, "."))
            return math.inf if value is None else value, unit
    return math.inf, ""


def _split(text: str) -> tuple[str, str]:
    """A number with its sign in front, and its unit. Spreadsheets also write -5 as (5) and as 5-."""
    if text[:1] + text[-1:] == "()" or text.endswith("-"):
        text = "-" + text.removeprefix("(")[:-1]
    found = _WITH_UNIT.fullmatch(text) if len(text) < 80 else None
    return (found[1], found[2]) if found else (text, "")


def _shown_mark(cells: list[str]) -> str:
    """The decimal mark of most of the cells that can be read in one way only."""
    shown: Counter[str] = Counter()
    for cell in cells:
        number = _split(plain(cell).strip())[0]
        marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(number)]
        shown.update(marks if len(marks) == 1 else [])
    return shown.most_common(1)[0][0] if shown else ""


def _column_mark(sheet: Sheet, column: int, texts: list[str]) -> str:
    sample = texts[:: len(texts) // _EVIDENCE + 1]
    shown = _shown_mark(sample)
    if shown and (not sheet.decimal_mark or sum(shown in text for text in sample) * 2 > len(sample)):
        return shown
    doubtful = [text for text in sample if may_be_thousands(text.strip())]
    if sheet.decimal_mark or not doubtful:
        return sheet.decimal_mark or "."
    mark = "," if "," in doubtful[0] else "."
    if any(re.fullmatch(r"-?[1-9]\d\d", text.strip()) for text in sample):  # 998 next to 1,002
        raise sheet.error(
            sheet.columns[column].tolist().index(doubtful[0]),
            f"the {mark!r} in {quoted(doubtful[0])} may mark decimals or thousands. "
            "Save the numbers without thousands separators, or with more decimals.",
        )
    sheet.notes.append(
        f"The {mark!r} in {sheet.title(column)}, as in {quoted(doubtful[0])}, was read as a decimal mark."
    )
    return mark
