"""Linear systems theory: Riccati and Lyapunov equations, hidden modes, steady states."""

import warnings
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from tubegen._arrays import Array

_RANK_TOLERANCE = 1e-10
_QUICK_SCHUR = 50  # states; with hundreds it takes 20 times as long as doubling
VANISHED = 1e-250  # a response that decays further would go on in subnormal numbers, which are slow
MARGINAL = 1 - 1e-9  # a mode at least this large does not decay


def spectral_radius(A: Array) -> float:
    return float(np.abs(np.linalg.eigvals(A)).max())


def symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2


def square_root(matrix: Array) -> Array:
    """The symmetric root of a positive semidefinite matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T


def lyapunov(A: Array, Q: Array) -> Array:
    """P = A' P A + Q for a stable A. Doubling sums positive terms only, so it is accurate near the unit circle too."""
    P = Q
    for _ in range(64):
        P, A = P + A.T @ P @ A, A @ A
        if np.abs(A).max() < 1e-12:
            break
    return symmetric(P)


def lqr_for(A: Array, B: Array, weight: Array) -> tuple[Array, Array]:
    """`lqr` for a weight on (u, x), which may have cross terms."""
    m = B.shape[1]
    R, cross, Q = weight[:m, :m], weight[:m, m:], weight[m:, m:]
    if not cross.any():
        return lqr(A, B, Q, R)
    bias = np.linalg.solve(R, cross)  # u + bias x has no cross term
    K, P = lqr(A - B @ bias, B, Q - cross.T @ bias, R)
    return K - bias, P


def lqr(A: Array, B: Array, Q: Array, R: Array) -> tuple[Array, Array]:
    """K = -(R + B'PB)^-1 B'PA, for u = K x, and the stabilising P = Q + K'RK + (A + BK)' P (A + BK).

    Raises LinAlgError if there is none.
    """
    size = np.trace(R) / len(R)
    Q, R = symmetric(Q) / size, symmetric(R) / size
    K = _stabilising_gain(A, B, Q, R)
    P = lyapunov(A + B @ K, Q + K.T @ R @ K)
    last = np.inf
    for _ in range(50):  # Newton's method (Hewer's iteration), which converges from any stabilising gain
        better = -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
        if spectral_radius(A + B @ better) >= 1:
            break
        change, K = np.abs(better - K).max(), better
        P = lyapunov(A + B @ K, Q + K.T @ R @ K)
        if change <= 1e-11 * np.abs(K).max() or (len(A) > _QUICK_SCHUR and last <= change <= 1e-6 * np.abs(K).max()):
            break
        last = change
    return K, P * size


def _stabilising_gain(A: Array, B: Array, Q: Array, R: Array) -> Array:
    """Any will do, so other weights are tried too. The two methods fail on different plants."""
    methods = (_by_schur, _by_doubling) if len(A) <= _QUICK_SCHUR else (_by_doubling, _by_schur)
    for solve, (state_weight, input_weight) in product(methods, ((Q, R), (np.eye(len(Q)), np.eye(len(R))))):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                P = solve(A, B, state_weight, input_weight)
                K = -np.linalg.solve(input_weight + B.T @ P @ B, B.T @ P @ A)
            if spectral_radius(A + B @ K) < 1:
                return np.asarray(K, float)
        except ValueError:  # which includes LinAlgError
            continue
    raise np.linalg.LinAlgError("no method solved the Riccati equation")


def _by_schur(A: Array, B: Array, Q: Array, R: Array) -> Array:
    return np.asarray(linalg.solve_discrete_are(A, B, Q, R), float)


def _by_doubling(A: Array, B: Array, Q: Array, R: Array) -> Array:
    """The structure-preserving doubling algorithm (Anderson, 1978): pass k gives the cost of 2^k steps.

    It never has to tell a mode just inside the unit circle from its mirror image, as the Schur method must.
    """
    G, P, n = B @ np.linalg.solve(R, B.T), Q, len(A)
    for _ in range(64):
        solved = np.linalg.solve(np.eye(n) + G @ P, np.c_[A, G])
        P, G = symmetric(P + A.T @ P @ solved[:, :n]), symmetric(G + A @ solved[:, n:] @ A.T)
        A = A @ solved[:, :n]
        if not np.abs(A).max() > 1e-9:
            break
    return P


def reachable_subspace(A: Array, B: Array, steps: int) -> Array:
    """An orthonormal basis of the states that the inputs reach in so many steps."""
    basis = np.zeros((len(A), 0))
    lengths = np.linalg.norm(B, axis=0)
    block = B[:, lengths > 0] / lengths[lengths > 0]
    for _ in range(steps if block.size else 0):
        for _ in range(2):
            block = block - basis @ (basis.T @ block)
        directions, sizes, _ = np.linalg.svd(block, full_matrices=False)
        new = directions[:, sizes > _RANK_TOLERANCE]
        if not new.size:
            break
        new = np.linalg.qr(new - basis @ (basis.T @ new))[0]
        basis = np.hstack([basis, new])
        block = A @ new / max(1.0, float(np.abs(A).max()))
    return basis


def hidden_modes(A: Array, B: Array) -> list[tuple[complex, NDArray[np.float64]]]:
    """The modes that B cannot move, largest first: each eigenvalue, and how much each state takes part in it."""
    basis = reachable_subspace(A, B, len(A))
    rest = linalg.null_space(basis.T) if basis.size else np.eye(len(A))
    if not rest.size:
        return []
    values, vectors = np.linalg.eig(rest.T @ A.T @ rest)
    return [(complex(values[i]), np.abs(rest @ vectors[:, i])) for i in np.argsort(-np.abs(values), kind="stable")]


def weighted_directions(weight: Array) -> Array:
    """Columns that span a semidefinite weight. With a unit diagonal, a small one is not taken for a missing one."""
    size = np.sqrt(np.maximum(np.diag(weight), 1e-300))
    values, vectors = np.linalg.eigh(weight / size / size[:, None])
    return np.asarray((size * (np.diag(weight) > 0))[:, None] * vectors[:, values > 1e-12])


def steady_basis(A: Array, B: Array) -> tuple[Array, Array]:
    """Orthonormal columns (x; u) that span the steady states of a stabilisable plant.

    The basis is built from the subspace alone, so that rounding in A and B cannot rotate it.
    """
    n, m = B.shape
    balance = np.hstack([A - np.eye(n), B])
    balance /= np.maximum(np.linalg.norm(balance, axis=1, keepdims=True), 1e-300)
    null = np.linalg.svd(balance)[2][n:]
    projector, columns = null.T @ null, []
    for _ in range(m):
        weight = np.diag(projector)
        pivot = int(np.argmax(weight > 0.3183 * weight.max()))  # an odd share, so that symmetric plants give no ties
        columns.append(projector[:, pivot] / np.sqrt(weight[pivot]))
        projector = projector - np.outer(columns[-1], columns[-1])
    basis = np.array(columns).T
    basis[np.abs(basis) < 1e-14] = 0.0
    return basis[:n], basis[n:]
