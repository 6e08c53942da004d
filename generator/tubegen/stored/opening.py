"""Opens a design.json or a generated folder, and refuses one that is not as it was written or does not hold."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath

import numpy as np

from tubegen.codegen.manifest import MANIFEST, digest, read_manifest
from tubegen.errors import DesignError, SpecError, TubegenError
from tubegen.model.design import DesignValue, Stored
from tubegen.model.storage import FORMATS, from_document, is_of_first_release
from tubegen.stored.faults import known_faults
from tubegen.stored.locating import DOCUMENT, locate
from tubegen.stored.unverified import check_forms, check_wishes
from tubegen.verify import sources as c_files
from tubegen.verify.checklist import check_code, check_design
from tubegen.verify.fingerprint import code_digest, design_id
from tubegen.verify.records import c_text
from tubegen.verify.records.reading import read_document
from tubegen.verify.records.record import Record
from tubegen.verify.verdict import Check, Refuted

_ENDINGS = (".h", ".c", "_tables.h")
_RESTORE = "Restore the file, or change the spec and generate again."


def open_stored(given: Path) -> DesignValue:
    """It has passed every check of `verify` that applies. Nothing is designed."""
    path, with_code = locate(given)
    document = read_document(path)
    if (found := document.count("format")) > max(FORMATS):
        raise SpecError(
            f"{path} has format {found}, and this version of tubegen reads formats 1 to {max(FORMATS)}. "
            "A later version wrote it, so upgrade tubegen."
        )
    with np.errstate(all="ignore"):
        record = Record(document)
    code = c_files.Sources(record, path.parent)
    _require_unedited(path, record, code)
    check_forms(record)
    own = _own_sources(path, given, code) if with_code else {}
    _require_passed(path, check_design(record))
    if with_code:
        _require_passed(path.parent, check_code(record, code))
    try:
        design = from_document(document.content)
    except SpecError as error:
        raise SpecError(f"{path}: {error}") from None
    check_wishes(design, document)

    written = read_manifest(path.parent)
    others = [*code.digests, *written, MANIFEST] if path.name in written else [*code.digests]
    stored = Stored(
        path=path.parent if with_code else path,
        document={key: value for key, value in document.content.items() if key != "generated"},
        code_digests={PurePosixPath(name).name: value for name, value in code.digests.items()},
        sources={PurePosixPath(name).name: text for name, text in own.items()} or None,
        is_verbatim=all(_is_as_written(text, written[name].digest) for name, text in own.items() if name in written),
        files=(path.absolute(), *(path.absolute().parent / name for name in others)),
    )
    return replace(design, _stored=replace(stored, faults=known_faults(replace(design, _stored=stored))))


def open_if_old(folder: Path) -> DesignValue | None:
    """For the faults of a folder that has passed `verify`. One of this release has none, and is not checked twice."""
    with suppress(TubegenError):
        if is_of_first_release(read_document(folder / DOCUMENT).content):
            return open_stored(folder)
    return None


def _require_unedited(path: Path, record: Record, code: c_files.Sources) -> None:
    """The ID that the file was written with is in it or, from the first release, only in the header beside it."""
    generated = record.document.table("generated", {})
    written = generated.text("design_id") if generated.has("design_id") else None
    with suppress(Refuted):
        header = code.path(".h")
        if written is None and code_digest(code.read(header)) == code.digests[header]:
            written = f"{c_files.header_id(record, code):08x}"
    if written not in (None, present := f"{design_id(record.document.content):08x}"):
        raise SpecError(
            f"{path} has been edited or damaged: it was written as design {written}, and its content is now "
            f"that of {present}. {_RESTORE}"
        )


def _own_sources(path: Path, given: Path, code: c_files.Sources) -> dict[str, str]:
    """By their paths in the folder."""
    try:
        c_files.digests(code)
    except Refuted as refusal:
        raise SpecError(
            f"{path.parent}: {refusal} A folder is built from its own C, so restore that. "
            f"Or name {path}, from which the C is made again."
        ) from None
    names = [code.path(ending) for ending in _ENDINGS]
    if given.is_file() and not any(given.samefile(path.parent / name) for name in names):
        raise SpecError(f"{given} is not one of the C files of {path}, which are {', '.join(names)}.")
    return {name: c_text.with_line_feeds(code.read(name)) for name in names}


def _is_as_written(text: str, expected: str) -> bool:
    """A banner, such as a licence, may have been put before the file's own opening comment."""
    starts = re.finditer(r"\A|^/\* ", text.partition("\n#")[0], re.MULTILINE)
    return any(digest(text[start.start() :].encode()) == expected for start in starts)


def _require_passed(place: Path, checks: list[Check]) -> None:
    if failed := next((check for check in checks if not check.passed), None):
        raise DesignError(
            f"{place} fails the check of its {failed.name}, so it is not used. {failed.detail} {_RESTORE}"
        )
