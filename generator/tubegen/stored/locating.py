"""Which paths name a stored design."""

import os
import re
from pathlib import Path

from tubegen.errors import SpecError

DOCUMENT = "design.json"

_SNIFFED_BYTES = 1 << 26
_C_ENDINGS = (".c", ".h")
_OWN_KEYS = re.compile(rb'"(format|guarantee|K_t|x_ref|spec|scaled)"\s*:')
_PLANT_KEY = re.compile(rb'"\s*plant\s*"\s*:', re.IGNORECASE)


def is_stored(path: Path) -> bool:
    """A design.json may have been renamed, and a spec may be called design.json, so the content decides."""
    if path.is_dir():
        return (path / DOCUMENT).is_file() and is_stored(path / DOCUMENT)
    if path.suffix.lower() in _C_ENDINGS:
        return _folder_around(path) is not None
    if path.suffix.lower() == ".toml" or not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            text = file.read(_SNIFFED_BYTES).replace(b"\0", b"")  # which makes UTF-16 searchable too
    except OSError:
        text = b""
    # A spec may have one of the keys, as the name of a state.
    return len(set(_OWN_KEYS.findall(text))) > 1 or (path.name == DOCUMENT and not _PLANT_KEY.search(text))


def locate(path: Path) -> tuple[Path, bool]:
    """The design.json, and whether the C that was written with it is meant too."""
    if not path.exists():
        raise SpecError(f"There is no stored design at {path}.")
    if not is_stored(path):
        raise SpecError(
            f"{path} is neither a {DOCUMENT} nor a folder that `tubegen generate` wrote. "
            "From a spec, tubegen.design(tubegen.load(path)) makes a design."
        )
    folder = path if path.is_dir() else _folder_around(path) if path.suffix.lower() in _C_ENDINGS else None
    return (path, False) if folder is None else (folder / DOCUMENT, True)


def _folder_around(source: Path) -> Path | None:
    """The C lies beside design.json, or in a folder below it."""
    folders = source.parent, Path(os.path.normpath(source.parent / ".."))
    return next((folder for folder in folders if folder.is_dir() and is_stored(folder)), None)
