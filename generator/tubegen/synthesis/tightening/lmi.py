"""The tightening gain K from the LMIs of the paper's section 4.1. `_minimise_gamma` states them.

The ellipsoid is x' S^-1 x <= 1, and Y = K S. The rest of this file searches lambda, chooses the coordinates in which
to solve, and checks each answer.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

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
_FLOOR = 3e-3  # the radius of a ball that is added to W, over W's size
_REGULARISATION = 1e-5
_STEP = np.log(2.0)  # of log(1 - lambda) in the search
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
    A_x: Array  # X is |A_x x| <= 1 and U is |A_u u| <= 1: b_x = b_u = 1, as the section's last remark advises
    A_u: Array
    W: list[Array]  # one column w for each vertex, or one matrix of all generators
    floor: Array  # the shape of the ball that is added to W
    rho: float
    mu: float | None


_solved: dict[bytes, LmiGain | None] = {}  # the diagnosis tries many horizons, and the gain depends on none


def lmi_gain(formulation: Formulation, model: PredictionModel, guess: Array) -> LmiGain:
    """`guess` is any stabilising gain, from which the first coordinates and lambda are taken."""
    options = formulation.tightening
    data = _collect(model, options, _room(formulation, model))
    parts = [data.A, data.B, data.A_x, data.A_u, guess, *data.W]
    key = repr((data.rho, data.mu, options.lambda_, [p.shape for p in parts])).encode()
    key += b"".join(p.tobytes() for p in parts)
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
    rows = (model.signals.rows / room[:, None])[~model.signals.is_mixed]  # the paper's LMIs have no place for those
    state_rows, input_rows = (part[part.any(axis=1)] for part in (rows[:, m:], rows[:, :m]))
    centre = model.w_center[:, None][:, : int(model.w_center.any())]
    disturbances = [np.c_[model.H, centre]]
    if options.vertices:
        corners = np.array(list(itertools.product((1.0, -1.0), repeat=model.H.shape[1])))
        corners = corners if centre.size else corners[: len(corners) // 2]  # w and -w give the same LMI
        disturbances = [(model.w_center + model.H @ corner)[:, None] for corner in corners]
    floor = _FLOOR * np.abs(np.hstack(disturbances)).max() * np.eye(n)
    state_rows = state_rows if state_rows.size else np.eye(n)  # without limits, gamma is measured against the scales
    input_rows = input_rows if input_rows.size else np.eye(m)
    return _Data(model.A, model.B, state_rows, input_rows, disturbances, floor, options.rho, options.mu)


def _find(data: _Data, fixed: float | None, guess: Array) -> LmiGain | None:
    loop = data.A + data.B @ guess
    first = float(np.clip(linear.spectral_radius(loop), 0.3, 1 - 1e-6))
    w = np.hstack(data.W)
    W_shape = w @ w.T * data.W[0].shape[1] / len(data.W) + data.floor**2  # of an ellipsoid about as large as W
    start = LmiGain(guess, linear.lyapunov(loop.T / np.sqrt(first), W_shape / (1 - first)), np.inf, first)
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
    """Solves in the coordinates where a nearby ellipsoid is the unit ball, then in the answer's, until it checks out.

    The strictness and the solver's tolerance are absolute, so they only make sense where S is near the identity.
    """
    S, K, best = near.S, near.K, None
    for _ in range(6):
        factor = sdp.cholesky(S)
        if factor is None:
            break
        found = _minimise_gamma(_transformed(data, factor), lambda_, K @ factor)
        if found is None or sdp.cholesky(found[0]) is None:
            break
        local_S, local_Y, tau = found
        S = linear.symmetric(factor @ local_S @ factor.T)
        K = np.linalg.solve(local_S, local_Y.T).T @ np.linalg.inv(factor)
        if _holds(data, lambda_, K, S, tau):
            best = LmiGain(K, S, float(np.einsum("ij,jk,ik->i", data.A_x, S, data.A_x).max()), lambda_)
            if np.abs(np.log(np.linalg.eigvalsh(local_S))).max() < np.log(8):
                break
    return best


def _transformed(data: _Data, factor: Array) -> _Data:
    """For the state z with x = factor z."""
    inverse = np.linalg.inv(factor)
    A, B, W = inverse @ data.A @ factor, inverse @ data.B, [inverse @ w for w in data.W]
    return replace(data, A=A, B=B, A_x=data.A_x @ factor, W=W, floor=inverse @ data.floor)


def _minimise_gamma(data: _Data, lambda_: float, near_gain: Array) -> tuple[Array, Array, Array] | None:
    """S, Y and tau of the program of section 4.1 for one lambda, unchecked. S should come out near the identity."""
    import cvxpy as cp

    # Scaled so that gamma and Y are of order one, which the regularisation's weight assumes.
    A_x = data.A_x / np.linalg.norm(data.A_x, axis=1).max()
    u_scale = 1 / np.maximum(np.linalg.norm(data.B, axis=0), 1.0)
    A, B, A_u, rho, mu = data.A, data.B * u_scale, data.A_u * u_scale, data.rho, data.mu
    (n, m), columns = B.shape, data.W[0].shape[1]

    S, Y, gamma = cp.Variable((n, n), symmetric=True), cp.Variable((m, n)), cp.Variable()
    tau, U = cp.Variable(columns), cp.Variable((m, m), symmetric=True)
    AS_BY, zero = A @ S + B @ Y, np.zeros((n, columns))

    def positive_definite(*blocks: list[object]) -> cp.Constraint:
        matrix = cp.bmat(blocks)
        return matrix >> _STRICTNESS * min(1.0, 10 * (1 - lambda_)) * np.eye(matrix.shape[0])

    # Invariance: x in the ellipsoid and w in W put (A + B K) x + w in it. For a vertex w, tau = 1 is the paper's LMI.
    # By default w holds all M generators, which share 1 - lambda by tau: only sufficient, but one LMI in place of 2^M.
    # The floor is not in the paper. Without it S is nearly singular where W is flat, and gamma suffers.
    invariance = [
        positive_definite(
            [lambda_ * S, zero, AS_BY.T],
            [zero.T, (1 - lambda_) * cp.diag(tau), w.T],
            [AS_BY, w, S - data.floor @ data.floor.T],
        )
        for w in data.W
    ]
    invariance.append(cp.sum(tau) <= 1 - 1e-6)

    # State limits: the ellipsoid lies in sqrt(gamma) X, or A_x,j S A_x,j' <= gamma for each row j.
    state_limits = [sdp.quadratic_forms(A_x, S) <= gamma]

    # Input limits: A_u,j Y S^-1 Y' A_u,j' <= rho^2 for each row j.
    # The paper has an LMI for each row. One for U >= Y S^-1 Y' is equivalent, and quicker with several inputs.
    input_limits = [positive_definite([U, Y], [Y.T, S]), sdp.quadratic_forms(A_u, U) <= rho**2 * (1 - 1e-5)]

    # Contraction: A_K' S^-1 A_K < mu S^-1. Invariance implies it for mu >= lambda, and it is quicker left out.
    contraction = [positive_definite([mu * S, AS_BY.T], [AS_BY, S])] if mu is not None and mu < lambda_ else []

    # The paper minimises gamma alone, which leaves K undetermined. This prefers the last answer and small inputs.
    # Each entry of a symmetric matrix counts once.
    distances = [cp.multiply(np.tri(n), S - np.eye(n)), Y - near_gain / u_scale[:, None], cp.multiply(np.tri(m), U)]
    regularisation = _REGULARISATION / 2 * sum(cp.sum_squares(distance) for distance in distances)

    program = cp.Problem(cp.Minimize(gamma + regularisation), invariance + state_limits + input_limits + contraction)
    if not sdp.solve(program, tolerance=1e-8):
        return None
    return np.asarray(S.value), u_scale[:, None] * np.asarray(Y.value), np.asarray(tau.value)


def _holds(data: _Data, lambda_: float, K: Array, S: Array, tau: Array) -> bool:
    """The inequalities again in NumPy, in the coordinates where S = I. gamma is computed from S and needs no check."""
    factor = sdp.cholesky(S)
    if factor is None or tau.sum() > 1:
        return False
    local, K = _transformed(data, factor), K @ factor
    A_K, identity, zero = local.A + local.B @ K, np.eye(len(S)), np.zeros(local.W[0].shape)
    less_floor = identity - local.floor @ local.floor.T
    invariance = (
        np.block([[lambda_ * identity, zero, A_K.T], [zero.T, (1 - lambda_) * np.diag(tau), w.T], [A_K, w, less_floor]])
        for w in local.W
    )
    return bool(
        all(np.linalg.eigvalsh(matrix)[0] >= 0 for matrix in invariance)
        and np.all(np.linalg.norm(data.A_u @ K, axis=1) <= data.rho)
        and (data.mu is None or np.linalg.norm(A_K, 2) ** 2 <= data.mu)
    )
