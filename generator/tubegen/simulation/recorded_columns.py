"""Which state each column of a recorded disturbance belongs to. Whatever has to be assumed is said."""

import re

import numpy as np

from tubegen._arrays import Array
from tubegen.errors import SpecError
from tubegen.readers.headers import headers_in, name_key, out_of_place, places, split_unit
from tubegen.readers.messages import listed, printable, quoted
from tubegen.readers.table import Table

Names = tuple[str, ...]

_COUNTERS = ("t", "time", "k", "step", "sample")
_TIME_UNITS = r"[mµμun]?s|(?:milli|micro|nano|[mµμu])?sec(?:ond)?s?|millis|micros|min(?:ute)?s?|h|hrs?|hours?|days?"
_TIME_WORDS = "time|date|stamp|clock|elapsed|epoch|utc|zeit|datum|temps|tiempo|tempo|tijd|czas|время|时间|時間|時刻"
_COUNT_WORDS = "[tkni]|tout|tid|(?:step|sample|tick|row|cycle|frame)s?|index|idx|id|iter(?:ation)?|count(?:er)?|n[or]"
_TIME = re.compile(rf".*(?:{_TIME_WORDS}).*|(?:{_COUNT_WORDS})?(?:{_TIME_UNITS}|n[or]|num(?:ber)?|index|unnamed0)?")


def by_state(origin: str, table: Table, states: Names) -> tuple[Array, list[str]]:
    """The values, in the order of the states if the file names them, and remarks. A state left out gets zeros."""
    values, headers = table.values, _headers(table, states)
    if headers is None:
        return _without_headers(origin, table)
    found = _states_named(origin, headers, values, states)
    kept = [i for i, header in enumerate(headers) if found[i] is not None or not _is_time(header, values[:, i])]
    named = [index for i in kept if (index := found[i]) is not None]
    if not named:
        return values[:, kept], _taken_in_order(origin, tuple(headers[i] for i in kept), states)
    if len(set(named)) < len(kept):
        odd = next(headers[i] for i in kept if found[i] is None or found.count(found[i]) > 1)
        raise SpecError(f"{origin}: column {quoted(odd)} is repeated or is no state. The states are {listed(states)}.")
    placed = np.zeros((len(values), len(states)))
    placed[:, named] = values[:, kept]
    return placed, []


def _headers(table: Table, states: Names) -> Names | None:
    """The names may be above a line of units, or in a comment, where NumPy writes them."""
    best, most = table.columns, 0
    for headers in filter(None, (table.columns, *headers_in(table.above, table.values.shape[1]))):
        found = places(headers, states, "w")
        count = len(found) - found.count(None)
        is_whole = all(found[i] is not None or _is_time(text, table.values[:, i]) for i, text in enumerate(headers))
        if count > most and (is_whole or headers is table.columns):
            best, most = headers, count
    return best


def _states_named(origin: str, headers: Names, values: Array, states: Names) -> list[int | None]:
    """A column "t" is not the state T if its unit is one of time, or if T has another column."""
    found = places(headers, states, "w")
    for i, (header, index) in enumerate(zip(headers, tuple(found), strict=True)):
        name, unit = split_unit(header)
        if index is None or states[index] in (header, name) or name.lower() not in _COUNTERS:
            continue
        if _is_time(header, values[:, i]) and (unit or found.count(index) > 1):
            found[i] = None
        elif not unit:
            raise SpecError(f"{origin}: column {header!r} could be the time or the state {states[index]}. Rename it.")
    return found


def _is_time(header: str, column: Array) -> bool:
    """Most such names could be a signal's too, as "T" and "dead time" are, so the column must also count upward."""
    name, unit = split_unit(header)
    if name.lower() in _COUNTERS and (len(name) > 1 or header.islower() and not unit):
        return True
    has_time_unit = re.fullmatch(_TIME_UNITS, name_key(unit)) is not None and "/" not in unit
    if len(name) == 1 and name_key(unit) and not has_time_unit:
        return False
    rises = np.diff(column)
    counts = 2 * (rises > 0).sum() >= rises.size and ((rises >= 0) | (column[1:] == column[0])).all()  # or starts anew
    return bool(counts) and (has_time_unit or _TIME.fullmatch(name_key(name)) is not None)


def _taken_in_order(origin: str, headers: Names, states: Names) -> list[str]:
    if len(headers) != len(states):
        return []  # the shape is refused
    numbers = [int(found[1]) for header in headers if (found := re.fullmatch(r"\D*(\d{1,9})\D*", header))]
    are_numbered = len(numbers) == len(headers) and len({re.sub(r"\d", "", split_unit(h)[0]) for h in headers}) == 1
    remedy = f"Head each column with its state: {listed(states)}."
    if odd := out_of_place(headers, states):
        raise SpecError(
            f"{origin}: column {quoted(odd[0])} looks like {printable(odd[1])}, but is not in its place. {remedy}"
        )
    if are_numbered and numbers != sorted(numbers):
        raise SpecError(f"{origin}: the columns {listed(headers)} name no state, and are out of order. {remedy}")
    if len(states) == 1 or (are_numbered and name_key(headers[0])[:1] in ("w", "x")):
        return []
    return [f"The columns of {origin} name no state, so {listed(headers)} were taken for {listed(states)}."]


def _without_headers(origin: str, table: Table) -> tuple[Array, list[str]]:
    """pandas heads columns that have no names with 0, 1 and so on, and writes every float with a point."""
    values, line = table.values, ",".join(map(str, range(min(table.values.shape[1], 20))))
    if table.numbered == "header":
        return values[1:], [
            f"The line {line} of {origin} was skipped as the columns' numbers. If it is data, write 0.0."
        ]
    if table.numbered == "either":
        return values, [f"The line {line} of {origin} was read as data. If it only numbers the columns, remove it."]
    if table.above and values.shape[1] > 1:
        return values, [
            f"The text above the numbers in {origin} heads no columns, so they were taken in the states' order."
        ]
    return values, []
