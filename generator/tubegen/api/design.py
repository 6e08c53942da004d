"""`tubegen.design`, `tubegen.load_design` and their result."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from tubegen._progress import show_progress
from tubegen.errors import SpecError
from tubegen.explicit.designing import design_for
from tubegen.model.design import DesignValue
from tubegen.problem.problem import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Design(DesignValue):
    """A robust MPC, in the user's units. Gains follow u = K x; python-control's are the negative of that."""

    def plot(self) -> "Figure":
        """The room that each limit gives up, stage by stage, and for two states the sets."""
        from tubegen.report.plots.design_plots import design_figure

        return design_figure(self)

    def __repr__(self) -> str:
        (n, m), options = self.problem.plant.B.shape, self.problem.controller
        shape = f"states={n}, inputs={m}, horizon={options.horizon}, terminal={options.terminal}"
        return f"<Design {self.problem.name}: {shape}, guarantee={self.guarantee}>"

    def _repr_html_(self) -> str:
        from tubegen.report.text.design_text import design_html

        return design_html(self)


def design(problem: Problem) -> Design:
    """Designs the MPC for a problem: gains, tightened limits and terminal condition.

    Raises DesignError if no such controller exists. Its message names the cause, and remedies that were tried and work.
    After two seconds it shows its progress on standard error, if that is a terminal.
    """
    if not isinstance(problem, Problem):
        raise SpecError(
            f"design needs a Problem, not a {type(problem).__name__}. Get one from tubegen.load or Problem.from_dict."
        )
    with show_progress("Designing", command=False):
        return Design(**vars(design_for(problem)))


def load_design(path: str | os.PathLike[str]) -> Design:
    """Opens a `design.json` or a generated folder, of any release. Nothing is designed, and the design ID stays.

    A folder's design runs and builds as the C in that folder. From a `design.json` the C is made again.
    Raises SpecError if a file is damaged or has been edited, and DesignError if the design fails a check of `verify`.
    Each fault in it that has since been corrected gives a UserWarning.
    """
    from tubegen.report.text.stored_text import fault_texts

    if not isinstance(path, str | os.PathLike):
        raise SpecError(f"load_design needs the name of a file or a folder, not a {type(path).__name__}.")
    stored = opened(Path(path))
    for text in fault_texts(stored):
        warnings.warn(text, stacklevel=2)
    return stored


def opened(path: Path) -> Design:
    """For a caller that shows the faults in its own way."""
    from tubegen.stored.opening import open_stored

    return Design(**vars(open_stored(path)))
