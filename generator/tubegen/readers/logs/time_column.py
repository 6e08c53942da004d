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
    clocks = [clock for clock in clocks if claims[clock.column] == _Claim.NAMED or not _is_hour_meter(clock, dt)]
    if not clocks:
        if doubts:
            raise doubts[0]
        _check_none_overlooked(sheet, free, dt)
        return None

    def standing(clock: Clock) -> tuple[float, int]:
        share = _advancing_share(clock.seconds)
        return -1 if share >= 0.8 else -round(share, 2), claims[clock.column]

    best = min(map(standing, clocks))
    first, *others = sorted((clock for clock in clocks if standing(clock) == best), key=_unevenness)
    for other in others:
        _check_agree(sheet, first, other, signals)
    return first


def _is_hour_meter(clock: Clock, dt: float | None) -> bool:
    return dt is not None and _advancing_share(clock.seconds) < 0.5 and row_interval(clock.seconds) > 100 * dt


def _check_agree(sheet: Sheet, first: Clock, other: Clock, signals: Collection[int]) -> None:
    interval = row_interval(first.seconds)
    left, right = sorted((first.column, other.column))
    if not 0.8 * interval <= row_interval(other.seconds) <= 1.25 * interval:
        cause = "run at different rates. Say which is"
    elif left < min(signals) < right < max(signals) and np.any(np.abs(first.seconds - other.seconds) > interval / 2):
        cause = "differ. If each signal has its own, save them at common times. Otherwise say which is"
    else:
        return
    choices = " or ".join(flag(TIME, sheet.handle(column)) for column in (left, right))
    raise SpecError(
        f"{sheet.title(left)} and {sheet.title(right)} both seem to be the time, but {cause}, with {choices}."
    )


def _claim(sheet: Sheet, column: int) -> _Claim | None:
    header, cells = sheet.headers[column], sheet.columns[column]
    name = split_unit(header)[0]
    words = [word for word in words_of(name) if word != "in" and time_unit(word) in (None, "samples")]
    is_named = bool(_TIME.fullmatch("".join(words))) or (name == "t" and column not in sheet.refusals)
    if cells.dtype.kind not in "mM" and not has_stamps(cells):
        return _Claim.NAMED if is_named else _claim_of_numbers(sheet, column, words)
    if are_days(cells) and any(map(_has_hours, sheet.columns)):
        return None
    if is_named:
        return _Claim.NAMED
    sample = cells[:: len(cells) // 50 + 1].tolist()
    return _Claim.RECEIVED if len(set(sample)) > (len(sample) / 2 if are_days(cells) else 1) else None


def _claim_of_numbers(sheet: Sheet, column: int, words: list[str]) -> _Claim | None:
    """`words` are those of the header, less any unit. The less they say, the more the values must look like time."""
    header = sheet.headers[column]
    (name, unit), key = split_unit(header), name_key(split_unit(header)[0])
    has_time_unit = bool(header_unit(header))
    is_worded = any(len(word) > 2 and (_TIME.fullmatch(word) or _PERHAPS_TIME.fullmatch(word)) for word in words)
    is_symbol = any(map(_PERHAPS_TIME.fullmatch, words)) and (has_time_unit or not unit)  # T may be a temperature
    is_bare_unit = has_time_unit and (bool(unit) or (not words and name not in ("h", "min")))
    is_row_number = any(sheet.headers) and _ROW_NUMBER.fullmatch(key)
    is_counter = _COUNTER.fullmatch(key) or _PERHAPS_COUNTER.fullmatch(key)
    if not (is_worded or is_symbol or is_bare_unit or is_row_number or is_counter or key == "xvalue"):
        return None
    values = _numbers(sheet, column)
    steps = np.diff(values)
    if not _runs_one_way(steps):
        return None
    if not is_counter and not is_row_number:
        is_clear = is_worded or name == "ts" or (has_time_unit and len(key) > 1 and (is_symbol or not words))
        return _Claim.HINTED if is_clear or _is_even(np.abs(steps[steps != 0])) else None
    if np.any(values % 1):
        return _Claim.RECEIVED if is_row_number and _is_even(steps) else None  # pandas' index may hold the time
    if _advancing_share(values) < 0.7:
        return None
    if _COUNTER.fullmatch(key):
        return _Claim.COUNTER
    if is_row_number:  # it tells nothing, unless rows are missing
        return _Claim.INDEX if 0.5 < np.mean(steps == 1) < 1 else None
    return _Claim.INDEX if np.mean(np.abs(steps) == 1) > 0.3 else None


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
    return bool(usual > 0 and np.mean(np.abs(steps / usual - 1) < 0.3) > 0.5)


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
        if has_headers and column > 0:
            continue
        steps = np.diff(_numbers(sheet, column))
        if len(steps) < 3 or not _is_even(steps) or not _runs_one_way(steps):
            continue
        is_row_number = has_headers and _ROW_NUMBER.fullmatch(name_key(sheet.headers[column])) and np.all(steps == 1)
        if not is_row_number and not np.allclose(steps, dt or steps[0], rtol=0.1, atol=0):
            raise SpecError(
                f"{sheet.title(column)} rises evenly, and may be the time. "
                f"Say so with {flag(TIME, sheet.handle(column))}, "
                f"or give {flag(TIME, 'none')} if the rows are consecutive samples."
            )
