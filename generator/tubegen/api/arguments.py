"""Checks that the public functions share."""

import os

from tubegen.errors import SpecError
from tubegen.model.design import DesignValue


def require_design(given: object, caller: str) -> None:
    if not isinstance(given, DesignValue):
        stored = " tubegen.load_design(path) opens a stored one." * isinstance(given, str | os.PathLike)
        raise SpecError(f"{caller} needs the result of tubegen.design(problem), not a {type(given).__name__}.{stored}")
