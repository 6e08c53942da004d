"""Dates and times of day as seconds.

Parsing a million stamps one by one takes too long. Stamps of one shape have their digits in the same places, so the
time of day is worked out for all at once, and only the few distinct dates go through pandas.
"""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tubegen._arrays import Array
from tubegen.readers.logs.matching import TIME, flag
from tubegen.readers.logs.sheet import Sheet
from tubegen.readers.logs.units import row_interval
from tubegen.readers.messages import quoted

DAY = 86400.0
STYLES = ("day first", "month first", "mm:ss", "hh:mm")  # what the user may state in place of a unit

_LONGEST = 60
_ZEROS = str.maketrans("123456789", "0" * 9)
_AFTER = r"(?:[.,:](?P<fraction>0+))?\s?(?P<half>[ap]\.?m\.?)?\s?(?P<zone>[a-z]{0,4} ?[+-]00(?::?00)?|[a-z]{1,4})?"
_SHAPES = (  # with 0 for every digit
    re.compile(rf"(?P<date>(?:.*?[^0:])??)(?P<h>0+):(?P<m>00?)(?::(?P<s>00?))?{_AFTER}(?P<year> 0000)?", re.IGNORECASE),
    re.compile(rf"(?P<date>0{{8}}[T_ -]?|0000-00-00[T_ -])(?P<h>00)[-._]?(?P<m>00)[-._]?(?P<s>00){_AFTER}", re.I),
    re.compile(r"(?P<date>0{1,4}([-/.])(?:00?|[a-z]{3})\2(?:0000|00?))", re.IGNORECASE),
)
_FORMATS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d", "%Y%m%d"),
    *("%d %b %Y", "%b %d %Y", "%d %b %y", "%Y %b %d", "%b %d", "%d %b"),
)
_ELAPSED_DAYS = re.compile(r"(\d+) days?,? ")  # as Python and pandas print a duration
_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)\w*|t|at|st|nd|rd|th", re.IGNORECASE)
_SUMMER_ZONES = ("cest", "mesz", "bst", "eest", "west", "edt", "cdt", "mdt", "pdt", "aedt", "nzdt")


@dataclass(frozen=True, eq=False)
class Stamps:
    seconds: Array  # NaN where a cell cannot be read
    periods: tuple[float, ...]  # after which the clock may start again
    kind: str  # for the note


def has_stamps(cells: np.ndarray) -> bool:
    sample = [cell for cell in cells[:: len(cells) // 50 + 1] if not pd.isna(cell)] if cells.dtype.kind in "OU" else []
    return sum(_match(str(cell).strip().translate(_ZEROS)) is not None for cell in sample) * 2 > len(sample)


def are_days(cells: np.ndarray) -> bool:
    """Dates with no time of day."""
    return has_stamps(cells) and not any(":" in str(cell) or len(str(cell).strip()) > 11 for cell in cells[:3])


def read_stamps(sheet: Sheet, column: int, cells: np.ndarray, style: str, dt: float | None) -> Stamps:
    clock, fields, dates = _split([str(cell).strip() for cell in cells.tolist()])
    codes, distinct = pd.factorize(dates)
    elapsed = [_ELAPSED_DAYS.fullmatch(date) for date in distinct]
    if any(elapsed):
        days = np.array([float(found[1]) if found else np.nan for found in elapsed])
        return Stamps(np.where(dates == "", 0, days[codes]) * DAY + clock, (), "durations")
    if np.isfinite(clock[dates == ""]).sum() * 2 > np.isfinite(clock).sum():
        clock[dates != ""] = np.nan
        if np.count_nonzero(fields == 2) * 2 > len(clock) and _are_minutes(sheet, column, clock, style, dt):
            return Stamps(np.where(fields == 2, clock / 60, clock), (3600.0,), "minutes and seconds")
        return Stamps(clock, (DAY, DAY / 2, 3600.0)[: 2 + (1 in fields)], "hours, minutes and seconds")
    readings = {form: days[codes] * DAY + clock for form, days in _day_numbers(distinct.tolist(), style).items()}
    seconds = _only_reading(sheet, column, cells, readings)
    return Stamps(seconds, (), "dates")


def _match(shape: str) -> re.Match[str] | None:
    return (
        next(filter(None, (pattern.fullmatch(shape) for pattern in _SHAPES)), None) if len(shape) < _LONGEST else None
    )


def _split(texts: list[str]) -> tuple[Array, np.ndarray, np.ndarray]:
    """Seconds since midnight in UTC; the form (3 for hh:mm:ss, 1 for mm:ss, 2 for hh:mm or mm:ss); and the date."""
    clock, fields, dates = np.full(len(texts), np.nan), np.zeros(len(texts), int), np.full(len(texts), "", object)
    shapes = pd.Series([text.replace("\n", " ") for text in texts] if "\n" in "".join(texts) else texts, dtype=object)
    shapes[:] = "\n".join(shapes.tolist()).translate(_ZEROS).split("\n")
    all_texts = np.array(texts, object)
    for shape, rows in shapes.groupby(shapes.to_numpy(), sort=False).indices.items():
        if found := _match(shape):
            characters = all_texts[rows].astype(f"U{len(shape)}").view(np.uint32).reshape(len(rows), -1)
            clock[rows], fields[rows] = _time_of_day(found, characters)
            places = [*range(*found.span("date")), *(range(*found.span("year")) if "year" in found.groupdict() else ())]
            if places:
                dates[rows] = np.ascontiguousarray(characters[:, places]).view(f"U{len(places)}")[:, 0]
    return clock, fields, dates


def _time_of_day(found: re.Match[str], characters: np.ndarray) -> tuple[Array, int]:
    parts = found.groupdict()

    def number(start: int, end: int) -> Array:
        return (characters[:, start:end] - float(ord("0"))) @ 10.0 ** np.arange(end - start)[::-1]

    if "h" not in parts:
        return np.zeros(len(characters)), 3
    hours, minutes, seconds, fraction = (number(*found.span(part)) for part in ("h", "m", "s", "fraction"))
    fraction /= 10.0 ** len(parts["fraction"] or "")
    if parts["fraction"] and not parts["s"]:
        return np.where(minutes < 60, hours * 60 + minutes + fraction, np.nan), 1
    if parts["half"]:
        hours = hours % 12 + 12 * (parts["half"][0] in "pP")
    if offset := re.search(r"([+-])00:?(00)?", parts["zone"] or ""):
        start, end = found.start("zone") + offset.start() + 1, found.end("zone")
        shift = number(start, start + 2) * 60 + (number(end - 2, end) if offset[2] else 0)
        fraction -= shift * (60 if offset[1] == "+" else -60)
    elif (parts["zone"] or "").lower() in _SUMMER_ZONES:
        fraction -= 3600
    total = np.where((minutes < 60) & (seconds <= 60), hours * 3600 + minutes * 60 + seconds + fraction, np.nan)
    return total, 3 if parts["s"] or parts["half"] else 2


def _are_minutes(sheet: Sheet, column: int, clock: Array, style: str, dt: float | None) -> bool:
    """Whether 12:30 is twelve and a half minutes."""
    if style in ("mm:ss", "hh:mm"):
        return style == "mm:ss"
    ratio = row_interval(clock) / dt if dt else np.inf  # if it is hours
    if np.nanmax(clock) > DAY and ratio > 1.5 or not 1.5 < ratio < 4:
        return ratio > 1.5
    choices = " or ".join(flag(TIME, f"{sheet.handle(column)} [{each}]") for each in ("mm:ss", "hh:mm"))
    raise sheet.error(0, f"{quoted(sheet.columns[column][0])} may be minutes or hours. Say which, with {choices}.")


def _day_numbers(dates: list[str], style: str) -> dict[str, Array]:
    """For each format that reads the most of these dates, their days from the first."""
    words = [[word for word in re.findall(r"\d+|[^\W\d_]+", date) if not _WEEKDAY.fullmatch(word)] for date in dates]
    texts = pd.Series([" ".join(word if word.isdecimal() else word[:3] for word in each) for each in words])
    is_dotted = sum(date.count(".") == 2 for date in dates) * 2 > len(dates)
    excluded = "%d %m" if style == "month first" else "%m %d" if style == "day first" or is_dotted else "none"
    days = {}
    for form in (form for form in _FORMATS if not form.startswith(excluded)):
        has_year = "y" in form.lower()
        parsed = pd.to_datetime(
            texts if has_year else texts + " 2000", format=form if has_year else f"{form} %Y", errors="coerce"
        )
        days[form] = ((parsed - parsed.min()).dt.days if parsed.notna().any() else texts.map({})).to_numpy(float)
    most = max(np.isfinite(each).sum() for each in days.values())
    return {form: each for form, each in days.items() if np.isfinite(each).sum() == most}


def _only_reading(sheet: Sheet, column: int, cells: np.ndarray, readings: dict[str, Array]) -> Array:
    """The order of day and month matters only if it changes an interval. A log that runs through midnight shows it."""
    rows = np.flatnonzero(np.all([np.isfinite(seconds) for seconds in readings.values()], axis=0))
    steps = np.abs(np.diff([seconds[rows] for seconds in readings.values()]))
    differing = np.flatnonzero(np.ptp(steps, axis=0) > 1)
    first = next(iter(readings.values()))
    if not len(differing):
        return first
    longest = steps[:, differing].max(axis=1)
    if longest.min() <= max(3600, 3 * row_interval(np.cumsum([0, *np.delete(steps[0], differing)[:1000]]))):
        return list(readings.values())[longest.argmin()]
    usual = {form: seconds for form, seconds in readings.items() if form != "%y %m %d"}
    if len(usual) < len(readings):
        return _only_reading(sheet, column, cells, usual)
    choices = " or ".join(flag(TIME, f"{sheet.handle(column)} [{each}]") for each in STYLES[:2])
    row = rows[differing[0] + 1]
    raise sheet.error(row, f"{quoted(cells[row])} may have its day or its month first. Say which, with {choices}.")
