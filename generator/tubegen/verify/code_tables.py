"""The tables and constants of `<name>_tables.h`, as the compiler reads them."""

import re

import numpy as np
from numpy.typing import NDArray

from tubegen._arrays import Array
from tubegen.verify.record import Record
from tubegen.verify.sources import Sources
from tubegen.verify.verdict import Refuted

_TABLE = re.compile(r"\bconst (?:real|uint8_t|uint16_t|uint32_t) (\w+) \[ [^\]]*\] (?:\w+ )?= \{ ([^}]*)\}")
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


class Tables:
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
