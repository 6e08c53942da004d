"""The banded solve of c_runtime/sweeps.h in NumPy. Every array may hold several plans as columns."""

from dataclasses import dataclass

import numpy as np

from tubegen._arrays import Array
from tubegen.solver.layout import Layout


@dataclass(frozen=True, eq=False)
class Gains:
    """A stationary Riccati solution: u = gain x + v, and the cost of v is v' inverse(compliance) v."""

    gain: Array
    compliance: Array


def sweep_backward(layout: Layout, gains: Gains, work: Array, stages: range, costate: Array) -> tuple[Array, Array]:
    """Pushes to offsets, in place. Returns the costate before these stages and the sum of the pushes on the inputs."""
    model, block = layout.model, layout.stages(work)
    spread = model.signals.rows
    input_sum = np.zeros((model.m, *work.shape[1:]))
    for k in reversed(stages):
        pushes = spread.T @ block[k]
        costate = costate + pushes[model.m :]
        on_input = pushes[: model.m] + model.B.T @ costate
        costate = model.A.T @ costate + gains.gain.T @ on_input
        block[k, : model.m] = gains.compliance @ on_input
        input_sum += on_input
    return costate, input_sum


def sweep_forward(layout: Layout, gain: Array, bias: Array | float, work: Array, stages: range) -> None:
    """Offsets to a trajectory, in place."""
    model, block = layout.model, layout.stages(work)
    x = layout.state(work, stages.start)
    for k in stages:
        u = block[k, : model.m] + bias + gain @ x
        x = model.A @ x + model.B @ u
        block[k] = model.signals.values(u, x)
    work[layout.end : layout.entries] = layout.end_rows @ np.concatenate([layout.end_error(work), work[layout.steady]])
