"""A log as stretches of rows in the order of time, with a column for each name that is asked for."""

import io
import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tubegen._arrays import Array
from tubegen.errors import SpecError
from tubegen.readers.files import decode, read_bytes
from tubegen.readers.messages import about, listed, quoted


@dataclass(frozen=True, eq=False)
class Stretch:
    """Rows with no restart between them. Without `time`, in seconds, they are consecutive samples."""

    origin: str
    lines: NDArray[np.int64]
    time: Array | None
    values: Array


@dataclass(frozen=True, eq=False)
class Log:
    stretches: list[Stretch]
    headers: dict[str, str]
    notes: list[str]


def read_log(
    source: Any,
    names: Sequence[str],
    *,
    optional: Collection[str] = (),
    dt: float | None,
    columns: Mapping[str, str],
    aliases: Mapping[str, Sequence[str]] = {},
) -> Log:
    import pandas as pd

    is_file = isinstance(source, str | os.PathLike)
    origin = os.fspath(source) if is_file else "the log"
    with about(origin):
        frame = pd.read_csv(io.StringIO(decode(read_bytes(Path(source), 2**30)))) if is_file else pd.DataFrame(source)
        by_key = {_key(header): header for header in frame.columns}
        headers = {}
        for name in (*names, "time"):
            keys = map(_key, [columns[name]] if name in columns else [*aliases.get(name, ()), name])
            if found := [by_key[key] for key in keys if key in by_key]:
                headers[name] = found[0]
            elif name not in (*optional, "time"):
                raise SpecError(f"none of {listed(frame.columns)} is {quoted(name)}. Give --column {name}=HEADER.")
    values = frame.reindex(columns=[headers.get(name) for name in names]).to_numpy(float)
    lines = np.arange(len(frame)) + 1 + is_file
    time = frame[headers["time"]].to_numpy(float) if "time" in headers else None
    breaks = np.zeros(len(frame) - 1, bool) if time is None else np.diff(time) <= 0
    if "run" in by_key:
        breaks |= np.diff(frame[by_key["run"]]) != 0
    parts = np.split(np.arange(len(frame)), np.flatnonzero(breaks) + 1)
    return Log([Stretch(origin, lines[i], None if time is None else time[i], values[i]) for i in parts], headers, [])


def _key(header: str) -> str:
    return re.sub(r"[(\[].*|[\s_']", "", header).casefold()
