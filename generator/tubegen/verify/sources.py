"""The C beside design.json, as a compiler reads it, and that it is the C which was generated with that design."""

import re
from pathlib import Path, PurePosixPath, PureWindowsPath

import numpy as np
from numpy.typing import NDArray

from tubegen._arrays import Array
from tubegen.verify.fingerprint import code_digest, design_id
from tubegen.verify.records import c_text
from tubegen.verify.records.reading import read_text
from tubegen.verify.records.record import Record
from tubegen.verify.verdict import Refuted

_TABLE = re.compile(
    r"\bconst (?:real|uint8_t|uint_least8_t|uint16_t|uint32_t) (\w+) \[ [^\]]*\] (?:\w+ )?= \{ ([^}]*)\}"
)
_CONSTANT = re.compile(r"# define (\w+) ([^\n]*)")
# What the tables are called in folders that the first release wrote.
_FORMER_NAMES = {
    "entry_lower": "lower_bounds",
    "entry_upper": "upper_bounds",
    "end_rows": "terminal_rows",
    "ball_reach": "ellipsoid_support",
    "end_tolerance": "terminal_tolerance",
    "response_offsets": "response_feedforward",
    "input_least": "input_min",
    "input_most": "input_max",
}


class Sources:
    """The files that design.json lists."""

    def __init__(self, record: Record, folder: Path) -> None:
        listed = record.document.table("generated", {}).table("files", {})
        self.digests = {name: listed.text(name) for name in sorted(listed.content)}
        for name in self.digests:
            if PureWindowsPath(name).anchor or ".." in PureWindowsPath(name).parts or not name.isprintable():
                listed.refuse(repr(name), "is not a file inside the folder")
        self._folder, self._name = folder, record.name
        self._texts: dict[str, str] = {}

    def read(self, path: str) -> str:
        """Only once, so that what has been checked is what is used."""
        if path not in self._texts:
            self._texts[path] = self._from_disk(path)
        return self._texts[path]

    def _from_disk(self, path: str) -> str:
        try:
            if not (self._folder / path).is_file():
                raise Refuted(f"{path} is missing.")
            text = read_text(self._folder / path, errors="replace")  # a legacy code page can only touch comments
        except OSError as error:
            raise Refuted(f"Could not read {path}: {error.strerror}.") from error
        if text.startswith("\ufeff"):  # decoding has taken off the one that compilers skip
            raise Refuted(f"{path} begins with two byte-order marks. Remove one.")
        if place := c_text.disagreement(text):
            raise Refuted(f"In {path}, {place}, so the code depends on the compiler that reads it. Remove that.")
        return text

    def path(self, ending: str) -> str:
        for path in self.digests:
            if PurePosixPath(path).name == self._name + ending:
                return path
        raise Refuted(f"design.json has no digest of {self._name}{ending}.")

    def code(self, ending: str) -> str:
        """The file's tokens with one space between them, and each directive on a line of its own."""
        return " ".join(c_text.tokens(self.read(self.path(ending))))


class Tables:
    """The tables and constants of `<name>_tables.h`."""

    def __init__(self, record: Record, sources: Sources) -> None:
        code = sources.code("_tables.h")
        self._file, self._precision = sources.path("_tables.h"), record.precision
        found = _CONSTANT.findall(code) + _TABLE.findall(code)
        self._texts = {_FORMER_NAMES.get(name, name): text for name, text in found}
        self._spellings = {_FORMER_NAMES[name]: name for name, _ in found if name in _FORMER_NAMES}
        for name in self._spellings.keys() & dict(found).keys():  # the C would read one, and this check the other
            raise Refuted(f"{self._file} has both {name} and {self._spellings[name]}, its former name.")

    def has(self, name: str) -> bool:
        return name in self._texts

    def refute(self, place: str, complaint: str) -> Refuted:
        as_in_the_file = re.sub(r"\w+", lambda word: self._spellings.get(word[0], word[0]), place)
        return Refuted(f"In {self._file}, {as_in_the_file} {complaint}.")

    def values(self, name: str, size: int | None = None) -> Array:
        """UNLIMITED is read as infinity."""
        if name not in self._texts:
            raise self.refute(name, "is missing")
        literals = re.sub(r"[ ()]", "", self._texts[name]).rstrip(",").split(",")
        try:
            values = np.array([float(text.replace("UNLIMITED", "1e999").rstrip("fFuU")) for text in literals])
        except ValueError:
            raise self.refute(name, "holds something other than numbers") from None
        if size not in (None, len(values)):
            raise self.refute(name, f"has {len(values)} numbers where the design has {size}")
        return values.astype(self._precision).astype(float)

    def close(self, found: Array, expected: Array | float, size: Array | float = 0.0) -> NDArray[np.bool_]:
        """Equal but for the rounding of `expected`, and of terms as large as `size`."""
        kind = np.finfo(self._precision)
        return np.abs(found - expected) <= max(float(kind.eps), 1e-14) * (np.abs(expected) + size) + float(kind.tiny)

    def require(self, name: str, expected: Array | float, size: Array | float = 0.0) -> None:
        wanted = np.asarray(expected, float)
        found = self.values(name, wanted.size).reshape(wanted.shape)
        for index in np.flatnonzero(~self.close(found, wanted, size)):
            place = f"{name}[{index}]" if wanted.ndim else name
            raise self.refute(place, f"is {found.flat[index]:.9g}, but the design has {wanted.flat[index]:.9g}")


def just_within(code: Tables, found: Array, limit: Array | float, slack: Array | float) -> NDArray[np.bool_]:
    """An upper limit may be rounded down, never up. One beyond 1e18 is as good as none."""
    inward = (found >= limit - slack) | code.close(found, limit - slack)
    return np.where(limit >= 1e18, found >= 1e18, (found <= limit + 4e-16 * np.abs(limit)) & inward)


def digests(sources: Sources) -> str:
    for ending in (".h", ".c", "_tables.h"):
        sources.path(ending)
    changed = [path for path, digest in sources.digests.items() if code_digest(sources.read(path)) != digest]
    if changed:
        raise Refuted(f"The code in {', '.join(changed)} is not what was generated with this design.json.")
    return f"The code in {', '.join(sources.digests)} is as it was generated."


def header_id(record: Record, sources: Sources) -> int:
    macro = f"{record.name.upper()}_DESIGN_ID"
    found = re.search(rf"# define {re.escape(macro)} [^\n]*?\b(0[xX][0-9a-fA-F]+|[0-9]+)", sources.code(".h"))
    if found is None:
        raise Refuted(f"{sources.path('.h')} does not define {macro}.")
    return int(found[1], 16 if found[1][:2] in ("0x", "0X") else 10)


def identity(record: Record, sources: Sources) -> str:
    macro, expected = f"{record.name.upper()}_DESIGN_ID", design_id(record.document.content)
    if (value := header_id(record, sources)) != expected:
        raise Refuted(
            f"{macro} is 0x{value:08x}, but design.json's content gives 0x{expected:08x}: "
            "one of them was edited, or they are from different designs."
        )
    return f"{macro} is 0x{expected:08x}, the fingerprint of design.json."
