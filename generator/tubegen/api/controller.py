"""`tubegen.Controller`."""

from tubegen.api.arguments import require_design
from tubegen.api.design import Design
from tubegen.runners.host import HostController


class Controller(HostController):
    """The C that `generate` writes, running in this process. Needs a C compiler, or the `arm` extra."""

    def __init__(self, design: Design) -> None:
        require_design(design, "Controller")
        super().__init__(design)
