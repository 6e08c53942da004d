"""`tubegen.Controller`."""

from tubegen.api.arguments import require_design
from tubegen.api.design import Design
from tubegen.codegen.interface import require_function
from tubegen.runners.host import HostController


class Controller(HostController):
    """The C that `generate` writes, running in this process. Needs a C compiler, or the `arm` extra."""

    def __init__(self, design: Design) -> None:
        require_design(design, "Controller")
        super().__init__(design)

    def disturbance_ratio(self) -> float:
        require_function(self._design, "disturbance_ratio")  # a simulation does without, but a caller would trust a 0
        return super().disturbance_ratio()
