"""A Cortex-M core on unicorn, with an exact count of the instructions that it executes, and a model of their cycles."""

import atexit
import ctypes
import functools
import shutil
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tubegen._resources import resource
from tubegen.emulator.machine import PAGE, return_address, whole_pages
from tubegen.errors import ToolError
from tubegen.toolchain.compiler import host_compiler, optional_module, run_tool
from tubegen.toolchain.cycles import CycleModel, TimedCode, cycle_model
from tubegen.toolchain.image import Image

INSTRUCTION_LIMIT = 20_000_000_000  # of one call; minutes on any chip
_SYSTEM_REGISTERS = 0xE000_E000
_PURPOSE = "emulate the core"

# `_SLOT`, `_Cache` and `_Counter` mirror the structs of count_blocks.c.
_SLOT = np.dtype([("edges", "i8"), ("stalls", "i8"), ("size", "u4"), ("instructions", "u4"), ("cycles", "u8")])
_Price = ctypes.CFUNCTYPE(ctypes.c_uint64, ctypes.c_uint64, ctypes.c_uint32)


class _Cache(ctypes.Structure):
    _fields_ = [("lines", ctypes.POINTER(ctypes.c_uint64)), ("capacity", ctypes.c_uint64), ("held", ctypes.c_uint64)]


class _Counter(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_uint64) for name in ("total", "cycles", "end", "limit", "origin")),
        *((name, ctypes.c_uint64) for name in ("refill", "wait_states", "line_bytes", "prefetches")),
        ("code_cache", _Cache),
        ("data_cache", _Cache),
        ("code", ctypes.c_void_p),
        ("slots", ctypes.c_void_p),
        ("stop", ctypes.c_void_p),
        ("read_register", ctypes.c_void_p),
        ("write_register", ctypes.c_void_p),
        ("status_register", ctypes.c_int),
        ("price", _Price),
    ]


class UnicornMachine:
    """Counts whole blocks: a hook on each instruction would miss those that an IT block skips, which take time too."""

    def __init__(self, image: Image, model: str, timing: CycleModel | None = None) -> None:
        self._timing, self.cycles = timing or cycle_model(image.toolchain.core), 0
        self._timed = TimedCode(image, self._timing.timings) if self._timing.timings else None
        self._unicorn = unicorn = optional_module("unicorn", "arm", _PURPOSE)
        self._arm = optional_module("unicorn.arm_const", "arm", _PURPOSE)
        self._stack_top = image.symbols["stack_top"].address
        self._return_address = return_address(image)
        ram_origin = image.toolchain.core.ram_origin
        code_size = self._return_address + PAGE - image.origin

        # Not UC_MODE_MCLASS, which replaces any model by the M33.
        self._engine = engine = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        engine.ctl_set_cpu_model(getattr(self._arm, f"UC_CPU_ARM_{model}"))
        data = unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE
        engine.mem_map(image.origin, code_size, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        engine.mem_map(ram_origin, whole_pages(self._stack_top - ram_origin), data)
        engine.mem_map(_SYSTEM_REGISTERS, PAGE, data)
        engine.mem_write(image.origin, image.binary)

        self._code = np.frombuffer(image.binary.ljust(code_size, b"\0"), "<u2")
        self._slots = np.zeros(len(self._code), _SLOT)
        self._add_counter(image)

    def read(self, address: int, size: int) -> bytes:
        return bytes(self._engine.mem_read(address, size))

    def write(self, address: int, data: bytes) -> None:
        self._engine.mem_write(address, data)

    def run(self, start: int, until: int, arguments: Sequence[int] = ()) -> tuple[int, int]:
        engine, arm = self._engine, self._arm
        for index, value in enumerate(arguments):
            engine.reg_write(arm.UC_ARM_REG_R0 + index, value)
        engine.reg_write(arm.UC_ARM_REG_SP, self._stack_top)
        engine.reg_write(arm.UC_ARM_REG_LR, self._return_address | 1)
        counter = self._counter
        counter.total = counter.cycles = counter.end = 0
        counter.code_cache.held = counter.data_cache.held = 0  # the rest of the firmware runs between two calls
        try:
            engine.emu_start(start | 1, until)
        except self._unicorn.UcError as error:
            raise ToolError(
                f"The emulated core faulted near {engine.reg_read(arm.UC_ARM_REG_PC):#x}: {error}."
            ) from None
        if engine.reg_read(arm.UC_ARM_REG_PC) != until:
            raise ToolError(f"The emulated core did not return from a call after {self._counter.total:,} instructions.")
        if counter.end:
            _counting_library().count_return(ctypes.byref(counter))
        self.cycles = counter.cycles if self._timed else self._timing.flat(counter.total)
        return engine.reg_read(arm.UC_ARM_REG_R0), counter.total

    def executions(self) -> dict[int, int]:
        """How often the instruction at each address has run since `forget_executions`."""
        covered: NDArray[np.int64] = np.cumsum(self._slots["edges"])
        counts, second_half = {}, -1
        for index in np.flatnonzero(covered).tolist():
            if index != second_half:
                counts[self._counter.origin + 2 * index] = int(covered[index])
                second_half = index + 1 if self._code[index] >= 0xE800 else -1
        return counts

    def cycles_spent(self) -> dict[int, int]:
        """The cycles at each address since `forget_executions`. A block's stalls count toward its last instruction."""
        executions, timed, stalls = self.executions(), self._timed, self._slots["stalls"]
        if timed is None:
            return {address: self._timing.flat(count) for address, count in executions.items()}
        last_halfwords = {at: (at + timed.size(at) - self._counter.origin) // 2 - 1 for at in executions}
        return {at: count * timed.cycles(at) + int(stalls[last_halfwords[at]]) for at, count in executions.items()}

    def forget_executions(self) -> None:
        self._slots["edges"] = self._slots["stalls"] = 0

    def close(self) -> None:
        """Unicorn frees its engine with the last reference."""

    def _add_counter(self, image: Image) -> None:
        timings, flash = self._timing.timings, self._timing.flash
        # The line that the core is working through is held even without a cache.
        capacities = max(flash.code_cache_lines, 1), flash.data_cache_lines
        code_cache, data_cache = (_Cache((ctypes.c_uint64 * lines)(), lines) for lines in capacities)
        self._counter = _Counter(
            limit=INSTRUCTION_LIMIT,
            origin=image.origin,
            refill=timings.refill if timings else 0,
            wait_states=flash.wait_states if timings else 0,
            line_bytes=flash.line_bytes,
            prefetches=flash.prefetch,
            code_cache=code_cache,
            data_cache=data_cache,
            code=self._code.ctypes.data,
            slots=self._slots.ctypes.data,
            stop=ctypes.cast(_unicorn_library().uc_emu_stop, ctypes.c_void_p),
            read_register=ctypes.cast(_unicorn_library().uc_reg_read, ctypes.c_void_p),
            write_register=ctypes.cast(_unicorn_library().uc_reg_write, ctypes.c_void_p),
            status_register=self._arm.UC_ARM_REG_CPSR,
            price=_Price(self._timed.straight if self._timed else lambda address, size: 0),
        )
        self._add_hook(image, self._unicorn.UC_HOOK_BLOCK, "count_block")
        if self._counter.wait_states:
            self._add_hook(image, self._unicorn.UC_HOOK_MEM_READ, "count_read")

    def _add_hook(self, image: Image, kind: int, function: str) -> None:
        status = _unicorn_library().uc_hook_add(
            self._engine._uch,
            ctypes.byref(ctypes.c_size_t()),
            kind,
            ctypes.cast(_counting_library()[function], ctypes.c_void_p),
            ctypes.addressof(self._counter),
            image.origin,
            image.origin + image.flash_bytes - 1,
        )
        if status != self._unicorn.UC_ERR_OK:
            raise ToolError(f"Could not {_PURPOSE}: {self._unicorn.UcError(status)}.")


def _unicorn_library() -> Any:
    """The binding accepts only Python callbacks, so hooks are added through the library beneath it."""
    return optional_module("unicorn.unicorn_py3.unicorn", "arm", _PURPOSE).uclib


@functools.cache
def _counting_library() -> ctypes.CDLL:
    folder = Path(tempfile.mkdtemp(prefix="tubegen-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    source, library = resource("targets") / "emulator" / "count_blocks.c", folder / "count_blocks.so"
    flags = ["-O2", "-shared"] + ["-fPIC"] * (sys.platform != "win32")  # Clang for the MSVC target refuses it
    run_tool([*host_compiler(), *flags, source, "-o", library], purpose=_PURPOSE, cwd=folder)
    return ctypes.CDLL(str(library))
