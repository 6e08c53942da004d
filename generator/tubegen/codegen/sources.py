"""A design as the text of its three C files."""

import re
import textwrap
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tubegen.codegen.declarations.constants import constants
from tubegen.codegen.declarations.features import features
from tubegen.codegen.declarations.fields import fields
from tubegen.codegen.declarations.table import Constant, Table
from tubegen.codegen.declarations.tables import tables
from tubegen.codegen.interface import own_sources
from tubegen.codegen.kernels import plant_kernels
from tubegen.codegen.legend import signal_legend
from tubegen.codegen.runtime import joined_runtime, without_unused_functions
from tubegen.codegen.templating import c_real, render
from tubegen.errors import DesignError
from tubegen.model.design import DesignValue
from tubegen.model.rounding import UNLIMITED
from tubegen.model.storage import to_document
from tubegen.online.promise import range_texts
from tubegen.problem.problem import has_estimator, measured_names, preview_rows
from tubegen.solver.layout import Layout
from tubegen.solver.tables import solver_tables
from tubegen.verify.fingerprint import design_id


@dataclass(frozen=True)
class _PrintedConstant:
    name: str
    text: str
    meaning: str


@dataclass(frozen=True)
class _PrintedTable:
    type: str
    name: str
    size: str
    lines: list[str]
    meaning: str


def controller_sources(design: DesignValue) -> dict[str, str]:
    """`<name>.h`, `<name>.c` and the private `<name>_tables.h`. A folder's design has its own."""
    return dict(own_sources(design) or _sources(design))


@lru_cache(maxsize=8)
def _sources(design: DesignValue) -> dict[str, str]:
    problem, solver = design.problem, solver_tables(design)
    name, precision, model = problem.name, problem.solver.precision, solver.layout.model
    switches = {feature.name: feature.on for feature in features(design, solver)}
    common = {
        "name": name,
        "NAME": name.upper(),
        "real": "float" if precision == "float32" else "double",
        "features": switches,
        "given": "measured" if has_estimator(problem) else "x",
    }
    plant = render("controller/plant.c.j2", **common, kernels=plant_kernels(model.A, model.B))
    runtime = joined_runtime(switches, plant)
    code = render("controller/name.c.j2", **common, terminal=problem.controller.terminal, runtime=runtime)
    code = without_unused_functions(code)
    statements = re.sub(r"/\*.*?\*/", "", code, flags=re.DOTALL)
    used_tables = [
        _print_table(table, solver.layout, precision)
        for table in tables(design, solver)
        if table.name in _words(statements)
    ]
    counts = " ".join(re.findall(r"/\* timing: at most (.*?) passes", code))
    used = _words(
        f"{statements} {counts} " + " ".join(f"{table.size} {' '.join(table.lines)} " for table in used_tables)
    )
    used_constants: list[_PrintedConstant] = []
    for constant in reversed(constants(design, solver)):  # later ones are made of earlier ones
        if constant.name in used:
            used_constants.insert(0, print_constant(constant, precision))
            used = used | _words(used_constants[0].text)

    header = render(
        "controller/name.h.j2",
        **common,
        sizes={
            "NX": model.plant_n,
            "NU": model.m,
            "NM": len(measured_names(problem)),
            "ND": len(problem.plant.loads),
            "NY": len(problem.plant.outputs),
            "HORIZON": solver.layout.horizon,
            "PREVIEW": preview_rows(problem),
        },
        delays=problem.plant.delay,
        has_outputs=problem.plant._has_outputs,
        budget=solver.budget,
        design_id=design_id(to_document(design)),
        fields=[field for field in fields(solver) if re.search(rf"c->{field.name}\b", statements)],
        legend=signal_legend(design),
        ranges=range_texts(design),
        dt=problem.plant.dt,
        robust=problem.disturbance is not None,
        guarantee=design.guarantee,
        settling=design._scaled.watch and design._scaled.watch.settling_steps,
    )
    data = render("controller/name_tables.h.j2", **common, constants=used_constants, tables=used_tables)
    return {f"{name}.h": header, f"{name}.c": code, f"{name}_tables.h": data}


@lru_cache(maxsize=2)
def _words(text: str) -> frozenset[str]:
    return frozenset(re.findall(r"\b[A-Za-z_]\w*", text))


def print_constant(constant: Constant, precision: str) -> _PrintedConstant:
    value = constant.value
    text = value if isinstance(value, str) else f"{value}u" if isinstance(value, int) else c_real(value, precision)
    return _PrintedConstant(constant.name, f"({text})" if text.startswith("-") else text, constant.meaning)


def _print_table(table: Table, layout: Layout, precision: str) -> _PrintedTable:
    """A matrix row, or a stage of a plan, starts a new line."""
    values = np.asarray(table.values, dtype=float)
    if not (np.abs(values) <= np.finfo(precision).max).all():
        raise DesignError(
            f"The table {table.name} does not fit {precision}. Use units nearer to the size of the signals"
            + (', or solver.precision = "float64".' if precision == "float32" else ".")
        )
    width = layout.stage_size if table.size == "CONSTRAINTS" else values.shape[-1]
    literals = [_literal(value, precision) if table.type == "real" else f"{value:.0f}u" for value in values.ravel()]
    rows = (", ".join(literals[first : first + width]) + "," for first in range(0, len(literals), width))
    lines = [line for row in rows for line in textwrap.wrap(row, 112, subsequent_indent="    ", break_on_hyphens=False)]
    return _PrintedTable(table.type, table.name, table.size, lines, table.meaning)


def _literal(value: float, precision: str) -> str:
    if abs(value) == UNLIMITED:
        return "UNLIMITED" if value > 0 else "-UNLIMITED"
    return c_real(value, precision)
