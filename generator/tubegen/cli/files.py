"""Finds the spec that a command is about, and keeps output from replacing input."""

import os
import re
from pathlib import Path

from tubegen.errors import SpecError
from tubegen.readers.messages import did_you_mean
from tubegen.stored.locating import is_stored

_SNIFFED_BYTES = 1 << 20
_PLANT_SECTION = re.compile(rb"""\[\s*plant\s*\]|^\s*plant\s*[.=]|"plant"\s*:""", re.IGNORECASE | re.MULTILINE)


def find_spec(given: Path | None) -> Path:
    """The file that was named, or the only spec in the folder that was named, or in the current one.

    A generated folder that has no spec stands for itself.
    """
    if given is not None and not given.exists():
        hint = did_you_mean(given.name, [path.name for path in given.parent.glob("*") if _looks_like_spec(path)])
        raise SpecError(f"There is no spec at {given}.{hint}")
    if given is not None and not given.is_dir():
        return given
    folder = given or Path()
    specs = [path for path in sorted(folder.iterdir()) if _looks_like_spec(path)]
    if len(specs) == 1:
        return specs[0]
    place = "the current folder" if given is None else str(folder)
    if specs:
        raise SpecError(f"There are several specs in {place}. Name one: {', '.join(map(str, specs))}.")
    if is_stored(folder):
        return folder
    raise SpecError(
        f"There is no spec (a TOML or JSON file with a plant section) in {place}. "
        "Name one, or write an example with `tubegen init`."
    )


def refuse_overwriting(output: Path, spec: Path, *references: str | None) -> None:
    """The inputs are the spec, the files that it names, and those that options name, as in "model.mat:W"."""
    if output.is_dir():
        raise SpecError(f"{output} is a folder, not a file. Choose another name.")
    if not output.is_file():
        return
    quoted = re.findall(rb"""["']([^"'\n]{1,200}?\.\w+)(?::[\w.]+)?["']""", _plain_bytes(spec, -1))
    beside = [spec.parent / name.decode(errors="replace") for name in quoted]
    named = [name for reference in references if reference for name in (reference, reference.rpartition(":")[0])]
    if any(os.path.isfile(path) and output.samefile(path) for path in (spec, *beside, *named)):
        raise SpecError(f"{output} is an input of this command. Choose another name for the output.")


def _looks_like_spec(path: Path) -> bool:
    if path.suffix.lower() not in (".toml", ".json") or path.name == "design.json" or path.name.startswith("."):
        return False
    try:
        text = _plain_bytes(path, _SNIFFED_BYTES) if path.is_file() else b""
    except OSError:
        return False
    return _PLANT_SECTION.search(text) is not None and not is_stored(path)


def _plain_bytes(path: Path, size: int) -> bytes:
    """Dropping the zero bytes makes the ASCII in a UTF-16 file searchable too."""
    with path.open("rb") as file:
        return file.read(size).replace(b"\0", b"")
