"""The response that gives up the least room behind an estimator: linear_program.py's, with the joint margins.

The coefficients of estimator/supports.py are linear in the response, by way of the rows on the estimate's error, which
are further unknowns. So is the bound for a load, once its sequence q is one too. The far past is taken in spans.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from tubegen._arrays import Array
from tubegen.estimator.errors import SPARE, Estimator
from tubegen.model import joint_tube, tube
from tubegen.model.design import Response
from tubegen.model.responses import ResponseBuilder
from tubegen.model.rounding import Allowance
from tubegen.synthesis.tightening import linear_program
from tubegen.synthesis.tightening.linear_program import Program

_SPANS = 32
_QUICK = 6e8  # units of work, which take about ten seconds


@dataclass(frozen=True, eq=False)
class _Terms:
    """One signal's `matrix unknowns + constant`. Its unknowns are its terms of the response, its rows, and its q."""

    matrix: Any
    constants: Array  # a row for each signal


def quick_stages(builder: ResponseBuilder, program: Program) -> int:
    """How much of the response the program can cover quickly."""
    model, estimator = builder.model, builder.model.estimator
    assert estimator is not None
    limited = np.count_nonzero(tube.rooms(model).min(axis=0) < linear_program.FAR)
    front = limited * len(estimator.gain) + program.basis.shape[1] * (model.n + model.m)
    work = front**3 + limited * estimator.into_plant.shape[1] * len(estimator.gain) ** 2 * 30 + 3e5
    return min(builder.free, int(_QUICK / work))


def solve_response(
    builder: ResponseBuilder, allowance: Allowance, base: Response, closed: bool, program: Program
) -> Response | None:
    model, estimator, room = builder.model, builder.model.estimator, tube.rooms(builder.model)
    assert estimator is not None
    limited, r = np.flatnonzero(room.min(axis=0) < linear_program.FAR), program.basis.shape[1]
    if not r or not limited.size:
        return base
    unknowns, count = linear_program.response_unknowns(builder, program, limited, closed), len(limited)
    stages = program.stages if closed else builder.horizon
    coordinates: Array = np.linalg.pinv(program.basis).astype(float)
    outputs = _outputs(builder, unknowns, limited, stages, closed)
    flat = tube.signal_response(model, base)[:stages, limited] @ (np.eye(model.n) - program.basis @ coordinates)
    length = outputs.shape[0] // count
    recursion, magnitudes, centre = _terms(
        estimator, coordinates, flat, length, *joint_tube.first_rows(model, limited), model.H
    )

    # All unknowns: the response, each signal's own, the magnitudes, each signal's sum of those, its share, the largest.
    by_signal = np.arange(r * length * count).reshape(r, length, count).transpose(2, 1, 0).ravel()
    terms = sparse.kron(sparse.eye(r), outputs, format="csr")[by_signal]

    def of_all(part: _Terms, factors: Array) -> tuple[Any, Array]:
        matrix, weights = sparse.csc_matrix(part.matrix), sparse.diags(factors)
        on_response = sparse.kron(weights, matrix[:, : length * r]) @ terms
        rows = sparse.hstack([on_response, sparse.kron(weights, matrix[:, length * r :])])
        return rows, (factors[:, None] * part.constants).ravel()

    fixed = tube.final_margins(model.calm, base, allowance)[:, limited]
    unit = float(np.clip(tube.shares(model, tube.final_margins(model, base, allowance)).max(), 1e-9, 1.0))
    nearer, room = room.min(axis=0)[limited], room[:, limited]
    per_room, identity = 1 / (unit * nearer), sparse.eye(count)
    (linked, at_link), (values, offsets) = of_all(recursion, np.ones(count)), of_all(magnitudes, per_room)
    middle, at_middle = of_all(centre, per_room)
    block = linear_program.block_maker([values.shape[1], values.shape[0], count, count, 1])
    ends = sparse.hstack([unknowns.ends, sparse.csr_matrix((unknowns.ends.shape[0], values.shape[1] - terms.shape[1]))])
    sums = sparse.kron(identity, np.ones((1, magnitudes.matrix.shape[0])))
    equal = [(block(ends), unknowns.starts), (block(linked), -at_link), (block(None, sums, -identity), np.zeros(count))]
    at_most = [(block(sign * values, -sparse.eye(len(offsets))), -sign * offsets) for sign in (1, -1)]
    at_most.append((block(None, None, None, identity, -np.ones((count, 1))), np.zeros(count)))
    for sign, side_room, side_fixed in zip((-1, 1), room, fixed, strict=True):
        ratio, finite = nearer / side_room, np.flatnonzero(np.isfinite(side_room))
        rows = block(sign * sparse.diags(ratio) @ middle, None, sparse.diags(ratio), -identity)
        at_most.append((rows[finite], -(side_fixed / side_room / unit + sign * ratio * at_middle)[finite]))
    at_most.append((block(None, None, None, -identity), np.zeros(count)))
    return linear_program.least_shares(builder, base, program, closed, count, equal, at_most)


def _outputs(
    builder: ResponseBuilder, unknowns: linear_program.Unknowns, limited: np.ndarray, stages: int, closed: bool
) -> Any:
    """The signals of one direction at each stage, and for an open response over the spans of its tail."""
    if closed:
        return unknowns.signals
    model, free = builder.model, unknowns.signals.shape[0] // len(limited)
    law, loop = model.signals.under(builder.terminal_gain)[limited], model.A + model.B @ builder.terminal_gain
    later = [law @ np.linalg.matrix_power(loop, k) for k in range(stages - free)]
    later.append(linear_program.tail_rows(builder, limited) @ np.linalg.matrix_power(loop, stages - free))
    return sparse.vstack([unknowns.signals, sparse.csr_matrix(np.vstack(later)) @ unknowns.last])


def _terms(
    estimator: Estimator,
    coordinates: Array,
    flat: Array,
    length: int,
    in_delay: Array,
    first: Array,
    held: Array,
    H: Array,
) -> tuple[_Terms, _Terms, _Terms]:
    """What must be zero, what the margin is the 1-norm of, and the part of W's centre."""
    sensing, (stages, count, _), (size, sources) = estimator.sensing, flat.shape, estimator.into_plant.shape
    r, loads, (spans, lengths) = len(coordinates), held.shape[1], _spans(estimator)
    lags = len(in_delay) + stages + len(spans)
    own = [length * r, (stages + 1) * size, lags * loads]
    block, each = linear_program.block_maker(own), sparse.eye(stages, length)
    to_plan = sensing.to_plan
    through_error, direct = estimator.update_terms

    def by_signal(values: Array) -> Array:
        return values.transpose(1, 0, 2).reshape(count, -1)

    now, following = sparse.eye(stages, stages + 1), sparse.eye(stages, stages + 1, 1)
    steps = block(
        sparse.kron(each, (coordinates @ to_plan @ through_error).T),
        sparse.kron(now, estimator.loop.T) - sparse.kron(following, sparse.eye(size)),
    )
    recursion = _Terms(
        sparse.vstack([block(None, -sparse.eye(size, own[1])), steps]),
        np.c_[first, by_signal(flat @ to_plan @ through_error)],
    )

    recent = block(sparse.kron(each, (coordinates @ to_plan @ direct).T), sparse.kron(now, estimator.from_sources.T))
    earlier = block(None, sparse.kron(sparse.eye(1, stages + 1, stages), spans.transpose(0, 2, 1).reshape(-1, size)))
    matrix = sparse.vstack([sparse.csr_matrix((len(in_delay) * sources, sum(own))), recent, earlier], format="csr")
    constants = np.concatenate([in_delay, flat @ to_plan @ direct, np.zeros((len(spans), count, sources))])
    lengths = np.concatenate([np.ones(lags - len(spans)), lengths])
    constants[len(in_delay) :, :, estimator.load_columns] += held * lengths[len(in_delay) :, None, None]
    constants, source = by_signal(constants), np.tile(np.arange(sources), lags)
    is_load = (source >= estimator.load_columns.start) & (source < estimator.load_columns.stop)
    acts = np.abs(np.vstack([estimator.into_plant, estimator.into_readings])).sum(axis=0) > 0
    plain, rate = (source > 0) & ~is_load & acts[source], np.tile(sensing.rate, lags)

    q = block(None, None, sparse.eye(own[2]))
    differences = sparse.kron(sparse.eye(lags + 1, lags) - sparse.eye(lags + 1, lags, -1), sparse.eye(loads))
    # The tail, and the share of each innovation that is set aside, are charged step by step.
    apart = sparse.kron(sparse.diags(np.where(np.arange(length) < stages, SPARE, 1.0)), (coordinates @ H).T)
    parts = [
        (matrix[plain], constants[:, plain]),
        (block(apart), np.zeros((count, apart.shape[0]))),
    ]
    if loads:
        changes = matrix[is_load] - sparse.diags(np.repeat(lengths, loads)) @ q
        parts.append((sparse.diags(rate) @ changes, rate * constants[:, is_load]))
        parts.append((differences @ q, np.pad(held, ((0, 0), (own[2], 0)))))
    magnitudes = _Terms(sparse.vstack([part[0] for part in parts]), np.hstack([part[1] for part in parts]))
    centre = _Terms(sparse.csr_matrix(matrix[source == 0].sum(axis=0)), constants[:, source == 0].sum(axis=1)[:, None])
    return recursion, magnitudes, centre


def _spans(estimator: Estimator) -> tuple[Array, Array]:
    """The error's answer to each source, summed over spans of lags that grow as the fast modes die out."""
    impulses = estimator.powers[: max(2 * len(estimator.powers) // 3, 2)] @ estimator.from_sources
    edges = np.unique(np.round(np.linspace(0, 1, _SPANS + 1) ** 2 * len(impulses)).astype(int))
    return np.add.reduceat(impulses, edges[:-1]), np.diff(edges).astype(float)
