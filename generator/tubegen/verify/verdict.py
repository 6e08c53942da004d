"""The outcome of a verification, as plain data."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """`detail` says what was shown, or what is wrong."""

    name: str
    passed: bool
    detail: str


@dataclass(frozen=True)
class Verdict:
    """`guarantee` is what the design claims. It stands only if `passed`."""

    name: str
    guarantee: str
    passed: bool
    checks: tuple[Check, ...]


class Refuted(Exception):
    """Raised by a check, with what is wrong. A check that passes returns what it has shown."""
