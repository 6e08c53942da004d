"""Checks that the public functions share."""

from tubegen.errors import SpecError
from tubegen.model.design import DesignValue


def require_design(given: object, caller: str) -> None:
    if not isinstance(given, DesignValue):
        raise SpecError(f"{caller} needs the result of tubegen.design(problem), not a {type(given).__name__}.")
