"""How much stack to leave for a program that has not been run, from its frame sizes and its calls."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tubegen.toolchain.image import Image

_INTERRUPT_FRAME_BYTES = 112  # with the FPU's registers and padding
_MARGIN_BYTES = 64  # for the compiler's routines in assembly, not all of which state their frames


class _Function(NamedTuple):
    start: int
    end: int
    frame_bytes: int


def stack_reserve(image: Image) -> int:
    """The deepest chain of calls, with every function that no direct call reaches, such as a handler, on top."""
    functions = _functions(image)
    starts = [function.start for function in functions]
    callees: list[set[int]] = []
    for index, function in enumerate(functions):
        targets = ((address, bisect_right(starts, address) - 1) for address in _branches(image, function))
        callees.append({found for address, found in targets if found >= 0 and address < functions[found].end} - {index})
    depths: dict[int, int] = {}

    def depth(index: int) -> int:
        if index not in depths:
            depths[index] = 0  # ends a cycle: nothing is recursive, but a constant may look like a call
            depths[index] = functions[index].frame_bytes + max(map(depth, callees[index]), default=0)
        return depths[index]

    called = set().union(*callees)
    uncalled_first = sorted(range(len(functions)), key=lambda index: index in called)
    return sum(depth(index) for index in uncalled_first if index not in depths) + _INTERRUPT_FRAME_BYTES + _MARGIN_BYTES


def _functions(image: Image) -> list[_Function]:
    """Those that the linker kept, from the call frame information that a debugger would use."""
    linked = {symbol.address for symbol in image.symbols.values() if symbol.is_function}
    found = []
    for entry in image.parsed.get_dwarf_info().CFI_entries():
        if "initial_location" in entry.header and (start := entry["initial_location"] & ~1) in linked:
            frame_bytes = max((row["cfa"].offset or 0 for row in entry.get_decoded().table), default=0)
            found.append(_Function(start, start + entry["address_range"], frame_bytes))
    return sorted(found)


def _branches(image: Image, function: _Function) -> Iterator[int]:
    """Where each BL or B.W leads. Every halfword is tried, so constants amid the code cannot hide one."""
    code = np.frombuffer(image.binary[function.start - image.origin : function.end - image.origin], "<u2")
    for index in np.flatnonzero((code[:-1] & 0xF800 == 0xF000) & (code[1:] & 0x9000 == 0x9000)).tolist():
        first, second = int(code[index]), int(code[index + 1])
        sign = first >> 10 & 1
        i1, i2 = (1 ^ sign ^ (second >> bit & 1) for bit in (13, 11))
        offset = (i1 << 23 | i2 << 22 | (first & 0x3FF) << 12 | (second & 0x7FF) << 1) - (sign << 24)
        yield function.start + 2 * index + 4 + offset
