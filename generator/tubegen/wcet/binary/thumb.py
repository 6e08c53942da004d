"""Decodes what a Thumb instruction does to the flow of control, and nothing else about it.

Covers Armv6-M to Armv8.1-M. Capstone 5 would not do: it knows neither Helium nor the low-overhead loops.
"""

from enum import Enum, auto
from typing import NamedTuple


class Kind(Enum):
    PLAIN = auto()
    IF_THEN = auto()  # the operand is the number of instructions that it makes conditional
    JUMP = auto()
    BRANCH = auto()  # a jump that may not be taken
    CALL = auto()
    RETURN = auto()
    TRAP = auto()
    OFFSET_TABLE = auto()  # a table of offsets follows; the operand is their width in bytes
    ADDRESS_TABLE = auto()  # a table of addresses follows
    REGISTER_JUMP = auto()
    UNKNOWN_JUMP = auto()


class Instruction(NamedTuple):
    """The operand of a jump, branch or call is its target."""

    size: int
    kind: Kind
    operand: int = 0


def decode(address: int, first: int, second: int) -> Instruction:
    """`first` and `second` are the halfwords at `address`."""
    if first >= 0xE800:
        return Instruction(4, *_wide(address + 4, first, second))
    return Instruction(2, *_narrow(address + 4, first))


def literal_address(address: int, code: int) -> int | None:
    """What a narrow `ldr rN, [pc, #offset]` reads."""
    return ((address + 4) & ~3) + 4 * (code & 0xFF) if code & 0xF800 == 0x4800 else None


def is_pop(code: int) -> bool:
    return code & 0xFF00 == 0xBC00


def _narrow(pc: int, code: int) -> tuple[Kind, int]:
    if code >> 8 in (0xBE, 0xDE, 0xDF):  # bkpt, udf, svc
        return Kind.TRAP, 0
    if code & 0xF000 == 0xD000:
        return Kind.BRANCH, pc + _signed(code << 1, 9)
    if code & 0xF800 == 0xE000:
        return Kind.JUMP, pc + _signed(code << 1, 12)
    if code & 0xF500 == 0xB100:  # cbz, cbnz
        return Kind.BRANCH, pc + (code >> 3 & 0x40 | code >> 2 & 0x3E)
    if code & 0xFF00 == 0xBF00 and (mask := code & 0xF):
        return Kind.IF_THEN, 5 - (mask & -mask).bit_length()
    if code in (0x4770, 0x46F7) or code & 0xFF00 == 0xBD00:  # bx lr; mov pc, lr; pop {..., pc}
        return Kind.RETURN, 0
    if code & 0xFF87 in (0x4700, 0x4687):  # bx rN; mov pc, rN
        return Kind.REGISTER_JUMP, 0
    if code & 0xFF00 == 0x4700 or code & 0xFF87 == 0x4487:  # blx rN; add pc, rN
        return Kind.UNKNOWN_JUMP, 0
    return Kind.PLAIN, 0


def _wide(pc: int, first: int, second: int) -> tuple[Kind, int]:
    if first & 0xF800 == 0xF000 and second & 0x8000:
        return _wide_branch(pc, first, second)
    if first & 0xFFF0 == 0xE8D0 and second & 0xFFE0 == 0xF000:  # tbb, tbh
        return (Kind.OFFSET_TABLE, 2 if second & 0x10 else 1) if first == 0xE8DF else (Kind.UNKNOWN_JUMP, 0)
    loads_several = first & 0xFFD0 in (0xE890, 0xE910) and first & 0xF != 0xF and second & 0x8000
    loads_one = first & 0xFF70 == 0xF850 and second >> 12 == 0xF
    if not (loads_several or loads_one):  # into pc
        return Kind.PLAIN, 0
    if first & 0xF == 13:  # from the stack
        return Kind.RETURN, 0
    return Kind.ADDRESS_TABLE if loads_one and second & 0xFF0 == 0x020 else Kind.UNKNOWN_JUMP, 0


def _wide_branch(pc: int, first: int, second: int) -> tuple[Kind, int]:
    sign, j1, j2, low = first >> 10 & 1, second >> 13 & 1, second >> 11 & 1, (second & 0x7FF) << 1
    if second & 0x1000:
        offset = sign << 24 | (j1 == sign) << 23 | (j2 == sign) << 22 | (first & 0x3FF) << 12 | low
        return Kind.CALL if second & 0x4000 else Kind.JUMP, pc + _signed(offset, 25)
    if second & 0x4000 == 0 and first & 0x380 != 0x380:
        return Kind.BRANCH, pc + _signed(sign << 20 | j2 << 19 | j1 << 18 | (first & 0x3F) << 12 | low, 21)
    if first & 0xFF80 == 0xF000 and second & 0xF001 == 0xC001:
        distance = (second & 0x7FE) << 1 | j2 << 1
        if first & 0xF != 0xF:  # wls, wlstp
            return Kind.BRANCH, pc + distance
        return Kind.JUMP if first == 0xF02F else Kind.BRANCH, pc - distance  # le without a counter; le, letp
    return Kind.TRAP if first & 0xFFF0 == 0xF7F0 else Kind.PLAIN, 0


def _signed(value: int, bits: int) -> int:
    sign = 1 << (bits - 1)
    return (value & (sign - 1)) - (value & sign)
