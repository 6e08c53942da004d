"""The specs hold the numbers that their scripts derive, and those agree with physics worked out by hand."""

import runpy
import tomllib

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import tubegen
from support.plants import EXAMPLES

NAMES = sorted(path.parent.name for path in EXAMPLES.glob("*/*.toml"))
TYPED = ("aircraft", "comparison", "balancer", "buck", "loaded_motor", "two_heaters")  # these have no script


def problem_of(name):
    return tubegen.load(EXAMPLES / name / f"{name}.toml")


def continuous_poles(name):
    plant = problem_of(name).plant
    return np.log(np.linalg.eigvals(plant.A).astype(complex)) / plant.dt


@pytest.mark.parametrize("name", [name for name in NAMES if name not in TYPED])
def test_the_spec_holds_what_its_script_prints(name, capsys):
    runpy.run_path(str(EXAMPLES / name / "model.py"), run_name="__main__")
    printed = tomllib.loads(capsys.readouterr().out)
    spec = tomllib.loads((EXAMPLES / name / f"{name}.toml").read_text(encoding="utf-8"))
    assert {"A", "B", "dt"} <= set(printed)
    for key, value in printed.items():
        np.testing.assert_allclose((spec["plant"] | spec["disturbance"])[key], value, rtol=1e-7, atol=1e-13)


def test_every_spec_ships_in_the_wheel():
    project = tomllib.loads((EXAMPLES.parent / "pyproject.toml").read_text(encoding="utf-8"))
    shipped = project["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    for name in NAMES:
        assert shipped[f"examples/{name}/{name}.toml"] == f"tubegen/_data/examples/{name}/{name}.toml"


def test_the_reactor_rests_where_its_flows_balance():
    plant = problem_of("reactor").plant
    assert plant.x_op[[0, 4, 8]] == pytest.approx([35 / 50, 45 / 50, (45 - 5.005) / 30])
    assert plant.A[0, 0] == pytest.approx(np.exp(-3 * 50 / 1100))
    heated = plant.x_op + np.linalg.solve(np.eye(12) - plant.A, 750 * plant.B[:, 2])
    assert heated[11] == pytest.approx(337.604, abs=1e-3)


def test_the_linear_reactor_follows_the_balances_for_one_sample(script):
    balances, plant = script("reactor/model.py")["balances"], problem_of("reactor").plant
    rng = np.random.default_rng(0)
    dx, du = 1e-4 * rng.normal(size=12), 1e-4 * np.repeat([1000.0, 10.0], 3) * rng.normal(size=6)
    end = solve_ivp(lambda _, x: balances(x, plant.u_op + du), (0, 3), plant.x_op + dx, rtol=1e-12, atol=1e-12).y[:, -1]
    assert end - plant.x_op == pytest.approx(plant.A @ dx + plant.B @ du, abs=1e-6)


def test_the_masses_swing_at_their_natural_frequencies():
    squares = np.sort(continuous_poles("masses").imag ** 2)[::2]
    assert squares == pytest.approx([6 - np.sqrt(20), 4, 6 + np.sqrt(20)])


def test_the_rod_falls_at_the_textbook_rate():
    rate = np.sqrt(6 * 9.81 * (0.8 + 0.2) / (0.6 * (4 * 0.8 + 0.2)))  # without friction
    assert continuous_poles("pendulum").real.max() == pytest.approx(rate, rel=0.01)


def test_the_nonlinear_rod_has_the_specs_slopes_and_keeps_its_energy(script):
    model, plant = script("pendulum/model.py"), problem_of("pendulum").plant
    slopes = np.column_stack([model["one_sample"](1e-6 * axis[:4], 1e-6 * axis[4:]) / 1e-6 for axis in np.eye(5)])
    np.testing.assert_allclose(slopes, np.hstack([plant.A, plant.B]), atol=1e-7)

    def energy(x):
        _, angle, velocity, rate = x
        return velocity**2 / 2 + 0.06 * np.cos(angle) * (velocity * rate + 9.81) + 0.012 * rate**2

    # The force cancels the friction.
    swing = solve_ivp(lambda _, x: model["motion"](x, 0.1 * x[2]), (0, 0.5), [0, 0.5, 1, 0], rtol=1e-10, atol=1e-10).y
    assert swing[1].max() > 2 and energy(swing) == pytest.approx(energy(swing)[0], abs=1e-7)


def test_the_front_left_rotor_lifts_its_corner():
    plant = problem_of("quadrotor").plant
    effect = dict(zip(plant.states, np.sign(plant.B[:, 0]), strict=True))
    assert [effect[state] for state in ("vz", "roll", "pitch", "vx", "vy")] == [1, 1, -1, -1, -1]
    assert plant.u_op.sum() == pytest.approx(0.8 * 9.81)


def test_the_motor_reaches_its_no_load_speed():
    plant = problem_of("motor").plant
    _, speed = np.linalg.solve(np.eye(2) - plant.A, 24 * plant.B[:, 0])
    assert speed == pytest.approx(24 * 0.045 / (0.045**2 + 1.2e-5))
