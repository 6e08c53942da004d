"""The closed loop: the generated C against the spec's plant or the user's own, in float64 and the user's units."""

import os
from contextlib import closing
from dataclasses import replace
from typing import Any, cast

import numpy as np

from tubegen._progress import track
from tubegen.codegen.interface import default_budget
from tubegen.errors import SpecError
from tubegen.explicit.designing import design_for
from tubegen.model.design import DesignValue
from tubegen.problem.problem import Problem, as_nominal, has_estimator
from tubegen.runners.host import HostController
from tubegen.runners.interface import Runner, Status
from tubegen.runners.manoeuvre import Manoeuvre
from tubegen.runners.running_plant import RunningPlant, load_course, noise_bounds
from tubegen.simulation.adversary import Adversary
from tubegen.simulation.disturbances import Random, Recorded, Replayed, Scripted, Source, Surroundings
from tubegen.simulation.experiment import Experiment, plan_experiment
from tubegen.simulation.joint_adversary import JointAdversary
from tubegen.simulation.outcome import SimulationResult, Trace, judge
from tubegen.simulation.plant_function import OwnPlant
from tubegen.simulation.shadow import Shadowed
from tubegen.toolchain.targets import find_board, find_core

_FEW_RUNS = 20  # with more, a progress bar for each run would cost more than it shows


def simulate_on(runner: Runner, design: DesignValue, **options: Any) -> SimulationResult:
    """`simulate` on a runner of `design` that the caller holds and closes. The options are `plan_experiment`'s."""
    return run_on(runner, design, plan_experiment(design.problem, **options))


def nominal_design(problem: Problem) -> DesignValue:
    """The same spec designed as if nothing disturbed the plant."""
    return design_for(as_nominal(problem))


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
    own: OwnPlant | None = None,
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
        result = run_on(runner, design, experiment, where, own)
    notes = [*result.notes, *getattr(runner, "warnings", ())]
    if timing := getattr(runner, "timing", None):
        result = replace(result, _cycle_model=timing.description)
    if board is not None:
        notes.append("Times are QEMU's virtual time, not the chip's.")
    return replace(result, notes=tuple(notes))


def run_on(
    runner: Runner, design: DesignValue, experiment: Experiment, where: str = "the host", own: OwnPlant | None = None
) -> SimulationResult:
    if own is not None and experiment.kind == "worst" and not hasattr(runner, "prediction"):
        # A rehearsal on the host would call the function twice, and it may keep state or be random.
        with closing(HostController(design)) as host:
            return run_on(cast(Runner, Shadowed(runner, host)), design, experiment, where, own)
    source = _surroundings(runner, design, experiment)
    trace = Trace.empty(experiment)
    manoeuvre = Manoeuvre(design, experiment.references)
    with np.errstate(all="ignore"):  # an unstable plant that has escaped may overflow, which counts as a crossing
        for run in track(range(experiment.runs), "Runs", experiment.runs) if experiment.runs > 1 else [0]:
            _run_once(runner, design, experiment, source, manoeuvre, trace, run, own)
    return judge(design, experiment, trace, manoeuvre, where, own)


def _surroundings(runner: Runner, design: DesignValue, experiment: Experiment) -> Surroundings:
    problem, vertices = experiment.problem, experiment.kind == "vertex"
    source: Source
    if experiment.recording is not None:
        source = Recorded(experiment.recording)
    elif experiment.kind == "none":
        source = Recorded(np.zeros((1, experiment.steps, len(experiment.x0))))
    elif experiment.kind != "worst":
        source = Random(experiment.scaled_bound, vertices)
    elif not hasattr(runner, "prediction"):
        # A chip does not show its plan, so it meets what the adversary did to the same C on the host.
        host = run_experiment(design, experiment)
        return Replayed(host.disturbances, host._loads, host._noise)
    elif has_estimator(problem):
        return JointAdversary(design, experiment, runner.prediction)
    else:
        source = Adversary(design, experiment.scaled_bound, runner.prediction)
    loads = load_course(problem, experiment.loads, experiment.steps)
    return Scripted(source, loads, experiment.scale * noise_bounds(problem), vertices)


def _run_once(
    runner: Runner,
    design: DesignValue,
    experiment: Experiment,
    source: Surroundings,
    manoeuvre: Manoeuvre,
    trace: Trace,
    run: int,
    own: OwnPlant | None,
) -> None:
    pending_budget, senses = experiment.budget, has_estimator(experiment.problem)
    push, disturb = source.start(run, experiment.steps, np.random.default_rng([experiment.seed, run]))
    states, inputs, disturbances = trace.states[run], trace.inputs[run], trace.disturbances[run]
    reports = trace.reports[run]
    runner.reset()
    if pending_budget and pending_budget > default_budget(design):
        runner.set_budget(pending_budget)
    x = states[0] = experiment.x0
    plant = RunningPlant(experiment.problem, runner, x, push.load)
    steps = range(experiment.steps)
    for k in track(steps, "Steps", len(steps)) if experiment.runs <= _FEW_RUNS else steps:
        manoeuvre.tell(runner, k)
        reading = plant.reading(x, push.noise)
        if senses:
            trace.loads[run, k:][:2], trace.noise[run, k], trace.readings[run, k] = push.load, push.noise, reading
        step, predicted = plant.step(x, reading, push.load)
        undisturbed = predicted if own is None else own.next_state(x, plant.acted, push.load, run, k)
        if pending_budget is not None and step.status <= Status.SAFE:
            runner.set_budget(pending_budget)
            pending_budget = None
        push = disturb(k, undisturbed)
        x = states[k + 1] = undisturbed + push.w
        disturbances[k] = push.w if own is None else x - predicted
        inputs[k] = step.u
        ratio = runner.disturbance_ratio()
        reports[k] = step.status, step.iterations, step.seconds, step.instructions, step.cycles, ratio
