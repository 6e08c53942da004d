"""The table of signals, against the spec's own matrices."""

import numpy as np
import pytest

import tubegen
from support.designs import designed
from support.loops import input_excess, state_excess
from support.plants import random_spec
from tubegen.model.signals import user_signals


def test_names_and_order_are_those_of_design_json():
    problem = tubegen.Problem(
        plant={"A": np.eye(2), "B": [1, 2], "states": ["level", "flow"], "inputs": ["pump"]},
        constraints={"u_max": 3, "x_min": [-1, -np.inf], "Ax": [[1, -2]], "bx": 5, "Au": [[-4]], "bu": 6},
        controller={"horizon": 3},
    )
    table = user_signals(problem)
    assert [signal.name for signal in table] == ["pump", "level", "flow", "row 1 of Au", "row 1 of Ax"]
    assert table.rows.tolist() == [[1, 0, 0], [0, 1, 0], [0, 0, 1], [-4, 0, 0], [0, 1, -2]]
    assert table.on_input.tolist() == [True, False, False, True, False]
    assert table.upper.tolist() == [3, np.inf, np.inf, 6, 5]
    assert table[1].limit_text(upper=False) == "level >= -1"


@pytest.mark.parametrize("seed", range(3))
def test_the_models_signals_are_the_users_in_other_units(seed):
    design, rng = designed(random_spec(seed, rows=True)), np.random.default_rng(seed)
    model, problem = design._scaled.model, design.problem
    table = model.signals
    for point in rng.uniform(-1.5, 1.5, (20, model.m + model.n)):
        u, x = np.split(model.user_point(point), [model.m])
        values = table.values(*np.split(point, [model.m]))
        assert model.scaled_point(u, x) == pytest.approx(point) and values == pytest.approx(table.rows @ point)
        assert table.origin + table.scale * values == pytest.approx([signal.of(x, u) for signal in table])
        excess = table.scale * np.maximum(values - table.upper, table.lower - values)
        assert excess[table.on_input].max() == pytest.approx(input_excess(problem, u))
        assert excess[~table.on_input].max() == pytest.approx(state_excess(problem, x))
