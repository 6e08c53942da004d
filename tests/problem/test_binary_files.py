"""MATLAB's and NumPy's files."""

import io
import pickle
import struct
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

from support.plants import chisci
from tubegen import Problem, SpecError
from tubegen.readers import mat_format
from tubegen.readers.matrix_files import read_matrix

A = np.array([[1.5, -2.0], [0.0, 0.25]])
B = np.array([[1.0], [3.0]])
WRITTEN_BY_MATLAB = Path(scipy.io.matlab.__file__).parent / "tests" / "data"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plant(**keys):
    return Problem.from_dict(chisci(plant=keys)).plant


def save_v73(path, fill):
    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}], ids=["v6", "v7", "v4"])
def test_mat_files(options):
    scipy.io.savemat("m.mat", {"A": scipy.sparse.csc_array(A), "Bd": B.T.astype(np.int16), "Ts": 0.125}, **options)
    read = plant(A="m.mat", B="m.mat:Bd", dt="m.mat:Ts")
    assert_array_equal(read.A, A)
    assert_array_equal(read.B, B)
    assert read.dt == 0.125


def test_matrices_inside_structs():
    scipy.io.savemat("m.mat", {"model": {"title": "tank", "discrete": {"A": A, "B": B}}}, do_compression=True)
    read = plant(A="m.mat:model.discrete.A", B="m.mat:model.discrete")
    assert_array_equal(read.A, A)
    assert_array_equal(read.B, B)


@pytest.mark.skipif(not WRITTEN_BY_MATLAB.is_dir(), reason="this SciPy ships without its test data")
@pytest.mark.parametrize("kind", ["matrix", "double", "minus", "sparse", "sparsefloat"])
def test_files_written_by_matlab_itself_agree_with_scipy(kind):
    paths = sorted(WRITTEN_BY_MATLAB.glob(f"test{kind}_*.mat"))
    assert paths
    for path in paths:
        expected = scipy.io.loadmat(path)[f"test{kind}"]
        assert_array_equal(read_matrix(path).values, expected.toarray() if "sparse" in kind else expected)


def test_a_logical_sparse_matrix_as_matlab_tags_it():
    pattern = np.array([[True, False, True], [False, False, True]])
    scipy.io.savemat("m.mat", {"S": scipy.sparse.csc_array(pattern)})
    assert_array_equal(read_matrix("m.mat").values, pattern)
    data, as_bytes = Path("m.mat").read_bytes(), struct.pack("<HH", 2, 3) + b"\1\1\1"
    assert data.count(as_bytes) == 1
    Path("m.mat").write_bytes(data.replace(as_bytes, struct.pack("<HH", 9, 3) + b"\1\1\1"))
    assert_array_equal(read_matrix("m.mat").values, pattern)
    for path in WRITTEN_BY_MATLAB.glob("logical_sparse.mat"):
        assert_array_equal(read_matrix(path).values, scipy.io.loadmat(path)["sp_log_5_4"].toarray())


def test_v73_is_read_in_matlabs_order():
    def fill(file):
        file["sys/A"] = A.T
        file["sys"].attrs["MATLAB_class"] = np.bytes_("struct")
        file["B/data"], file["B/ir"], file["B/jc"] = B.ravel(), np.uint64([0, 1]), np.uint64([0, 2])
        file["B"].attrs["MATLAB_sparse"] = 2
        file["G"] = np.uint32([[3707764736, 2, 1, 1, 1, 1]])
        file["G"].attrs["MATLAB_class"] = np.bytes_("ss")
        file["elsewhere"] = h5py.ExternalLink("other.h5", "/A")

    save_v73("m.mat", fill)
    read = plant(A="m.mat:sys.A", B="m.mat:B")
    assert_array_equal(read.A, A)
    assert_array_equal(read.B, B)
    with pytest.raises(SpecError, match=r"ss object.*ssdata\(G\)"):
        plant(A="m.mat:G.A")
    with pytest.raises(SpecError, match="there is no 'elsewhere'"):
        plant(A="m.mat:elsewhere")


def test_v73_without_h5py_says_how_to_save(monkeypatch):
    save_v73("m.mat", lambda file: None)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(SpecError, match=r"v7\.3.*'-v7'.*h5py"):
        plant(A="m.mat:A")


def test_an_ss_object_says_how_to_save():
    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    scipy.io.savemat("m.mat", {"B": B})
    opaque = element(6, struct.pack("<II", 17, 0)) + b"".join(element(1, text) for text in (b"sys", b"MCOS", b"ss"))
    Path("m.mat").write_bytes(Path("m.mat").read_bytes() + element(14, opaque))
    assert_array_equal(plant(B="m.mat:B").B, B)
    for reference in ("m.mat:sys", "m.mat:sys.A"):
        with pytest.raises(SpecError, match=r"sys is a MATLAB ss object.*\[A, B\] = ssdata\(sys\)"):
            plant(A=reference)


def test_numpy_files():
    np.save("A.npy", np.asfortranarray(A).astype(">f4"))
    np.savez_compressed("m.npz", B=B.ravel(), other=np.array([{}]))
    read = plant(A=Path("A.npy"), B="m.npz:B")
    assert_array_equal(read.A, A)
    assert_array_equal(read.B, B)


def test_a_mat_file_saved_as_text():
    np.savetxt("A.mat", A)
    assert_array_equal(plant(A="A.mat").A, A)


@pytest.mark.parametrize(
    ("reference", "cause"),
    [
        ("m.mat:adisc", "no 'adisc' in the file, which holds Adisc, .*Did you mean"),
        ("m.mat", "Say which is meant"),
        ("m.mat:Adisc.x", "Adisc is a matrix, and has no field 'x'"),
        ("m.mat:cube", "2 by 2 by 2"),
        ("m.mat:modes", "complex"),
        ("m.mat:cells", "cell array"),
        ("m.mat:title", "MATLAB text"),
        ("m.mat:holes", "row 1, column 2 in m.mat:holes is nan"),
        ("b.npz", "holds B. Say which"),
        ("A.npy:A", "Leave out :A"),
        ("twice.npy", "more than one array"),
        ("octave.mat:A", "save -v7"),
        ("book.xlsx", "Save the sheet as CSV"),
        ("M.MAT:A", "no such file. Did you mean 'm.mat'|no 'A' in the file"),
        ("data\new.csv", "backslash"),
        ("folder.csv", "a folder, not a file"),
    ],
)
def test_what_is_no_matrix_is_named(reference, cause):
    contents = {"Adisc": A, "cube": np.ones((2, 2, 2)), "modes": A * 1j, "cells": np.array([1, "a"], object)}
    scipy.io.savemat("m.mat", {**contents, "title": "tank", "holes": [[1, np.nan], [0, 1]]})
    np.savez("b.npz", B=A)
    np.save("A.npy", A)
    Path("twice.npy").write_bytes(2 * Path("A.npy").read_bytes())
    Path("octave.mat").write_bytes(b"# Created by Octave 7.3.0\n# name: A\n# type: diagonal matrix\n1\n2\n")
    Path("folder.csv").mkdir()
    with pytest.raises(SpecError, match=cause):
        plant(A=reference)


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


def test_reading_never_runs_code():
    np.save("a.npy", np.array([Trap()]))
    np.savez("a.npz", A=np.array([Trap()]))
    for name in ("a.pkl", "pickle.npy", "pickle.csv", "pickle.mat"):
        Path(name).write_bytes(pickle.dumps(Trap()))
    Path("a.py").write_text("open('sprung', 'w')", encoding="utf-8")
    for reference in [*map(str, Path().iterdir()), "open('sprung', 'w')"]:
        with pytest.raises(SpecError):
            plant(A=reference)
    assert not Path("sprung").exists()


def test_a_declared_size_is_refused_before_it_is_allocated(monkeypatch):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    Path("a.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile("a.npz", "w") as archive:
        archive.writestr("A.npy", header.getvalue())
    scipy.io.savemat("a.mat", {"A": scipy.sparse.csc_array((10**9, 1000))})
    save_v73("b.mat", lambda file: file.create_dataset("A", (10**6, 10**6), float, chunks=True))
    for name in ("a.npy", "a.npz", "a.mat", "b.mat"):
        with pytest.raises(SpecError, match="1,000,000,000,000 entries are more than the limit"):
            plant(A=name)

    monkeypatch.setattr(mat_format, "MAX_BINARY_BYTES", 2**20)
    scipy.io.savemat("c.mat", {"log": np.zeros((400, 400)), "A": A}, do_compression=True)
    assert_array_equal(plant(A="c.mat:A").A, A)
    with pytest.raises(SpecError, match="once it is decompressed"):
        plant(A="c.mat:log")


@pytest.mark.parametrize("kind", ["v4", "v6", "v7", "npz", "npy"])
def test_damage_anywhere_gives_numbers_or_a_clean_error(kind):
    file = io.BytesIO()
    if kind.startswith("v"):
        content = {"A": A} if kind == "v4" else {"s": {"S": scipy.sparse.csc_array(A), "A": A}}
        scipy.io.savemat(file, content, format="4" if kind == "v4" else "5", do_compression=kind == "v7")
    else:
        np.savez(file, A=A) if kind == "npz" else np.save(file, A)
    intact, path = file.getvalue(), Path("m.mat" if kind.startswith("v") else f"m.{kind}")
    rng = np.random.default_rng(0)
    for position in range(len(intact)):
        changed = bytearray(intact)
        changed[position] ^= rng.integers(1, 256)
        for damaged, has_checksum in ((bytes(changed), kind in ("v7", "npz")), (intact[:position], True)):
            path.write_bytes(damaged)
            try:
                values = read_matrix(f"{path}:s.{'SA'[position % 2]}" if kind in ("v6", "v7") else path).values
            except SpecError:
                continue
            assert not has_checksum or np.array_equal(values, A)
