"""A linked program for Cortex-M: how it is made from a controller's sources, and what it holds."""

import io
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from tubegen._resources import resource
from tubegen.codegen.interface import declares
from tubegen.codegen.templating import render
from tubegen.errors import SpecError
from tubegen.toolchain.compiler import Toolchain, optional_module

_LAYOUT_SYMBOLS = ("reset_handler", "data_start", "bss_end", "stack_top")
_HEX_RECORD_BYTES = 16
# A board's own code has these, so a program that it is linked with knows the controller's under another name.
_TAKEN_STARTS = ("board_start", "stopwatch_start", "data_start", "bss_start")
_OTHER_START = "controller_takes_over"


class Symbol(NamedTuple):
    address: int
    size: int
    is_function: bool


@dataclass(frozen=True)
class CompiledController:
    """A controller compiled once, to be archived or linked into any number of programs."""

    name: str
    header: str
    object_code: bytes
    linked_code: bytes  # the same, but for a name in _TAKEN_STARTS
    toolchain: Toolchain

    def library(self) -> bytes:
        with tempfile.TemporaryDirectory(prefix="tubegen-") as scratch:
            _write(Path(scratch), {f"{self.name}.o": self.object_code})
            return self.toolchain.archive(Path(scratch), [f"{self.name}.o"], "library.a")


@dataclass(frozen=True, eq=False)
class Image:
    """An ELF file whose loaded bytes start with the vector table at `origin`."""

    elf: bytes
    origin: int
    toolchain: Toolchain

    @cached_property
    def parsed(self) -> Any:
        """The file as pyelftools reads it."""
        return optional_module("elftools.elf.elffile", "arm", "read the linked program").ELFFile(io.BytesIO(self.elf))

    @cached_property
    def symbols(self) -> dict[str, Symbol]:
        """Where a static name repeats a global one, the global one, which ELF lists last."""
        found = {}
        for symbol in self.parsed.get_section_by_name(".symtab").iter_symbols():
            is_function = symbol["st_info"]["type"] == "STT_FUNC"
            address = symbol["st_value"] & ~1 if is_function else symbol["st_value"]
            found[symbol.name] = Symbol(address, symbol["st_size"], is_function)
        return found

    @cached_property
    def binary(self) -> bytes:
        """What flash holds, from `origin` on."""
        content = bytearray()
        loaded = [segment for segment in self.parsed.iter_segments("PT_LOAD") if segment["p_filesz"]]
        for segment in sorted(loaded, key=lambda segment: segment["p_paddr"]):
            gap = segment["p_paddr"] - self.origin - len(content)
            if gap < 0:
                raise SpecError(f"The linker script loads {segment['p_paddr']:#x}, below flash or over other content.")
            content += bytes(gap) + segment.data()
        return bytes(content)

    @property
    def flash_bytes(self) -> int:
        return len(self.binary)

    @property
    def ram_bytes(self) -> int:
        """Static variables; the stack comes on top."""
        return self.symbols["bss_end"].address - self.symbols["data_start"].address

    @property
    def table_bytes(self) -> int:
        """The part of flash that is constants."""
        section = self.parsed.get_section_by_name(".rodata")
        return section["sh_size"] if section else 0

    def intel_hex(self) -> str:
        records, page = [], None
        for offset in range(0, len(self.binary), _HEX_RECORD_BYTES):
            high, low = divmod(self.origin + offset, 0x10000)
            if high != page:
                page = high
                records.append(_hex_record(4, 0, high.to_bytes(2, "big")))
            records.append(_hex_record(0, low, self.binary[offset : offset + _HEX_RECORD_BYTES]))
        records += [_hex_record(5, 0, self.parsed["e_entry"].to_bytes(4, "big")), _hex_record(1, 0, b"")]
        return "".join(records)


def compile_controller(sources: Mapping[str, str], toolchain: Toolchain) -> CompiledController:
    """`sources` is what `controller_sources` returns: one C file, named after the controller, and its headers."""
    (name,) = (file.removesuffix(".c") for file in sources if file.endswith(".c"))
    with tempfile.TemporaryDirectory(prefix="tubegen-") as scratch:
        folder = Path(scratch).resolve()
        _write(folder, sources)
        object_code = linked_code = (folder / toolchain.compile(folder, f"{name}.c")).read_bytes()
        if f"{name}_start" in _TAKEN_STARTS:
            renamed = toolchain.compile(folder, f"{name}.c", f"-D{name}_start={_OTHER_START}")
            linked_code = (folder / renamed).read_bytes()
    return CompiledController(name, sources[f"{name}.h"], object_code, linked_code, toolchain)


def link_program(
    controller: CompiledController,
    program: Mapping[str, str | bytes],
    *,
    flash_origin: int,
    ram_origin: int,
    stack_top: int,
) -> Image:
    """Links the controller with start-up code and `program`, whose files may replace those of the same name."""
    name, toolchain = controller.name, controller.toolchain
    verbs = ("disturbance_ratio", "set_trajectory", "estimate", "set_load")
    other_start = _OTHER_START if f"{name}_start" in _TAKEN_STARTS else None
    own = {
        **shipped("common", "cortex_m.h", "startup.c", "memory.c"),
        "binding.h": render(
            "firmware/binding.h.j2",
            name=name,
            has={verb: int(declares(controller.header, name, verb)) for verb in verbs},
            other_start=other_start,
        ),
        "link.ld": render("firmware/link.ld.j2", flash_origin=flash_origin, ram_origin=ram_origin, stack_top=stack_top),
        **program,
    }
    with tempfile.TemporaryDirectory(prefix="tubegen-") as scratch:
        folder = Path(scratch).resolve()
        # Two folders, because the controller may have the name of any other file.
        _write(folder / "controller", {f"{name}.h": controller.header, f"{name}.o": controller.linked_code})
        _write(folder / "program", own)
        objects = [toolchain.compile(folder, f"program/{file}", "-Os") for file in sorted(own) if file.endswith(".c")]
        elf = toolchain.link(folder, [f"controller/{name}.o", *objects], "program/link.ld", "program.elf")
    image = Image(elf, flash_origin, toolchain)
    if absent := [symbol for symbol in _LAYOUT_SYMBOLS if symbol not in image.symbols]:
        raise SpecError(f"The board's own link.ld and startup.c must also define {', '.join(absent)}.")
    return image


def shipped(folder: str, *names: str) -> dict[str, bytes]:
    """Files of a folder under `targets/`."""
    return {name: (resource("targets") / folder / name).read_bytes() for name in names}


def _write(folder: Path, files: Mapping[str, str | bytes]) -> None:
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content.encode("utf-8") if isinstance(content, str) else content)


def _hex_record(kind: int, address: int, data: bytes) -> str:
    record = bytes([len(data), *address.to_bytes(2, "big"), kind, *data])
    return f":{record.hex().upper()}{-sum(record) & 0xFF:02X}\n"
