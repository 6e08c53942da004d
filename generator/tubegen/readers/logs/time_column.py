"""Which column is the time, among row numbers, counters, durations and perhaps several clocks."""

import re
from collections.abc import Collection
from enum import IntEnum

import numpy as np

from tubegen._arrays import Array
from tubegen.errors import SpecError
from tubegen.readers.headers import name_key, same_name, split_unit
from tubegen.readers.logs.cell_values import read_numbers
from tubegen.readers.logs.clock import Clock, header_unit, is_time_style, read_clock
from tubegen.readers.logs.dates import are_days, has_stamps
from tubegen.readers.logs.matching import TIME, find_column, flag, no_such_column
from tubegen.readers.logs.sheet import Sheet
from tubegen.readers.logs.units import row_interval, time_unit, words_of
from tubegen.readers.messages import quoted

_TIME = re.compile(
    r"(?:date)?time(?:stamp)?(?:[mun]?s|m?secs?)?|zeit(?:stempel)?|tiempo|temps|tempo|tijd|czas|время|时间|時間|時刻"
)
_PERHAPS_TIME = re.compile(r"\w*time|t|t[mun]?s|tsecs?|tout|stamp|clock|elapsed|epoch|unix|utc|date|datum|tid|hora")
_COUNTER = re.compile(r"(?:time)?(?:sample|step)s?(?:n[or]?|num|number|index|idx|id|count)?|k")
_PERHAPS_COUNTER = re.compile(r"n|i|no|nr|idx|index|count|counter|cnt|seq|sequence|iter|iteration|cycle|frame|ticks?")
_ROW_NUMBER = re.compile(r"|unnamed[\d.]*|row|line|id|level0")


class _Claim(IntEnum):
    """How good a column's claim to be the time is. The first is the best."""

    NAMED = 0
    HINTED = 1
    RECEIVED = 2  # dates under any header, which are often those of the computer that listened
    COUNTER = 3
    INDEX = 4


def stated_time(sheet: Sheet, stated: str) -> tuple[int | None, str]:
    """The column and the unit in --column time=HEADER [UNIT]. No column means that there is no time."""
    if stated.casefold() == "none":
        return None, ""
    header, unit = split_unit(stated)
    column = find_column(sheet, TIME, stated)
    if column is None and (column := find_column(sheet, TIME, header)) is None:
        raise no_such_column(sheet, TIME, stated)
    if unit and not is_time_style(unit) and not same_name(stated, sheet.headers[column]):
        raise SpecError(f"{flag(TIME, stated)}: {quoted(unit)} is none of s, ms, us, ns, min, h, days and samples.")
    return column, unit if is_time_style(unit) else ""


def find_clock(sheet: Sheet, signals: Collection[int], dt: float | None) -> Clock | None:
    free = [column for column in range(len(sheet.headers)) if column not in signals]
    claims = {column: claim for column in free if (claim := _claim(sheet, column)) is not None}
    clocks: list[Clock] = []
    doubts: list[SpecError] = []
    for column, claim in sorted(claims.items(), key=lambda item: item[1]):
        if claim < _Claim.COUNTER or not (clocks or doubts):
            try:
                clocks.append(read_clock(sheet, column, "samples" if claim >= _Claim.COUNTER else "", dt))
            except SpecError as doubt:
                doubts.append(doubt)
    if not clocks:
        if doubts:
            raise doubts[0]
        _check_none_overlooked(sheet, free, dt)
        return None

    def standing(clock: Clock) -> tuple[bool, int]:
        return _advancing_share(clock.seconds) < 0.8, claims[clock.column]

    best = min(map(standing, clocks))
    first, *others = sorted((clock for clock in clocks if standing(clock) == best), key=_unevenness)
    for other in others:
        if not best[0] and not 0.8 < row_interval(other.seconds) / (row_interval(first.seconds) or 1) < 1.25:
            choices = " or ".join(flag(TIME, sheet.handle(clock.column)) for clock in (first, other))
            raise SpecError(
                f"{sheet.title(first.column)} and {sheet.title(other.column)} both seem to be the time, "
                f"but run at different rates. Say which is, with {choices}."
            )
    return first


def _claim(sheet: Sheet, column: int) -> _Claim | None:
    header, cells = sheet.headers[column], sheet.columns[column]
    name = split_unit(header)[0]
    words = [word for word in words_of(name) if word != "in" and time_unit(word) in (None, "samples")]
    is_named = bool(_TIME.fullmatch("".join(words))) or (name == "t" and not sheet.refusals.get(column))
    is_hinted = any(_TIME.fullmatch(word) or _PERHAPS_TIME.fullmatch(word) for word in words)
    if cells.dtype.kind in "mM" or has_stamps(cells):
        if are_days(cells) or (not is_named and len(set(cells[:: len(cells) // 50 + 1].tolist())) == 1):
            return _Claim.NAMED if is_named and not any(map(_has_hours, sheet.columns)) else None
        return _Claim.NAMED if is_named else _Claim.RECEIVED
    if is_named:
        return _Claim.NAMED

    key, unit = name_key(name), split_unit(header)[1]
    has_other_unit = bool(unit) and not header_unit(header) and words == ["t"]  # T (degC)
    may_be_time = (is_hinted and not has_other_unit) or bool(header_unit(header)) or key == "xvalue"
    if not (
        may_be_time or _COUNTER.fullmatch(key) or _PERHAPS_COUNTER.fullmatch(key) or (not key and any(sheet.headers))
    ):
        return None
    values = _numbers(sheet, column)
    steps = np.diff(values)
    if not len(steps) or not _runs_one_way(steps):
        return None
    are_whole = bool(np.all(values % 1 == 0))
    if _COUNTER.fullmatch(key):
        return _Claim.COUNTER if are_whole and _advancing_share(values) > 0.7 else None
    if may_be_time:
        is_lone_letter = words == ["t"] and not header_unit(header)  # a T that rises may be a temperature
        return _Claim.HINTED if not is_lone_letter or _is_even(steps) else None
    if are_whole:
        return _Claim.INDEX if key and abs(np.median(steps)) == 1 and _advancing_share(values) > 0.7 else None
    return _Claim.RECEIVED if not key and _is_even(steps) else None  # pandas' index, if it holds the time


def _has_hours(cells: np.ndarray) -> bool:
    return has_stamps(cells) and not are_days(cells)


def _numbers(sheet: Sheet, column: int) -> Array:
    try:
        values = read_numbers(sheet, column).values
    except SpecError:
        return np.zeros(0)
    return values[np.isfinite(values)]


def _runs_one_way(steps: Array) -> bool:
    """Restarts aside. A duration, such as a loop's time, goes up as often as down."""
    fewer, more = sorted((np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)))
    return bool(more > 0 and fewer <= more / 4 and more >= min(len(steps) / 2, 2))


def _is_even(steps: Array) -> bool:
    usual = np.median(steps)
    return bool(usual > 0 and np.mean(np.abs(steps / usual - 1) < 0.1) > 0.6)


def _advancing_share(stamps: Array) -> float:
    steps = np.diff(stamps[np.isfinite(stamps)])
    return max(np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)) / max(len(stamps) - 1, 1)


def _unevenness(clock: Clock) -> tuple[bool, float]:
    """The machine's own clock has less jitter than that of the computer that logged it."""
    steps = np.abs(np.diff(clock.seconds[np.isfinite(clock.seconds)]))
    spread = np.median(np.abs(steps - np.median(steps))) / (row_interval(clock.seconds) or 1) if len(steps) else 0
    return clock.is_inferred, round(float(spread), 3)


def _check_none_overlooked(sheet: Sheet, free: list[int], dt: float | None) -> None:
    """Rows are taken as consecutive samples only if no column seems to say otherwise."""
    has_headers = any(sheet.headers)
    for column in free:
        key = name_key(sheet.headers[column])
        if has_headers and (column > 0 or _ROW_NUMBER.fullmatch(key)):
            continue
        steps = np.diff(_numbers(sheet, column))
        if len(steps) < 3 or not _is_even(steps) or not _runs_one_way(steps):
            continue
        if not np.allclose(steps, dt or steps[0], rtol=0.1, atol=0):
            raise SpecError(
                f"{sheet.title(column)} rises evenly, and may be the time. "
                f"Say so with {flag(TIME, sheet.handle(column))}, "
                f"or give {flag(TIME, 'none')} if the rows are consecutive samples."
            )
