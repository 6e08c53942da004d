"""From a sheet to rows that calibration can use: with values for the names, the bad ones left out, and in order."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from tubegen._arrays import Array
from tubegen.errors import SpecError
from tubegen.readers.headers import name_key
from tubegen.readers.logs.cell_values import read_numbers
from tubegen.readers.logs.clock import Clock
from tubegen.readers.logs.ordering import Findings, in_order, merged, spread, stamps_are_coarse
from tubegen.readers.logs.sheet import Indices, Mask, Sheet
from tubegen.readers.messages import quoted

Rows = tuple[Indices, Array | None, Array]  # lines, time and values

_MOST_GARBLED = 0.2  # beyond this share, the fault is in the file's form and not in single lines
_RUN_HEADERS = ("run", "runid", "runno", "runnumber", "trial", "experiment", "episode")


def read_stretches(
    sheet: Sheet, names: Sequence[str], optional: Collection[str], matched: Mapping[str, int], clock: Clock | None
) -> list[Rows]:
    values, is_good = _read_values(sheet, names, matched, clock)
    for name, column in matched.items():
        if name not in optional and np.isnan(values[is_good, names.index(name)]).all():
            raise SpecError(f"{sheet.title(column)} has no values.")
    sheet.note("Lines of text between the rows were left out", sheet.remarks)
    starts = _starts(sheet, matched.values(), is_good)
    if clock is None:
        return _consecutive(sheet, values, is_good, starts)
    rows = np.flatnonzero(is_good & np.isfinite(clock.seconds))
    sections = np.split(rows, np.searchsorted(sheet.lines[rows], starts))
    sheet.note("The clock ran over, and was carried on", sheet.lines[clock.wraps])
    return _timed(sheet, clock.seconds, values, [section for section in sections if len(section)])


def _read_values(
    sheet: Sheet, names: Sequence[str], matched: Mapping[str, int], clock: Clock | None
) -> tuple[Array, Mask]:
    """And the rows that can be trusted. Where one cell is garbled, the others may be too."""
    values = np.full((len(sheet.lines), len(names)), np.nan)
    faults = []
    for position, name in enumerate(names):
        if name in matched:
            numbers = read_numbers(sheet, matched[name])
            values[:, position] = numbers.values
            faults.append((matched[name], numbers.unreadable, "a number"))
    if clock is not None:
        faults.append((clock.column, np.isnan(clock.seconds) & np.isfinite(values).any(axis=1), "a time"))

    is_good, causes = np.ones(len(values), bool), dict(sheet.garbled)
    if sheet.cut_column in [column for column, _, _ in faults]:
        is_good[-1] = False
        sheet.note("The last line seems cut off, and was left out", sheet.lines[-1:])
    is_garbled = np.any([unreadable for _, unreadable, _ in faults], axis=0) & is_good
    for column, unreadable, meant in faults:
        for row in np.flatnonzero(unreadable & is_garbled)[:1]:
            cell = sheet.columns[column][row]
            shown = "an empty cell" if pd.isna(cell) else quoted(str(cell))
            causes[int(sheet.lines[row])] = f"{shown} in {sheet.title(column)} is not {meant}."
    garbled, total = [*sheet.garbled, *sheet.lines[is_garbled].tolist()], len(values) + len(sheet.garbled)
    if len(garbled) > max(3, _MOST_GARBLED * total) or not np.any(is_good & ~is_garbled):
        line = min(causes, default=sheet.lines[0])
        cause = causes.get(line, "it is cut off.")
        raise SpecError(f"{sheet.place([line])}: {cause} {len(garbled):,} of the {total:,} rows cannot be read.")
    if garbled:
        sheet.note("Garbled rows were left out", garbled)
        sheet.notes[-1] += f" In {sheet.place([min(causes)])}, {causes[min(causes)]}"
    return values, is_good & ~is_garbled


def _starts(sheet: Sheet, signals: Collection[int], is_good: Mask) -> Indices:
    """The lines at which the log says that something new begins."""
    sheet.note("A new stretch begins where the header comes again", sheet.new_headers)
    starts = list(sheet.new_headers)
    for column, header in enumerate(sheet.headers):
        if name_key(header) in _RUN_HEADERS and column not in signals:
            runs = pd.factorize(sheet.columns[column])[0]
            rows = np.flatnonzero(is_good & (runs >= 0))
            changes = sheet.lines[rows[1:][np.diff(runs[rows]) != 0]]
            if len(changes) < len(sheet.lines) / 2:  # or else it numbers the rows
                sheet.note(f"A new stretch begins where {sheet.title(column)} changes", changes)
                starts += changes.tolist()
    return np.unique(np.array(starts, np.int64))


def _consecutive(sheet: Sheet, values: Array, is_good: Mask, starts: Indices) -> list[Rows]:
    """A line that was left out may have been a sample, so a row without values stands for it."""
    lost = np.array([*sheet.garbled, *sheet.remarks], np.int64)
    lines = np.concatenate([sheet.lines, lost])
    values = np.vstack([np.where(is_good[:, None], values, np.nan), np.full((len(lost), values.shape[1]), np.nan)])
    order = np.argsort(lines)
    stretches: list[Rows] = []
    for rows in np.split(order, np.searchsorted(lines[order], starts)):
        filled = np.flatnonzero(np.isfinite(values[rows]).any(axis=1))
        if len(filled):
            rows = rows[filled[0] : filled[-1] + 1]
            stretches.append((lines[rows], None, values[rows]))
    return stretches


def _timed(sheet: Sheet, time: Array, values: Array, sections: list[Indices]) -> list[Rows]:
    findings = Findings()
    parts = [part for section in sections for part in in_order(section, time, values, findings)]
    every_row = np.concatenate([np.zeros(0, np.int64), *parts])
    is_coarse = stamps_are_coarse(time[every_row], values[every_row])
    stretches: list[Rows] = []
    for part in parts:
        rows, seconds, kept = merged(part, spread(time[part]) if is_coarse else time[part], values[part], findings)
        stretches.append((sheet.lines[rows], seconds, kept))
    if is_coarse:
        sheet.notes.append("The rows come faster than the time changes. Those with one stamp were spread evenly.")
    if findings.reversed:
        sheet.notes.append("The newest row comes first, so the rows were read from the last to the first.")
    sheet.note("Rows that were out of order were put in their place", sheet.lines[findings.moved])
    sheet.note("Rows whose time fits nowhere were left out", sheet.lines[findings.strays])
    sheet.note("Repeated rows were left out", sheet.lines[findings.repeated])
    sheet.note("Rows with the same time were merged, and the later values count", sheet.lines[findings.merged])
    sheet.note("A new stretch begins where the time goes back", sheet.lines[findings.restarts])
    return stretches
