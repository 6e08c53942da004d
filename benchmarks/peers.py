"""DAQP, OSQP and PIQP behind one interface. Each is set up once per run and reports its own solve time."""

import io
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import partial
from types import ModuleType

import numpy as np
from scipy import sparse

from benchmarks.forms import Form
from tubegen._arrays import Array
from tubegen.toolchain.compiler import optional_module

Solve = Callable[[Array], tuple[Array, float]]  # from a state to the input and the solver's seconds


@dataclass(frozen=True)
class Variant:
    """One way to run a peer. `start` sets it up for a form, a tolerance and the first state."""

    form: str
    option: str
    start: Callable[[Form, float, Array], Solve]


def peer_module(name: str) -> ModuleType:
    return optional_module(name, "bench", f"time {name.upper()}")


def _daqp(form: Form, tolerance: float, x0: Array) -> Solve:
    """Starts each step from the last working set."""
    solver = peer_module("daqp").Model()

    def data(x: Array) -> tuple[Array, Array, Array]:
        gradient, values, lower, upper = form.data(x)
        return gradient, np.append(upper, values).clip(max=1e30), np.append(lower, values).clip(min=-1e30)

    gradient, upper, lower = data(x0)
    rows = np.vstack([form.rows[form.bounded :], form.equality])
    sense = np.repeat([0, 5], [len(form.rows), len(form.equality)]).astype(np.intc)  # 5 marks an equality
    hessian = form.hessian.copy()
    ready = solver.setup(hessian, gradient, rows, upper, lower, sense)[0] >= 0
    solver.settings = {"primal_tol": tolerance}

    def solve(x: Array) -> tuple[Array, float]:
        gradient, upper, lower = data(x)
        if not ready or solver.update(f=gradient, bupper=upper, blower=lower) < 0:
            return np.full(len(form.input_of_z), np.nan), 0.0
        z, _, _, info = solver.solve()
        return form.applied(x, z), info["solve_time"]

    return solve


def _osqp(form: Form, tolerance: float, x0: Array, *, polishing: bool) -> Solve:
    """Starts each step from the last solution and the penalty that it had adapted to."""
    solver = peer_module("osqp").OSQP()
    limited = np.isfinite(form.lower) | np.isfinite(form.upper)

    def data(x: Array) -> dict[str, Array]:
        gradient, values, lower, upper = form.data(x)
        return {"q": gradient, "l": np.append(values, lower[limited]), "u": np.append(values, upper[limited])}

    solver.setup(
        P=sparse.csc_matrix(np.triu(form.hessian)),
        A=sparse.csc_matrix(np.vstack([form.equality, form.rows[limited]])),
        **data(x0),
        eps_abs=tolerance,
        eps_rel=tolerance,
        check_termination=5,
        check_dualgap=False,
        polishing=polishing,
        max_iter=20_000,
        verbose=False,
    )

    def solve(x: Array) -> tuple[Array, float]:
        solver.update(**data(x))
        with redirect_stdout(io.StringIO()):  # polishing prints, verbose or not
            result = solver.solve(raise_error=False)
        return form.applied(x, result.x), result.info.solve_time + result.info.polish_time

    return solve


def _piqp(form: Form, tolerance: float, x0: Array, *, backend: str) -> Solve:
    """An interior-point method, which has no warm start."""
    piqp, dense, bounded = peer_module("piqp"), backend == "dense_cholesky", form.bounded
    solver = piqp.DenseSolver() if dense else piqp.SparseSolver()
    settings = solver.settings
    settings.kkt_solver, settings.compute_timings = getattr(piqp.KKTSolver, backend), True
    settings.eps_abs = settings.eps_rel = settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = tolerance

    def data(x: Array) -> dict[str, Array]:
        gradient, values, lower, upper = form.data(x)
        bounds = {"x_l": lower[:bounded], "x_u": upper[:bounded]} if bounded else {}
        return {"c": gradient, "b": values, "h_l": lower[bounded:], "h_u": upper[bounded:], **bounds}

    matrix = np.asfortranarray if dense else sparse.csc_matrix
    solver.setup(P=matrix(form.hessian), A=matrix(form.equality), G=matrix(form.rows[bounded:]), **data(x0))

    def solve(x: Array) -> tuple[Array, float]:
        solver.update(**data(x))
        solver.solve()
        return form.applied(x, solver.result.x), solver.result.info.solve_time

    return solve


# The likeliest winner of each peer comes first, so that the others can be abandoned early.
PEERS: dict[str, tuple[Variant, ...]] = {
    "daqp": (Variant("eliminated", "", _daqp), Variant("condensed", "", _daqp)),
    "osqp": tuple(
        Variant(form, "polished" * polishing, partial(_osqp, polishing=polishing))
        for polishing in (False, True)
        for form in ("eliminated", "sparse", "condensed")
    ),
    "piqp": tuple(
        Variant(form, backend, partial(_piqp, backend=backend))
        for form, backend in (
            ("sparse", "sparse_multistage"),
            ("sparse", "sparse_ldlt"),
            ("eliminated", "dense_cholesky"),
            ("condensed", "dense_cholesky"),
        )
    ),
}
