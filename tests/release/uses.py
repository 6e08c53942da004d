"""What users did with a release, run on whichever tubegen is imported. Each function returns plain data."""

import contextlib
import json
import re
import runpy
import shlex
import shutil
import subprocess
from functools import cache

import numpy as np

import tubegen
from support.command_line import run
from support.loops import advance, vertex
from support.tools import require_tool

COMMANDS = ("init", "design", "generate", "simulate", "verify", "build", "flash", "report")
_MOST_STEPS = 40


def specs(release):
    return {path.stem: path for path in sorted((release / "specs").iterdir()) if path.suffix in (".toml", ".json")}


@cache
def designed(spec):
    return tubegen.design(tubegen.load(spec))


def plain(value):
    return json.loads(json.dumps(value, default=lambda array: array.tolist()).replace("Infinity", "1e300"))


def closed_loop(design):
    """The scenario under vertices of W. With tracking, the set-point moves to the start after half of it."""
    problem, controller, rng = design.problem, tubegen.Controller(design), np.random.default_rng(0)
    start = problem.plant.x_op if problem.scenario.x0 is None else problem.scenario.x0
    x, steps, count = start, [], min(problem.scenario.steps, _MOST_STEPS)
    for k in range(count):
        record = {"x": x}
        if problem.controller.tracking and k == count // 2:
            record["set_point"] = (0.9 * start + 0.1 * design.x_ref, design.u_ref)
            controller.set_reference(*record["set_point"])
        step = controller.step(x)
        steps.append(record | {"u": step.u, "status": step.status.name})
        x = advance(problem, x, step.u) + vertex(problem, rng)
    return plain(steps)


def run_program(release, folders, scratch):
    """program.c, built with the generated folders of `motor` and `admm`."""
    sources = [path for folder in folders for path in folder.glob("*.c")]
    flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", *(f"-I{folder}" for folder in folders)]
    program = scratch / "program"
    subprocess.run([require_tool("gcc", "clang"), *flags, release / "program.c", *sources, "-o", program], check=True)
    lines = subprocess.run([program], capture_output=True, text=True, check=True).stdout
    return {what: [int(status), float(value)] for what, status, value in re.findall(r"(.+): (\S+) (\S+)", lines)}


def run_script(release, scratch):
    with _beside_the_specs(release, scratch):
        return plain(runpy.run_path(release / "script.py")["seen"])


def run_commands(release, scratch):
    """Each line of commands.txt in turn: its exit status, its JSON and the files that it adds."""
    require_tool("arm-none-eabi-gcc"), require_tool("qemu-system-arm")
    seen = {}
    with _beside_the_specs(release, scratch):
        for line in (release / "commands.txt").read_text(encoding="utf-8").splitlines():
            before, outcome = set(scratch.rglob("*")), run(*shlex.split(line))
            added = sorted(path.relative_to(scratch).as_posix() for path in set(scratch.rglob("*")) - before)
            seen[line] = {"status": outcome.status, "files": added}
            if "--json" in line and outcome.out:
                seen[line]["json"] = outcome.data
    return seen


def flags():
    """From the help, since `flash` cannot run without a chip."""
    return {name: {"flags": sorted(set(re.findall(r"(?<= )--?[a-z][\w-]*", run(name, "-h").out)))} for name in COMMANDS}


def _beside_the_specs(release, scratch):
    for folder in ("specs", "my_board"):
        shutil.copytree(release / folder, scratch / folder)
    return contextlib.chdir(scratch)
