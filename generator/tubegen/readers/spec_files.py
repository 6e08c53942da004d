"""A spec file, TOML or JSON, as plain data."""

import json
import re
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

from tubegen.errors import SpecError
from tubegen.readers.files import SAVE_AS_UTF8, decode, is_undecoded, read_bytes
from tubegen.readers.messages import quoted
from tubegen.readers.numerals import plain
from tubegen.readers.size_limits import MAX_NESTING, MAX_SPEC_BYTES, check_words

_STRING_OR_COMMENT = re.compile(
    r'''("""(?:[^\\]|\\.)*?"{3,5}|\'\'\'.*?\'{3,5}|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#[^\n]*+'''
    r"|[\u201c\u201e][^\u201c\u201d\n]*+[\u201c\u201d]?|\u2018[^\u2019\n]*+\u2019?)",
    re.DOTALL,
)
_CONSTANT = re.compile(r"(?<![\w.])(?:inf|infinity|true|false)(?![\w.])(?![ \t]*=)", re.IGNORECASE)
_BARE_POINT = re.compile(r"(?<![\w.])(?:\.(?=\d)|\d+\.(?=[\s,\]}]|[eE][+-]?\d|$))")
_DEEP_KEY = re.compile(rf"\.(?:[ \t]*+[\w-]*+[ \t]*+\.){{{MAX_NESTING}}}")
_HINTS = (
    (r"=\s*[+-]?\d+,\d", "Write numbers with a decimal point."),
    (
        r"\[[^\"']*(?:;|\d\s+[+-]?\d)",
        'Put commas between entries, or a matrix in MATLAB\'s form in quotes: "[1 2; 3 4]".',
    ),
    (r'"[^"]*\\', "Between double quotes a backslash is an escape: write paths with /."),
    (r"^\s*(?:%|//|;)", "A comment begins with #."),
    (r"=\s*(?!inf|true|false)[A-Za-z]", "Text needs quotes."),
    (r";\s*$", "A line does not end in a semicolon."),
)


def read_spec(path: Path) -> tuple[Any, str]:
    """The data, and the text that it came from."""
    if path.suffix.lower() in (".mat", ".npy", ".npz", ".csv", ".xlsx", ".m", ".yaml", ".yml"):
        raise SpecError("a spec is a TOML or JSON file, which may refer to others. `tubegen init` writes one.")
    text = decode(read_bytes(path, MAX_SPEC_BYTES))
    if not text.strip():
        raise SpecError("the file is empty. `tubegen init` writes a spec to start from.")
    check_words(text)
    as_json = is_json(path, text)
    source = strict_text(text, as_json)
    try:
        return json.loads(source, object_pairs_hook=_without_repeats) if as_json else tomllib.loads(source), text
    except json.JSONDecodeError as error:
        raise _syntax_error("JSON", error.msg, error.lineno, text) from None
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).rpartition(" (at ")
        line = re.match(r"line (\d+)", place)
        raise _syntax_error("TOML", cause, int(line[1]) if line else text.rstrip().count("\n") + 1, text) from None
    except SpecError:
        raise
    except ValueError:
        raise SpecError("a number in it has thousands of digits.") from None


def is_json(path: Path, text: str) -> bool:
    return path.suffix.lower() == ".json" or text.lstrip().startswith("{")


def strict_text(text: str, as_json: bool) -> str:
    """As a parser accepts it, line for line."""
    parts = _STRING_OR_COMMENT.split(text)
    _check_nesting("".join(parts[::2]))
    parts[::2] = [_respelled(part, as_json) for part in parts[::2]]
    parts[1::2] = [_requoted(part) for part in parts[1::2]]
    return "".join(parts)


def line_of(message: str, text: str) -> int | None:
    """The line that sets the key with which a message begins, if it can be found."""
    subject = re.match(r"(?:(\w+)(?:\.(\w+))?: )?(?:unknown key '([\w -]+)')?", message)
    names = [name for name in subject.groups() if name] if subject else []
    position = 0
    for name in names:
        key = rf"""["']?{re.escape(name)}["']?[ \t]*+"""
        found = re.compile(rf"(?:^|(?<=[{{,]))[ \t]*+(?:\[[ \t]*+{key}\]|{key}[=:])", re.I | re.M).search(
            text, position
        )
        if found is None:
            return None
        position = found.end()
    return text.count("\n", 0, position) + 1 if names else None


def _check_nesting(code: str) -> None:
    """Both parsers recurse, and TOML's takes quadratic time over a dotted key."""
    depth = deepest = 0
    for bracket in re.findall(r"[\[\]{}]", code):
        depth = depth + 1 if bracket in "[{" else max(depth - 1, 0)
        deepest = max(deepest, depth)
    if deepest > MAX_NESTING or _DEEP_KEY.search(code):
        raise SpecError(f"it is nested deeper than the limit of {MAX_NESTING} levels.")


def _respelled(code: str, as_json: bool) -> str:
    """Outside strings and comments: Inf, True, .5 and pasted typography, none of which is valid as it stands."""

    def constant(match: re.Match[str]) -> str:
        word = match[0].lower()
        return word if not word.startswith("inf") else "Infinity" if as_json else "inf"

    code = re.sub("[\u00a0\u2009\u202f\u3000]", " ", plain(code))
    code = _BARE_POINT.sub(lambda point: "0." if point[0] == "." else point[0] + "0", code)
    return _CONSTANT.sub(constant, code)


def _requoted(string: str) -> str:
    curly = len(string) > 1 and string[0] in "\u201c\u201e\u2018" and string[-1] in "\u201c\u201d\u2019"
    return json.dumps(string[1:-1], ensure_ascii=False) if curly else string


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise SpecError(f"the key {quoted(key)} appears {count} times in one section. Keep one.")
    return dict(pairs)


def _syntax_error(language: str, cause: str, number: int, text: str) -> SpecError:
    line = text.split("\n")[number - 1].strip()[:1000]
    if is_undecoded(line):
        hint = SAVE_AS_UTF8
    elif language == "JSON":
        hint = "JSON has no comments, no comma after the last entry, and only double quotes."
    elif "overwrite" in cause or "twice" in cause:
        hint = "A key or a section may appear only once."
    else:
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "")
    return SpecError(f"line {number}: {quoted(line)} is not valid {language} ({cause[:200]}). {hint}".rstrip())
