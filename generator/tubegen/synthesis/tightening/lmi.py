"""The tightening gain from the paper's LMIs: the smallest invariant ellipsoid that the inputs can afford.

With S the ellipsoid's matrix and Y = K S, minimise gamma such that the ellipsoid is invariant on W with multiplier
lambda, lies in sqrt(gamma) X, needs at most rho U, and contracts by mu.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tubegen._arrays import Array
from tubegen._progress import track
from tubegen.model.formulation import Formulation
from tubegen.model.prediction import PredictionModel
from tubegen.model.tube import rooms
from tubegen.numerics import linear
from tubegen.numerics import semidefinite as sdp
from tubegen.problem.sections import TighteningOptions
from tubegen.synthesis.obstacles.obstacle import Obstacle

_STRICTNESS = 2e-6  # asked of the solver, in coordinates where S is near the identity, so that the check passes
_FLOOR = 3e-3  # the ellipsoid also absorbs a ball this much smaller than W, which keeps it from being flat
_STEP = np.log(2.0)  # of log(1 - lambda) in the search
_PULL = 1e-5  # toward the last answer, in the directions that gamma does not feel
_REFINEMENTS = 4
_REMEMBERED = 8


@dataclass(frozen=True, eq=False)
class LmiGain:
    K: Array
    S: Array
    gamma: float
    lambda_: float


@dataclass(frozen=True, eq=False)
class _Data:
    A: Array
    B: Array
    state_rows: Array  # each divided by its room
    input_rows: Array  # and by rho
    disturbances: list[Array]  # one matrix of generators, or one column per vertex
    floor: Array
    mu: float | None


_solved: dict[bytes, LmiGain | None] = {}  # the diagnosis tries many horizons, and the gain depends on none


def lmi_gain(formulation: Formulation, model: PredictionModel, guess: Array) -> LmiGain:
    """`guess` is any stabilising gain, from which the first coordinates and lambda are taken."""
    options = formulation.tightening
    data = _collect(model, options, _room(formulation, model))
    parts = [data.A, data.B, data.state_rows, data.input_rows, guess, *data.disturbances]
    key = repr((data.mu, options.lambda_, [p.shape for p in parts])).encode() + b"".join(p.tobytes() for p in parts)
    if key not in _solved:
        if len(_solved) >= _REMEMBERED:
            _solved.clear()
        _solved[key] = _find(data, options.lambda_, guess)
    found = _solved[key]
    if found is None:
        settings = f"rho = {options.rho:g}" + ("" if options.mu is None else f", mu = {options.mu:g}")
        tried = "any lambda" if options.lambda_ is None else f"lambda = {options.lambda_:g}"
        raise Obstacle("no_gain", f"The LMIs for the tightening gain have no solution with {settings} and {tried}.")
    return found


def _room(formulation: Formulation, model: PredictionModel) -> Array:
    """As in the paper, X and U are seen from the operating point, unless that would mislead about the set-point."""
    offset = model.signals.rows @ model.scaled_point(*np.split(formulation.operating_point, [model.m]))
    at_setpoint, at_operating_point = rooms(model).min(axis=0), (rooms(model) + [offset, -offset]).min(axis=0)
    well_inside = np.all(at_operating_point >= 0.25 * at_setpoint)
    inputs_alike = np.all(at_setpoint[: model.m] >= 0.75 * at_operating_point[: model.m])
    return at_operating_point if well_inside and inputs_alike else at_setpoint


def _collect(model: PredictionModel, options: TighteningOptions, room: Array) -> _Data:
    n, m = model.n, model.m
    rows = model.signals.rows / room[:, None]
    state_rows, input_rows = (part[part.any(axis=1)] for part in (rows[:, m:], rows[:, :m]))
    centre = model.w_center[:, None][:, : int(model.w_center.any())]
    disturbances = [np.c_[model.H, centre]]
    if options.vertices:
        corners = np.array(list(itertools.product((1.0, -1.0), repeat=model.H.shape[1])))
        corners = corners if centre.size else corners[: len(corners) // 2]  # w and -w give the same LMI
        disturbances = [(model.w_center + model.H @ corner)[:, None] for corner in corners]
    floor = _FLOOR * np.abs(np.hstack(disturbances)).max() * np.eye(n)
    state_rows = state_rows if state_rows.size else np.eye(n)  # without limits, gamma is measured against the scales
    return _Data(model.A, model.B, state_rows, input_rows / options.rho, disturbances, floor, options.mu)


def _find(data: _Data, fixed: float | None, guess: Array) -> LmiGain | None:
    loop = data.A + data.B @ guess
    first = float(np.clip(linear.spectral_radius(loop), 0.3, 1 - 1e-6))
    pushed = np.hstack(data.disturbances)
    noise = pushed @ pushed.T * data.disturbances[0].shape[1] / len(data.disturbances) + data.floor**2
    start = LmiGain(guess, linear.lyapunov(loop.T / np.sqrt(first), noise / (1 - first)), np.inf, first)
    if fixed is not None:
        # Far from the guess the coordinates are poor, so a failure is tried again in steps from there.
        found = _solve(data, fixed, start)
        if found is None:
            for lambda_ in track(list(np.linspace(first, fixed, 4)), "Solving the LMIs"):
                found = _solve(data, float(lambda_), start)
                start = found or start
        return found

    tried: dict[float, LmiGain | None] = {}

    def gamma_at(position: float) -> float:
        if position not in tried:
            near = min((p for p in tried if tried[p]), key=lambda p: abs(p - position), default=None)
            lambda_ = round(1 - float(f"{np.exp(position):.4g}"), 12)
            tried[position] = _solve(data, lambda_, start if near is None else tried[near] or start)
        found = tried[position]
        return np.inf if found is None else found.gamma

    best = _search(gamma_at, float(np.log(1 - first)))
    return None if best is None else tried[best]


def _search(gamma_at: Callable[[float], float], centre: float) -> float | None:
    """The best log(1 - lambda): outward to a feasible one, downhill from there, then by halving."""
    top = np.log(0.98)
    offsets = sorted(np.arange(-6, 7), key=abs) + sorted(np.arange(-3.5, 4), key=abs)
    candidates = [centre + _STEP * offset for offset in offsets if centre + _STEP * offset < top]
    best = next((p for p in track(candidates, "Finding a feasible lambda") if np.isfinite(gamma_at(p))), None)
    if best is None:
        return None
    heading = 1.0
    for level in track(range(_REFINEMENTS), "Searching lambda"):
        for sign in (heading, -heading):
            moves = 0
            while moves < (20 if level == 0 else 1):
                trial = best + sign * _STEP / 2**level
                if trial >= top or gamma_at(trial) > gamma_at(best) * (1 - 1e-4):
                    break
                best, moves, heading = trial, moves + 1, -sign
            if moves:
                break
    return best


def _solve(data: _Data, lambda_: float, near: LmiGain) -> LmiGain | None:
    """Solves in the coordinates of a nearby ellipsoid, then of the answer, until one checks out in its own."""
    S, K, best = near.S, near.K, None
    for _ in range(6):
        factor = sdp.cholesky(S)
        if factor is None:
            break
        local = _transformed(data, factor)
        found = _solve_once(local, lambda_, K @ factor)
        if found is None or sdp.cholesky(found["S"]) is None:
            break
        S = linear.symmetric(factor @ found["S"] @ factor.T)
        K = np.linalg.solve(found["S"], found["Y"].T).T @ np.linalg.inv(factor)
        if _holds(data, lambda_, K, S, found["tau"]):
            best = LmiGain(K, S, float(np.einsum("ij,jk,ik->i", data.state_rows, S, data.state_rows).max()), lambda_)
            if np.abs(np.log(np.linalg.eigvalsh(found["S"]))).max() < np.log(8):
                break
    return best


def _transformed(data: _Data, factor: Array) -> _Data:
    """For the state z with x = factor z."""
    inverse = np.linalg.inv(factor)
    disturbances = [inverse @ G for G in data.disturbances]
    A, B, rows = inverse @ data.A @ factor, inverse @ data.B, data.state_rows @ factor
    return _Data(A, B, rows, data.input_rows, disturbances, inverse @ data.floor, data.mu)


def _matrices(data: _Data, lambda_: float, S: Array, Y: Array, tau: Array) -> list[Array]:
    """The invariance and contraction LMIs. `tau` shares 1 - lambda among the generators."""
    moved, kept = data.A @ S + data.B @ Y, S - data.floor @ data.floor.T
    matrices = [
        sdp.lower_blocks([lambda_ * S], [None, np.diag(tau)], [moved, G / np.sqrt(1 - lambda_), kept])
        for G in data.disturbances
    ]
    if data.mu is not None and data.mu < lambda_:  # invariance alone contracts by lambda
        matrices.append(sdp.lower_blocks([data.mu * S], [moved, S]))
    return matrices


def _solve_once(data: _Data, lambda_: float, near_gain: Array) -> sdp.Unknowns | None:
    n, m = data.B.shape
    rows = data.state_rows / np.linalg.norm(data.state_rows, axis=1).max()
    input_size = np.linalg.norm(data.B, axis=0)
    input_size = np.minimum(1.0, 1 / np.where(input_size > 0, input_size, 1.0))
    strictness = _STRICTNESS * min(1.0, 10 * (1 - lambda_))

    def conditions(z: sdp.Unknowns) -> sdp.Conditions:
        matrices = _matrices(data, lambda_, z["S"], z["Y"], z["tau"])
        # U >= K S K' bounds every input row with one LMI.
        matrices.append(sdp.lower_blocks([z["S"]], [z["Y"] / input_size[:, None], z["U"]]))
        inputs = data.input_rows * input_size
        positive = [
            z["gamma"] - np.sum(rows @ z["S"] * rows, axis=1),
            1 - 1e-5 - np.sum(inputs @ z["U"] * inputs, axis=1),
            [1 - 1e-6 - z["tau"].sum()],
        ]
        strict = [matrix - strictness * np.eye(len(matrix)) for matrix in matrices]
        return sdp.Conditions(z["gamma"][0], positive=np.concatenate(positive), matrices=strict)

    bases = {
        "S": sdp.symmetric_entries(n),
        "Y": sdp.free_entries(m, n) * input_size[:, None],
        "U": sdp.symmetric_entries(m),
        "tau": sdp.free_entries(data.disturbances[0].shape[1]),
        "gamma": sdp.free_entries(1),
    }
    return sdp.solve(bases, conditions, {"S": np.eye(n), "Y": near_gain, "U": np.zeros((m, m))}, _PULL)


def _holds(data: _Data, lambda_: float, K: Array, S: Array, tau: Array) -> bool:
    """Every inequality again, in the coordinates where the ellipsoid is the unit ball."""
    factor = sdp.cholesky(S)
    if factor is None or tau.sum() > 1:
        return False
    matrices = _matrices(_transformed(data, factor), lambda_, np.eye(len(S)), K @ factor, tau)
    affordable = np.all(np.linalg.norm(data.input_rows @ K @ factor, axis=1) <= 1)
    return bool(affordable and all(np.linalg.eigvalsh(matrix)[0] >= 0 for matrix in matrices))
