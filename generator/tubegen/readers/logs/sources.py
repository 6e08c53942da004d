"""A sheet from a file of any kind, from named arrays, or from a DataFrame."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tubegen.errors import SpecError
from tubegen.readers.archives import archive_entries, damage_explained
from tubegen.readers.files import check_size, decode, read_bytes
from tubegen.readers.logs.sheet import IsWanted, Sheet
from tubegen.readers.logs.text_rows import text_sheet
from tubegen.readers.mat_format import Unreadable
from tubegen.readers.messages import dimensions
from tubegen.readers.size_limits import MAX_NESTING, MEGABYTE

MAX_LOG_BYTES = 1024 * MEGABYTE  # also once it is decompressed
_MOST_COLUMNS = 1000  # of one matrix

_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}
_SAVE_AS_CSV = (".xls", ".xlsx", ".xlsm", ".ods", ".parquet", ".feather", ".h5", ".tdms", ".json", ".jsonl", ".pkl")


def read_sheet(source: object, is_wanted: IsWanted) -> Sheet:
    if isinstance(source, str | os.PathLike):
        return _file_sheet(Path(os.path.expanduser(source)), is_wanted)
    if isinstance(source, pd.DataFrame):
        return _array_sheet(list(_frame_columns(source)), is_wanted)
    if isinstance(source, np.ndarray):
        return _array_sheet([("", source)], is_wanted)
    if isinstance(source, Mapping):
        return _array_sheet([(str(header), values) for header, values in source.items()], is_wanted)
    raise SpecError(f"a log is a file's name, a dict of columns or a DataFrame, but this is a {type(source).__name__}.")


def _file_sheet(path: Path, is_wanted: IsWanted) -> Sheet:
    suffix = path.suffix.lower()
    data, is_whole = _decompressed(read_bytes(path, MAX_LOG_BYTES))
    if suffix in _SAVE_AS_CSV:
        raise SpecError(f"{suffix} files are not read. Save the log as CSV, or pass a DataFrame to tubegen.calibrate.")
    with damage_explained():
        variables = _variables(data, suffix)
    if variables is not None:
        return _array_sheet(variables, is_wanted)
    sheet = text_sheet(decode(_without_zeros(data)), is_wanted)
    if not is_whole:
        sheet.notes.append("The compressed file ends too early, and was read as far as it goes.")
    return sheet


def _decompressed(data: bytes) -> tuple[bytes, bool]:
    """And whether the stream is whole, which it is not if the logger was killed."""
    codec = next((codec for magic, codec in _COMPRESSIONS.items() if data.startswith(magic)), None)
    if codec is None:
        return data, True
    content = bytearray()
    try:
        with codec.open(io.BytesIO(data)) as stream:
            while chunk := stream.read1(MEGABYTE):
                content += chunk
                if len(content) > MAX_LOG_BYTES:
                    raise SpecError(f"decompressed, it is more than the limit of {MAX_LOG_BYTES // MEGABYTE} MB.")
    except EOFError:
        return bytes(content), False
    except (OSError, zlib.error, lzma.LZMAError):
        raise SpecError("the compressed file is damaged. Save it again.") from None
    return bytes(content), True


def _without_zeros(data: bytes) -> bytes:
    """Noise on a serial line gives a few zero bytes, which garble only their lines. UTF-16 has many."""
    start = data.rstrip(b"\0")[:2000]
    return data.rstrip(b"\0").replace(b"\0", b"\x7f") if start.count(0) * 8 < len(start) else data


def _variables(data: bytes, suffix: str) -> list[tuple[str, Any]] | None:
    """The arrays in a file of NumPy or MATLAB. None if it is text."""
    if data.startswith(np.lib.format.MAGIC_PREFIX):
        return [("", np.load(io.BytesIO(data), allow_pickle=False))]
    entries = archive_entries(data, suffix)
    if entries is None:
        return None
    if not data.startswith(b"PK"):
        return list(_fields(entries, "", MAX_NESTING))
    # Unlike a matrix, a log may hold dates and text.
    check_size(sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()), MAX_LOG_BYTES)
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        return [(name, _unless_pickled(archive, name)) for name in entries]


def _unless_pickled(archive: Any, name: str) -> Any:
    try:
        return archive[name]
    except ValueError as error:
        if "pickle" not in str(error):
            raise
        return Unreadable("pickled object")


def _fields(entries: Mapping[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    """The fields of a struct that stands alone go by their own names."""
    for name, read in entries.items():
        content = read()
        if not isinstance(content, Mapping):
            yield prefix + name, content
        elif depth:
            yield from _fields(content, prefix if len(entries) == 1 else f"{prefix}{name}.", depth - 1)


def _frame_columns(frame: pd.DataFrame) -> Iterator[tuple[str, Any]]:
    """The index comes last, so that the columns keep their numbers."""
    is_numbered = list(frame.columns) == list(range(frame.shape[1]))
    for number, label in enumerate(frame.columns):
        first, *others = map(str, label if isinstance(label, tuple) else (label,))
        header = first + "".join(f" [{other}]" for other in others if other and not other.startswith("Unnamed: "))
        yield "" if is_numbered else header, frame.iloc[:, number]
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        if name is not None or not isinstance(index, pd.RangeIndex):
            yield "index" if name is None and index.dtype.kind in "mM" else str(name or ""), index


def _vectors(header: str, content: Any) -> Iterator[tuple[str, np.ndarray | str]]:
    """The columns in a variable, or the reason why it has none."""
    if isinstance(content, Unreadable):
        yield header, f"is not read, as it is no array of numbers ({content.kind}). Save a vector for each signal."
        return
    if isinstance(getattr(content, "dtype", None), pd.DatetimeTZDtype):
        content = pd.DatetimeIndex(content).tz_convert(None)
    try:
        values = np.asarray(content)
    except ValueError:
        yield header, "has rows of different lengths."
        return
    if values.dtype.names:
        for name in values.dtype.names:
            yield from _vectors(name, values[name])
    elif np.ma.is_masked(content):
        yield from _vectors(header, np.where(content.mask, np.nan, values))
    elif values.dtype.kind == "c":
        yield header, "has complex numbers."
    elif values.ndim and max(values.shape) == values.size:
        yield header, values.ravel()
    elif values.ndim == 2 and 0 < min(values.shape) <= _MOST_COLUMNS:
        for number, column in enumerate(values.T if len(values) >= values.shape[1] else values, 1):
            yield header and f"{header}_{number}", column
    else:
        yield header, f"is {dimensions(values.shape)}, but a signal is a list with a value for each sample."


def _array_sheet(variables: list[tuple[str, Any]], is_wanted: IsWanted) -> Sheet:
    found = [vector for header, content in variables for vector in _vectors(header, content)]
    lengths = [(header, len(values)) for header, values in found if not isinstance(values, str)]
    counts = Counter([n for header, n in lengths if is_wanted(header)] or [n for _, n in lengths if n > 1] or [0])
    rows = max(counts)
    sheet = Sheet([header for header, _ in found], [], np.arange(1, rows + 1), line_word="row")
    for column, (_, values) in enumerate(found):
        if not isinstance(values, str) and len(values) not in (rows - 1, rows, rows + 1):
            values = f"has {len(values):,} values, but another signal has {rows:,}. Give all at the same times."
        if isinstance(values, str):
            sheet.refusals[column] = values
            values = np.full(rows, np.nan)
        elif len(values) < rows:  # a run has one state more than it has inputs
            values = pd.Series(values).reindex(range(rows)).to_numpy()
        sheet.columns.append(values[:rows])
    if rows == 0 and not sheet.refusals or not found:
        raise SpecError("it holds no rows.")
    return sheet
