"""`tubegen.domain` and its result."""

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from tubegen.api.arguments import require_design
from tubegen.api.design import Design
from tubegen.attraction.state_sets import DomainOfAttraction, StatePair

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Domain(DomainOfAttraction):
    """The domain of attraction: the states within the limits from which a plan exists.

    Started there, a controller with an exact guarantee stays there. With tracking it is the same for every set-point.
    """

    def plot(self, states: StatePair = (0, 1), at: ArrayLike | None = None) -> "Figure":
        """A slice of the domain, with the terminal set and the limits."""
        from tubegen.report.plots import figures, set_plots

        return figures.shown(lambda figure: set_plots.draw_sets(figure, self._design, states, at))


def domain(design: Design) -> Domain:
    """The design's domain of attraction, with `.contains(x)`, `.polygon()`, `.area()`, `.plot()` and `.terminal`."""
    require_design(design, "domain")
    return Domain(design)
