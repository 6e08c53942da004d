"""Numbers as they were found, before it is known which shape they must have."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from tubegen._arrays import Array
from tubegen.errors import SpecError


@dataclass(frozen=True, eq=False)
class Table:
    """`columns` and `rows` are the labels in a text file. `origin` says in messages where the values came from.

    A text file with a comma in each line may hold two columns, or one with decimal commas. Where both readings
    stand, `alternative` is the second, and `doubt` the message for when the shape does not decide either.
    An alternative with a `refusal` has a clear shape but unclear values, and is an error once it is chosen.

    `above` is the text above the numbers, comments too. `numbered` is set if the first row of `values` was written
    as 0, 1, 2 and so on: "header" if all the others have decimals, and otherwise "either".
    """

    values: Array
    columns: tuple[str, ...] | None = None
    rows: tuple[str, ...] | None = None
    origin: str = ""
    alternative: "Table | None" = None
    doubt: str = ""
    refusal: str = ""
    above: tuple[str, ...] = ()
    numbered: Literal["header", "either"] | None = None

    def settled(self, fits: Callable[[Array], bool]) -> "Table":
        """The one reading that fits. If none does, the first, for the caller to complain of."""
        if self.alternative is None:
            return self
        first_fits, second_fits = fits(self.values), fits(self.alternative.values)
        if first_fits and second_fits and self.values.any():
            raise SpecError(self.doubt)
        if first_fits:
            return replace(self, alternative=None)
        if second_fits and self.alternative.refusal:
            raise SpecError(self.alternative.refusal)
        return self.alternative if second_fits else self
