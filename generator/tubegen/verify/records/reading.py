"""Reads design.json, and takes values of a stated type and shape from it. Anything else is a SpecError."""

import json
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from tubegen._arrays import Array
from tubegen.errors import SpecError

_LARGEST_FILE = 2**30
_REMEDY = "Restore the file, or run `tubegen generate` again."
_REQUIRED: Any = object()


def read_text(path: Path, errors: str = "strict") -> str:
    """UTF-8, UTF-16 or UTF-32, as editors and shells save them."""
    if path.stat().st_size > _LARGEST_FILE:
        raise SpecError(f"{path} is larger than {_LARGEST_FILE >> 30} GiB, which no generated file is.")
    content = path.read_bytes()
    return content.decode(json.detect_encoding(content), errors)


def read_document(path: Path) -> "Table":
    if not path.is_file():
        raise SpecError(f"There is no file {path}. Give the folder that `tubegen generate` wrote.")
    try:
        text = read_text(path)
    except OSError as error:
        raise SpecError(f"Could not read {path}: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise SpecError(f"{path} is not UTF-8 text (line {line}). {_REMEDY}") from None
    if not text.strip():
        raise SpecError(f"{path} is empty. {_REMEDY}")
    try:
        content = json.loads(text, object_pairs_hook=_without_repeats, parse_constant=_no_constant)
    except json.JSONDecodeError as error:
        cause = "is not valid JSON" if text.rstrip().endswith("}") else "is cut short or not JSON"
        raise SpecError(f"{path} {cause} (line {error.lineno}, column {error.colno}: {error.msg}). {_REMEDY}") from None
    except ValueError as error:
        raise SpecError(f"{path} is damaged: {error}. {_REMEDY}") from None
    except RecursionError:
        raise SpecError(f"{path} is nested too deeply to be a design. {_REMEDY}") from None
    if not isinstance(content, dict):
        raise SpecError(f"{path} does not hold a JSON object. {_REMEDY}")
    return Table(content, str(path))


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Readers disagree on which of two equal keys counts, so neither can be vouched for."""
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise ValueError(f"the key {key!r} appears twice")
        content[key] = value
    return content


def _no_constant(word: str) -> NoReturn:
    raise ValueError(f"{word} is not a JSON number")


class Table:
    """A JSON object that knows its place in the file."""

    def __init__(self, content: dict[str, Any], source: str, prefix: str = "") -> None:
        self.content, self._source, self._prefix = content, source, prefix

    def has(self, key: str) -> bool:
        return self.content.get(key) is not None

    def refuse(self, key: str, complaint: str) -> NoReturn:
        raise SpecError(f"{self._source}: {self._prefix}{key} {complaint}. {_REMEDY}")

    def table(self, key: str, default: Any = _REQUIRED) -> "Table":
        return Table(self._typed(key, dict, "an object", default), self._source, f"{self._prefix}{key}.")

    def with_content(self, content: dict[str, Any]) -> "Table":
        return Table(content, self._source, self._prefix)

    def text(self, key: str) -> str:
        return self._typed(key, str, "text")

    def flag(self, key: str, default: Any = _REQUIRED) -> bool:
        return self._typed(key, bool, "true or false", default)

    def choice(self, key: str, options: tuple[str, ...], default: Any = _REQUIRED) -> str:
        value = self._value(key, default)
        return value if value in options else self.refuse(key, f"must be one of: {', '.join(options)}")

    def names(self, key: str, default: list[str]) -> list[str]:
        value = self._typed(key, list, "a list", default)
        if len(value) != len(default) or not all(isinstance(name, str) for name in value):
            self.refuse(key, f"must be {len(default)} names")
        return value

    def flags(self, key: str, size: int) -> list[bool]:
        value = self._typed(key, list, "a list")
        if len(value) != size or not all(isinstance(flag, bool) for flag in value):
            self.refuse(key, f"must be {size} times true or false")
        return value

    def number(self, key: str) -> float:
        return float(self.array(key, ()))

    def count(self, key: str, default: Any = _REQUIRED) -> int:
        value = float(self.array(key, (), default=default))
        return int(value) if value.is_integer() and value >= 0 else self.refuse(key, "must be a whole number")

    def vector(self, key: str, size: int, default: Any = _REQUIRED, unbounded: float | None = None) -> Array:
        """As in a spec, where one number stands for all."""
        shape = (size,) if isinstance(self.content.get(key), list) else ()
        return np.broadcast_to(self.array(key, shape, unbounded, default), size)

    def array(
        self, key: str, shape: tuple[int | None, ...], unbounded: float | None = None, default: Any = _REQUIRED
    ) -> Array:
        """Finite numbers. None in `shape` is any length. With `unbounded`, null stands for that infinity."""
        value = self._value(key, default)
        if value == [] and len(shape) == 2 and not shape[0]:
            return np.zeros((0, shape[1] or 0))
        items, found = [value], []
        for length in shape:
            lengths = {len(item) if isinstance(item, list) else -1 for item in items}
            if len(lengths) != 1 or -1 in lengths or length not in (None, *lengths):
                size = " by ".join("any" if length is None else str(length) for length in shape)
                self.refuse(key, f"must be an array of size {size}")
            found.append(lengths.pop())
            items = [entry for item in items for entry in item]
        return np.array([self._entry(key, item, unbounded) for item in items], float).reshape(found)

    def _entry(self, key: str, item: Any, unbounded: float | None) -> float:
        if type(item) in (int, float) and abs(item) < 1e308:
            return item
        if unbounded is not None and (item is None or item == str(unbounded) or item == unbounded):
            return unbounded
        shown = "a number out of range" if type(item) in (int, float) else json.dumps(item, default=str)[:40]
        self.refuse(key, f"holds {shown} where a finite number belongs")

    def _value(self, key: str, default: Any) -> Any:
        if self.has(key):
            return self.content[key]
        return self.refuse(key, "is missing") if default is _REQUIRED else default

    def _typed(self, key: str, kind: type, description: str, default: Any = _REQUIRED) -> Any:
        value = self._value(key, default)
        return value if isinstance(value, kind) else self.refuse(key, f"must be {description}")
