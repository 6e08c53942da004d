"""The table of an explicit controller, as plain data and in words."""

from dataclasses import dataclass

import numpy as np

from tubegen.codegen.interface import defined_count, own_sources
from tubegen.explicit.law_table import law_table
from tubegen.model.design import DesignValue
from tubegen.report.text.blocks import counted


@dataclass(frozen=True)
class TableSummary:
    """What a folder's own C does not show is None."""

    parameters: int
    regions: int | None
    laws: int
    tests: int  # the most planes that a step tests
    size: int  # in bytes
    safe_share: float | None  # of the domain, in which a step is SAFE and not OPTIMAL
    recovery_error: float | None  # outside the domain, in the mean, as a share of half an input's range


def summarise_table(design: DesignValue) -> TableSummary | None:
    if not design._scaled.model.is_tabulated:
        return None
    if sources := own_sources(design):
        return _read_from(sources[f"{design.problem.name}_tables.h"], design)
    table = law_table(design)
    sizes = table.parameters.count, table.regions, len(table.laws), table.domain.depth + table.trees.depth, table.size
    return TableSummary(*sizes, table.coarse_share, table.recovery_error)


def _read_from(code: str, design: DesignValue) -> TableSummary:
    """A table that is made again need not be the one in the folder."""
    count, deciding, laws = (defined_count(code, macro) for macro in ("PARAMETERS", "DECIDING", "LAWS"))
    domain_nodes, law_nodes = (defined_count(code, f"{tree}_NODES") for tree in ("DOMAIN", "LAW"))
    tests = sum(defined_count(code, f"{tree}_DEPTH") for tree in ("DOMAIN", "LAW"))
    numbers = laws * len(design.u_ref) * (count + 1) + law_nodes * count + domain_nodes * deciding
    size = np.dtype(design.problem.solver.precision).itemsize * numbers + 4 * (domain_nodes + law_nodes)
    return TableSummary(count, None, laws, tests, size, None, None)


def table_facts(summary: TableSummary | None) -> dict[str, str]:
    if summary is None:
        return {}
    regions = "" if summary.regions is None else f", from {summary.regions:,} regions"
    return {
        "control law": f"a table of {counted(summary.laws, 'law')} in {counted(summary.parameters, 'parameter')}"
        + regions,
        "its cost": f"{summary.size / 1000:.1f} KB, and at most {counted(summary.tests, 'test')} a step",
    }
