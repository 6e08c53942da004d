"""Modes and numbers in the user's names and units."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from tubegen._arrays import Array
from tubegen.model.signals import SignalTable


def vector_text(values: Iterable[float], digits: int = 7) -> str:
    """A list that can be pasted into a spec."""
    return "[" + ", ".join(f"{value + 0.0:.{digits}g}" for value in values) + "]"


def table_text(table: Mapping[str, float]) -> str:
    """A table of names that can be pasted into a spec, such as { pitch = 10, "air speed" = 0 }."""
    keys = (
        name if re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) else json.dumps(name, ensure_ascii=False) for name in table
    )
    return (
        "{ " + ", ".join(f"{key} = {value + 0.0:.7g}" for key, value in zip(keys, table.values(), strict=True)) + " }"
    )


def as_printed(values: Array) -> Array:
    """Rounded as `vector_text` shows them."""
    return np.array([float(f"{value + 0.0:.7g}") for value in values])


def series(words: Sequence[str], most: int = 6) -> str:
    """Such as "a, b and c"."""
    shown = [*words[: most - 1], f"{len(words) - most + 1} more"] if len(words) > most else words
    return shown[0] if len(shown) == 1 else f"{', '.join(shown[:-1])} and {shown[-1]}"


def mode_text(signals: SignalTable, value: complex, parts: Array) -> str:
    """Such as "the mode at 1.2 (mostly x2)"."""
    main = [signals.state_name(i) for i in np.argsort(-parts, kind="stable")[:4] if parts[i] > 0.3 * parts.max()]
    place = f"{value.real:.6g}" if abs(value.imag) < 1e-9 else f"{value.real:.6g} +- {abs(value.imag):.6g}j"
    return f"the mode at {place} (mostly {', '.join(main)})"
