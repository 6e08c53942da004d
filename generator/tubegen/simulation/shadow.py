"""A chip does not show its plan. The same C on the host, told all that the chip is told, does."""

from collections.abc import Callable
from typing import Any

from tubegen.runners.host import HostController
from tubegen.runners.interface import Runner


class Shadowed:
    """A Runner that answers as `chip` does, and has the `prediction` of `host`."""

    def __init__(self, chip: Runner, host: HostController) -> None:
        self._chip, self._host, self.prediction = chip, host, host.prediction

    def __getattr__(self, verb: str) -> Callable[..., Any]:
        def both(*arguments: Any) -> Any:
            getattr(self._host, verb)(*arguments)
            return getattr(self._chip, verb)(*arguments)

        return both
