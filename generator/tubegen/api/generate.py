"""`tubegen.generate`."""

import os

from tubegen.api.arguments import require_design
from tubegen.api.design import Design
from tubegen.codegen.generate import write_generated


def generate(design: Design, folder: str | os.PathLike[str], format: str = "c") -> None:
    """Writes the controller's C, `design.json` and a README into `folder`. No compiler is needed.

    `format` is "c", "cmake", "arduino" or "platformio". Only files that tubegen wrote earlier are replaced, and
    after any error the folder is as it was. A design from a generated folder keeps its C, and is never written over
    the files that it was opened from.
    """
    require_design(design, "generate")
    write_generated(design, folder, format)
