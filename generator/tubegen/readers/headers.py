"""Column headers as people write them: a name in any spelling, and perhaps a unit."""

import re
import unicodedata

_BRACKETED = re.compile(r"(.*?)[\s_,]*(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\]|\{([^{}]*)\}|<([^<>]*)>)")
_AFTER_A_MARK = re.compile(r"(.+?)(?:\s+/\s*|/\s+|\s+in\s+|,\s+)(\S.*)")
_AFTER_A_SLASH = re.compile(r"([^/]+)/(.+)")
_DERIVATIVE = re.compile(r"d\S+?\s*/\s*dt", re.IGNORECASE)
_BETWEEN_DIGITS = re.compile(r"(?<=\d)[\W_]+(?=\d)")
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
