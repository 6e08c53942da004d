"""Bytes from the disk, and text from the bytes however it was saved."""

import codecs
import re
import stat
from contextlib import suppress
from pathlib import Path

from tubegen.errors import SpecError
from tubegen.readers.messages import did_you_mean
from tubegen.readers.size_limits import MEGABYTE

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins like the mark of UTF-16
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LFS_POINTER = re.compile(rb"(?:\xef\xbb\xbf)?version https?://(?:git-lfs|hawser)\.github\.com/spec/")
_UNDECODED = re.compile("[\ud800-\udfff]")
SAVE_AS_UTF8 = "The file is in a legacy code page, and does not say which. Save it as UTF-8."


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise SpecError(f"this is a {'folder' if path.is_dir() else 'device or a pipe'}, not a file.")
        check_size(status.st_size, limit)
        with path.open("rb") as file:
            return _unless_a_pointer(file.read(limit))
    except FileNotFoundError:
        raise SpecError(f"no such file.{_similar_file(path)}") from None
    except OSError as error:
        raise SpecError(f"the file cannot be read: {error.strerror}.") from None
    except SpecError:
        raise
    except ValueError:
        raise SpecError("this is not a valid file name.") from None


def check_size(size: int, limit: int) -> None:
    if size > limit:
        raise SpecError(f"its {size / MEGABYTE:,.1f} MB are more than the limit of {limit // MEGABYTE} MB.")


def decode(data: bytes) -> str:
    """Text with LF endings. Bytes of a legacy code page are not guessed at: they stay as lone surrogates."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, errors="surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        raise SpecError(f"the file begins as {encoding.upper()} but does not go on so. Save it as UTF-8.") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise SpecError("this is not a text file, or it is damaged.")
    return re.sub(r"\r\r\n|\r\n?", "\n", text)


def is_undecoded(text: str) -> bool:
    return _UNDECODED.search(text) is not None


def _unless_a_pointer(data: bytes) -> bytes:
    if _LFS_POINTER.match(data):
        raise SpecError(
            "this is a Git LFS pointer, and not the file that it stands for. Fetch that with `git lfs pull`."
        )
    return data


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if min(even, odd) * 4 < max(even, odd) > len(start) / 4:  # UTF-16 without a mark: every other byte is zero
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _similar_file(path: Path) -> str:
    with suppress(OSError):
        return did_you_mean(path.name, sorted(sibling.name for sibling in path.parent.iterdir()))
    return ""
