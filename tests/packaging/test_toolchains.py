"""The generated C for a chip without 8-bit types, and as the DLL that tubegen loads on Windows."""

import re
import shlex
from pathlib import Path
from types import SimpleNamespace

import cffi
import numpy as np
import pytest

import tubegen
from support.tools import require_tool
from support.variants import variant
from tubegen.codegen.declarations.table import Table
from tubegen.codegen.sources import _print_table, controller_sources
from tubegen.codegen.templating import render
from tubegen.runners import host

# The types of TI's C2000. The MSP430, for which Clang can compile, also has an int and an enum of 16 bits.
C2000_HEADERS = {
    "stdint.h": "typedef unsigned uint_least8_t, uint16_t;\ntypedef unsigned long uint32_t;\n"
    "typedef unsigned long long uint64_t;\n",
    "stddef.h": "typedef unsigned long size_t;\n#define NULL ((void *)0)\n",
}
SIXTEEN_BITS = ["--target=msp430", "-ffreestanding", "-std=c99", "-O1", "-fsyntax-only"]
STRICT = ["-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror"]
# What a DLL takes from Microsoft's C library, which other systems do not have.
C_LIBRARY = """
#include <stddef.h>
int _fltused;
void __chkstk(void) {}
void *memset(void *to, int value, size_t size) {
    while (size--) ((volatile char *)to)[size] = (char)value;
    return to;
}
void *memcpy(void *to, const void *from, size_t size) {
    while (size--) ((volatile char *)to)[size] = ((const char *)from)[size];
    return to;
}
"""


def slow(*names):
    return [pytest.param(name, marks=pytest.mark.slow) for name in names]


@pytest.mark.parametrize("name", ["equality", *slow("travelling", "sensed", "sensed_explicit")])
def test_it_needs_no_type_of_8_bits_and_no_int_of_32(name, tmp_path, run):
    tubegen.generate(variant(name), tmp_path)
    for header, text in C2000_HEADERS.items():
        (tmp_path / header).write_text(text, encoding="utf-8")
    for compiler in ([], ["-U__GNUC__", "-U__clang__"]):  # the second takes the portable branches, as TI's would
        assert run(require_tool("clang"), *SIXTEEN_BITS, *STRICT, *compiler, "-I.", "plant.c", cwd=tmp_path) == ""


def test_a_table_whose_size_overflows_a_16_bit_int_stops_that_build(tmp_path, run):
    def compile_with(entries, *flags):
        table = _print_table(Table("wide", f"2u * {entries // 2}u", np.ones((2, entries // 2)), "", "long"), None, "f4")
        features = dict.fromkeys(("METHOD_EXPLICIT", "HAS_LOADS", "HAS_FIXED_SET_POINT"), True)
        text = render(
            "controller/name_tables.h.j2", name="a", NAME="A", features=features, constants=[], tables=[table]
        )
        (tmp_path / "a.h").write_text(text, encoding="utf-8")
        run(require_tool("clang"), *flags, "-E", "a.h", "-o", "a.i", cwd=tmp_path)

    compile_with(65536)
    compile_with(65534, *SIXTEEN_BITS[:2])
    with pytest.raises(AssertionError, match="The size of wide overflows"):
        compile_with(65536, *SIXTEEN_BITS[:2])


@pytest.mark.parametrize("name", ["equality", *slow("sensed_drooping")])
def test_clang_for_the_msvc_target_exports_the_whole_interface(name, tmp_path, run, monkeypatch):
    require_tool("lld-link")
    (tmp_path / "library.c").write_text(C_LIBRARY, encoding="utf-8")
    clang = [require_tool("clang"), "--target=x86_64-pc-windows-msvc", "-fuse-ld=lld", "-nostdlib", "-Wl,-noentry"]
    monkeypatch.setenv("CC", shlex.join([*clang, str(tmp_path / "library.c")]))
    monkeypatch.setattr(host, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(host, "_libraries", {})
    monkeypatch.setattr(cffi.FFI, "dlopen", lambda ffi, path: Path(path))

    sources = controller_sources(variant(name))
    _, library = host.load_library("plant", sources)
    exported = re.findall(r"Name: (\w+)", run(require_tool("llvm-readobj"), "--coff-exports", library))
    declared = re.findall(r"^\w+ (plant_\w+)\(", sources["plant.h"], re.MULTILINE)
    assert "plant_step" in declared and sorted(exported) == sorted(declared)
