"""Chooses ADMM's penalties. They change its speed, never its answer."""

import numpy as np

from tubegen._arrays import Array
from tubegen._progress import track
from tubegen.model.design import DesignValue
from tubegen.online.online_problem import online_problem
from tubegen.solver.admm import RELAXATION, Admm, Rho, admm_tables
from tubegen.solver.layout import Layout
from tubegen.solver.unconstrained import Unconstrained

# Factors on the natural penalties of the inputs, the states and the terminal rows. Larger ones would magnify rounding.
_USUAL = (4.0, 1.0, 4.0)
_CHOICES = ((1.0, 2.0, 4.0, 8.0, 16.0), (0.1, 0.3, 1.0, 2.0), (0.25, 1.0, 4.0, 16.0, 64.0, 256.0))
_MOST_CONSTRAINTS = 1500  # the search works on a dense matrix of this size
_DIRECTIONS = 6
_TRIAL_ITERATIONS = 200


def tuned_admm(design: DesignValue, unconstrained: Unconstrained, tolerance: float, levels: int, search: bool) -> Admm:
    """Searches one factor at a time, on seeded starts from all over the domain of attraction."""
    layout, natural = unconstrained.layout, _natural_penalties(unconstrained)

    def with_factors(factors: tuple[float, ...], levels: int) -> Admm:
        return admm_tables(design._scaled, unconstrained, _scaled_by(layout, natural, factors), levels, tolerance)

    best: tuple[float, ...] = _USUAL
    plans = _sample_plans(design, unconstrained) if search and layout.constraints <= _MOST_CONSTRAINTS else None
    if plans is not None:
        groups = (0, 1, 2) if len(layout.terminal_rows) else (0, 1)
        efforts: dict[tuple[float, ...], float] = {}
        for group in track(groups * 2, "Tuning the solver"):
            for choice in _CHOICES[group]:
                factors = (*best[:group], choice, *best[group + 1 :])
                if factors not in efforts:
                    efforts[factors] = _effort(with_factors(factors, 1), plans)
            best = min(efforts, key=efforts.__getitem__)
    return with_factors(best, levels)


def _sample_plans(design: DesignValue, unconstrained: Unconstrained) -> Array | None:
    """Unconstrained optima, as columns, from starts that have a plan. With tracking, half have a distant theta_r."""
    layout, problem, random = unconstrained.layout, online_problem(design), np.random.default_rng(0)
    edges = [problem.nearest_start(random.uniform(-0.7, 0.7, layout.model.n)) for _ in range(_DIRECTIONS)]
    starts = [share * edge for edge in edges if edge is not None for share in (0.5, 0.9)]
    if not starts:
        return None
    # Drawn as inputs and states, since the coordinates of a steady state are arbitrary.
    wanted = random.uniform(-1, 1, (layout.model.m + layout.model.n, len(starts))) * (np.arange(len(starts)) % 4 < 2)
    references = np.vstack([layout.model.steady_u, layout.model.steady_x]).T @ wanted * layout.tracking
    return unconstrained.optimum(np.array(starts).T, references)


def _effort(admm: Admm, plans: Array) -> float:
    """The mean root of the iterations that the samples take, extrapolated for those that take long."""
    layout = admm.unconstrained.layout
    units = np.eye(layout.size, layout.constraints) * admm.levels[0].rho.per_constraint(layout)
    response = admm.updated_plan(admm.levels[0], np.zeros_like(units), units)[: layout.constraints]
    free = t = plans[: layout.constraints]
    residuals = []
    for _ in range(_TRIAL_ITERATIONS):
        s = admm.project(t)
        residual = free + response @ (2 * s - t - free) - s
        t = t + RELAXATION * residual
        residuals.append(np.abs(residual).max(axis=0))
    distance = np.log(np.maximum(np.minimum.accumulate(residuals) / admm.tolerance, 1.0))
    rate = (distance[_TRIAL_ITERATIONS // 2] - distance[-1]) / (_TRIAL_ITERATIONS // 2)
    needed = (distance > 0).sum(axis=0) + distance[-1] / np.maximum(rate, 1e-3)
    return round(float(np.nan_to_num(np.sqrt(needed), nan=1e3).mean()), 2)


def _natural_penalties(unconstrained: Unconstrained) -> Rho:
    """1 / the diagonal of the dual Hessian C H^-1 C', for each signal in mid-horizon."""
    layout = unconstrained.layout
    middle = (layout.free_stages - 1) // 2 * layout.stage_size
    rows = np.unique(
        np.linspace(layout.stages_end, layout.constraints - 1, min(len(layout.terminal_rows), 64)).astype(int)
    )
    probed = np.concatenate([middle + np.arange(layout.stage_size), rows])
    f = np.zeros((layout.size, len(probed)))
    f[probed, np.arange(len(probed))] = 1.0
    # Without the terminal condition, which may leave a signal no freedom at all.
    diagonal = unconstrained.solve(f, np.zeros((layout.model.n, len(probed))))[probed, np.arange(len(probed))]
    diagonal = np.maximum(diagonal, 1e-6 * diagonal.max())
    limited = np.array([signal.is_limited for signal in layout.model.signals])
    terminal = 1 / float(diagonal[layout.stage_size :].mean()) if len(rows) else 0.0
    return Rho(limited / diagonal[: layout.stage_size], terminal)


def _scaled_by(layout: Layout, natural: Rho, factors: tuple[float, ...]) -> Rho:
    stage = np.where(layout.model.signals.on_input, factors[0], factors[1])
    return Rho(natural.stage * stage, natural.terminal * factors[2])
