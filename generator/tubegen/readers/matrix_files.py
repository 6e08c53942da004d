"""A matrix from a file, named as "B.csv", "B.npy", "model.npz:B" or "model.mat:plant.B"."""

import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from tubegen._arrays import Array
from tubegen.errors import SpecError
from tubegen.readers.archives import read_archive
from tubegen.readers.files import SAVE_AS_UTF8, check_size, decode, is_undecoded, read_bytes
from tubegen.readers.messages import about, dimensions, printable, quoted
from tubegen.readers.size_limits import MAX_BINARY_BYTES, MAX_TEXT_BYTES, check_shape
from tubegen.readers.table import Table
from tubegen.readers.text_tables import parse_table

_VARIABLE = re.compile(r"(.+\.[A-Za-z]\w*)\s*:\s*([^:/\\]*)", re.DOTALL)
_NEVER_READ = {
    ".m": "a script is never run. In MATLAB, save the matrices with: save('model.mat', 'A', 'B', '-v7')",
    ".py": "a script is never run. Save the matrices with np.savez, or pass them to tubegen.Problem.",
    **dict.fromkeys((".pkl", ".pickle"), "a pickle can run code, and is never loaded. Save it with np.savez."),
    **dict.fromkeys((".xls", ".xlsx", ".xlsm", ".ods"), "workbooks are not read. Save the sheet as CSV."),
}


def read_matrix(reference: str | os.PathLike[str], columns: int | None = None) -> Table:
    """A recording, less any column of dates. `columns`, the width that is expected, settles what a comma means."""
    table = read_file(os.fspath(reference), Path(), None, dated=True)
    table = table.settled(lambda values: columns is None or values.shape[1] == columns)
    values = table.values[:, None] if table.values.ndim == 1 else np.atleast_2d(table.values)
    return replace(table, values=values)


def read_file(reference: str, folder: Path, key: str | None, dated: bool = False) -> Table:
    """`key` names the variable to look for if `reference` does not."""
    match = _VARIABLE.fullmatch(reference.strip())
    name, variable = (match[1], match[2].strip() or None) if match else (reference.strip(), None)
    with about(name):
        table = _read(_located(name, folder), variable, key, dated)
    origin = printable(reference.strip())
    if other := table.alternative:
        other = replace(other, origin=origin, refusal=other.refusal and f"{origin}: {other.refusal}")
    return replace(table, origin=origin + table.origin, doubt=f"{origin}: {table.doubt}", alternative=other)


def real_array(values: np.ndarray) -> Array:
    """A copy in float64, with at most two dimensions."""
    check_shape(values.shape)
    if values.ndim > 2:
        raise SpecError(f"it is {dimensions(values.shape)}, but a matrix has two dimensions.")
    if values.dtype.kind == "c" and values.imag.any():
        raise SpecError("it has complex entries. A model in complex modal form needs converting to a real one.")
    with np.errstate(all="ignore"):
        return np.array(values.real, dtype=float, order="C")


def _located(name: str, folder: Path) -> Path:
    if is_undecoded(name) and not os.path.exists(folder / name):
        raise SpecError(f"no such file. {SAVE_AS_UTF8}")
    if re.search(r"[\b\t\n\f\r]", name):
        raise SpecError("no such file. Between double quotes a backslash is an escape: write the path with /.")
    path = folder / os.path.expanduser(name) if "\0" not in name else folder / name
    return path if os.path.exists(path) or "\\" not in name else folder / name.replace("\\", "/")


def _read(path: Path, variable: str | None, key: str | None, dated: bool) -> Table:
    suffix = path.suffix.lower()
    if suffix in _NEVER_READ:
        raise SpecError(_NEVER_READ[suffix])
    data = read_bytes(path, MAX_BINARY_BYTES if suffix in (".mat", ".npy", ".npz") else MAX_TEXT_BYTES)
    values = read_archive(data, suffix, variable, key)
    if values is not None:
        return Table(real_array(values))
    if variable is not None:
        raise SpecError(f"a text file holds one matrix, and no variable {quoted(variable)}. Give its name alone.")
    check_size(len(data), MAX_TEXT_BYTES)
    return parse_table(decode(data), dated)
