"""One constant of the C, and one constant array."""

from dataclasses import dataclass

import numpy as np

from tubegen._arrays import Array
from tubegen.model.rounding import UNLIMITED


@dataclass(frozen=True)
class Constant:
    """An int is a size, a float a real, and a str an expression in earlier constants."""

    name: str
    value: int | float | str
    meaning: str = ""


@dataclass(frozen=True, eq=False)
class Table:
    """Without values, the design has no such table."""

    name: str
    size: str
    values: Array | None
    meaning: str
    type: str = "real"


def around_the_origin(lower: Array, upper: Array) -> tuple[Array, Array]:
    """For bounds that the C divides by."""
    return np.clip(lower, -UNLIMITED, -1e-12), np.clip(upper, 1e-12, UNLIMITED)
