"""Checks a generated folder again. Nothing here imports the code that made the design."""

import os

from tubegen.verify.verdict import Check, Verdict

__all__ = ["Check", "Verdict", "verify"]


def verify(folder: str | os.PathLike[str]) -> Verdict:
    """Rechecks what design.json claims, and that the C beside it still belongs to it.

    A failed check is part of the Verdict. SpecError means that there was no readable design.json to check.
    """
    from tubegen.verify.checklist import check_folder  # `fingerprint` must import without NumPy

    return check_folder(folder)
