"""The user's spec with the new bounds in it. Its comments, order and line endings stay."""

import json
import os
import re
from collections.abc import Iterator, Mapping, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Table

from tubegen.calibration.calibrating import Findings
from tubegen.calibration.open_spec import OpenSpec, spelt
from tubegen.calibration.spec_keys import SpecKeys
from tubegen.errors import SpecError
from tubegen.model.storage import spell_infinities
from tubegen.problem.names import DEFAULT_NAME
from tubegen.problem.problem import Problem, as_stated, located
from tubegen.readers.messages import printable
from tubegen.readers.spec_files import is_json, strict_text

_REMARK = "# The bounds were found by tubegen calibrate"
_NAMES = {"states", "inputs", "outputs", "loads", "measured", "soft", "terminal", "method", "precision"}
_REFERENCE = re.compile(r"\s*(.+?\.[A-Za-z]\w*)\s*(:[^:/\\]*)?", re.DOTALL)
_LINE = 110


def problem_with(spec: OpenSpec, keys: SpecKeys) -> Problem:
    data = {name: dict(part) if isinstance(part, Mapping) else part for name, part in spec.data.items()}
    _set_all(data, keys, dict, lambda value: value)
    return Problem._from(data, Path(), DEFAULT_NAME) if spec.path is None else located(data, spec.path, spec.text)


def check_output(output: Path, spec: OpenSpec | None, inputs: list[Any]) -> None:
    """Neither the spec, nor a file that it names, nor a log may be replaced."""
    if output.is_dir():
        raise SpecError(f"{output} is a folder, not a file. Choose a name such as calibrated.toml.")
    files = [given for given in inputs if isinstance(given, str | os.PathLike)]
    if spec is not None and spec.path is not None:
        files += [spec.path, *(file for _, _, file, _ in _references(spec.data, spec.path.parent))]
    if output.is_file() and any(os.path.isfile(file) and output.samefile(file) for file in files):
        raise SpecError(f"{output} is an input, which calibrate never overwrites. Choose another name for the output.")
    if output.suffix.lower() not in (".toml", ".json") or output.name.lower() == "design.json":
        raise SpecError(f"The output is a spec: give it a name such as calibrated.toml, not {output}.")


def spec_bytes(found: Findings, output: Path) -> bytes:
    """TOML, or JSON if the output's name says so. Files that the spec names are still found from the new place."""
    spec, keys, origins = found.spec, found.keys, found.logs.origins
    warning = "" if found.adequacy.fits else "WARNING: the model does not fit that log."
    data: Any = spec.data if spec.path else as_stated(problem_with(spec, keys))
    if output.suffix.lower() == ".json":
        document = json.loads(json.dumps(data, default=str))
        _set_all(document, keys, dict, lambda value: value)
        _follow_files(document, spec.path, output)
        return (json.dumps(spell_infinities(document), indent=2) + "\n").encode()
    if spec.path and not is_json(spec.path, spec.text):
        document = _parsed(re.sub(rf"\n?^{_REMARK}.*\n?", "", spec.text, flags=re.MULTILINE))
    else:
        document = tomlkit.parse(tomlkit.dumps(_for_toml(data)))
    _set_all(document, keys, tomlkit.table, _item)
    _follow_files(document, spec.path, output)
    names = ", ".join(printable(os.path.basename(origin)) for origin in origins[:5]) + ", ..." * (len(origins) > 5)
    text = f"{tomlkit.dumps(document).rstrip()}\n\n{_REMARK}, from {names}. {warning}".rstrip() + "\n"
    if spec.path and b"\r\n" in spec.path.read_bytes().replace(b"\0", b""):
        text = text.replace("\n", "\r\n")
    return text.encode("utf-8", errors="surrogateescape")


def _parsed(text: str) -> Any:
    try:
        return tomlkit.parse(text)
    except TOMLKitError:  # Inf, curly quotes and the like
        return tomlkit.parse(strict_text(text, as_json=False))


def _set_all(document: MutableMapping[str, Any], keys: SpecKeys, new_table: Any, item: Any) -> None:
    for section, values in keys.items():
        name = spelt(document, section)
        if document.get(name) is None:
            document[name] = new_table()
        table = document[name]
        if "w_max" in values:
            table.pop(spelt(table, "H"), None)  # one of zeros
            if spelt(table, "w_min") in table:
                values = {"w_min": [0.0 - high for high in values["w_max"]], **values}
        for key, value in values.items():
            _set(table, spelt(table, key), item(value))


def _set(table: Any, key: str, value: Any) -> None:
    """A new key goes above the comments at the table's end, which are about the next table."""
    ending = []
    if isinstance(table, Table) and key not in table:
        body = table.value.body
        blanks = [i for i, (name, part) in enumerate(body) if name is None and not part.as_string().strip()]
        start = next((i for i in blanks if all(name is None for name, _ in body[i:])), len(body))
        ending, body[start:] = body[start:], []
    table[key] = value
    if ending:
        table.value.body.extend(ending)


def _item(value: list[Any]) -> Any:
    array = tomlkit.array(json.dumps(value))
    return array.multiline(True) if isinstance(value[0], list) and len(array.as_string()) > _LINE else array


def _follow_files(document: Any, old: Path | None, new: Path) -> None:
    if old is None or old.parent.resolve() == new.parent.resolve():
        return
    for table, key, file, variable in list(_references(document, old.parent)):
        if not os.path.isabs(os.path.expanduser(table[key].strip())):
            try:
                moved = os.path.relpath(file.parent.resolve() / file.name, new.parent.resolve())
            except ValueError:  # on another drive
                moved = str(file.resolve())
            table[key] = Path(moved).as_posix() + variable


def _references(part: Any, folder: Path) -> Iterator[tuple[Any, str, Path, str]]:
    """Each key that names a file: its table, itself, the file, and any ":variable"."""
    for key, value in part.items():
        if isinstance(value, str) and key.strip().lower() not in _NAMES and (match := _REFERENCE.fullmatch(value)):
            file = folder / os.path.expanduser(match[1].replace("\\", "/"))
            if os.path.isfile(file):
                yield part, key, file, match[2] or ""
        for inner in value if isinstance(value, list) else [value]:
            if isinstance(inner, Mapping):
                yield from _references(inner, folder)


def _for_toml(value: Any, key: str = "") -> Any:
    """TOML has no null: a key goes, and in a list it stands for no limit."""
    if isinstance(value, Mapping):
        return {name: _for_toml(part, name) for name, part in value.items() if part is not None}
    if isinstance(value, list):
        return [_for_toml(part, key) for part in value]
    return float("-inf" if key.strip().lower().endswith("min") else "inf") if value is None else value
