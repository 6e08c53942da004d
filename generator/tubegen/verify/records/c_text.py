"""C source as a compiler's first three phases read it, and the places where compilers read it differently."""

import bisect
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

_LEXEME = re.compile(
    r"""
      (?P<comment> /\*.*?\*/ | //[^\n]* )
    | (?P<newline> \n )
    | (?P<space> [ \t\f\v]+ )
    | (?:u8|[uUL])? (?: "(?:\\.|[^"\\\n])*" | '(?:\\.|[^'\\\n])*' )
    | \.?\d (?: [eEpP][+-] | [\w.] )*
    | \w+
    | /\*.* | <: | :> | <% | %> | %:
    | \.\.\. | <<= | >>= | -> | \+\+ | -- | << | >> | && | \|\| | \#\# | [-+*/%&|^<>=!]=
    | .
    """,
    re.VERBOSE | re.DOTALL,
)
_TRIGRAPHS = dict(zip("=(/)'<!>-", "#[\\]^{|}~", strict=True))


@dataclass(frozen=True)
class _Quirk:
    """Some compilers read `pattern` as `reading`, where `tokens` does not."""

    what: str
    pattern: str
    reading: str | Callable[[re.Match[str]], str]

    def applied(self, text: str, count: int = 0) -> str:
        return re.sub(self.pattern, self.reading, text, count=count)


_QUIRKS = (
    # Clang looks for the end of a comment backward, with rules of its own, and may take the opening star for it.
    _Quirk("the end of a comment split over lines", r"\*(?:(?:\\|\?\?/)[ \t\f\v\x00]*(?:\n\r?|\r\n?))+/", "* */"),
    _Quirk("a trigraph", r"\?\?([=(/)'<!>-])", lambda found: _TRIGRAPHS[found[1]]),
    _Quirk("a backslash that may be half of a Shift JIS or GBK character", r"(?<=[^\x00-\x7f])\\", "_"),
    _Quirk("a backslash with blanks after it", r"\\[ \t\f\v]+(?=[\r\n])", r"\\"),
    _Quirk("a backslash with a NUL after it", r"\\[ \t\f\v]*\x00[ \t\f\v\x00]*(?=[\r\n])", r"\\"),
    _Quirk("a backslash before a line feed and a carriage return", r"\\\n\r", "\\\\\n"),
    _Quirk("a carriage return without a line feed", r"\r", " "),
    _Quirk("a Unicode line separator", "[\x85\u2028\u2029]", "\n"),
    _Quirk("a Ctrl-Z before the end of the file", r"(?s)\x1a.*", ""),
)


def tokens(text: str) -> Iterator[str]:
    """The preprocessing tokens, without comments and layout.

    Layout has a meaning in three places, and is kept there. A newline token ends each directive. A space token stands
    between a macro's name and a bracket that does not open its parameters, and for any gap in a header's <name>.
    """
    return _lexed(with_line_feeds(text))


def disagreement(text: str) -> str | None:
    """Where and why compilers, or their options, would find different tokens in this text."""
    text = with_line_feeds(text)
    plain = list(_lexed(text))
    readings = [text]
    for quirk in _QUIRKS:  # a compiler may have any set of them, and one may uncover the next
        for before in [reading for reading in readings if re.search(quirk.pattern, reading)]:
            readings.append(quirk.applied(before))
            if list(_lexed(readings[-1])) != plain:
                return f"line {_line_that_matters(before, quirk, plain)} has {quirk.what}"
    return None


def with_line_feeds(text: str) -> str:
    """A carriage return is left only where it stands alone in a file whose other lines end otherwise."""
    return text.removeprefix("\ufeff").replace("\r\n" if "\n" in text else "\r", "\n")


def _lexed(text: str) -> Iterator[str]:
    line: list[str] = []
    spaced = False
    for lexeme in _LEXEME.finditer(text.replace("\r", "\n").replace("\\\n", "") + "\n"):
        token = lexeme.group()
        if lexeme.lastgroup == "newline":
            if line[:1] == ["#"]:
                yield "\n"
            line = []
        elif lexeme.lastgroup is None:
            opens_body = token == "(" and len(line) == 3 and line[:2] == ["#", "define"]
            if spaced and (opens_body or line[:3] == ["#", "include", "<"]):
                yield " "
            line.append(token)
            yield token
        spaced = lexeme.lastgroup is not None


def _line_that_matters(text: str, quirk: _Quirk, plain: list[str]) -> int:
    places = [found.start() for found in re.finditer(quirk.pattern, text)]
    counts = range(1, len(places) + 1)
    first = bisect.bisect_left(counts, True, key=lambda count: list(_lexed(quirk.applied(text, count))) != plain)
    return text.count("\n", 0, places[first]) + 1
