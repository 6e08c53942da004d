"""A design as a folder of C."""

import json
import os
import re
from pathlib import Path
from typing import Any

from tubegen.codegen.folder import write_folder
from tubegen.codegen.formats import layout_of, packaging_files
from tubegen.codegen.interface import has_first_release_c
from tubegen.codegen.manifest import is_inside
from tubegen.codegen.sources import controller_sources
from tubegen.model.design import DesignValue
from tubegen.model.storage import to_document
from tubegen.verify.fingerprint import code_digest, design_id

_DOCUMENT = "design.json"


def write_generated(design: DesignValue, folder: str | os.PathLike[str], format: str) -> tuple[list[str], list[str]]:
    """Returns the relative paths of the files, and notes on those that the user had edited."""
    layout = layout_of(format)
    code = {layout.source_folder + name: text for name, text in controller_sources(design).items()}
    document, digests = to_document(design), {name: code_digest(code[name]) for name in sorted(code)}
    document["generated"] = {"design_id": f"{design_id(document):08x}", "files": digests}
    packaging = packaging_files(design, layout)
    packaging["README.md"] = _with_faults(packaging["README.md"], design)
    files = {**code, _DOCUMENT: _json_text(document), **packaging}
    adopt, inputs = _recognised(Path(folder)), stored_files(design)
    notes = write_folder(folder, files, writer="generate", editable=packaging, adopt=adopt, inputs=inputs)
    return list(files), notes


def stored_files(design: DesignValue) -> tuple[Path, ...]:
    return () if design._stored is None else design._stored.files


def _with_faults(readme: str, design: DesignValue) -> str:
    """The README is this version's, and would otherwise vouch for an earlier release's design or C."""
    if design._stored is None or not design._stored.faults:
        return readme
    lead = "An earlier release made this design. Where the rest of this page differs, these hold."
    if has_first_release_c(design):
        lead += " Its C is that release's too: the top of its header lists the compiler flags that it refuses."
    items = "".join(f"- **{fault.name}.** {fault.text}\n" for fault in design._stored.faults)
    opening, heading, rest = readme.partition("\n## ")
    return f"{opening}\n## Known faults\n\n{lead}\n\n{items}{heading}{rest}"


def _json_text(document: dict[str, Any]) -> str:
    """One matrix row to a line, so that a changed design gives a readable diff."""
    text = json.dumps(document, indent=1, allow_nan=False)
    # A line break cannot occur inside a JSON string, so this matches only lists of numbers.
    return re.sub(r"\[\n([-+.,\deEnul\s]+)\]", lambda row: f"[{' '.join(row[1].split())}]", text) + "\n"


def _recognised(folder: Path) -> list[str]:
    """Earlier output that design.json vouches for. Copying a folder often leaves the hidden manifest behind."""
    try:
        digests = json.loads((folder / _DOCUMENT).read_bytes())["generated"]["files"]
        present = [name for name in digests if is_inside(folder, name) and (folder / name).is_file()]
        texts = {name: (folder / name).read_bytes().decode("utf-8", "replace") for name in present}
        return [_DOCUMENT, *(name for name in present if code_digest(texts[name]) == digests[name])]
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return []
