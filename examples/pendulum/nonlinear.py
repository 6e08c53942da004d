"""The controller against the rod's nonlinear equations, before and after W is found from such runs."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from model import one_sample

import tubegen

PROBLEM = tubegen.load(Path(__file__).with_name("pendulum.toml"))
GUSTS = np.array([0.0, 0.0, 0.0002, 0.0005])  # all that the spec's W allows for
THERE_AND_BACK = {200: {"x": {"position": -0.5}}}


def trial(problem: tubegen.Problem, seed: int) -> Any:
    rng = np.random.default_rng(seed)

    def rod(x: np.ndarray, u: np.ndarray) -> np.ndarray:
        return one_sample(x, u) + rng.uniform(-GUSTS, GUSTS)

    return tubegen.simulate(tubegen.design(problem), plant=rod, runs=5, references=THERE_AND_BACK)


def before_and_after() -> tuple:
    before = trial(PROBLEM, seed=0)
    return before, trial(tubegen.calibrate(PROBLEM, before).problem, seed=1)


def show(before: Any, after: Any, folder: Path) -> None:
    print(f"With the spec's W:\n{before}\n\nWith the W that those runs show:\n{after}\n")
    before.plot(after, signals=["position", "angle", "w_rate"]).savefig(folder / "nonlinear.png", dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("out/pendulum"), help="for the figure")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)

    show(*before_and_after(), folder)
    print(f"The figure is in {folder}.")


if __name__ == "__main__":
    main()
