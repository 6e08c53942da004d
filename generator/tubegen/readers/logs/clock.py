"""One column read as time in seconds."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tubegen._arrays import Array
from tubegen.errors import SpecError
from tubegen.readers.headers import split_unit
from tubegen.readers.logs.cell_values import read_numbers
from tubegen.readers.logs.dates import DAY, STYLES, are_days, has_stamps, read_stamps
from tubegen.readers.logs.matching import TIME, flag
from tubegen.readers.logs.sheet import Indices, Sheet
from tubegen.readers.logs.units import SECONDS, SPELLED_OUT, plausible_units, row_interval, time_unit, words_of
from tubegen.readers.messages import quoted

_COUNTER_PERIODS = (2.0**16, 2.0**32)
_LATE_ROWS = 4
_FAR_FROM_ZERO = 1e8  # seconds, beyond which times count from the first row
_SCALED_UNIT = re.compile(r"(\d+(?:\.\d+)?(?:e-?\d+)?)\s*(\D+)")
_FRACTIONS = {"ms": 1e3, "us": 1e6, "ns": 1e9}


@dataclass(frozen=True, eq=False)
class Clock:
    column: int
    seconds: Array  # NaN where a row has no time
    description: str  # ends a sentence
    wraps: Indices  # rows at which the clock started again
    is_inferred: bool = False


def is_time_style(unit: str) -> bool:
    return unit.casefold() in STYLES or _scale(unit, 1.0) is not None


def read_clock(sheet: Sheet, column: int, unit: str, dt: float | None) -> Clock:
    """`unit` is what the user stated, if anything. It wins over the header."""
    cells = sheet.cells(column)
    if cells.dtype.kind == "O" and pd.api.types.infer_dtype(cells) in ("datetime", "timedelta"):
        is_date = pd.api.types.infer_dtype(cells) == "datetime"
        cells = (pd.to_datetime(cells, utc=True).tz_convert(None) if is_date else pd.to_timedelta(cells)).to_numpy()
    if cells.dtype.kind in "mM":
        seconds = (cells - cells[(~np.isnat(cells)).argmax()]) / np.timedelta64(1, "s")
        clock = Clock(column, seconds, "as dates" if cells.dtype.kind == "M" else "as durations", np.zeros(0, int))
    elif has_stamps(cells) or _are_compact_dates(cells):
        clock = _stamped_clock(sheet, column, (unit or split_unit(sheet.headers[column])[1]).casefold(), dt)
    else:
        clock = _counting_clock(sheet, column, unit, dt)
    _check_advances(sheet, column, clock.seconds)
    return clock


def header_unit(header: str) -> str:
    """The unit of time in "t [ms]", "time_us" or "millis". "" if there is none."""
    stated = split_unit(header)[1]
    if stated and _scale(stated, 1.0):
        return stated
    units = [word for word in words_of(header) if time_unit(word) not in (None, "samples") and word != "d"]
    joined = re.fullmatch(r"(?:time|timestamp|t)([mun]s|m?secs?)", header.strip(), re.IGNORECASE)
    return units[-1] if units else joined[1] if joined else ""


def _scale(unit: str, dt: float | None) -> tuple[float, str] | None:
    """The seconds in a unit such as "ms" or "0.1 ms", and its name."""
    scaled = _SCALED_UNIT.fullmatch(unit)
    base = time_unit(scaled[2] if scaled else unit)
    if base is None or (scaled and not float(scaled[1])):
        return None
    seconds = SECONDS.get(base, dt or 1.0)
    return (float(scaled[1]) * seconds, f"units of {unit}") if scaled else (seconds, SPELLED_OUT.get(base, base))


def _check_advances(sheet: Sheet, column: int, stamps: Array) -> None:
    if not np.isfinite(stamps).any():
        cause = f"{quoted(str(sheet.columns[column][0]))} in {sheet.title(column)} is not a time."
    elif len(stamps) > 1 and np.nanmin(stamps) == np.nanmax(stamps):
        cause = f"the time in {sheet.title(column)} never changes."
    else:
        return
    raise sheet.error(0, f"{cause} Name another column, or for consecutive samples give {flag(TIME, 'none')}.")


def _are_compact_dates(cells: np.ndarray) -> bool:
    """Such as 20240131235959."""
    if cells.dtype.kind not in "iu" or not 1.99e13 < cells[0] < 2.1e13:
        return False
    return bool(pd.to_datetime(cells[:100].astype(str), format="%Y%m%d%H%M%S", errors="coerce").notna().all())


def _stamped_clock(sheet: Sheet, column: int, style: str, dt: float | None) -> Clock:
    cells, source = sheet.cells(column), ""
    others = [other for other, found in enumerate(sheet.columns) if other != column and has_stamps(found)]
    if are_days(cells):
        pair = [(column, other) for other in others if _are_times_of_day(sheet.columns[other])]
    else:
        pair = [(other, column) for other in others if are_days(sheet.columns[other]) and _are_times_of_day(cells)]
    if pair:
        days, times = (pd.Series(sheet.columns[each], dtype=object) for each in pair[0])
        cells = (days.ffill().astype(str).str.strip() + " " + times.astype(str).str.strip()).to_numpy(object)
        source = f" together with {sheet.title(sum(pair[0]) - column)}"
    stamps = read_stamps(sheet, column, cells, style, dt)
    seconds, wraps = _unwrapped(stamps.seconds + _fraction(sheet, column, stamps.seconds), stamps.periods)
    return Clock(column, seconds - seconds[np.isfinite(seconds).argmax()], f"as {stamps.kind}{source}", wraps)


def _are_times_of_day(cells: np.ndarray) -> bool:
    return any(re.match(r"\s*\d\d?:\d\d", str(cell)) for cell in cells[:3])


def _counting_clock(sheet: Sheet, column: int, stated: str, dt: float | None) -> Clock:
    numbers = read_numbers(sheet, column)
    counts = numbers.values
    _check_advances(sheet, column, counts)
    unit = next((each for each in (stated, numbers.unit, header_unit(sheet.headers[column])) if _scale(each, dt)), "")
    seconds, name = _scale(unit or _inferred_unit(sheet, column, counts, dt), dt) or (1.0, "seconds")
    if np.nanmedian(counts) * seconds > _FAR_FROM_ZERO:
        # A float cannot hold the nanoseconds since 1970, so whole numbers are subtracted as they are.
        exact = sheet.columns[column].astype(np.int64) if sheet.columns[column].dtype.kind in "iu" else counts
        counts = (exact - exact[np.isfinite(counts).argmax()]).astype(float)
    are_whole = not np.any(counts % 1 > 0)
    counts, wraps = _unwrapped(counts, _COUNTER_PERIODS if are_whole else _wrapped_seconds(seconds))
    # Dividing gives 0.3 for 300 ms, where multiplying may be a bit off.
    times = counts / round(1 / seconds) if name in SPELLED_OUT.values() and seconds < 1 else counts * seconds
    how = (
        "" if unit else ", which is assumed, as the spec has no dt" if dt is None else ", judging by its values and dt"
    )
    return Clock(column, times + _fraction(sheet, column, times), f"in {name}{how}", wraps, is_inferred=not unit)


def _wrapped_seconds(seconds: float) -> tuple[float, ...]:
    """Firmware often divides its counter of milliseconds or microseconds before printing it."""
    return (2**16 / 1e3, 2**32 / 1e6, 2**32 / 1e3) if seconds == 1 else ()


def _inferred_unit(sheet: Sheet, column: int, counts: Array, dt: float | None) -> str:
    if len(counts) == 1:
        return "s"
    units, is_certain = plausible_units(counts, dt)
    if is_certain:
        return units[0]
    choices = " or ".join(flag(TIME, f"{sheet.handle(column)} [{unit}]") for unit in dict.fromkeys([*units, "s"]))
    raise SpecError(
        f"from {sheet.place(sheet.lines[:1])}: {sheet.title(column)} has no unit, and with steps of "
        f"{row_interval(counts):.6g} and dt = {dt:g} s its unit is in doubt. State it, as in {choices}."
    )


def _fraction(sheet: Sheet, column: int, seconds: Array) -> Array | float:
    """ROS and many PLCs keep the part of the second in the next column."""
    after = column + 1
    if after == len(sheet.headers) or sheet.columns[after].dtype.kind not in "iuf" or np.any(seconds % 1 > 0):
        return 0.0
    last_word = "".join(words_of(sheet.headers[after])[-1:])
    per_second, parts = _FRACTIONS.get(time_unit(last_word) or "", 0), sheet.columns[after].astype(float)
    within = np.diff(seconds) == 0
    is_fraction = per_second and within.any() and np.nanmax(parts) < per_second
    return parts / per_second if is_fraction and np.mean(np.diff(parts)[within] > 0) > 0.9 else 0.0


def _unwrapped(stamps: Array, periods: tuple[float, ...]) -> tuple[Array, Indices]:
    """A jump by one period, give or take a few rows, is the clock running over. Any other is left as a restart."""
    rows = np.flatnonzero(np.isfinite(stamps))
    steps = np.diff(stamps[rows])
    direction = 1 if np.count_nonzero(steps > 0) >= np.count_nonzero(steps < 0) else -1
    added = np.zeros(len(stamps))
    if periods and np.any(steps * direction < 0):
        usual = float(np.median(np.abs(steps[steps != 0])))
        for period in periods:
            remainder = steps * direction + period
            slack = min(max(3.5 * usual, 3600 if period == DAY else 0), period / 4)
            wraps = (remainder > 0) & (remainder <= slack)
            added[rows[1:][wraps]] = period * direction
            # A row that comes late steps back over the wrap.
            just_after = np.convolve(wraps, np.ones(_LATE_ROWS))[: len(wraps)] > 0
            added[rows[1:][just_after & (np.abs(steps * direction - period) <= slack)]] = -period * direction
    return stamps + np.cumsum(added), np.flatnonzero(added)
