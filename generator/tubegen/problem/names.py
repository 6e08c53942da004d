"""The controller's name, which becomes C symbols and file names, and the names of its states and inputs."""

import re
import unicodedata
from collections import Counter
from typing import Any

import numpy as np

from tubegen.errors import SpecError
from tubegen.readers.files import SAVE_AS_UTF8, is_undecoded
from tubegen.readers.messages import quoted
from tubegen.readers.size_limits import MAX_LABEL_LENGTH, MAX_PREFIX_LENGTH

DEFAULT_NAME = "mpc"

_PREFIX = re.compile(r"[A-Za-z][A-Za-z0-9]*(?:_[A-Za-z0-9]+)*")
_KEYWORDS = """
    alignas alignof and asm auto bool break case catch char class concept const constexpr continue default delete do
    double else enum explicit export extern false float for friend goto if inline int long mutable namespace new
    noexcept not nullptr operator or private protected public register requires restrict return short signed sizeof
    static struct switch template this throw true try typedef typeid typename typeof union unsigned using virtual void
    volatile while xor
"""
_HEADERS = """
    alloca arduino assert binary complex ctype endian errno fcntl features fenv float inttypes iso646 limits locale
    malloc math memory newlib pthread sched setjmp signal stdalign stdarg stdatomic stdbool stddef stdint stdio stdlib
    stdnoreturn string strings tgmath threads time uchar unistd wchar wctype
"""
_DEVICES = ["con", "prn", "aux", "nul", *(f"{port}{digit}" for port in ("com", "lpt") for digit in range(10))]
_RESERVED = {
    **dict.fromkeys(_KEYWORDS.split(), "is a keyword of C or C++"),
    **dict.fromkeys(_HEADERS.split(), "would give a header that hides the system's own"),
    **dict.fromkeys(_DEVICES, "cannot name a file on Windows"),
    **dict.fromkeys(("sem", "mtx", "cnd", "atomic"), "would give an _init that the C library already has"),
    "max": "would give a function with the name of a parameter in the controller's header",
    "main": "would give a main.c and a main.h that clash with the firmware's",
}
# Line and paragraph separators, and the controls that make text read in another order than it is stored.
_LAYOUT_CONTROLS = re.compile("[\u2028-\u202e\u2066-\u2069]")


def derived_name(text: str) -> str:
    """The nearest valid name to any text, such as a file's name."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text.replace("ß", "ss")) if not unicodedata.combining(c))
    name = "_".join(re.findall(r"[A-Za-z0-9]+", letters)) or DEFAULT_NAME
    if name[0].isdigit():
        name = f"{DEFAULT_NAME}_{name}"
    name = name[:MAX_PREFIX_LENGTH].rstrip("_")
    return f"{name}_{DEFAULT_NAME}" if name.lower() in _RESERVED else name


def checked_name(name: str) -> str:
    name = name.strip()
    if len(name) > MAX_PREFIX_LENGTH:
        cause = f"is longer than the limit of {MAX_PREFIX_LENGTH} characters"
    elif not _PREFIX.fullmatch(name):
        cause = "cannot begin C symbols. It takes ASCII letters and digits, a letter first, and single _ between them"
    elif name.lower() in _RESERVED:
        cause = _RESERVED[name.lower()]
    else:
        return name
    raise SpecError(f'{quoted(name)} {cause}. Try name = "{derived_name(name[:1000])}".')


def signal_names(given: Any) -> tuple[str, ...]:
    """Any text on one line is a name. Whatever shows one escapes it."""
    if isinstance(given, str):
        given = [given]
    if hasattr(given, "tolist"):
        given = np.asarray(given).tolist()
    if not isinstance(given, list | tuple) or not given:
        raise SpecError(f'it must be a list of names, such as ["level", "flow"], not {quoted(given)}.')
    names = tuple(_signal_name(name) for name in given)
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise SpecError(f"{quoted(name)} appears {count} times. Each name must be its own.")
    return names


def _signal_name(name: Any) -> str:
    if not isinstance(name, str) or not name.strip():
        raise SpecError(f"{quoted(name)} is not a name. Write some text in quotes.")
    if len(name) > MAX_LABEL_LENGTH:
        raise SpecError(f"{quoted(name)} is longer than the limit of {MAX_LABEL_LENGTH} characters.")
    if is_undecoded(name):
        raise SpecError(f"{quoted(name)} is not UTF-8. {SAVE_AS_UTF8}")
    name = unicodedata.normalize("NFC", name).strip()
    if _LAYOUT_CONTROLS.search(name) or any(unicodedata.category(c) == "Cc" for c in name):
        raise SpecError(
            f"{quoted(name)} holds a line break or another control character. "
            "For a backslash, put the name in single quotes."
        )
    return name
