"""From outputs to a steady state: the tables of c_runtime/target.h, and the same steps in NumPy."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tubegen._arrays import Array
from tubegen.model.design import DesignValue
from tubegen.model.formulation import formulate
from tubegen.online.aim import PASSES, steady_limits
from tubegen.synthesis.prepare import open_entries

_CLEARANCE = 0.998  # of an admissible steady state's bound
_LEAST_SAY = 1e-3  # a limit that the spare inputs move less than this is not theirs to keep
_MOST_SPARE_WORDS = 4096


@dataclass(frozen=True, eq=False)
class Targets:
    """In the user's units, a point (u, x) is `point + gain (y - outputs) + spare_moves s`.

    s is the shortest vector with spare_rows s + spare_loads (y - outputs) <= spare_room.
    """

    point: Array
    outputs: Array
    gain: Array
    thetas: Array  # the gain, to the coordinates theta
    spare_moves: Array
    spare_rows: Array
    spare_loads: Array
    spare_room: Array

    def steady_state(self, y: Array) -> Array:
        s, excess = np.zeros(self.spare_rows.shape[1]), np.zeros(len(self.spare_rows))
        beyond = self.spare_loads @ (y - self.outputs) - self.spare_room
        for i in [*range(len(excess))] * PASSES:  # Hildreth's method
            more = max(self.spare_rows[i] @ s + beyond[i], -excess[i])
            excess[i], s = excess[i] + more, s - more * self.spare_rows[i]
        return self.point + self.gain @ (y - self.outputs) + self.spare_moves @ s


@lru_cache(maxsize=8)
def target_tables(design: DesignValue) -> Targets:
    formulation, scaled = formulate(design.problem), design._scaled
    model, steady = scaled.model, open_entries.steady_points(design._scaled.model)
    x, u = scaled.target or (design.x_ref, design.u_ref)
    gain, spare = open_entries.output_gain(formulation, model, steady, np.ones(len(formulation.outputs), bool))
    gain[np.abs(gain) < 1e-12 * np.abs(gain).max(axis=0)] = 0.0  # so that a far position moves nothing else
    if spare.size:  # the weights then measure a move by its length
        root = open_entries.weight_root(open_entries.weights(model))
        spare = spare @ np.linalg.inv(np.linalg.qr(root @ spare, mode="r"))

    rows, bounds = steady_limits(scaled)
    rows = rows @ steady.T
    say = np.linalg.norm(rows @ np.linalg.qr(spare)[0], axis=1) / np.linalg.norm(rows, axis=1)
    room = np.maximum(_CLEARANCE * bounds - rows @ model.scaled_point(u, x), 0.0)
    kept = np.flatnonzero(say > _LEAST_SAY)
    kept = kept[np.argsort(room[kept], kind="stable")[: _MOST_SPARE_WORDS // (spare.shape[1] + gain.shape[1] + 1)]]
    lengths = np.linalg.norm(rows[kept] @ spare, axis=1)
    rows, units = rows[kept] / lengths[:, None], np.concatenate([model.u_scale, model.plant_scale])[:, None]
    return Targets(
        point=np.concatenate([u, x]),
        outputs=formulation.outputs_at(np.concatenate([u, x])),
        gain=units * gain[: len(units)],
        thetas=steady.T @ gain,
        spare_moves=units * spare[: len(units)],
        spare_rows=rows @ spare,
        spare_loads=rows @ gain,
        spare_room=room[kept] / lengths,
    )
