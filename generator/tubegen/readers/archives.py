"""Binary files of named arrays: MATLAB's and NumPy's. Nothing in them is unpickled, evaluated or followed."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from tubegen.errors import SpecError
from tubegen.readers import mat_format
from tubegen.readers.mat_format import Unreadable
from tubegen.readers.messages import did_you_mean, listed, printable, quoted
from tubegen.readers.size_limits import MAX_NESTING, check_count, check_shape

# Reading an entry gives an array, further entries, or something Unreadable.
Entries = Mapping[str, Callable[[], Any]]

_HDF5_OFFSET = 512
_MATRIX_KEYS = ("A", "B", "C", "D", "H", "K", "Q", "R")
_HDF5_NUMBERS = ("double", "single", "logical", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)))


def read_archive(data: bytes, suffix: str, variable: str | None, key: str | None) -> np.ndarray | None:
    """The array called `variable`, or else the one that must be meant for the spec's `key`. None if it is text."""
    with damage_explained():
        if data.startswith(npy.MAGIC_PREFIX):
            if variable is not None:
                raise SpecError(f"a .npy file holds one array, which has no name. Leave out :{printable(variable)}.")
            return _read_npy(io.BytesIO(data))
        entries = archive_entries(data, suffix)
        return None if entries is None else _select(entries, variable.split(".") if variable else [], key)


@contextmanager
def damage_explained() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except SpecError:
        raise
    except Exception as error:  # zipfile, NumPy and h5py raise nearly anything on a damaged file
        detail = printable(str(error))[:100] or "it ends too early"
        raise SpecError(f"the file is damaged or incomplete ({detail}). Save it again.") from None


def archive_entries(data: bytes, suffix: str) -> Entries | None:
    if data.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        if not names:
            raise SpecError("this is a workbook or another archive, with no NumPy arrays. Save the sheet as CSV.")
        return {name.removesuffix(".npy"): partial(_read_member, archive, name) for name in names}
    if data.startswith(b"\x89HDF", _HDF5_OFFSET):
        return _hdf5_entries(_open_hdf5(data))
    if data[mat_format.HEADER_BYTES - 4 : mat_format.HEADER_BYTES] in (b"\0\1IM", b"\1\0MI"):
        return _mat_entries(mat_format.variables(data))
    if data.startswith(b"# Created by Octave"):
        raise SpecError("this is Octave's own format. Save it again with: save -v7 model.mat A B")
    if suffix == ".mat" and 0 in data[:4]:
        return _version_4_entries(data)
    if suffix in (".npy", ".npz") or data.startswith(b"MATLAB "):
        raise ValueError(f"it does not begin as a {suffix} file does")
    return None


def _select(entries: Entries, path: list[str], key: str | None) -> np.ndarray:
    check_count(len(path), MAX_NESTING, "levels of nesting")
    trail: list[str] = []
    for depth in range(MAX_NESTING):
        name = path[depth] if depth < len(path) else _implied(entries, trail, key)
        if name not in entries and ".".join(path) in entries:  # NumPy allows dots in a name
            name, path = ".".join(path), []
        if name not in entries:
            raise SpecError(
                f"there is no {quoted(name)} in {'.'.join(trail) or 'the file'}, which holds {listed(entries)}."
                + did_you_mean(name, entries)
            )
        trail.append(printable(name))
        found = entries[name]()
        if isinstance(found, Unreadable):
            raise SpecError(_how_to_save(".".join(trail), found.kind))
        if not isinstance(found, Mapping):
            if len(path) > len(trail):
                raise SpecError(f"{'.'.join(trail)} is a matrix, and has no field {quoted(path[depth + 1])}.")
            return found
        entries = found
    raise SpecError(f"its structs are nested deeper than the limit of {MAX_NESTING}.")


def _implied(entries: Entries, trail: list[str], key: str | None) -> str:
    if key is not None and key in entries:
        return key
    only = next(iter(entries), "")
    if len(entries) == 1 and (key is None or only not in _MATRIX_KEYS):
        return only
    example = printable(".".join([*trail, only or "A"]))
    where = ".".join(trail) or "the file"
    raise SpecError(f'{where} holds {listed(entries)}. Say which is meant, with ":{example}" after the file\'s name.')


def _how_to_save(name: str, kind: str) -> str:
    if kind.endswith(" object") and kind not in ("table object", "string object"):
        remedy = f"[A, B] = ssdata({name}); Ts = {name}.Ts; save('model.mat', 'A', 'B', 'Ts', '-v7')"
        return f"{name} is a MATLAB {printable(kind)}, which only MATLAB can read. Save its matrices with: {remedy}"
    return f"{name} is a MATLAB {printable(kind)}, not a matrix. Save the numbers in a variable of their own."


def _read_member(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(name) as file:
        return _read_npy(file)


def _read_npy(file: IO[bytes]) -> np.ndarray:
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise SpecError("it holds pickled Python objects, which are never loaded. Save np.asarray(value, float).")
    if dtype.kind not in "biufc":
        raise SpecError(f"it holds values of type {quoted(str(dtype))}, not numbers.")
    check_shape(shape)
    file.seek(0)
    values = npy.read_array(file, allow_pickle=False)
    if file.read(1):
        raise SpecError("it holds more than one array. Use np.savez, and give each a name.")
    return values


def _mat_entries(variables: Mapping[str, mat_format.Variable]) -> Entries:
    def read(variable: mat_format.Variable) -> Any:
        content = variable.read()
        return _mat_entries(content) if isinstance(content, dict) else content

    return {name: partial(read, variable) for name, variable in variables.items()}


def _version_4_entries(data: bytes) -> Entries:
    from scipy.io import loadmat, whosmat  # for this version, plain Python

    def read(name: str, shape: tuple[int, ...], kind: str) -> Any:
        check_shape(tuple(map(int, shape)))
        if kind == "char":
            return Unreadable("text")
        values = loadmat(io.BytesIO(data), variable_names=[name])[name]
        return values.toarray() if kind == "sparse" else values

    return {name: partial(read, name, shape, kind) for name, shape, kind in whosmat(io.BytesIO(data))}


def _open_hdf5(data: bytes) -> Any:
    try:
        import h5py
    except ImportError:
        raise SpecError(
            "this is a MATLAB v7.3 file. Save it again with save('model.mat', 'A', 'B', '-v7'), "
            "or install the Python package h5py, with which tubegen reads it."
        ) from None
    return h5py.File(io.BytesIO(data), "r")


def _hdf5_entries(group: Any) -> Entries:
    import h5py

    own = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
    return {name: partial(_read_hdf5, group, name) for name in own if not name.startswith("#")}


def _read_hdf5(group: Any, name: str) -> Any:
    node = group[name]
    kind = node.attrs.get("MATLAB_class", "double")
    kind = kind.decode("ascii") if isinstance(kind, bytes) else str(kind)
    if "MATLAB_sparse" in node.attrs:
        starts = _hdf5_values(node["jc"])
        shape = (int(node.attrs["MATLAB_sparse"]), len(starts) - 1)
        check_shape(shape)
        rows, values = (_hdf5_values(node[part]) if part in node else np.zeros(0) for part in ("ir", "data"))
        return mat_format.dense(shape, rows, starts, values)
    if hasattr(node, "keys") and kind in ("struct", "double"):
        return _hdf5_entries(node)
    if kind not in _HDF5_NUMBERS:
        return Unreadable({"cell": "cell array", "char": "text"}.get(kind, f"{kind} object"))
    if node.attrs.get("MATLAB_empty"):  # the data is then the shape
        return np.zeros((0, 0))
    return _hdf5_values(node).T  # MATLAB writes column by column


def _hdf5_values(dataset: Any) -> np.ndarray:
    if dataset.external or dataset.is_virtual:
        raise SpecError("its numbers are kept in another file, which MATLAB never does.")
    check_shape(dataset.shape)
    if dataset.dtype.names == ("real", "imag"):
        return dataset["real"] + 1j * dataset["imag"]
    if dataset.dtype.kind not in "biuf":
        raise SpecError("it is not a matrix of numbers.")
    return np.asarray(dataset[()])
