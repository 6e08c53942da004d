"""The units that headers carry, and the unit of a time that has none."""

import re
import unicodedata

import numpy as np

from tubegen._arrays import Array
from tubegen.readers.headers import split_unit

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "days": 86400.0}
SPELLED_OUT = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
SPELLED_OUT |= {"min": "minutes", "h": "hours"}

_SECOND = r"(?:s|se[ckg]s?|seconds?|sekunden?|segundos?|secondes?)"
_TIME_UNITS = {
    "s": rf"{_SECOND}|秒|с|сек",
    "ms": rf"m(?:illi)?{_SECOND}|мс",
    "us": rf"(?:u|μ|micro){_SECOND}",
    "ns": rf"n(?:ano)?{_SECOND}",
    "min": r"mins?|minute[sn]?",
    "h": r"h|hrs?|hours?",
    "days": r"d|days?",
    "samples": r"samples?|steps?",
}
_SYMBOL = (
    r"(?:[kmunμ]?(?:v|a|w|n|nm|m|g|s|l|j|pa|hz|bar|rad|ohm|mol|wh)|cm|rp[ms]|deg(?:rees?)?[cfk]?|°[cfk]?|[cfk]|%|pct"
    r"|percent|celsius|kelvin|fahrenheit|volts?|amps?|watts?|meters?|metres?|radians?|psi|hpa|ppm|pu|ft|lbs?|sec|h"
    r"|counts?|ticks?|[lg]pm|mps|kph|kmh|mph|dps|radps|rads|degs)[23]?"
)
_UNIT = re.compile(rf"(?:{_SYMBOL}|1(?=/))(?:(?:[_ /*·]|[_ ]?per[_ ]?)(?:{_SYMBOL}|min)|\^-?\d)*")
_WORD_START = re.compile(r"(?<=[^\W_])[\s_.-]+|(?<=[a-z\d])(?=[A-Z%°])")
# What makes "speed (ref)" another signal than the speed.
_QUALIFIER = re.compile(
    r"\b(?:ref\w*|set\w*|sp|target|goal|cmd|command\w*|des|desired|demand\w*|req\w*|soll\w*|est|estim\w*|hat|pred\w*"
    r"|model\w*|sim|simul\w*|err|error|max\w*|minimum|limit\w*|std|prev\w*|dot|dt)\b",
    re.IGNORECASE,
)
_MOST_FASTER = _MOST_SLOWER = 30  # than dt, for a unit to be inferred
_STILL_POSSIBLE = 100  # times faster than dt
_UNIX_TIMES = (9e8, 4.2e9)  # seconds: 1998 to 2103
_SERIAL_DAYS = ((3e4, 8e4), (7.2e5, 7.7e5))  # as spreadsheets and MATLAB count them


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(_folded(text)) or time_unit(text)) or _folded(text) in ("-", "hh:mm:ss")


def time_unit(text: str) -> str | None:
    return next((unit for unit, spelled in _TIME_UNITS.items() if re.fullmatch(spelled, _folded(text))), None)


def words_of(header: str) -> list[str]:
    return [_folded(word) for word in re.findall(r"[^\W_]+", _WORD_START.sub(" ", header))]


def without_unit(header: str) -> list[str]:
    """The names that a header may stand for. After a mere space or underscore, only a known unit is one."""
    name, unit = split_unit(header)
    if unit:
        is_bracketed = header.rstrip()[-1] in ")]}>"
        is_qualified = _QUALIFIER.search(unit.replace("_", " ")) is not None
        if is_unit(unit) or (is_bracketed and not is_qualified):
            return [name, *([] if is_bracketed else _before_suffixes(header))]
    return _before_suffixes(header)


def _before_suffixes(header: str) -> list[str]:
    gaps = _WORD_START.finditer(header[:200])
    return [header[: gap.start()] for gap in gaps if _UNIT.fullmatch(_folded(header[gap.end() :]))]


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text.replace("º", "°")).strip().rstrip(".").casefold()


def row_interval(stamps: Array) -> float:
    """The usual time from a row to the next, also where several rows share a stamp. 0 if time stands still."""
    steps = np.abs(np.diff(stamps[np.isfinite(stamps)]))
    changes = np.flatnonzero(steps)
    if not len(changes):
        return 0.0
    return float(np.median(steps[changes]) / np.median(np.diff(changes, prepend=-1)))


def plausible_units(stamps: Array, dt: float | None) -> tuple[list[str], bool]:
    """The units that these times may have, and whether the first is beyond reasonable doubt."""
    finite = stamps[np.isfinite(stamps)]
    size, interval = float(np.median(finite)), row_interval(finite)
    decimal = ("s", "ms", "us", "ns")
    epoch = [unit for unit in decimal if _UNIX_TIMES[0] < size * SECONDS[unit] < _UNIX_TIMES[1]]
    if dt is None:
        return epoch or ["s"], True
    ratios = {unit: interval * seconds / dt for unit, seconds in SECONDS.items()}
    if epoch and 1e-4 < ratios[epoch[0]] < _STILL_POSSIBLE:  # beyond that it is a counter that has run for long
        return epoch, True

    near = [unit for unit, ratio in ratios.items() if 0.98 / _MOST_FASTER <= ratio <= 1.02 * _MOST_SLOWER]
    exact = [unit for unit in near if abs(ratios[unit] - 1) < 0.02]
    are_whole = bool(np.all(finite == np.round(finite)))
    is_round = abs(float(f"{interval:.1g}") / interval - 1) < 0.01
    rivals = [
        unit
        for unit in decimal
        if unit not in near and 0.98 / _STILL_POSSIBLE <= ratios[unit] < 1 and (is_round if unit == "s" else are_whole)
    ]
    if are_whole and interval == 1 and finite.min() in (0, 1) and dt < 1 and not exact:
        rivals.append("samples")
    # Minutes are only 60 times off, so they would always be a rival. They need to hit dt.
    likely = [unit for unit in near if unit in decimal] or exact
    if not likely and "days" in near and any(low < size < high for low, high in _SERIAL_DAYS):
        likely = ["days"]
    return (likely or near) + rivals, len(likely) == 1 and not rivals
