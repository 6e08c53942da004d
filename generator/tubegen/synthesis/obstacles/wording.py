"""Modes and numbers in the user's names and units."""

from collections.abc import Iterable

import numpy as np

from tubegen._arrays import Array
from tubegen.model.signals import SignalTable


def vector_text(values: Iterable[float], digits: int = 7) -> str:
    """A list that can be pasted into a spec."""
    return "[" + ", ".join(f"{value + 0.0:.{digits}g}" for value in values) + "]"


def mode_text(signals: SignalTable, value: complex, parts: Array) -> str:
    """Such as "the mode at 1.2 (mostly x2)"."""
    main = [signals.names("state")[i] for i in np.argsort(-parts, kind="stable")[:4] if parts[i] > 0.3 * parts.max()]
    place = f"{value.real:.6g}" if abs(value.imag) < 1e-9 else f"{value.real:.6g} +- {abs(value.imag):.6g}j"
    return f"the mode at {place} (mostly {', '.join(main)})"
