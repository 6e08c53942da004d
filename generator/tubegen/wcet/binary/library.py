"""How often the loops of the compilers' own routines can repeat."""

import re

# A multiplication loops only to normalise a subnormal significand, by a bit in each pass. A division also finds at
# least a bit of its quotient in each pass, and with its guard bits the quotient is no wider than the type.
_PASSES = {
    r"__aeabi_fmul": 23,
    r"__aeabi_dmul": 52,
    r"__aeabi_fdiv|.*\.div_f32|__aeabi_u?idiv(mod)?|.*divmodsi4": 32,
    r"__aeabi_ddiv|.*\.div_f64": 64,
}
_FILLS = re.compile(r"memset|memcpy|__aeabi_mem(set|clr|cpy)[48]?")


def is_fill(routine: str) -> bool:
    """True for a routine whose loops take at least a byte to a pass."""
    return bool(_FILLS.fullmatch(routine))


def library_passes(routine: str) -> int | None:
    return next((passes for pattern, passes in _PASSES.items() if re.fullmatch(pattern, routine)), None)
