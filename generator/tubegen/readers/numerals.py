"""Numbers as people type them, alone and in MATLAB's brackets."""

import math
import re

import numpy as np

from tubegen._arrays import Array
from tubegen.errors import SpecError
from tubegen.readers.files import SAVE_AS_UTF8, is_undecoded
from tubegen.readers.messages import quoted
from tubegen.readers.size_limits import MAX_ENTRIES, check_count

# Not Unicode's NFKC, which would turn a squared 10 into 102.
_PLAIN = {
    **dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212\ufe63"), "-"),
    **dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff"), ""),
    **{full_width: chr(full_width - 0xFEE0) for full_width in range(0xFF01, 0xFF5F)},
    ord("\u221e"): "inf",
}
_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?|(inf(?:inity)?))", re.ASCII | re.IGNORECASE)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_SPLIT_DECIMAL = re.compile(r"\d,0\d", re.ASCII)


def plain(text: str) -> str:
    """Typographic minus signs, full-width digits and the like, as ASCII."""
    return text if text.isascii() else text.translate(_PLAIN)


def to_number(text: str) -> float | None:
    """The value of a plain number with a decimal point, or None. NaN is no number."""
    match = _NUMBER.fullmatch(text)
    if match is None:
        return None
    value = float(text.lower().replace("d", "e"))
    return value if match[1] or math.isfinite(value) else None


def may_be_thousands(text: str) -> bool:
    """1.234 and 1,234 are about one in some countries and over a thousand in others."""
    return _THOUSANDS.fullmatch(text) is not None


def splits_a_decimal(text: str) -> bool:
    """Nobody writes 05 for five, so the comma in 0,05 separates nothing."""
    return _SPLIT_DECIMAL.search(text) is not None


def not_a_number(text: str) -> SpecError:
    if not text:
        return SpecError("a value is missing. Write 0 for zero, or inf for no limit.")
    return SpecError(f"{quoted(text)} is not a number.{' ' + SAVE_AS_UTF8 if is_undecoded(text) else ''}")


def parse_entry(text: str) -> float:
    """One number that arrived as text. Standing alone, it may have a decimal comma."""
    word = plain(text).strip()
    if "," in word and may_be_thousands(word):
        raise SpecError(f"the comma in {quoted(text)} may mark decimals or thousands. Use a decimal point or none.")
    value = to_number(word.replace(",", "."))
    if value is None:
        raise not_a_number(text.strip())
    return value


def parse_literal(text: str) -> Array:
    """ "[1 2; 3 4]" as in MATLAB, or "[[1, 2], [3, 4]]" as Python prints it. Nothing is evaluated."""
    body = re.sub(r"[%#].*", "", plain(text))
    body = re.sub(r"(?<=[\s\d,])\.\.\.[ \t]*\n", " ", body).strip().removesuffix(";").rstrip()
    transposed = body.endswith(("]'", "].'", "]\u2019"))
    if transposed:
        body = body[: body.rindex("]") + 1]
    if body.startswith("[") and body.endswith("]"):
        body = body[1:-1].strip()
    if splits_a_decimal(body):
        raise SpecError(f"{quoted(text)} seems to have decimal commas. In a matrix written as text, use points.")
    lines = _nested_rows(body) if body.startswith("[") else re.split(r"[;\n]", body)
    rows = [
        re.split(r"\s*,\s*|\s+", " ".join(line.split()).removesuffix(",").strip()) for line in lines if line.strip()
    ]
    check_count(sum(map(len, rows)), MAX_ENTRIES, "entries")
    values = np.array([_literal_row(row, number, len(rows[0])) for number, row in enumerate(rows, 1)], float, ndmin=2)
    return values.T if transposed else values


def _nested_rows(body: str) -> list[str]:
    """Only nesting that MATLAB and Python cannot read differently: to MATLAB, [[1; 2], [3; 4]] has two columns."""
    parts = re.split(r"\[([^\[\];]*)\]", body)
    if any(between.strip().strip(",;") for between in parts[::2]):
        raise SpecError(f'{quoted(body)} is not a matrix. Write one like "[1 2; 3 4]".')
    return parts[1::2]


def _literal_row(words: list[str], number: int, width: int) -> list[float]:
    values = []
    for word in words:
        value = to_number(word)
        if value is None:
            raise SpecError(f"in row {number}, {not_a_number(word)} Write plain numbers: nothing is evaluated.")
        values.append(value)
    if len(values) != width:
        raise SpecError(f"row {number} has {len(values)} entries, but row 1 has {width}.")
    return values
