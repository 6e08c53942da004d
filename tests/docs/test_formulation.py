"""docs/formulation.md against the code: its table of symbols, and its formulas in NumPy."""

import re
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

from support.variants import variant
from tubegen.model.storage import to_document

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "formulation.md").read_text(encoding="utf-8")
TABLE = [line.split("|") for line in PAGE.split("## Symbols")[1].splitlines() if line.startswith("| ")][1:]


def names(column):
    found = {name for row in TABLE for name in re.findall(r"`([\w.]+)`", row[column])}
    assert len(found) > 20
    return found


def lacking(column, values, get):
    def has(value, name):
        try:
            reduce(get, name.split("."), value)
        except (AttributeError, KeyError):
            return False
        return True

    return {name for name in names(column) if not any(has(value, name) for value in values)}


def test_every_name_in_the_table_of_symbols_exists():
    runtime = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "c_runtime").iterdir())
    assert names(2) <= set(re.findall(r"\w+", runtime))
    designs = [variant("polytope"), variant("everything"), variant("posed")]
    assert not lacking(3, [design._scaled for design in designs], getattr)
    assert not lacking(4, [to_document(design)["scaled"] for design in designs], dict.__getitem__)


@pytest.mark.parametrize("name", ["polytope", "ellipsoid"])
def test_the_cost_in_the_feedforward_terms_is_the_cost(name):
    scaled, rng = variant(name)._scaled, np.random.default_rng(0)
    model, K, P_lqr = scaled.model, scaled.lqr_gain, scaled.lqr_cost
    theta, x = rng.normal(size=model.m), rng.normal(size=model.n)
    xs, us = model.steady_x @ theta, model.steady_u @ theta
    stated, completed = 0.0, (x - xs) @ P_lqr @ (x - xs)
    for v in rng.normal(size=(5, model.m)):
        u = K @ x + (us - K @ xs) + v
        stated += (x - xs) @ model.Q @ (x - xs) + (u - us) @ model.R @ (u - us)
        completed += v @ (model.R + model.B.T @ P_lqr @ model.B) @ v
        x = model.A @ x + model.B @ u
    assert stated == pytest.approx(completed - (x - xs) @ P_lqr @ (x - xs))


def test_the_margins_are_the_stated_sums_and_a_little_for_rounding():
    scaled = variant("polytope")._scaled
    model, table = scaled.model, scaled.model.signals
    moved = table.rows @ np.concatenate([scaled.response.inputs, scaled.response.states[:-1]], axis=1)
    margins = np.cumsum(moved @ model.w_center + np.abs(moved @ model.H).sum(axis=2), axis=0)
    limited = np.isfinite(table.upper)
    for_rounding = table.upper[limited] - scaled.upper[1:, limited] - margins[:, limited]
    assert for_rounding.min() > 0 and for_rounding.max() < 0.01 * margins.max()
