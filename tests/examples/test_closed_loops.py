"""The examples on the generated C, and the figures that examples/README.md gives for them."""

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.image import imread

import tubegen
from support.plants import EXAMPLES
from tubegen.verify import verify


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*/*.toml")), ids=lambda path: path.stem)
def test_the_spec_works_as_it_stands(path, tmp_path):
    design = tubegen.design(tubegen.load(path))
    tubegen.generate(design, tmp_path)
    verdict = verify(tmp_path)
    assert verdict.passed and verdict.guarantee == "exact", verdict

    result = tubegen.simulate(design, runs=3, disturbance="vertex")
    assert result.crossings == ()
    assert np.all(result.statuses == tubegen.Status.OPTIMAL)
    until = min((change.step for change in design.problem.scenario.changes), default=None)
    error = np.abs(result.states[:, :until] - design.x_ref).mean(axis=0)
    farthest = np.argmax(error[0] / design._scaled.model.plant_scale)
    assert error[-10:, farthest].mean() < 0.15 * error[0, farthest]


def test_nominal_control_of_the_motor_crosses_its_current_limit():
    design = tubegen.design(tubegen.load(EXAMPLES / "motor" / "motor.toml"))
    assert tubegen.simulate(design, nominal=True).states[..., 0].max() > 6.05


@pytest.mark.slow
def test_only_the_robust_reactor_keeps_t3_below_its_limit(script, tmp_path, capsys):
    reactor = script("reactor/experiment.py")
    results = reactor["experiment"](reactor["PAPER_TIGHTENING"], runs=100)
    robust, nominal = results["robust"], results["nominal"]
    assert robust.states.shape == (100, 101, 12)
    assert np.array_equal(robust.disturbances, nominal.disturbances)
    assert robust.crossings == ()
    assert 337.99 < robust.states[..., 11].max() <= 338
    assert 80 <= np.sum(nominal.states[..., 11].max(axis=1) > 338) <= 92
    assert nominal.states[..., 11].max() == pytest.approx(338.25, abs=0.01)

    reactor["print_table"](results)
    assert "T3 <= 338 in" in capsys.readouterr().out
    reactor["save_figures"](results, tmp_path)
    pyplot.close("all")
    for name in ("T3.png", "all_signals.png", "solve_times.png"):
        assert imread(tmp_path / name).std() > 0.05


def test_the_pendulum_moves_as_fast_with_a_tenth_of_the_horizon(script):
    pendulum = script("pendulum/horizons.py")
    moves = {horizon: pendulum["move"](horizon) for horizon in (20, 200)}
    for states, forces in moves.values():
        assert pendulum["duration"](states) == pytest.approx(1.41, abs=0.1)
        assert pendulum["saturated_steps"](forces) >= 10
    assert [len(axes.lines) for axes in pendulum["plot"](moves).axes] == [4, 4, 4]


@pytest.mark.slow
def test_the_nonlinear_rod_crosses_its_limit_until_w_is_calibrated(script, tmp_path):
    pendulum = script("pendulum/nonlinear.py")
    before, after = pendulum["before_and_after"]()
    assert np.abs(before.states[..., 1]).max() == pytest.approx(0.2516, abs=2e-4) and not before.guarantee_broken
    assert "left W in 2,000 of 2,000 steps" in before.notes[0]
    assert np.abs(before.disturbances[..., 3]).max() / 0.0005 == pytest.approx(7.6, abs=0.05)

    bound = after._design.problem.disturbance
    shares = np.abs(after.disturbances - bound.center) / np.abs(bound.H).sum(axis=1)
    assert shares.max() == pytest.approx(0.81, abs=0.03) and "stayed within W" in repr(after)
    assert np.abs(after.states[..., 1]).max() == pytest.approx(0.243, abs=1e-3)
    assert not after.crossings and (after.statuses == tubegen.Status.OPTIMAL).all()

    pendulum["show"](before, after, tmp_path)
    pyplot.close("all")
    assert imread(tmp_path / "nonlinear.png").std() > 0.05
