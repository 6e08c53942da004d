"""Column headers as people write them: a name in any spelling, and perhaps a unit."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

_BRACKETED = re.compile(r"(.*?)[\s_,]*(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\]|\{([^{}]*)\}|<([^<>]*)>)")
_AFTER_A_MARK = re.compile(r"(.+?)(?:\s+/\s*|/\s+|\s+in\s+|,\s+)(\S.*)")
_AFTER_A_SLASH = re.compile(r"([^/]+)/(.+)")
_DERIVATIVE = re.compile(r"d\S+?\s*/\s*dt", re.IGNORECASE)
_BETWEEN_DIGITS = re.compile(r"(?<=\d)[\W_]+(?=\d)")
_FROM_A_BRACKET = re.compile(r"\s?[\[(](?!\d+[\])]).*")
_WORD_AND_UNIT = re.compile(r"[^\s,;|]+(?:\s[\[(][^\[\]()]*[\])])?")
_LONGEST = 400  # a longer cell is no header, and would take the patterns long


def split_unit(header: str) -> tuple[str, str]:
    """The name and the unit of "T1 (degC)", "level [m]", "speed / rpm", "U/V" or "speed in rpm". No unit is "".

    An index, as in "x[0]", is part of the name. A signal may itself be called "flow in pipe" or "a/b", so compare
    the whole header with the names first.
    """
    text = header.strip()
    if len(text) > _LONGEST or _DERIVATIVE.fullmatch(text):
        return text, ""
    if found := _BRACKETED.fullmatch(text):
        name, unit = found[1], "".join(filter(None, found.groups()[1:])).strip()
        is_index = unit.isdecimal() and not (unit == "1" and text[len(name)].isspace())  # "gain [1]" has no dimension
        return (name, unit) if name and not is_index else (text, "")
    found = _AFTER_A_MARK.fullmatch(text) or _AFTER_A_SLASH.fullmatch(text)
    return (found[1].strip(), found[2].strip()) if found else (text, "")


def name_key(text: str) -> str:
    """What is left of a name without case, spaces, underscores and punctuation. "T1.1" stays apart from "T11"."""
    folded = unicodedata.normalize("NFKC", text).casefold()
    return ".".join(re.sub(r"[\W_]", "", part) for part in _BETWEEN_DIGITS.split(folded))


def same_name(a: str, b: str) -> bool:
    """Names of nothing but punctuation are the same only if they are equal."""
    return name_key(a) == name_key(b) and (bool(name_key(a)) or a.strip() == b.strip())


def places(headers: Sequence[str], names: Sequence[str], prefix: str = "") -> list[int | None]:
    """Which of the names each header is, in the closest spelling that only one has. `prefix` may stand before it."""
    spellings: tuple[Callable[[str], str], ...] = (str, str.casefold, name_key)
    whole = [_unique(map(spell, names)) for spell in spellings]
    bare = _unique(name_key(split_unit(name)[0]) for name in names)

    def place(header: str) -> int | None:
        forms = [header, split_unit(header)[0], _FROM_A_BRACKET.sub("", header)]
        forms += [re.sub(rf"(?i)^{prefix}[_ ]", "", form) for form in forms if prefix]
        found = [known.get(spell(form)) for spell, known in zip(spellings, whole, strict=True) for form in forms]
        found += [bare.get(name_key(form)) for form in forms[::3]]  # the name has a unit, and the header has none
        return next((index for index in found if index is not None), None)

    return [place(header) for header in headers]


def out_of_place(headers: Sequence[str], names: Sequence[str]) -> tuple[str, str] | None:
    """For headers that are taken in the order of the names: one that looks like another's name, and that name."""
    given, wanted = ([_words(split_unit(text)[0]) for text in texts] for texts in (headers, names))
    for index, name in enumerate(wanted):
        if not _resembles(given[index], name):
            for other, header in enumerate(given):
                if _resembles(header, name) and not _resembles(header, wanted[other]):
                    return headers[other], names[index]
    return None


def headers_in(lines: Sequence[str], count: int) -> Iterator[tuple[str, ...]]:
    """Each way in which one of the lines ends in `count` headers, from the last line up."""
    for line in reversed(lines):
        text = line.lstrip(" \t#%/\"'")
        for cells in (*(re.split(gap, text) for gap in ("[;|\t]", ",", r"\s\s+")), _WORD_AND_UNIT.findall(text)):
            filled = list(filter(None, (cell.strip(" \t\"'") for cell in cells)))
            if len(filled) >= count:
                yield tuple(filled[-count:])


def _unique(keys: Iterable[str]) -> dict[str, int]:
    spelt = list(keys)
    counts = Counter(spelt)
    return {key: index for index, key in enumerate(spelt) if key and counts[key] == 1}


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:_LONGEST]).casefold())


def _resembles(header: list[str], name: list[str]) -> bool:
    """One is among the other's words, or is short for one of them, as "temp" is for "oil temperature"."""

    def within(few: list[str], many: list[str]) -> bool:
        return bool(few) and all(
            any(
                a == b or (a.isalpha() and min(len(a), len(b)) > 2 and (a.startswith(b) or b.startswith(a)))
                for b in many
            )
            for a in few
        )

    return within(name, header) or within(header, name)
