"""Shows that the lower bounds in pyproject.toml are true: python tests/packaging/check_oldest.py

It installs exactly those versions into a new virtual environment, so this is not part of the test suite. There it runs
the README's main job, every command, and the tests of the code that leans hardest on one package.
"""

import os
import re
import shutil
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

from check_install import CHECKOUT, run

EXTRAS = ("arm", "board")
# The motor's own polytope and its table take HiGHS, and the ellipsoid and the LMI take cvxpy.
MOTORS = {
    "ellipsoid": ('terminal = "polytope"', 'terminal = "ellipsoid"'),
    "lmi": ("[scenario]", '[tightening]\nmethod = "lmi"\n[scenario]'),
    "table": ("[scenario]", '[solver]\nmethod = "explicit"\n[scenario]'),
}
COMMANDS = [
    "design lmi.toml --json",
    "generate ellipsoid.toml -o ellipsoid --format cmake",
    "verify ellipsoid",
    "generate table.toml -o table",
    "verify table",
    "simulate motor.toml --runs 2 --steps 600 --plot runs.png --csv runs.csv",
    "calibrate motor.toml runs.csv -o calibrated.toml",
    "build motor.toml --target cortex-m4f --compiler zig --clock-mhz 168",
    "report motor.toml --runs 3",
]
# `flash` runs on pyOCD with a mocked probe, and the serial link on pyserial with an emulated board.
TESTS = [
    ["tests/targets/test_flash.py", "-k", "pyocd or probe"],
    ["tests/targets/test_line.py", "-k", "afresh or in_use"],
    ["tests/logs", "tests/calibration", "-m", "not slow"],
]


def oldest_versions():
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [requirement for extra in EXTRAS for requirement in project["optional-dependencies"][extra]]
    for requirement in project["dependencies"] + extras:
        bound = re.match(r"([\w.-]+)>=([\w.]+)", requirement)
        if bound is None:
            sys.exit(f"{requirement} has no lower bound in pyproject.toml.")
        yield f"{bound[1]}=={bound[2]}"


def main_job():
    readme = (CHECKOUT / "README.md").read_text(encoding="utf-8")
    return re.search(r"^python3 -m venv .*tubegen (build .*)", readme, re.MULTILINE)[1]


def main(folder):
    os.environ["PYTHONWARNINGS"] = "error::FutureWarning"  # an old default that differs from the present one
    venv.create(folder / "venv", with_pip=True)
    scripts = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
    python, tubegen = scripts / "python", scripts / "tubegen"
    wanted = [f"{CHECKOUT}[{','.join(EXTRAS)}]", *oldest_versions(), "pytest", "hypothesis"]
    run(python, "-m", "pip", "install", "--quiet", *wanted, cwd=folder)

    shutil.copytree(CHECKOUT / "examples", folder / "examples")
    run(tubegen, "init", "--example", "motor", cwd=folder)
    motor = (folder / "motor.toml").read_text(encoding="utf-8")
    for name, (old, new) in MOTORS.items():
        assert old in motor
        (folder / f"{name}.toml").write_text(motor.replace(old, new), encoding="utf-8")
    for command in (main_job(), *COMMANDS):
        run(tubegen, *command.split(), cwd=folder)
    for selection in TESTS:
        run(python, "-m", "pytest", "-q", "-p", "no:cacheprovider", *selection, cwd=CHECKOUT)
    print("tubegen works with the oldest versions that it allows.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
