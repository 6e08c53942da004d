"""Kicks, outliers, lost readings and jumping loads, for the generated C and for a plain MPC behind a Kalman filter."""

from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag, solve_discrete_are

import tubegen
from recovery.mishaps import BAND, MOST_STEPS, Recovery
from recovery.soft_mpc import SoftMpc, output_limits
from recovery.verdicts import SLOWER, Verdict
from support.loops import edge_states, vertex
from support.sensed import SensedPlant, load_vertex, middle
from tubegen.runners.interface import Status

KINDS = ("kick", "outlier", "missing", "load", "cold")
_LEAD, _NOISY, _STAY = 3, 4, 10  # steps before the mishap, after it with noise and W, and that it must stay home
_LOST = 1e3


@dataclass(frozen=True)
class SensedRecovery(Recovery):
    """`steps` is about the state alone. The others are about the status, and only the generated C has them."""

    alarms: int = 0  # steps with a ratio above 1
    false_promises: int = 0  # those of them that were OPTIMAL or SAFE
    promises_again: bool = True  # within the design's probation of being home with every innovation in bounds


@dataclass(frozen=True)
class Mishap:
    label: str
    start: np.ndarray
    is_known: bool  # the start is given to the controller
    pushes: list  # w and the noise's weights, for the first steps
    kick: np.ndarray
    errors: list  # added to the readings from the mishap on
    loads: tuple  # before and after it


class Kalman:
    """The textbook filter for the states and the loads, with the squared bounds as variances."""

    def __init__(self, design):
        problem, self._design = design.problem, design
        plant, loads, n = problem.plant, problem.loads, len(design.x_ref)
        self._sensors = probe = SensedPlant(problem, plant.x_op)
        count, given = len(plant.loads), np.flatnonzero(loads.measured) if loads else np.zeros(0, int)
        half = (loads.d_max - loads.d_min) / 2 if loads else np.zeros(0)
        units = np.concatenate([design._scaled.model.plant_scale, half])
        self._A = np.block([[plant.A, plant.E], [np.zeros((count, n)), np.eye(count)]])
        self._C = np.vstack([np.c_[probe._C, np.zeros((len(probe._C), count))], np.eye(n + count)[n + given]])
        changes = np.clip(loads.rate, 0.01 * half, half) if loads else half
        H = problem.disturbance.H
        Q = block_diag(H @ H.T + 1e-4 * np.diag(np.sum(H**2, axis=1)), np.diag(changes**2)) / np.outer(units, units)
        sizes = np.abs(self._C) @ units
        A, C = self._A * units / units[:, None], self._C * units / sizes[:, None]
        R = np.diag((np.pad(probe.noise, (0, len(given))) / sizes) ** 2 + 1e-12)
        P = solve_discrete_are(A.T, C.T, Q + 1e-12 * np.eye(len(Q)), R)
        self._gain, self._given = units[:, None] * np.linalg.solve(C @ P @ C.T + R, C @ P).T / sizes, given

    def begin(self, x, d):
        plant = self._design.problem.plant
        self._z, self._is_predicted = np.concatenate([x - plant.x_op, d - plant.d_op]), True

    def update(self, reading, plant):
        """The state and the loads. A reading that is missing has no innovation."""
        spec, n = self._design.problem.plant, len(plant.x)
        acted = plant.acted[-1] - spec.u_op
        if not self._is_predicted:
            self._z = self._A @ self._z + np.pad(spec.B @ acted, (0, len(spec.loads)))
        seen = np.concatenate(
            [reading - self._sensors._y_op - self._sensors._D @ acted, (plant.d - spec.d_op)[self._given]]
        )
        self._z, self._is_predicted = self._z + self._gain @ np.nan_to_num(seen - self._C @ self._z), False
        return spec.x_op + self._z[:n], spec.d_op + self._z[n:]


def judge_design(design, budgets, seed, runs):
    """As verdicts.judge_design."""
    controller, found = tubegen.Controller(design), {budget: [] for budget in budgets}
    oracle, kalman = SoftMpc(design), Kalman(design)
    for mishap in mishaps(design, np.random.default_rng(seed), runs):
        plain = _plain_recovery(design, controller, oracle, kalman, mishap)
        most_steps = max(MOST_STEPS, SLOWER * (plain.steps or 0) + 1)
        for budget in budgets:
            found[budget].append(
                Verdict(mishap.label, _our_recovery(design, controller, mishap, budget, most_steps), plain)
            )
    return found


def mishaps(design, rng, count):
    problem, estimator, scale = design.problem, design._scaled.model.estimator, design._scaled.model.plant_scale
    sensors = estimator.sensing.sensors
    for index, edge in enumerate(edge_states(design, rng, count, share=1.0)):
        kind, factor = KINDS[index % len(KINDS)], 2 * 100 ** rng.random()
        kind = "kick" if kind == "load" and problem.loads is None else kind
        share = 1.05 * 3 ** rng.random() if kind == "cold" else rng.uniform(0.3, 0.98)
        pushes = [(vertex(problem, rng), rng.choice([-1.0, 1.0], sensors)) for _ in range(_LEAD + _NOISY)]
        load = np.zeros(0) if problem.loads is None else middle(problem)
        kick, errors, loads, chosen = 0 * scale, [], (load, load), np.eye(sensors)[rng.integers(sensors)]
        if kind == "kick":
            label, kick = f"kick of {factor:.0f} W", factor * vertex(problem, rng)
        elif kind == "outlier":
            label = f"outlier of {factor:.0f} innovations"
            errors = [factor * rng.choice([-1, 1]) * chosen * estimator.innovation_radius[:sensors]]
        elif kind == "missing":
            gone, steps = np.maximum(chosen, rng.random() < 0.4), int(rng.integers(1, 9))
            label, errors = f"{gone.sum():.0f} missing for {steps}", [np.where(gone, np.nan, 0.0)] * steps
        elif kind == "load":
            label, first = "loads jump from end to end", load_vertex(problem, rng)
            loads = first, 2 * load - first
        else:
            label = f"init alone at {share:.2f} of the edge"
        start = design.x_ref + share * (edge - design.x_ref)
        yield Mishap(label, start, kind != "cold", pushes, kick, errors, loads)


def _lead_in(design, controller, mishap, kalman=None):
    """Brings a controller with the default budget, and a filter beside it, to the mishap."""
    plant = SensedPlant(design.problem, mishap.start, mishap.loads[0])
    controller.reset()
    controller.set_reference(design.x_ref, design.u_ref)
    if kalman is not None:  # a plain filter that is told nothing starts from the operating point
        kalman.begin(plant.x if mishap.is_known else design.problem.plant.x_op, plant.d)
    if mishap.is_known:
        controller.start(plant.x, plant.before, plant.d)
        for w, noise in mishap.pushes[:_LEAD]:
            if kalman is not None:
                kalman.update(plant.read(noise), plant)
            plant.step(controller, noise, w)
    plant.x, plant.d = plant.x + mishap.kick, mishap.loads[1]
    return plant


def _our_recovery(design, controller, mishap, budget, most_steps):
    plant, statuses, ratios = _lead_in(design, controller, mishap), [], []
    if budget is not None:
        controller.set_budget(budget)

    def law(reading):
        if design.problem.loads is not None:
            controller.set_load(plant.d)
        step = controller.step(reading)
        statuses.append(step.status)
        ratios.append(controller.disturbance_ratio())
        return step.u

    found = _recovery(design, law, plant, mishap, most_steps)
    watch, waited = design._scaled.watch, 0
    while found.steps is not None and statuses[-1] > Status.SAFE and waited <= watch.settling_steps + watch.probation:
        plant.advance(law(plant.read()))
        waited = 0 if ratios[-1] > 1 else waited + 1
        if len(statuses) > 100_000:
            break
    alarms = np.array(ratios) > 1
    promises = np.array(statuses) <= Status.SAFE
    again = found.steps is None or bool(promises[-1])
    return replace(found, alarms=int(alarms.sum()), false_promises=int((alarms & promises).sum()), promises_again=again)


def _plain_recovery(design, controller, oracle, kalman, mishap):
    plant = deepcopy(_lead_in(design, controller, mishap, kalman))
    oracle.reset()

    def law(reading):
        x, d = kalman.update(reading, plant)
        sent = [*[plant.before] * (max(design.problem.plant.delay) + 1), *plant.inputs[-1000:]]
        return oracle.step(x, sent, shift_under(design, d))

    return _recovery(design, law, plant, mishap, MOST_STEPS)


def shift_under(design, d):
    """What these loads add to the steady state (u, x). Where several hold the outputs, it is the design's."""
    model, loads = design._scaled.model, design.problem.loads
    scaled = (d - middle(design.problem)) / (loads.d_max - loads.d_min) * 2 if loads else d
    return model.holding @ scaled


def _recovery(design, law, plant, mishap, most_steps):
    spec, scale = design.problem.plant, design._scaled.model.plant_scale
    home = design.x_ref + shift_under(design, plant.d)[len(design.u_ref) :]
    on_x, on_y, y_ref = output_limits(design)
    first, excess, arrival = np.abs((plant.x - home) / scale).max(), np.zeros(len(on_x) + len(on_y)), None
    for k in range(most_steps + _STAY):
        w, noise = mishap.pushes[_LEAD + k] if k < _NOISY else (0.0, 0.0)
        x, distance = plant.x, np.abs((plant.x - home) / scale).max()
        u = law(plant.read(noise) + (mishap.errors[k] if k < len(mishap.errors) else 0.0))
        if u is None or distance > _LOST * max(first, 1):
            break
        is_home = k > max(_NOISY, len(mishap.errors)) and distance <= BAND * np.clip(first, 0.25, 1)
        arrival = (k if arrival is None else arrival) if is_home else None
        if is_home and k >= arrival + _STAY:
            plant.advance(u)
            return SensedRecovery(arrival, excess)
        plant.advance(u, w)
        y = spec.y_op + spec.C @ (x - spec.x_op) + spec.D @ (plant.acted[-1] - spec.u_op)
        excess = np.maximum(excess, np.concatenate([on_x @ (plant.x - design.x_ref), on_y @ (y - y_ref)]) - 1)
    return SensedRecovery(None, excess)
