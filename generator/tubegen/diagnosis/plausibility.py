"""Signs that a model was typed in transposed, or in continuous time without saying so."""

import warnings

import numpy as np
from scipy import linalg

from tubegen._arrays import Array
from tubegen.problem.problem import Problem

_LARGEST_PLANT = 60


def looks_continuous(problem: Problem) -> bool:
    """A sampled plant keeps part of each state from step to step, so its diagonal and its modes lean positive."""
    A = problem.plant.A
    if _is_continuous(problem) or not A.any():
        return False
    return bool(np.diag(A).max() <= 0 or (np.trace(A) < 0 and np.linalg.eigvals(A).real.min() < -1))


def looks_transposed(problem: Problem) -> bool:
    """Inputs mostly drive a few states directly. Undoing the sampling shows those zeros only for the right A."""
    A, B = problem.plant.A, problem.plant.B
    if _is_continuous(problem) or len(A) > _LARGEST_PLANT:
        return False
    enough = max(1.0, int(np.count_nonzero(B)) / 4)
    return _zeros_before_sampling(A.T, B) >= enough and _zeros_before_sampling(A, B) == 0


def _is_continuous(problem: Problem) -> bool:
    return bool(problem.to_dict()["plant"].get("continuous"))


def _zeros_before_sampling(A: Array, B: Array) -> int:
    n, m = B.shape
    if np.linalg.eigvals(A).real.min() < 1e-6:
        return 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        before = linalg.logm(np.block([[A, B], [np.zeros((m, n)), np.eye(m)]]))[:n, n:]
    return int(np.count_nonzero(np.abs(before) < 1e-3 * np.abs(B)))
