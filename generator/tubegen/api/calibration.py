"""`tubegen.calibrate` and its result."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tubegen._progress import show_progress
from tubegen.api.design import load_design
from tubegen.calibration.calibrating import Findings, find_bounds
from tubegen.calibration.open_spec import OpenSpec, open_spec
from tubegen.calibration.rewriting import check_output, problem_with, spec_bytes
from tubegen.codegen.folder import write_file
from tubegen.errors import SpecError
from tubegen.model.design import DesignValue
from tubegen.problem.problem import Problem
from tubegen.report.calibration.text import cautions, describe_calibration, held_out_verdict, model_verdict
from tubegen.report.text.blocks import as_html
from tubegen.stored.locating import is_stored

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """Bounds that explain a log. They are evidence, and no proof.

    problem: the spec with those bounds.
    fits: False if the model is too poor to go on with.
    covered: whether bounds from the first two thirds of the log held for the rest.
    notes: what else a reader should know, such as which bounds the log cannot tell apart.
    """

    problem: Problem
    fits: bool
    covered: bool
    notes: tuple[str, ...]
    _found: Findings = field(repr=False)

    def plot(self) -> "Figure":
        """The log beside the model, and each error beside its bound."""
        from tubegen.report.calibration.plots import draw_calibration
        from tubegen.report.plots.figures import shown

        return shown(lambda figure: draw_calibration(figure, self._found))

    def __repr__(self) -> str:
        words = [model_verdict(self._found), held_out_verdict(self._found), *self.notes]
        return f"<Calibration of {self.problem.name}: {' '.join(words)}>"

    def _repr_html_(self) -> str:
        return as_html(describe_calibration(self._found, list(self.notes)))


def calibrate(
    spec: str | os.PathLike[str] | Problem | DesignValue | Mapping[str, Any],
    *logs: Any,
    output: str | os.PathLike[str] | None = None,
    reserve: float = 1.2,
    columns: Mapping[str, str] | None = None,
) -> Calibration:
    """Finds bounds on W from logs, and on the noise and the loads where the spec has those sections.

    spec: a file, a stored design, a Problem or a mapping. It needs no [disturbance], and the others may be empty.
    logs: files, DataFrames, mappings of columns, or results of `simulate`. A row holds a measurement and the input
        applied after it.
    output: where to write the spec with the bounds, with its comments and layout. Never the spec itself.
    reserve: the factor on what the logs need.
    columns: the header of each signal that the log calls otherwise, as in {"speed": "omega"}.
    """
    sources = [source for given in logs for source in (given if isinstance(given, list | tuple) else [given])]
    if not sources:
        raise SpecError("calibrate needs at least one log.")
    if not isinstance(columns, Mapping | None):
        raise SpecError('columns maps a signal to its header, as in {"speed": "omega"}.')
    opened, inputs = _opened(spec)
    path = None if output is None else Path(output)
    if path is not None:
        check_output(path, opened, [*inputs, *sources])
    with show_progress("Calibrating", command=False):
        found = find_bounds(opened, sources, reserve, {str(name): str(h) for name, h in (columns or {}).items()})
    problem, notes = problem_with(opened, found.keys), cautions(found)
    if path is not None:
        write_file(path, spec_bytes(found, path))
    return Calibration(problem, found.adequacy.fits, found.is_covered, tuple(notes), found)


def _opened(spec: Any) -> tuple[OpenSpec, list[Path]]:
    """With the files of a stored design."""
    if isinstance(spec, str | os.PathLike) and is_stored(Path(spec)):
        spec = load_design(spec)
    if isinstance(spec, DesignValue):
        return open_spec(spec.problem), list(spec._stored.files) if spec._stored else []
    if not isinstance(spec, str | os.PathLike | Problem | Mapping):
        raise SpecError(f"calibrate needs a spec's file, a Problem or a mapping, not a {type(spec).__name__}.")
    return open_spec(spec), []
