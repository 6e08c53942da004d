"""Which column holds which signal. A header that is only like a name is suggested, and never taken."""

import re
import shlex
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from tubegen.errors import SpecError
from tubegen.readers.headers import same_name, split_unit
from tubegen.readers.logs.sheet import Sheet
from tubegen.readers.logs.units import without_unit
from tubegen.readers.messages import did_you_mean, listed, printable, quoted
from tubegen.readers.spelling import nearest

TIME = "time"


def likeness(header: str, name: str) -> int | None:
    """0 if the header is the name, more the more it differs in form, and None if it is another name."""
    header = header.strip()
    if not header or _signs(header) != _signs(name):
        return None
    bare = without_unit(header)
    tests = (
        header == name,
        name in bare,
        same_name(header, name),
        any(same_name(each, name) for each in bare),
        not bare and any(same_name(header, each) for each in without_unit(name)[:1] if split_unit(name)[1]),
    )
    return tests.index(True) if any(tests) else None


def flag(name: str, header: str) -> str:
    return printable(f"--column {shlex.quote(f'{name}={header}')}")


def stated_columns(columns: Mapping[str, str], names: Sequence[str]) -> dict[str, str]:
    """The user's choices, by the names as the spec spells them."""
    known, stated = [*names, TIME], {}
    for name, header in columns.items():
        meant = [name] if name in known else [each for each in dict.fromkeys(known) if same_name(each, name)]
        if len(meant) != 1:
            raise SpecError(
                f"{flag(name, str(header))}: {quoted(name)} is none of {listed(known)}.{did_you_mean(name, known)} "
                "The spec's name comes first, and the log's header second."
            )
        stated[meant[0]] = str(header).strip()
    return stated


def find_column(sheet: Sheet, name: str, header: str) -> int | None:
    """The column that the user gave for `name`, by its header or its number."""
    if found := _closest(sheet, header, range(len(sheet.headers)))[1]:
        return _only(sheet, name, found)
    return int(header) - 1 if header.isdecimal() and 1 <= int(header[:9]) <= len(sheet.headers) else None


def no_such_column(sheet: Sheet, name: str, header: str) -> SpecError:
    hint = did_you_mean(header, sheet.headers)
    return SpecError(f"{flag(name, header)}: there is no column {quoted(header)}. {_contents(sheet)}{hint}")


def match_columns(
    sheet: Sheet,
    names: Sequence[str],
    optional: Collection[str],
    stated: Mapping[str, str],
    aliases: Mapping[str, Sequence[str]],
    time_column: int | None,
) -> dict[str, int]:
    matched = {}
    for name in (name for name in names if name in stated):
        if (column := find_column(sheet, name, stated[name])) is None:
            raise no_such_column(sheet, name, stated[name])
        matched[name] = column
    free = [column for column in range(len(sheet.headers)) if column not in (*matched.values(), time_column)]
    offers = {}
    for name in (name for name in names if name not in stated):
        if _counts_from_zero(name, names, [sheet.headers[column] for column in free]):
            continue
        usable = [column for column in free if not _is_time_in_disguise(sheet, column, name)]
        found = (_closest(sheet, spelling, usable) for spelling in (*aliases.get(name, ()), name))
        if offer := next((offer for offer in found if offer[1]), None):
            offers[name] = offer
    for name, (rank, columns) in offers.items():
        rivals = {other: offer for other, offer in offers.items() if other != name}
        left = [c for c in columns if not any(r < rank and c in theirs for r, theirs in rivals.values())]
        if left:
            matched[name] = _only(sheet, name, left)
            for other in (other for other, offer in rivals.items() if offer == (rank, columns)):
                raise SpecError(
                    f"{sheet.title(left[0])} may be {quoted(name)} or {quoted(other)}. Say which, with "
                    f"{flag(name, sheet.handle(left[0]))} or {flag(other, sheet.handle(left[0]))}."
                )
    if missing := [name for name in dict.fromkeys(names) if name not in matched and name not in optional]:
        raise _missing(sheet, missing, [column for column in free if column not in matched.values()])
    if not matched:
        raise _missing(sheet, list(names), free)
    return {name: matched[name] for name in names if name in matched}


def _signs(text: str) -> tuple[bool, int]:
    """Punctuation that changes a name's meaning: -x is not x, and neither are x' and x*."""
    name = split_unit(text)[0]
    return name.startswith("-"), len(name) - len(name.rstrip("'*\u2032"))


def _closest(sheet: Sheet, name: str, columns: Collection[int]) -> tuple[int, list[int]]:
    ranks = {column: rank for column in columns if (rank := likeness(sheet.headers[column], name)) is not None}
    best = min(ranks.values(), default=0)
    return best, [column for column, rank in ranks.items() if rank == best]


def _only(sheet: Sheet, name: str, columns: list[int]) -> int:
    first = pd.Series(sheet.columns[columns[0]])
    if all(first.equals(pd.Series(sheet.columns[column])) for column in columns[1:]):
        return columns[0]
    raise SpecError(
        f"{quoted(name)} may be {' or '.join(f'{sheet.title(c)} (column {c + 1})' for c in columns[:5])}. "
        f"Say which, with {' or '.join(flag(name, sheet.handle(column)) for column in columns[:5])}."
    )


def _counts_from_zero(name: str, names: Sequence[str], headers: list[str]) -> bool:
    """The default names count from 1. Beside an x0, the log's x1 is likely the second state."""
    zeroth = f"{name[:1]}0"
    is_default = re.fullmatch(r"[xuyd]\d+", name) is not None and zeroth not in names
    return is_default and any(likeness(header, zeroth) is not None for header in headers)


def _is_time_in_disguise(sheet: Sheet, column: int, name: str) -> bool:
    """A rising t is the time, and not a temperature T."""
    cells = sheet.columns[column]
    if name != "T" or "t" not in (sheet.headers[column], *without_unit(sheet.headers[column])):
        return False
    return cells.dtype.kind not in "iuf" or int(np.sum(np.diff(cells) > 0)) > 0.9 * (len(cells) - 1)


def _contents(sheet: Sheet) -> str:
    if not any(sheet.headers):
        return f"The log has no header, and its columns are numbered 1 to {len(sheet.headers)}."
    return f"The log has {listed(map(sheet.title, range(len(sheet.headers))))}."


def _missing(sheet: Sheet, names: list[str], free: list[int]) -> SpecError:
    def suggestion(name: str) -> str:
        bare = {(without_unit(sheet.headers[c]) or [sheet.headers[c]])[0]: c for c in free if sheet.headers[c]}
        # A header with the very name was passed over for a reason.
        if (misspelt := nearest(name, bare)) is not None and not same_name(misspelt, name):
            return sheet.handle(bare[misspelt])
        return "HEADER" if any(sheet.headers) else "NUMBER"

    flags = " ".join(flag(name, suggestion(name)) for name in names[:20])
    return SpecError(
        f"there is no column for {listed(map(quoted, names))}. {_contents(sheet)} "
        f"Say which holds {'each' if len(names) > 1 else 'it'}, with {flags}."
    )
