"""The Riccati recursion of c_runtime/riccati.h in NumPy. Every array may hold several plans as columns."""

from dataclasses import dataclass

import numpy as np

from tubegen._arrays import Array
from tubegen.solver.layout import Layout


@dataclass(frozen=True, eq=False)
class Gains:
    """A stationary Riccati solution P: with u = gain x + v, the cost of v is v' (R + B'PB) v."""

    gain: Array
    hessian_inverse: Array  # (R + B'PB)^-1


def riccati_backward(layout: Layout, gains: Gains, work: Array, stages: range, costate: Array) -> tuple[Array, Array]:
    """From the linear term f to the feedforward v, in place. From the last stage to the first, with the costate p:

        p += f_x[k + 1],   g = f_u[k] + B' p,   v[k] = (R + B'PB)^-1 g,   p = A' p + K' g + f_mixed[k].

    Returns p before these stages, and the sum of g.
    """
    model, block = layout.model, layout.stages(work)
    on_bias = np.zeros((model.m, *work.shape[1:]))
    for k in reversed(stages):
        f = model.signals.rows.T @ block[k]
        on_earlier = model.signals.mixed_rows[:, model.m :].T @ block[k, model.signals.is_mixed]
        costate = costate + f[model.m :] - on_earlier
        g = f[: model.m] + model.B.T @ costate
        costate = model.A.T @ costate + gains.gain.T @ g + on_earlier
        block[k, : model.m] = gains.hessian_inverse @ g
        on_bias += g
    return costate, on_bias


def riccati_forward(layout: Layout, gain: Array, bias: Array | float, work: Array, stages: range) -> None:
    """From v to a plan, in place: u[k] = K x[k] + bias + v[k], and x[k + 1] = A x[k] + B u[k]."""
    model, block = layout.model, layout.stages(work)
    x = layout.state(work, stages.start)
    for k in stages:
        u = block[k, : model.m] + bias + gain @ x
        x, before = model.A @ x + model.B @ u, x
        block[k] = model.signals.values(u, before, x)
    work[layout.terminal] = layout.terminal_rows @ np.concatenate([layout.terminal_error(work), work[layout.theta]])
