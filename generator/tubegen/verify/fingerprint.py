"""Fingerprints that tie generated C to its design.json. They notice accidents; they are not signatures."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

_LINE_END = re.compile(r"\r\n?")
_LEXEME = re.compile(
    r"""
      (?P<comment> /\*.*?\*/ | //[^\n]* )
    | (?P<newline> \n )
    | (?P<space> [ \t\f\v]+ )
    | (?:u8|[uUL])? (?: "(?:\\.|[^"\\\n])*" | '(?:\\.|[^'\\\n])*' )
    | \.?\d (?: [eEpP][+-] | [\w.] )*
    | \w+
    | \.\.\. | <<= | >>= | -> | \+\+ | -- | << | >> | && | \|\| | \#\# | [-+*/%&|^<>=!]=
    | .
    """,
    re.VERBOSE | re.DOTALL,
)


def design_id(document: Mapping[str, Any]) -> int:
    """32 bits over design.json's content less its "generated" key. Key order and number spelling do not count."""
    content = _canonical({key: value for key, value in document.items() if key != "generated"})
    digest = hashlib.sha256(json.dumps(content, sort_keys=True).encode("ascii")).digest()
    return int.from_bytes(digest[:4], "big")


def code_digest(text: str) -> str:
    """SHA-256 over the tokens of C source, so that a formatter or a checkout's line endings leave it alone."""
    return hashlib.sha256(json.dumps(list(c_tokens(text))).encode("ascii")).hexdigest()


def c_tokens(text: str) -> Iterator[str]:
    """The preprocessing tokens, without comments and layout.

    Layout has a meaning in two places, and is kept there: a newline token ends each directive, and a space token
    stands between a macro's name and a bracket that does not open its parameters.
    """
    source = _LINE_END.sub("\n", text.removeprefix("\ufeff")).replace("\\\n", "") + "\n"
    line: list[str] = []
    spaced = False
    for lexeme in _LEXEME.finditer(source):
        token = lexeme.group()
        if lexeme.lastgroup == "newline":
            if line[:1] == ["#"]:
                yield "\n"
            line = []
        elif lexeme.lastgroup is None:
            if token == "(" and spaced and len(line) == 3 and line[:2] == ["#", "define"]:
                yield " "
            line.append(token)
            yield token
        spaced = lexeme.lastgroup is not None


def _canonical(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _canonical(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
    if isinstance(value, float) and value.is_integer():
        return int(value)  # JSON tools rewrite 1.0 as 1 and -0.0 as 0
    return value
