"""Starts, set-points and checks for closed loops on the generated C."""

from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from support.oracle import Oracle
from tubegen.attraction.plan_sets import whole_plans
from tubegen.model.storage import to_document
from tubegen.online.promise import checked_ranges


def edge_states(design, rng, count, share=0.999):
    """States `share` of the way from the set-point to the edge of the domain: corners and faces in turn."""
    model = design._scaled.model
    states = list(range(model.plant_n))
    plans = whole_plans(design).within(states, -np.ones(len(states)), np.ones(len(states)))
    edges = []
    for index in range(count):
        direction = rng.normal(size=len(states))
        across = sparse.csr_matrix(linalg.null_space(direction[None]).T) @ plans._entries(states)
        on_ray = replace(plans, equal=(*plans.equal, (across, np.zeros(len(states) - 1))))
        edges.append((on_ray if index % 2 else plans).farthest(states, direction))
    return [model.user_state(share * edge) for edge in edges]


def steady_state(design, theta):
    """(x, u) in the user's units. The limits are near |theta| = 1."""
    model = design._scaled.model
    return (
        model.user_state(model.steady_x @ theta),
        model.u_ref + model.u_scale * (model.steady_u @ theta),
    )


def any_set_point(design, rng, reach):
    """(x, u) up to `reach` ranges away, and in general no steady state."""
    model = design._scaled.model
    return (
        design.x_ref + reach * model.plant_scale * rng.uniform(-1, 1, model.plant_n),
        model.u_ref + reach * model.u_scale * rng.uniform(-1, 1, model.m),
    )


def advance(problem, x, u):
    plant = problem.plant
    return plant.x_op + plant.A @ (x - plant.x_op) + plant.B @ (u - plant.u_op)


def vertex(problem, rng):
    bound = problem.disturbance
    return 0.0 if bound is None else bound.center + bound.H @ rng.choice([-1.0, 1.0], bound.H.shape[1])


def state_excess(problem, states):
    """How far each state (the last axis) is beyond its worst limit, in the user's units. NaN is infinitely far."""
    limits = problem.constraints
    return _excess(states, limits.x_min, limits.x_max, limits.Ax, limits.bx)


def input_excess(problem, inputs):
    limits = problem.constraints
    return _excess(inputs, limits.u_min, limits.u_max, limits.Au, limits.bu)


def _excess(values, least, most, rows, bounds):
    with np.errstate(all="ignore"):
        beyond = np.concatenate([least - values, values - most, values @ rows.T - bounds], axis=-1).max(axis=-1)
    return np.where(np.isfinite(values).all(axis=-1), beyond, np.inf)


def plan_leaves_a_range(design, x0, *set_point):
    """Whether the oracle's plan leaves a range that the controller checks."""
    model, reach = design._scaled.model, checked_ranges(design)
    reach[model.m :][model.travel.moved] = 0.0  # the origin follows those
    plan = Oracle(to_document(design)).plan(x0, *set_point) if reach.any() else None
    if plan is None:
        return False
    sizes = np.r_[
        np.abs(plan.u - model.u_ref).max(axis=0) / model.u_scale, np.abs(model.scaled_state(plan.x)).max(axis=0)
    ]
    return bool(((sizes > reach) & (reach > 0)).any())
