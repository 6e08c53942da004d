"""The controller's and the tightening's options, with their weights."""

from pathlib import Path
from typing import Any

import numpy as np

from tubegen._arrays import Array
from tubegen.errors import SpecError
from tubegen.problem.schema import ControllerKeys, TighteningKeys
from tubegen.problem.sections import ControllerOptions, Plant, TighteningOptions
from tubegen.readers.messages import about, listed
from tubegen.readers.size_limits import MAX_RESPONSE_ENTRIES
from tubegen.readers.values import Names, as_matrix, as_vector, is_scalar, is_vector, to_table

METHOD_OF_KEY = {"rho": "lmi", "mu": "lmi", "lambda": "lmi", "vertices": "lmi", "Q": "lqr", "R": "lqr", "K": "gain"}

_ASYMMETRY = 1e-6  # both are for a weight scaled to a unit diagonal, so that units do not matter
_ZERO_EIGENVALUE = 1e-11


def read_controller(keys: ControllerKeys, plant: Plant, folder: Path) -> ControllerOptions:
    m = len(plant.inputs)
    n = len(plant.states) + sum(plant.delay) - m * min(plant.delay)
    longest = MAX_RESPONSE_ENTRIES // (n * (n + m))
    if keys.horizon > longest:
        raise SpecError(f"controller.horizon: with {n} states and {m} inputs the limit is {longest}.")
    if keys.control_horizon is not None and keys.control_horizon > keys.horizon:
        raise SpecError(f"controller.control_horizon: {keys.control_horizon} is beyond the horizon, {keys.horizon}.")
    if keys.terminal_weight != 1 and keys.terminal != "none":
        raise SpecError(
            f'controller.terminal_weight: it applies only to terminal = "none", not "{keys.terminal}". '
            "Remove it, or change terminal."
        )
    Qy, R_du = (
        _semidefinite(f"controller.{key}", getattr(keys, key), names, folder)
        for key, names in (("Qy", plant.outputs), ("R_du", plant.inputs))
    )
    R_du = R_du if R_du is not None and R_du.any() else None
    Q, R = _weights("controller", keys, plant, folder, R_du)
    return ControllerOptions(
        keys.horizon,
        Q,
        R,
        keys.terminal,
        keys.tracking,
        keys.control_horizon,
        keys.terminal_weight,
        Qy,
        R_du,
        keys.preview,
    )


def read_tightening(keys: TighteningKeys, plant: Plant, folder: Path) -> TighteningOptions:
    for field in sorted(keys.model_fields_set):
        key = field.removesuffix("_")
        if METHOD_OF_KEY.get(key, keys.method) != keys.method and getattr(keys, field) is not False:
            raise SpecError(
                f'tightening.{key}: it applies only to method = "{METHOD_OF_KEY[key]}", not "{keys.method}". '
                "Remove it, or change method."
            )
    if keys.close is False and keys.method == "optimal":
        raise SpecError(
            'tightening.close: the method "optimal" is always closed. Remove it, or choose "lmi", "lqr" or "gain".'
        )
    K = None
    if keys.method == "gain":
        with about("tightening.K"):
            if keys.K is None:
                raise SpecError('this key is missing, and method = "gain" needs it, with u = K x.')
            meaning = f"{len(plant.inputs)} by {len(plant.states)}, with a row per input and a column per state"
            K = as_matrix(to_table(keys.K, folder, "K"), plant.inputs, plant.states, meaning)
    Q, R = _weights("tightening", keys, plant, folder)
    return TighteningOptions(keys.method, keys.rho, keys.mu, keys.lambda_, keys.vertices, Q, R, K, keys.close)


def _weights(
    section: str, keys: ControllerKeys | TighteningKeys, plant: Plant, folder: Path, R_du: Array | None = None
) -> tuple[Array | None, Array | None]:
    Q = _semidefinite(f"{section}.Q", keys.Q, plant.states, folder)
    if R_du is not None:
        R = _semidefinite(f"{section}.R", keys.R, plant.inputs, folder)
        with about(f"{section}.R_du: together with R"):
            _positive(R_du if R is None else R + R_du, plant.inputs, True)
        return Q, R
    with about(f"{section}.R"):
        R = None if keys.R is None else _positive(_weight(keys.R, "R", plant.inputs, folder), plant.inputs, True)
    return Q, R


def _semidefinite(key: str, value: Any, names: Names, folder: Path) -> Array | None:
    with about(key):
        return None if value is None else _positive(_weight(value, key.partition(".")[2], names, folder), names, False)


def _weight(value: Any, key: str, names: Names, folder: Path) -> Array:
    size = len(names)
    table = to_table(value, folder, key)
    if len(np.atleast_2d(table.values)) > 1:  # two lines such as "1,5" may be a whole matrix, or a diagonal
        table = table.settled(lambda v: is_vector(v, size) or (v.shape == (size, size) and np.allclose(v, v.T)))
    if is_scalar(table) or is_vector(table.values, size) or (table.alternative and len(table.values) == 1):
        return np.diag(as_vector(table, names))
    return as_matrix(table, names, names, f"one number, a diagonal of {size} (for {listed(names)}) or {size} by {size}")


def _positive(weight: Array, names: Names, definite: bool) -> Array:
    """The symmetric weight, once it is known to reward nothing."""
    need = "positive definite" if definite else "positive semidefinite"
    diagonal = np.diag(weight)
    for i in np.flatnonzero(diagonal <= 0 if definite else diagonal < 0):
        rule = "above zero" if definite else "zero or more"
        raise SpecError(f"it must be {need}, but the weight of {names[i]} is {diagonal[i]:g}. Make that {rule}.")

    root = np.sqrt(diagonal)
    bound = np.outer(root, root)
    for i, j in np.argwhere(np.abs(weight - weight.T) > _ASYMMETRY * bound):
        raise SpecError(
            f"it must be symmetric, but has {weight[i, j]:.10g} for ({names[i]}, {names[j]}) "
            f"and {weight[j, i]:.10g} for ({names[j]}, {names[i]})."
        )
    weight = (weight + weight.T) / 2
    for i, j in np.argwhere(np.abs(weight) > (1 + _ASYMMETRY) * bound):
        raise SpecError(
            f"it must be {need}, but the cross term of {names[i]} and {names[j]}, {weight[i, j]:.10g}, "
            f"is larger than the {bound[i, j]:.10g} that their own weights allow."
        )
    eigenvalues, directions = np.linalg.eigh(np.divide(weight, bound, out=np.zeros_like(weight), where=bound > 0))
    if eigenvalues[0] < (_ZERO_EIGENVALUE if definite else -_ZERO_EIGENVALUE * len(names)):
        share = np.abs(directions[:, 0])
        mix = listed(names[i] for i in np.flatnonzero(share > 0.1 * share.max()))
        cost = "a negative cost" if eigenvalues[0] < -_ZERO_EIGENVALUE else "no cost"
        growth = max(-2 * eigenvalues[0], 1e-6)
        raise SpecError(
            f"it must be {need}, but a combination of {mix} has {cost}. "
            f"Raising its diagonal by {100 * growth:.2g}% would do."
        )
    return weight
