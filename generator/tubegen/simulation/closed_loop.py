"""The closed loop: the generated C against the spec's plant, which runs in float64 in the user's units."""

import os
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from tubegen._progress import track
from tubegen.diagnosis.pipeline import design_or_diagnose
from tubegen.errors import SpecError
from tubegen.model.design import DesignValue
from tubegen.problem.plant import DelayLine, next_state
from tubegen.problem.problem import Problem, changed, input_before_start
from tubegen.runners.host import HostController
from tubegen.runners.interface import Runner, Status
from tubegen.runners.manoeuvre import Manoeuvre
from tubegen.simulation.adversary import Adversary
from tubegen.simulation.disturbances import Random, Recorded, Source
from tubegen.simulation.experiment import Experiment, plan_experiment
from tubegen.simulation.outcome import SimulationResult, Trace, judge
from tubegen.solver.tables import solver_tables
from tubegen.toolchain.targets import find_board, find_core

_FEW_RUNS = 20  # with more, a progress bar for each run would cost more than it shows


def simulate_on(runner: Runner, design: DesignValue, **options: Any) -> SimulationResult:
    """`simulate` on a runner of `design` that the caller holds and closes. The options are `plan_experiment`'s."""
    return run_on(runner, design, plan_experiment(design.problem, **options))


def nominal_design(problem: Problem) -> DesignValue:
    """The same spec designed as if nothing disturbed the plant."""
    return design_or_diagnose(changed(problem, disturbance=None, tightening=None))


def check_place(target: str | None, board: str | os.PathLike[str] | None, port: str | None) -> None:
    if sum(place is not None for place in (target, board, port)) > 1:
        raise SpecError("Give only one of target (an emulated core), board (under QEMU) and port (a real board).")
    if target is not None:
        find_core(target)
    if board is not None:
        find_board(os.fspath(board))


def run_experiment(
    design: DesignValue,
    experiment: Experiment,
    *,
    target: str | None = None,
    board: str | os.PathLike[str] | None = None,
    port: str | None = None,
    baud: int = 115200,
    compiler: str | None = None,
) -> SimulationResult:
    runner: Runner
    if target is not None:
        from tubegen.runners.emulated import EmulatedController

        has_targets = any(change.y is not None for change in experiment.references.values())
        runner = EmulatedController(design, target, compiler=compiler, whole_interface=has_targets)
        where = f"an emulated {target}"
    elif board is not None:
        from tubegen.boards.qemu import QemuController

        runner, where = QemuController(design, os.fspath(board), compiler=compiler), f"{os.fspath(board)} under QEMU"
    elif port is not None:
        from tubegen.boards.link import BoardController

        runner, where = BoardController(design, port, baud=baud), f"the board on {port}"
    else:
        runner, where = HostController(design), "the host"
    with closing(runner):
        result = run_on(runner, design, experiment, where)
    notes = [*result.notes, *getattr(runner, "warnings", ())]
    if board is not None:
        notes.append("Times are QEMU's virtual time, not the chip's.")
    return replace(result, notes=tuple(notes))


def run_on(runner: Runner, design: DesignValue, experiment: Experiment, where: str = "the host") -> SimulationResult:
    source = _source(runner, design, experiment)
    trace = Trace.empty(experiment)
    manoeuvre = Manoeuvre(design, experiment.references)
    with np.errstate(all="ignore"):  # an unstable plant that has escaped may overflow, which counts as a crossing
        for run in track(range(experiment.runs), "Runs", experiment.runs) if experiment.runs > 1 else [0]:
            _run_once(runner, design, experiment, source, manoeuvre, trace, run)
    return judge(design, experiment, trace, manoeuvre, where)


def _source(runner: Runner, design: DesignValue, experiment: Experiment) -> Source:
    if experiment.recording is not None:
        return Recorded(experiment.recording)
    if experiment.kind != "worst":
        return Random(experiment.scaled_bound, vertices=experiment.kind == "vertex")
    if hasattr(runner, "prediction"):
        return Adversary(design, experiment.scaled_bound, runner.prediction)
    # A chip does not show its plan, so it meets what the adversary did to the same C on the host.
    return Recorded(run_experiment(design, experiment).disturbances)


def _run_once(
    runner: Runner,
    design: DesignValue,
    experiment: Experiment,
    source: Source,
    manoeuvre: Manoeuvre,
    trace: Trace,
    run: int,
) -> None:
    plant, pending_budget = experiment.problem.plant, experiment.budget
    disturb = source.start(run, experiment.steps, np.random.default_rng([experiment.seed, run]))
    states, inputs, disturbances = trace.states[run], trace.inputs[run], trace.disturbances[run]
    reports = trace.reports[run]
    runner.reset()
    if pending_budget and pending_budget > solver_tables(design).budget:
        runner.set_budget(pending_budget)
    x = states[0] = experiment.x0
    line = DelayLine(plant, input_before_start(experiment.problem))
    steps = range(experiment.steps)
    for k in track(steps, "Steps", len(steps)) if experiment.runs <= _FEW_RUNS else steps:
        manoeuvre.tell(runner, k)
        step = runner.step(x)
        if pending_budget is not None and step.status <= Status.SAFE:
            runner.set_budget(pending_budget)
            pending_budget = None
        undisturbed = next_state(plant, x, line.send(step.u))
        w = disturbances[k] = disturb(k, undisturbed)
        x = states[k + 1] = undisturbed + w
        inputs[k] = step.u
        reports[k] = step.status, step.iterations, step.seconds, step.instructions, runner.disturbance_ratio()
