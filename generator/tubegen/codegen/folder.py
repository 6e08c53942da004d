"""Writes output all or nothing, and never over a file that is the user's."""

import os
import shutil
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from tubegen.codegen.manifest import MANIFEST, Record, digest, is_inside, manifest_bytes, read_manifest
from tubegen.errors import SpecError


@dataclass
class _Plan:
    """Every path is relative to the folder."""

    write: dict[str, bytes] = field(default_factory=dict)
    remove: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def write_folder(
    folder: str | os.PathLike[str],
    files: Mapping[str, str | bytes],
    *,
    writer: str = "build",
    editable: Collection[str] = (),
    adopt: Collection[str] = (),
    inputs: Collection[Path] = (),
) -> list[str]:
    """Writes `files`, keyed by relative paths with forward slashes, and returns notes for the user.

    What the same `writer` left there earlier, and no longer writes, is removed. A file of the user's that is in the
    way is an error, unless it is `editable`: then it stays, as it does once they have edited ours. Any other file
    of ours that they have edited is replaced, and theirs is kept beside it. Files in `adopt` count as this writer's
    even if the manifest has been lost. It is an error to write over one of the `inputs`.
    """
    root = Path(folder)
    contents = {name: _as_bytes(content) for name, content in files.items()}
    with _explained(root):
        if root.exists() and not root.is_dir():
            raise SpecError(f"{root} is a file, not a folder. Choose another output folder.")
        _refuse_inputs(root, [*contents, MANIFEST], inputs)
        records = read_manifest(root)
        for name in adopt:
            if name not in records and is_inside(root, name) and (root / name).is_file():
                records[name] = Record(digest((root / name).read_bytes()), {writer})
        plan = _plan(root, contents, records, writer, editable)
        _apply(root, plan)
    for name in plan.remove:
        _remove_empty_parents(root, name)
    return plan.notes


def write_file(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replaces one file that the user has named. Text is written as UTF-8, with its line endings as they are."""
    target, data = Path(path), _as_bytes(content)
    with _explained(target):
        if target.is_dir():
            raise SpecError(f"{target} is a folder, not a file. Choose another name.")
        if target.exists() and not target.is_file():  # a pipe or a device must not be renamed away
            target.write_bytes(data)
            return
        target = target.resolve()
        _apply(target.parent, _Plan(write={target.name: data}))


def _refuse_inputs(root: Path, names: Collection[str], inputs: Collection[Path]) -> None:
    present = [path for path in inputs if path.is_file()]
    for target in (root.resolve() / name for name in names):
        if target.is_file() and any(target.samefile(path) for path in present):
            raise SpecError(
                f"{root} holds the stored design that is the input here, and its {target.name} would be replaced. "
                "Choose another output folder. Nothing was changed."
            )


def _as_bytes(content: str | bytes) -> bytes:
    return content.encode("utf-8") if isinstance(content, str) else content


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SpecError(f"Cannot write {path}: {error.strerror or error}. Nothing was changed.") from error


def _plan(
    root: Path, contents: dict[str, bytes], before: dict[str, Record], writer: str, editable: Collection[str]
) -> _Plan:
    plan = _Plan()
    after = {name: Record(record.digest, record.writers - {writer}) for name, record in before.items()}
    for name, record in before.items():
        if record.writers == {writer} and name not in contents and (root / name).is_file():
            if digest((root / name).read_bytes()) == record.digest:
                plan.remove.append(name)
            else:
                plan.notes.append(f"{name} is no longer generated. It was kept because it has been edited.")

    for name, data in contents.items():
        if _may_write(root, name, data, before.get(name), name in editable, plan):
            others = after[name].writers if name in after else set()
            after[name] = Record(digest(data), others | {writer})
            plan.write[name] = data
        elif name in before:
            after[name] = before[name]

    plan.write[MANIFEST] = manifest_bytes({name: record for name, record in after.items() if record.writers})
    return plan


def _may_write(root: Path, name: str, data: bytes, record: Record | None, editable: bool, plan: _Plan) -> bool:
    path = root / name
    if is_inside(root, name) and not path.is_dir():
        # Where names ignore letter case, the file in the way may be one that is about to go.
        if not path.exists() or any(path.samefile(root / stale) for stale in plan.remove):
            return True
        present = path.read_bytes()
        if digest(present) in (digest(data), record and record.digest):
            return True
        if record and not editable:
            backup = next(b for n in count(1) if not os.path.lexists(root / (b := f"{name}.edited-{n}")))
            plan.write[backup] = present
            plan.notes.append(f"{name} had been edited. It was replaced, and the edited file is now {backup}.")
            return True
    if not editable:
        raise SpecError(
            f"{path} is in the way, and tubegen did not write it. Move it, or choose another output folder. "
            "Nothing was changed."
        )
    plan.notes.append(f"{name} is yours, or has been edited, and was left as it is.")
    return False


def _apply(root: Path, plan: _Plan) -> None:
    """Stages every file first, then swaps them in by renaming. Any failure undoes the steps taken so far."""
    with ExitStack() as undo:
        _make_folder(root, undo)
        staging = Path(tempfile.mkdtemp(prefix=".tubegen-", dir=root))
        fresh, retired = staging / "new", staging / "old"
        undo.callback(_discard_staging, staging, retired)
        fresh.mkdir()
        retired.mkdir()

        staged: dict[str, Path] = {}
        going = {name.casefold() for name in plan.remove}
        for name, data in plan.write.items():
            # An identical file keeps its date, so that the user's build does not start over.
            if name.casefold() in going or not (root / name).is_file() or (root / name).read_bytes() != data:
                staged[name] = fresh / str(len(staged))
                staged[name].write_bytes(data)
                if (root / name).is_file():
                    shutil.copymode(root / name, staged[name])

        for number, name in enumerate([*plan.remove, *staged]):
            if os.path.lexists(root / name):
                _move(root / name, retired / f"{number}-{Path(name).name}"[:200], undo)
        for name, source in staged.items():
            _make_folder((root / name).parent, undo)
            _move(source, root / name, undo)
        undo.pop_all()
    shutil.rmtree(staging, ignore_errors=True)


def _move(source: Path, target: Path, undo: ExitStack) -> None:
    os.replace(source, target)
    undo.callback(os.replace, target, source)


def _make_folder(folder: Path, undo: ExitStack) -> None:
    for missing in reversed([path for path in (folder, *folder.parents) if not path.exists()]):
        if not missing.exists():  # "new/.." appears once "new" has been made
            missing.mkdir()
            undo.callback(_remove_if_empty, missing)


def _discard_staging(staging: Path, retired: Path) -> None:
    """If an old file could not be put back, this holds its only copy, and stays."""
    if not (retired.is_dir() and any(retired.iterdir())):
        shutil.rmtree(staging, ignore_errors=True)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _remove_empty_parents(root: Path, name: str) -> None:
    for parent in Path(name).parents[:-1]:
        _remove_if_empty(root / parent)
