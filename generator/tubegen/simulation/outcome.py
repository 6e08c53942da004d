"""What a simulation recorded, and whether that agrees with the design's guarantee."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tubegen._arrays import Array
from tubegen.codegen.interface import lacks
from tubegen.diagnosis.pace import settling_steps, slowness_note
from tubegen.diagnosis.start import diagnose_start
from tubegen.model.design import DesignValue
from tubegen.model.rounding import of_estimator
from tubegen.model.signals import Signal
from tubegen.problem.outputs import output_of
from tubegen.problem.plant import acting_inputs
from tubegen.problem.problem import has_estimator, input_before_start, measured_names, scenario_start
from tubegen.readers.messages import listed
from tubegen.readers.size_limits import MAX_ACTIVE_LIMITS
from tubegen.runners.interface import Status
from tubegen.runners.manoeuvre import Manoeuvre
from tubegen.simulation.crossings import Crossing, course, find_crossings, limits_of
from tubegen.simulation.disturbances import outside
from tubegen.simulation.experiment import Experiment
from tubegen.simulation.mismatch import Mismatch, measure, rounding_of
from tubegen.simulation.mismatch_notes import MismatchNotes
from tubegen.simulation.plant_function import OwnPlant
from tubegen.solver.method import Method, most_active_limits
from tubegen.solver.tables import solver_tables


@dataclass(frozen=True, eq=False)
class Trace:
    """The arrays that the closed loop fills."""

    states: Array
    inputs: Array
    disturbances: Array
    reports: Array  # (runs, steps, 6): status, iterations, seconds, instructions, cycles, ratio; NaN for None
    loads: Array  # these three have no columns without an estimator, and the first two a step more
    noise: Array
    readings: Array

    @classmethod
    def empty(cls, experiment: Experiment) -> "Trace":
        runs, steps, (n, m) = experiment.runs, experiment.steps, experiment.problem.plant.B.shape
        sensors = len(measured_names(experiment.problem)) * has_estimator(experiment.problem)
        return cls(
            np.empty((runs, steps + 1, n)),
            np.empty((runs, steps, m)),
            np.empty((runs, steps, n)),
            np.empty((runs, steps, 6)),
            np.zeros((runs, steps + 1, len(experiment.problem.plant.loads))),
            np.zeros((runs, steps + 1, sensors)),
            np.empty((runs, steps, sensors)),
        )


@dataclass(frozen=True, eq=False, repr=False)
class SimulationResult:
    """The data of `tubegen.Simulation`, which describes the fields and adds the ways to show them."""

    states: Array
    inputs: Array
    disturbances: Array
    disturbance_ratios: Array
    statuses: NDArray[np.int64]
    iterations: NDArray[np.int64]
    seconds: Array | None
    instructions: NDArray[np.int64] | None
    cycles: NDArray[np.int64] | None
    crossings: tuple[Crossing, ...]
    guarantee_broken: bool
    notes: tuple[str, ...]
    _design: DesignValue
    _experiment: Experiment
    _set_points: dict[int, tuple[Array, Array]]
    _where: str
    _start_diagnosis: str | None
    _beyond: NDArray[np.bool_]  # (runs, steps): the disturbance after this step was outside W, or noise or a load
    _loads: Array
    _noise: Array
    _readings: Array
    _mismatch: Mismatch | None = None  # of a plant function
    _cycle_model: str = "that of the runner"

    @property
    def loads(self) -> Array:
        """(runs, steps, loads): those that act in each sample."""
        return self._loads[:, :-1]

    @property
    def outputs(self) -> Array:
        """(runs, steps, outputs): at each step's measurement, with the input that acts in that sample."""
        problem = self._experiment.problem
        acting = acting_inputs(problem.plant, input_before_start(problem), self.inputs)
        with np.errstate(all="ignore"):
            return output_of(problem.plant, self.states[:, :-1], acting)

    @property
    def _hard_crossings(self) -> list[Crossing]:
        return [crossing for crossing in self.crossings if not crossing.soft]

    def _course(self, signal: Signal) -> Array:
        return course(signal, self._experiment.problem, self.states, self.inputs)

    @property
    def _label(self) -> str:
        return "nominal" if self._design.problem.disturbance is None else "robust"

    @property
    def _has_ratio(self) -> bool:
        return self._design.problem.disturbance is not None and not lacks(self._design, "disturbance_ratio")

    @property
    def _exceeded(self) -> bool:
        """Whether this controller's W was."""
        return self._design.problem.disturbance is not None and bool(self._beyond.any())

    @property
    def _last_move(self) -> tuple[int, Array]:
        """The step at which the last set-point was given, and each run's distance from it since then."""
        step = max(self._set_points, default=0)
        model, loads = self._design._scaled.model, self._experiment.problem.loads
        wanted = (self._set_points.get(step) or self._design._scaled.target or [self._design.x_ref])[0]
        if loads is not None:  # they move the states that are no outputs
            wanted = wanted + (self._loads[:, step:] - loads._middle) / loads._radius @ model.holding[model.m :].T
        return step, self.states[:, step:] - wanted

    @property
    def _settling_steps(self) -> int | None:
        """Of the slowest run. None if one has not settled by its end."""
        model = self._design._scaled.model
        steps = [settling_steps(model, errors / model.plant_scale) for errors in self._last_move[1]]
        return None if None in steps else max(filter(None, steps), default=0)

    @property
    def _final_error(self) -> Array:
        """Of each state, in the run in which it is largest."""
        errors = self._last_move[1][:, -1]
        return np.take_along_axis(errors, np.abs(errors).argmax(axis=0)[None], axis=0)[0]

    @property
    def _failure(self) -> str | None:
        if self.guarantee_broken:
            return "A limit was crossed or the plan was lost, although the guarantee's assumptions held."
        return self._start_diagnosis


def judge(
    design: DesignValue, experiment: Experiment, trace: Trace, manoeuvre: Manoeuvre, where: str, own: OwnPlant | None
) -> SimulationResult:
    set_points = manoeuvre.points
    statuses, iterations, seconds, instructions, cycles, ratios = np.moveaxis(trace.reports, 2, 0)
    planned = statuses <= Status.SAFE
    crossings, crossed = find_crossings(limits_of(experiment.problem), trace.states, trace.inputs)
    beyond, mismatch, on_w = np.zeros_like(planned), None, None
    if own is not None:
        mismatch, on_w = _mismatch(design, experiment, trace, own)
        beyond |= mismatch.left
    elif experiment.recording is not None:
        beyond |= outside(experiment.bound, experiment.recording[: experiment.runs, : experiment.steps])
    elif experiment.scale > 1:
        beyond |= outside(experiment.bound, trace.disturbances)
    on_w = _disturbance_notes(experiment, beyond) if on_w is None else on_w
    beyond |= (unsensed := _sensing_beyond(design, trace))
    promised = _promised(design, planned, beyond, manoeuvre.new_set_points)

    diagnosis = None if planned[:, 0].all() or 0 in set_points else _why_no_plan(design, experiment.x0)
    is_scenario = not set_points and np.array_equal(experiment.x0, scenario_start(design.problem))
    slowness = slowness_note(design) if is_scenario and diagnosis is None else None
    notes = [*filter(None, [diagnosis, slowness]), *on_w, *_recording_notes(experiment)]
    if unsensed.any():
        count = f"{unsensed.sum():,} of {unsensed.size:,} steps"
        notes.append(f"The noise or a load is beyond its bounds in {count}. The guarantee does not cover those.")
    return SimulationResult(
        trace.states,
        trace.inputs,
        trace.disturbances,
        ratios.copy(),
        statuses.astype(np.int64),
        iterations.astype(np.int64),
        None if np.isnan(seconds).any() else seconds.copy(),
        None if np.isnan(instructions).any() else instructions.astype(np.int64),
        None if np.isnan(cycles).any() else cycles.astype(np.int64),
        crossings,
        bool((promised & (~planned | (crossed & ~beyond))).any()),
        tuple(notes),
        design,
        experiment,
        set_points,
        where,
        diagnosis,
        beyond,
        trace.loads,
        trace.noise,
        trace.readings,
        mismatch,
    )


def _mismatch(design: DesignValue, experiment: Experiment, trace: Trace, own: OwnPlant) -> tuple[Mismatch, list[str]]:
    problem, scale, loads = experiment.problem, design._scaled.model.plant_scale, trace.loads[:, :-1]
    acting = acting_inputs(problem.plant, input_before_start(problem), trace.inputs)
    ran = np.asarray(np.isfinite(trace.states[:, :-1]).all(axis=2))
    with np.errstate(all="ignore"):
        rounding = rounding_of(problem.plant, scale, trace.states, acting, loads, own.roundoff)
        found = measure(experiment.bound, trace.disturbances, rounding, scale, ran, own.ignores_loads)
    return found, MismatchNotes(found, experiment, trace.states, acting, loads, trace.disturbances).all()


def _sensing_beyond(design: DesignValue, trace: Trace) -> NDArray[np.bool_]:
    """(runs, steps). Far from zero the rounding of a reading is noise too."""
    model, loads, precision = design._scaled.model, design.problem.loads, design.problem.solver.precision
    beyond = np.zeros(trace.inputs.shape[:2], bool)
    if model.estimator is None:
        return beyond
    sensors = trace.readings.shape[2]
    allowed = (model.estimator.sensing.noise + of_estimator(model, precision).readings)[:sensors]
    with np.errstate(all="ignore"):
        rounding = np.nan_to_num(trace.readings.astype(precision) - trace.readings, posinf=0.0, neginf=0.0)
    beyond |= (np.abs(trace.noise[:, :-1] + rounding) > allowed).any(axis=2)
    if loads is not None:
        beyond |= ((trace.loads < loads.d_min) | (trace.loads > loads.d_max))[:, :-1].any(axis=2)
    beyond[:, :-1] |= beyond[:, 1:]  # each belongs to the step before too, as a disturbance does
    return beyond


def _promised(
    design: DesignValue, planned: NDArray[np.bool_], beyond: NDArray[np.bool_], changes: list[int]
) -> NDArray[np.bool_]:
    """The steps under the guarantee: it starts with a plan, and anew after whatever voids it."""
    if design.guarantee == "none" or design.problem.disturbance is None:
        return np.zeros_like(planned)
    voided = np.zeros_like(planned)
    voided[:, 1:] = beyond[:, :-1]
    if (watch := design._scaled.watch) is not None:  # what an estimate has missed stays in it for as long as this
        recent = np.pad(voided.cumsum(axis=1), ((0, 0), (watch.probation, 0)))
        voided = recent[:, watch.probation :] > recent[:, : -watch.probation]
    if not design.problem.controller.tracking:
        voided[:, changes] = True
    step = np.arange(planned.shape[1])
    last_plan = np.maximum.accumulate(np.where(planned, step, -1), axis=1)
    return last_plan >= np.maximum.accumulate(np.where(voided, step, 0), axis=1)


def _disturbance_notes(experiment: Experiment, beyond: NDArray[np.bool_]) -> list[str]:
    if experiment.problem.disturbance is None or not beyond.any():
        return []
    if experiment.recording is None:
        count = f"{beyond.sum():,} of {beyond.size:,} steps"
        return [f"The disturbance lies outside W in {count}. The guarantee does not cover those."]
    scaled = f", scaled by {experiment.scale:g}," * (experiment.scale != 1)
    return [
        f"The disturbance from {experiment.kind}{scaled} lies outside W in {beyond.sum()} of {beyond.size} steps, "
        f"first in row {beyond.any(axis=0).argmax() + 1}. The guarantee does not cover those."
    ]


def _recording_notes(experiment: Experiment) -> list[str]:
    if experiment.recording is None:
        return []
    notes = list(experiment.remarks)
    spared = experiment.bound.H.any(axis=1) & ~experiment.recording.any(axis=(0, 1))
    if spared.any() and experiment.recording.any():
        names = listed(experiment.problem.plant.states[index] for index in np.flatnonzero(spared))
        notes.append(f"The disturbance from {experiment.kind} leaves {names} undisturbed.")
    return notes


def _why_no_plan(design: DesignValue, x0: Array) -> str:
    solver = solver_tables(design)
    remedy = "a larger solver.max_iterations"
    if solver.method is Method.EXPLICIT:
        return diagnose_start(design, x0) or (
            "The start is outside the table's domain, so nothing is guaranteed until a step finds the plant in it."
        )
    if solver.method is Method.ADMM:
        remedy += ' or solver.method = "auto"'
    elif solver.max_active < (needed := min(most_active_limits(solver.layout), MAX_ACTIVE_LIMITS)):
        remedy += f" or solver.max_active_limits = {needed}"
    if design.problem.solver.precision == "float32":
        remedy += ' or, where rounding defeats the solver, solver.precision = "float64"'
    return diagnose_start(design, x0) or (
        "The first step found no plan, so nothing is guaranteed until a later one does. Unless the start is outside "
        f"the domain of attraction, {remedy} finds it."
    )
