"""The scaled model is the spec's plant, and what design.json publishes in the user's units is the scaled design."""

import numpy as np
from numpy.typing import NDArray

from tubegen._arrays import Array
from tubegen.verify.records.record import Record
from tubegen.verify.verdict import Refuted

_EPSILON = np.finfo(float).eps


def model(record: Record) -> str:
    stated, scaled, x_scale = record.stated, record.model, record.x_scale[:, None]
    scale = record.signal_scale[: record.m + record.n]
    dynamics = np.hstack([stated.B, stated.A]) * scale / x_scale
    error = np.abs(dynamics - np.hstack([scaled.B, scaled.A])).sum(axis=1)
    _within_rounding(record, error, "The design's A and B are not the spec's: they differ", at_most=1e-9)

    extent = (np.abs(stated.centre) + np.abs(stated.H).sum(axis=1)) / record.x_scale
    _require_same("W's centre", record.plant_centre, stated.centre / record.x_scale, "the spec", extent)
    _require_same("W", _generators(record.plant_H), _generators(stated.H / x_scale), "the spec", extent[:, None])
    if record.spec.delay and record.sensed is None:
        power = np.linalg.matrix_power(scaled.A, record.spec.delay)
        size = np.linalg.matrix_power(np.abs(scaled.A), record.spec.delay).clip(max=1e3 * np.abs(power).max()) @ extent
        _require_same("W's centre after the delay", scaled.centre, power @ record.plant_centre, "the spec", size)
        _require_same(
            "W after the delay", _generators(scaled.H), _generators(power @ record.plant_H), "the spec", size[:, None]
        )
    _require_same(
        "Au or Ax, an output or a step",
        scaled.outputs,
        stated.outputs * scale / record.signal_scale[:, None],
        "the spec",
    )
    at_origin, size = stated.outputs @ scaled.origin, np.abs(stated.outputs) @ np.abs(scaled.origin)
    size = size + np.abs(stated.outputs) @ np.abs(stated.origin) * (record.spec.offsets != 0)
    given = np.concatenate([at_origin - stated.lower, stated.upper - at_origin])
    used = np.concatenate([-scaled.lower, scaled.upper]) * np.tile(record.signal_scale, 2)
    for side in np.flatnonzero(~_same(used, given, 8 * _EPSILON, np.tile(size, 2))):
        raise Refuted(f"The design starts from another limit than the spec's {record.limit_name(side)}.")
    return f"The design's plant, disturbance and {np.isfinite(given).sum()} limits are those of the spec."


def steady_state(record: Record) -> str:
    m, balance = record.m, np.hstack([record.model.B, record.model.A - np.eye(record.n)])
    step = (record.model.origin - record.stated.origin) / record.signal_scale[: m + record.n]
    leaving = balance @ step
    if record.sensed is not None:
        leaving[: record.sensed.n] += record.sensed.bias
    moved = _within_rounding(record, np.abs(leaving), "The set-point is no steady state: the plant leaves it")

    # A steady state within the scales has a norm of at most sqrt(n + m), and so have its coordinates in the basis.
    _require_same("steady_x and steady_u", record.steady.T @ record.steady, np.eye(len(record.steady.T)), "a basis", 1)
    drift = np.linalg.norm(balance @ record.steady, axis=1) * np.sqrt(len(step))
    _within_rounding(record, drift, "The other set-points are no steady states: the plant leaves them")
    return f"The plant rests at the set-point, to {moved:.1g} of the states' ranges."


def published(record: Record) -> str:
    m, n, values = record.m, record.spec.plant_n, record.published
    to_user = record.u_scale[:, None] / record.x_scale
    if ("K" in values) != (record.gain is not None):
        raise Refuted("K disagrees with the design on whether there is a tightening gain.")
    expected = {
        "u_ref": record.model.origin[:m],
        "x_ref": record.model.origin[m : m + n],
        "K_t": (record.terminal_gain * to_user)[:, :n],
        "P": (record.terminal_cost / np.outer(record.x_scale, record.x_scale))[:n, :n],
    } | ({} if record.gain is None else {"K": (record.gain * to_user)[:, :n]})
    for key, value in expected.items():
        _require_same(key, values[key], value, "the scaled design")
    return f"{', '.join(expected)} are the design's, in the user's units."


def published_limits(record: Record) -> str:
    boxes = record.m + record.spec.plant_n
    origin, scale = record.model.origin[:boxes], record.signal_scale[:boxes]
    lower, upper = record.all_lower, record.all_upper
    if record.sensed is not None and record.sensed.near is not None:  # for loads in the middle of their range
        lower, upper = np.minimum(lower, record.sensed.near[0]), np.maximum(upper, record.sensed.near[1])
    for suffix, sign, tightened, plain in (
        ("min", -1, lower, record.spec.limits[0]),
        ("max", 1, upper, record.spec.limits[1]),
    ):
        listed = np.hstack([record.published[f"u_{suffix}"], record.published[f"x_{suffix}"]])
        used = origin + scale * tightened[:-1, :boxes]
        size = np.abs(origin) + np.abs(np.nan_to_num(plain[:boxes], posinf=0, neginf=0))
        for stage, signal in np.argwhere(~_same(listed, used, 16 * _EPSILON, size)):
            key, found, wanted = (
                f"{'ux'[int(signal >= record.m)]}_{suffix}",
                listed[stage, signal],
                used[stage, signal],
            )
            raise Refuted(
                f"{key} gives {record.signal_names[signal]} at stage {stage} a "
                f"{'smaller' if sign * found > sign * wanted else 'larger'} margin than the design has: "
                f"the limit is listed as {float(found)!r} and is {float(wanted)!r}."
            )
    return "x_min, x_max, u_min and u_max are the tightened limits, in the user's units."


def _within_rounding(record: Record, error: Array, complaint: str, at_most: float = np.inf) -> float:
    for state in np.flatnonzero(~(error <= np.minimum(record.negligible, at_most))):
        amount = error[state] * record.x_scale[state]
        raise Refuted(f"{complaint} by {amount:.3g} in {record.state_names[state]} per step.")
    return float(error.max())


def _generators(H: Array) -> Array:
    return H[:, np.any(H != 0, axis=0)]


def _same(found: Array, expected: Array, share: float, size: Array | float) -> NDArray[np.bool_]:
    close = np.abs(found - expected) <= share * (np.abs(expected) + size)
    return np.where(np.isfinite(expected), close, found == expected)


def _require_same(what: str, found: Array, expected: Array, source: str, size: Array | float = 0.0) -> None:
    if found.shape != expected.shape or not _same(found, expected, 1e-12, size).all():
        raise Refuted(f"{what} does not agree with {source}.")
