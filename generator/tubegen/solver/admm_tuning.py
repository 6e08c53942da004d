"""Chooses ADMM's penalties. They change its speed, never its answer."""

import numpy as np

from tubegen._arrays import Array
from tubegen._progress import track
from tubegen.model.design import DesignValue
from tubegen.model.online_problem import online_problem
from tubegen.solver.admm import RELAXATION, Admm, Penalties, admm_tables
from tubegen.solver.unconstrained import Exact

# Factors on the natural penalties of the inputs, the states and the end rows. Larger ones would magnify rounding.
_USUAL = (4.0, 1.0, 4.0)
_CHOICES = ((1.0, 2.0, 4.0, 8.0, 16.0), (0.1, 0.3, 1.0, 2.0), (0.25, 1.0, 4.0, 16.0, 64.0, 256.0))
_MOST_ENTRIES = 1500  # the search works on a dense matrix of this size
_DIRECTIONS = 6
_TRIAL_ITERATIONS = 200


def tuned_admm(design: DesignValue, exact: Exact, tolerance: float, gears: int, search: bool) -> Admm:
    """Searches one factor at a time, on seeded starts from all over the domain of attraction."""
    natural = _natural_penalties(exact)

    def with_factors(factors: tuple[float, ...], gears: int) -> Admm:
        return admm_tables(design._scaled, exact, _scaled_by(exact, natural, factors), gears, tolerance)

    best: tuple[float, ...] = _USUAL
    plans = _sample_plans(design, exact) if search and exact.layout.entries <= _MOST_ENTRIES else None
    if plans is not None:
        groups = (0, 1, 2) if len(exact.layout.end_rows) else (0, 1)
        efforts: dict[tuple[float, ...], float] = {}
        for group in track(groups * 2, "Tuning the solver"):
            for choice in _CHOICES[group]:
                factors = (*best[:group], choice, *best[group + 1 :])
                if factors not in efforts:
                    efforts[factors] = _effort(with_factors(factors, 1), plans)
            best = min(efforts, key=efforts.__getitem__)
    return with_factors(best, gears)


def _sample_plans(design: DesignValue, exact: Exact) -> Array | None:
    """Optima without limits, as columns, from starts that have a plan. With tracking, half have a distant aim."""
    layout, problem, random = exact.layout, online_problem(design), np.random.default_rng(0)
    edges = [problem.nearest_start(random.uniform(-0.7, 0.7, layout.model.n)) for _ in range(_DIRECTIONS)]
    starts = [share * edge for edge in edges if edge is not None for share in (0.5, 0.9)]
    if not starts:
        return None
    # Drawn as inputs and states, since the coordinates of a steady state are arbitrary.
    wanted = random.uniform(-1, 1, (layout.model.m + layout.model.n, len(starts))) * (np.arange(len(starts)) % 4 < 2)
    aims = np.vstack([layout.model.steady_u, layout.model.steady_x]).T @ wanted * layout.tracking
    return exact.free_plan(np.array(starts).T, aims)


def _effort(admm: Admm, plans: Array) -> float:
    """The mean root of the iterations that the samples take, extrapolated for those that take long."""
    layout = admm.exact.layout
    units = np.eye(layout.size, layout.entries) * admm.gears[0].penalties.per_entry(layout)
    response = admm.moved(admm.gears[0], np.zeros_like(units), units)[: layout.entries]
    free = z = plans[: layout.entries]
    gaps = []
    for _ in range(_TRIAL_ITERATIONS):
        projection = admm.project(z)
        gap = free + response @ (2 * projection - z - free) - projection
        z = z + RELAXATION * gap
        gaps.append(np.abs(gap).max(axis=0))
    distance = np.log(np.maximum(np.minimum.accumulate(gaps) / admm.tolerance, 1.0))
    rate = (distance[_TRIAL_ITERATIONS // 2] - distance[-1]) / (_TRIAL_ITERATIONS // 2)
    needed = (distance > 0).sum(axis=0) + distance[-1] / np.maximum(rate, 1e-3)
    return round(float(np.nan_to_num(np.sqrt(needed), nan=1e3).mean()), 2)


def _natural_penalties(exact: Exact) -> Penalties:
    """Each signal's stiffness in mid-horizon: the push that moves it by one unit."""
    layout = exact.layout
    middle = (layout.free_stages - 1) // 2 * layout.stage
    rows = np.unique(np.linspace(layout.end, layout.entries - 1, min(len(layout.end_rows), 64)).astype(int))
    probed = np.concatenate([middle + np.arange(layout.stage), rows])
    pushes = np.zeros((layout.size, len(probed)))
    pushes[probed, np.arange(len(probed))] = 1.0
    # Without the terminal condition, which may leave a signal no freedom at all.
    give = exact.solve(pushes, np.zeros((layout.model.n, len(probed))))[probed, np.arange(len(probed))]
    give = np.maximum(give, 1e-6 * give.max())
    limited = np.isfinite(layout.model.signals.lower) | np.isfinite(layout.model.signals.upper)
    end = 1 / float(give[layout.stage :].mean()) if len(rows) else 0.0
    return Penalties(limited / give[: layout.stage], end)


def _scaled_by(exact: Exact, natural: Penalties, factors: tuple[float, ...]) -> Penalties:
    stage = np.where(exact.layout.model.signals.on_input, factors[0], factors[1])
    return Penalties(natural.stage * stage, natural.end * factors[2])
