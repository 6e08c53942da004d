"""A value of the spec, in whichever form it was given, as the vector or matrix that it must be."""

import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from tubegen._arrays import Array
from tubegen.errors import SpecError
from tubegen.readers.headers import headers_in, out_of_place, places
from tubegen.readers.matrix_files import read_file, real_array
from tubegen.readers.messages import about, did_you_mean, dimensions, listed, printable, quoted
from tubegen.readers.numerals import parse_entry, parse_literal, plain, splits_a_decimal
from tubegen.readers.size_limits import MAX_ENTRIES, MAX_MAGNITUDE, check_count, check_shape
from tubegen.readers.table import Table

Names = tuple[str, ...]

_FILE_NAME = re.compile(r"[^\[\n].*\.(?![ed][+-]?\d+\s*$)[a-z]\w*\s*(:[^:/\\]*)?|[^\[\d+.-].*[/\\].*", re.I | re.DOTALL)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(?:e[+-]?\d+)?", re.ASCII | re.IGNORECASE)


def read_vector(value: Any, names: Names, key: str) -> Array:
    """For arguments: an entry per name, from numbers, text such as "1, 2" or "[1; 2]", or a file."""
    with about(key):
        table = to_table(value, Path(), None)
        return as_vector(table.settled(lambda values: values.size == len(names)), names)


def to_table(value: Any, folder: Path, key: str | None, unbounded: float | None = None) -> Table:
    """Files are looked for in `folder`. In a list of limits, None stands for `unbounded`."""
    if isinstance(value, os.PathLike):
        return read_file(os.fsdecode(value), folder, key)
    if isinstance(value, str):
        return _from_text(value, folder, key)
    if hasattr(value, "toarray") and hasattr(value, "shape"):
        check_shape(value.shape)
        value = value.toarray()
    if np.ma.is_masked(value):
        raise SpecError("it has masked entries.")
    if not hasattr(value, "__array__"):
        return Table(_from_lists(value, unbounded))
    array = np.asarray(value)
    check_shape(array.shape)
    values = real_array(array) if array.dtype.kind in "biufc" else _from_lists(array.tolist(), unbounded)
    return Table(values, _frame_labels(value, "columns"), _frame_labels(value, "index"))


def as_number(table: Table) -> float:
    table = table.settled(lambda values: values.size == 1)
    if table.values.size != 1:
        raise wrong_shape(table, "one number")
    return float(checked(table.values.reshape(1), table).item())


def as_vector(table: Table, names: Names, infinite: bool = False) -> Array:
    """A row or a column with an entry per name, or one number for them all."""
    size = len(names)
    # "0,5" is as likely a half for all entries as it is two entries; "10,10" is not.
    table = table.settled(lambda v: is_vector(v, size) or (v.size == 1 and abs(v.item()) < 1))
    if is_scalar(table):
        return checked(np.full(size, table.values.item()), table, infinite)
    if not is_vector(table.values, size):
        raise wrong_shape(table, f"one number, or a list of {size} (for {listed(names)})")
    labels = table.rows if table.values.shape[0] == size else _column_labels(table, names)
    return checked(table.values.reshape(size)[_order(labels, names) or slice(None)], table, infinite, names)


def index_of_name(typed: Any, names: Names, kind: str) -> int:
    """Letter case is free, unless two names differ only in it."""
    word = unicodedata.normalize("NFC", typed).strip() if isinstance(typed, str) else ""
    found = [name for name in names if name == word] or [name for name in names if name.casefold() == word.casefold()]
    if len(found) != 1:
        hint = did_you_mean(word, names) or f" The {kind.replace(' or ', 's and ')}s are {listed(names)}."
        raise SpecError(f"there is no {kind} {quoted(typed)}.{hint}")
    return names.index(found[0])


def as_named_vector(given: Mapping[Any, Any], names: Names, kind: str) -> Array:
    """From a table such as { level = 2 }, with NaN for each name that it leaves out."""
    if not given:
        raise SpecError(f"the table is empty. Name at least one {kind} ({listed(names)}), or remove the key.")
    values, seen = np.zeros(len(names)), dict[int, str]()
    for typed, value in given.items():
        if isinstance(value, Mapping) and typed not in names and any(name.startswith(f"{typed}.") for name in names):
            raise SpecError(f"there is no {kind} {quoted(typed)}. A name with a dot needs quotes.")
        index = index_of_name(typed, names, kind)
        if index in seen:
            raise SpecError(f"{quoted(seen[index])} and {quoted(typed)} are the same {kind}. Keep one.")
        seen[index] = typed
        with about(f"the entry for {names[index]}"):
            if value is None or _is_list(value) or isinstance(value, Mapping):
                raise SpecError(f"it must be one number, not {quoted(value)}. To leave it open, leave it out.")
            values[index] = _entry(value, None)
    values = checked(values, Table(values), names=names)
    return np.where(np.isin(np.arange(len(names)), list(seen)), values, np.nan)


def as_matrix(table: Table, rows: Names | int | None, columns: Names | int | None, meaning: str) -> Array:
    """An axis is given by its names, its size, or None if that is free. A vector is turned the way that fits."""
    wanted = tuple(len(axis) if isinstance(axis, tuple) else axis for axis in (rows, columns))

    def fits(shape: tuple[int, ...]) -> bool:
        return all(size in (None, actual) for size, actual in zip(wanted, shape, strict=True))

    def oriented(values: Array) -> Array | None:
        values = np.atleast_2d(values)
        return values if fits(values.shape) else values.T if 1 in values.shape and fits(values.T.shape) else None

    table = table.settled(lambda values: oriented(values) is not None)
    values = oriented(table.values)
    if values is None or values.size == 0:
        transposed = table.values.ndim == 2 and table.values.size > 0 and fits(table.values.T.shape)
        raise wrong_shape(table, meaning, " It looks transposed." if transposed else "")
    if values.shape != table.values.shape:
        table = replace(table, rows=_column_labels(table, rows), columns=table.rows)
    else:
        table = replace(table, columns=_column_labels(table, columns))
    row_order, column_order = _order(table.rows, rows), _order(table.columns, columns)
    one_order = row_order or column_order or []
    if (
        isinstance(rows, tuple)
        and rows == columns
        and None in (row_order, column_order)
        and one_order != sorted(one_order)
    ):
        raise SpecError(
            f"{table.origin or 'it'} has its labels in the order {listed(rows[index] for index in one_order)}, "
            f"not {listed(rows)}. Use one order, or label both the rows and the columns."
        )
    return checked(values[row_order or slice(None)][:, column_order or slice(None)], table)


def is_vector(values: Array, size: int) -> bool:
    return values.size == size and (values.ndim < 2 or 1 in values.shape)


def is_scalar(table: Table) -> bool:
    """A list of one is not: more likely its other entries are missing. Files and MATLAB have no other scalars."""
    return table.values.ndim == 0 or (table.values.size == 1 and (table.values.ndim == 2 or bool(table.origin)))


def wrong_shape(table: Table, meaning: str, hint: str = "") -> SpecError:
    values = table.values
    found = dimensions(values.shape) if values.size else "empty"
    if table.origin and values.ndim == 2 and len(values) > 1 and np.array_equal(values[0], np.arange(values.shape[1])):
        hint += " If its first line only numbers the columns, remove that line."
    return SpecError(f"it must be {meaning}, but it is {found}{f' in {table.origin}' if table.origin else ''}.{hint}")


def checked(values: Array, table: Table, infinite: bool = False, names: Names | None = None) -> Array:
    """Refuses NaN, and entries that are infinite where they may not be, or so large that they would soon become so."""
    wrong = ~(np.abs(values) <= MAX_MAGNITUDE) & ~(np.isinf(values) & infinite)
    if not wrong.any():
        return np.ascontiguousarray(values) + 0.0  # so that -0.0 and 0.0 give the same bytes
    index = tuple(int(i) for i in np.argwhere(wrong)[0])
    place = f"row {index[0] + 1}, column {index[-1] + 1}" if values.ndim == 2 else "it"
    place = f"the entry for {printable(names[index[0]])}" if names else place
    cause = f"beyond the limit of {MAX_MAGNITUDE:g}" if np.isfinite(values[index]) else "not a finite number"
    raise SpecError(
        f"{place}{f' in {table.origin}' if table.origin else ''} is {values[index]:g}, which is {cause}."
        + (" For no limit, write inf or -inf." if infinite else "")
    )


def _order(labels: Names | None, names: Names | int | None) -> list[int] | None:
    """Where each name is among labels that are the spec's names, with or without units. None if they are others."""
    if labels is None or not isinstance(names, tuple):
        return None
    found = places(labels, names)
    if set(found) == set(range(len(names))):
        return [found.index(index) for index in range(len(names))]
    if any(index is not None and found[index] != index for index in found) or out_of_place(labels, names):
        raise SpecError(f"its labels are {listed(labels)}, which do not match {listed(names)}.")
    return None


def _column_labels(table: Table, names: Names | int | None) -> Names | None:
    """The names may be above a line of units, or in a comment, where NumPy writes them."""
    if isinstance(names, tuple):
        for labels in filter(None, (table.columns, *headers_in(table.above, len(names)))):
            if set(places(labels, names)) == set(range(len(names))):
                return labels
    return table.columns


def _frame_labels(frame: Any, axis: str) -> Names | None:
    labels = list(getattr(frame, axis, ()))
    return tuple(labels) if labels and all(isinstance(label, str) for label in labels) else None


def _from_text(text: str, folder: Path, key: str | None) -> Table:
    word = plain(text).strip()
    if len(word) < 4096 and _FILE_NAME.fullmatch(word):
        return read_file(text, folder, key)
    if not _DECIMAL_COMMA.fullmatch(word):
        try:
            values = parse_literal(text)
        except SpecError:
            if len(word) < 4096 and os.path.isfile(folder / text):
                return read_file(text, folder, key)
            raise
        return Table(values.reshape(()) if values.size == 1 else values)
    if splits_a_decimal(word):
        return Table(np.array(parse_entry(word)))
    try:
        decimal = Table(np.array(parse_entry(word)))
    except SpecError as unclear:
        decimal = Table(np.array(float(word.replace(",", "."))), refusal=str(unclear))
    doubt = f"{quoted(text)} may be two values, or one with a decimal comma. Use a decimal point, or brackets."
    return Table(parse_literal(word), alternative=decimal, doubt=doubt)


def _is_list(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes | bytearray)


def _from_lists(value: Any, unbounded: float | None) -> Array:
    if not _is_list(value):
        return np.array(_entry(value, unbounded))
    check_count(len(value), MAX_ENTRIES, "entries")
    if not any(_is_list(row) for row in value):
        return np.array(_row(value, "entry", unbounded))
    for number, row in enumerate(value, 1):
        if not _is_list(row):
            raise SpecError(f"row {number} is {quoted(row)}, but the other rows are lists.")
        if len(row) != len(value[0]):
            raise SpecError(f"row {number} has {len(row)} entries, but row 1 has {len(value[0])}.")
    check_shape((len(value), len(value[0])))
    return np.array([_row(row, f"row {number}, column", unbounded) for number, row in enumerate(value, 1)])


def _row(entries: Any, place: str, unbounded: float | None) -> list[float]:
    values: list[float] = []
    try:
        for entry in entries:
            values.append(entry if type(entry) is float else _entry(entry, unbounded))
    except SpecError as error:
        raise SpecError(f"{place} {len(values) + 1}: {error}") from None
    return values


def _entry(value: Any, unbounded: float | None) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, str):
        return parse_entry(value)
    if value is None and unbounded is not None:
        return unbounded
    if _is_list(value):
        raise SpecError("the lists are nested more than two deep. A matrix is a list of rows.")
    if isinstance(value, Mapping):
        raise SpecError("a table of keys is not a number. List the values in order.")
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise SpecError(f"{quoted(value)} is not a real number.")
    try:
        return float(value)
    except (OverflowError, ValueError):
        raise SpecError(f"{quoted(value)} is not a usable number.") from None
