"""A log as stretches of rows in the order of time, with a column for each name that is asked for."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tubegen._arrays import Array
from tubegen.errors import SpecError
from tubegen.readers.messages import about


@dataclass(frozen=True, eq=False)
class Stretch:
    """Rows with no restart between them."""

    origin: str  # the file's name as it was given
    lines: NDArray[np.int64]  # in the file, or for arrays the rows from 1
    time: Array | None  # in seconds, strictly increasing. Without it, the rows are consecutive samples
    values: Array  # a column for each name, with NaN where there is no value


@dataclass(frozen=True, eq=False)
class Log:
    stretches: list[Stretch]
    headers: dict[str, str]  # where each name was read from, and "time" if there is one
    notes: list[str]  # sentences on all that was decided or left out


def read_log(
    source: Any,
    names: Sequence[str],
    *,
    optional: Collection[str] = (),
    dt: float | None,
    columns: Mapping[str, str],
    aliases: Mapping[str, Sequence[str]] = {},
) -> Log:
    """`source` is a path, a mapping from headers to vectors, or a DataFrame.

    `columns` holds the user's --column NAME=HEADER. `aliases` are other headers for a name, which win over the name.
    Without `dt`, a counter of samples comes back as one second for each.
    """
    # These import pandas, which no other command should wait for.
    from tubegen.readers.logs.clock import read_clock
    from tubegen.readers.logs.matching import TIME, likeness, match_columns, stated_columns
    from tubegen.readers.logs.sheet import add_tagged_columns
    from tubegen.readers.logs.sources import read_sheet
    from tubegen.readers.logs.stretches import read_stretches
    from tubegen.readers.logs.time_column import find_clock, stated_time

    stated = stated_columns(columns, names)
    spellings = [*names, *stated.values(), *(alias for each in aliases.values() for alias in each)]

    @cache
    def is_wanted(header: str) -> bool:
        return any(likeness(header, spelling) is not None for spelling in spellings)

    origin = os.fspath(source) if isinstance(source, str | os.PathLike) else "the log"
    with about(origin):
        sheet = read_sheet(source, is_wanted)
        add_tagged_columns(sheet, is_wanted)
        time_column, unit = stated_time(sheet, stated[TIME]) if TIME in stated else (None, "")
        matched = match_columns(sheet, names, optional, stated, aliases, time_column)
        if TIME not in stated:
            clock = find_clock(sheet, matched.values(), dt)
        else:
            clock = None if time_column is None else read_clock(sheet, time_column, unit, dt)
        if clock is None:
            sheet.notes.append("With no column of time, the rows were taken as consecutive samples.")
        else:
            sheet.notes.append(f"The time was read from {sheet.title(clock.column)}, {clock.description}.")
        stretches = [Stretch(origin, *rows) for rows in read_stretches(sheet, names, optional, matched, clock)]
        if not stretches:
            raise SpecError("no row has a value for any signal.")
    used = matched | ({TIME: clock.column} if clock else {})
    headers = {name: sheet.headers[column] or f"column {column + 1}" for name, column in used.items()}
    return Log(stretches, headers, list(dict.fromkeys(sheet.notes)))
