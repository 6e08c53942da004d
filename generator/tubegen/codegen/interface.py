"""What the C that a design runs as has to offer. A generated folder's own C may be from an earlier release."""

import re
from functools import lru_cache

from tubegen.errors import SpecError
from tubegen.model.design import DesignValue
from tubegen.solver.tables import solver_tables
from tubegen.verify.records import c_text

_SINCE_FIRST_RELEASE = ("start", "set_target", "disturbance_ratio")


def own_sources(design: DesignValue) -> dict[str, str] | None:
    """The C of the folder that the design was opened from, if it was."""
    return None if design._stored is None else design._stored.sources


def lacks(design: DesignValue, verb: str) -> bool:
    """Whether a function that every controller now has is missing from the design's own C."""
    sources, name = own_sources(design), design.problem.name
    if sources is None or verb not in _SINCE_FIRST_RELEASE:
        return False
    return not declares(sources[f"{name}.h"], name, verb)


def declares(header: str, name: str, verb: str) -> bool:
    return f" {name}_{verb} ( " in spaced(header)


def has_first_release_c(design: DesignValue) -> bool:
    return lacks(design, "start")


def require_function(design: DesignValue, verb: str) -> None:
    if design._stored is not None and lacks(design, verb):
        folder, instead = design._stored.path, " Give a set-point as x and u." * (verb == "set_target")
        raise SpecError(
            f"The C in {folder} has no {design.problem.name}_{verb}: an earlier release wrote it.{instead} "
            f"From {folder / 'design.json'} the C is made again, with that function and the same design."
        )


def default_budget(design: DesignValue) -> int:
    if (sources := own_sources(design)) is None:
        return solver_tables(design).budget
    return defined_count(sources[f"{design.problem.name}.h"], f"{design.problem.name.upper()}_DEFAULT_BUDGET")


def defined_count(code: str, macro: str) -> int:
    if (found := re.search(rf"# define {macro} (\d+)", spaced(code))) is None:
        raise SpecError(f"The controller's C does not define {macro} as a whole number.")
    return int(found[1])


@lru_cache(maxsize=8)
def spaced(code: str) -> str:
    """The tokens with a space between them, whatever a formatter has done. A line break ends each directive."""
    return " ".join(c_text.tokens(code))
