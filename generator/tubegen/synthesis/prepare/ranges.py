"""How far each input and state strays from a centre in operation. Vectors list the inputs first, then the states.

Every step here follows the user's units, so the scaled problem does not depend on them.
"""

from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog

from tubegen._arrays import Array
from tubegen._progress import stage, track
from tubegen.model.formulation import Formulation
from tubegen.model.signals import SignalTable
from tubegen.numerics import linear

_LOOSE = 50.0  # a limit this many times beyond the natural range says nothing about the range
_HEADROOM = 2.0
_NO_LIMIT = 1e15
_QUICK_BOX = 1e9  # the rows' nonzero entries times the square of the columns that they use; about a minute
_boxes: WeakKeyDictionary[Formulation, dict[bytes, tuple[Array, Array]]] = WeakKeyDictionary()


@stage("Finding the ranges")
def ranges(
    formulation: Formulation, centre: Array, visited: list[Array], stride: int = 1, trusting: bool = False
) -> tuple[Array, NDArray[np.bool_]]:
    """The scales, and which of them no limit proves. `visited` are points that operation is known to include.

    Excursions last `stride` times as long as `excursion_steps`. `trusting` takes even a very loose limit at its word.
    The points are of the plant's own states. The memory has the ranges of its inputs.
    """
    m, memory, signals = formulation.m, formulation.memory, formulation.signals
    if formulation.plain is not formulation:
        known = np.tile(np.concatenate([memory.before, centre[m:]]), (2, 1))
        for step in signals.select("step"):
            known[:, step.input_row.argmax()] += formulation.controller.horizon * np.array([step.lower, step.upper])
        known[:, :m] = np.clip(known[:, :m], signals.lower[:m], signals.upper[:m])
        visited = [*visited, *np.where(np.abs(known) < _NO_LIMIT, known, centre)]
    scale, assumed = _plain_ranges(formulation.plain, centre, visited, stride, trusting, signals.of_kind("step").any())
    return memory.extended_point(scale), memory.extended_point(assumed.astype(float)) > 0


def _plain_ranges(
    formulation: Formulation, centre: Array, visited: list[Array], stride: int, trusting: bool, has_steps: np.bool_
) -> tuple[Array, NDArray[np.bool_]]:
    m = formulation.m
    seen = np.max([np.zeros_like(centre), *(np.abs(point - centre) for point in visited)], axis=0)
    seen[seen < 1e-12 * np.abs(centre)] = 0.0
    boxes = _boxes.setdefault(formulation, {})
    if centre.tobytes() not in boxes:
        boxes[centre.tobytes()] = _bounding_box(formulation.signals.hardened, centre)
    sides = np.abs(np.array(boxes[centre.tobytes()]) - centre)
    far = sides.max(axis=0)
    far[far == 0] = np.inf
    known = np.where(np.isfinite(sides), sides, 0.0).max(axis=0)

    rough = _rough_ranges(formulation, far, known, seen, stride)
    natural = np.maximum(_natural_ranges(formulation, rough), seen)
    natural = np.where(natural > 1e-9 * rough, natural, rough)  # nothing excites it, so only a start can move it
    assumed = far > _LOOSE * natural
    assumed[:m] = far[:m] > _LOOSE * np.maximum(natural, rough)[:m]
    if trusting:
        assumed = np.isinf(far)
    one_sided = np.where(known <= _LOOSE * natural, known, 0.0)
    scale = np.where(assumed, np.maximum(_HEADROOM * natural, one_sided), far)
    if np.isinf(sides[:, :m]).all() and not formulation.signals.input_rows.size and not has_steps:
        asked = _under_the_weights(formulation, scale, (np.maximum(known, seen) > 0)[m:])
        scale = np.where(assumed, np.maximum(scale, _HEADROOM * asked), scale)
    if formulation.signals.is_soft.any():  # such a limit gives a scale, but proves nothing
        proved = np.abs(np.array(_bounding_box(formulation.signals, centre)) - centre).max(axis=0)
        assumed |= proved > far * (1 + 1e-9)
        scale = np.where(assumed, np.maximum(scale, seen), scale)
    return scale, assumed


def _under_the_weights(formulation: Formulation, scale: Array, known: NDArray[np.bool_]) -> Array:
    """Where no input has a limit, plans do what the weights ask, from anywhere within the `known` states' ranges."""
    options, u, x = formulation.controller, scale[: formulation.m], scale[formulation.m :]
    Q = np.eye(len(x)) if options.Q is None else options.Q * np.outer(x, x)
    R = np.eye(len(u)) if options.R is None else options.R + (0.0 if options.R_du is None else options.R_du)
    A, B = formulation.A * x / x[:, None], formulation.B * u / x[:, None]
    try:
        K, _ = linear.lqr(A, B, Q, R if options.R is None else R * np.outer(u, u))
    except np.linalg.LinAlgError:  # reported later, with names
        return scale
    law, states, peak = np.vstack([K, np.eye(len(x))]), np.diag(1.0 * known), np.zeros(len(scale))
    for _ in range(min(excursion_steps(formulation), 400)):
        peak, states = np.maximum(peak, np.abs(law @ states).sum(axis=1)), (A + B @ K) @ states
    return scale * peak


def may_start_far(formulation: Formulation) -> bool:
    """Whether a plan may start farther from the set-point than the plant can travel within the horizon."""
    return formulation.controller.terminal != "equality" or formulation.controller.tracking


def excursion_steps(formulation: Formulation) -> int:
    return max(formulation.n, formulation.controller.horizon * (4 if may_start_far(formulation) else 1))


def _bounding_box(signals: SignalTable, centre: Array) -> tuple[Array, Array]:
    """The box limits, narrowed by what the rows imply."""
    is_row = signals.is_row
    lower, upper = signals.lower[~is_row], signals.upper[~is_row]
    sides = np.concatenate([signals.upper[is_row], -signals.lower[is_row]])
    rows, bounds = np.vstack([signals.rows[is_row], -signals.rows[is_row]])[sides < np.inf], sides[sides < np.inf]
    used = np.flatnonzero(np.abs(rows).sum(axis=0))
    if not used.size:
        return lower, upper
    if np.count_nonzero(rows) * len(used) ** 2 > _QUICK_BOX:
        return _narrowed_row_by_row(rows, bounds, lower, upper)
    room = bounds - rows @ centre
    size = np.where(room != 0, np.abs(room), np.abs(rows).sum(axis=1) + 1e-300)
    rows = rows[:, used] / size[:, None]
    unit = 1 / np.abs(rows).max(axis=0)
    box = np.column_stack([lower[used] - centre[used], upper[used] - centre[used]]) / unit[:, None]
    matrix = sparse.csc_matrix(rows * unit)
    for column, index in enumerate(track(used.tolist(), "Bounding by the rows")):
        for sign, side in ((1.0, lower), (-1.0, upper)):
            found = linprog(sign * np.eye(len(used))[column], matrix, room / size, bounds=box)
            if found.status == 0:
                side[index] = centre[index] + unit[column] * found.x[column]
    return lower, upper


def _narrowed_row_by_row(rows: Array, bounds: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """What each row implies with the box alone. It needs no linear program, and may be wider than their answer."""
    with np.errstate(divide="ignore", invalid="ignore"):
        least = np.where(rows == 0, 0.0, rows * np.where(rows > 0, lower, upper))
        endless = np.isinf(least)
        least[endless] = 0.0
        ends = (bounds[:, None] - least.sum(axis=1, keepdims=True) + least) / rows
    usable = endless.sum(axis=1, keepdims=True) == endless  # no other term can fall without end
    return (
        np.maximum(lower, np.where(usable & (rows < 0), ends, -np.inf).max(axis=0)),
        np.minimum(upper, np.where(usable & (rows > 0), ends, np.inf).min(axis=0)),
    )


def _rough_ranges(formulation: Formulation, far: Array, known: Array, seen: Array, stride: int) -> Array:
    """A positive size for everything: its limit, or what the inputs and W could do to it during an excursion."""
    A, B = formulation.A, formulation.B
    n, m = B.shape
    options = formulation.controller
    growth = max(1.0, linear.spectral_radius(A))
    W = np.zeros((n, 0)) if formulation.excitation is None else formulation.excitation
    effect, free, block = np.zeros((n, m + W.shape[1])), np.zeros(n), np.c_[B, W, seen[m:]]
    step, held = A / growth, 1
    while held < stride:  # inputs and W are held for a whole stride
        block[:, :-1] += step @ block[:, :-1]
        step, held = step @ step, 2 * held
    # Once inputs of their least possible size bring every limit within reach, a longer excursion changes nothing.
    with np.errstate(divide="ignore", invalid="ignore"):
        in_one_step = 1 / np.where(known[m:, None] > 0, np.abs(B) / known[m:, None], 0.0).max(axis=0)
    least = np.concatenate([np.minimum(far[:m], 4 * in_one_step), np.ones(W.shape[1])])
    limited = np.isfinite(far).all()
    for _ in range(excursion_steps(formulation)):
        if (limited and (far[m:] < _LOOSE**2 * (effect @ least)).all()) or np.abs(block).max() < linear.VANISHED:
            break
        effect += np.abs(block[:, :-1])
        free = np.maximum(free, np.abs(block[:, -1]))
        block = step @ block
    by_input, drift = effect[:, :m], effect[:, m:].sum(axis=1) + free

    inputs = np.where(np.isfinite(far), far, np.maximum(known, seen))[:m]
    states = np.where(known[m:] > 0, known[m:], by_input @ inputs + drift)
    with np.errstate(divide="ignore", invalid="ignore"):
        # An input's size follows from the states that it moves, if it has no limit or an absurd one.
        useful = 1 / np.where(states[:, None] > 0, by_input / states[:, None], 0.0).max(axis=0)
    inputs = np.where(np.isfinite(far[:m]), inputs, np.maximum(inputs, np.where(np.isfinite(useful), useful, 0.0)))
    inputs = np.where(inputs > _LOOSE**2 * in_one_step, np.maximum(4 * in_one_step, seen[:m]), inputs)
    inputs = np.where(inputs > 0, inputs, _from_weight(options.R, m))

    moved = by_input @ inputs + drift
    states = np.where(far[m:] <= _LOOSE**2 * moved, far[m:], moved)
    # A state that only rounding noise in A and B reaches is not moved at all.
    with np.errstate(divide="ignore", invalid="ignore"):
        felt = 1 / np.where(states[:, None] > 0, np.abs(A - np.diag(np.diag(A))) / states[:, None], 0.0).max(axis=0)
    # One that hardly decays pushes the others for the whole excursion, and its rounding errors add up for longer still.
    steps = excursion_steps(formulation)
    felt /= np.where(np.minimum(np.abs(np.diag(A)), 1.0) ** steps > 0.9, steps, 1)
    otherwise = np.where(known[m:] > 0, known[m:], np.where(np.isfinite(felt), felt, _from_weight(options.Q, n)))
    idle = (moved == 0) | ((moved < 1e-13 * known[m:]) & (known[m:] < 1e9))
    return np.concatenate([inputs, np.where(idle, otherwise, states)])


def _from_weight(weight: Array | None, size: int) -> Array:
    diagonal = np.ones(size) if weight is None else np.diag(weight)
    return 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))


def _natural_ranges(formulation: Formulation, rough: Array) -> Array:
    """How far each entry gets on an excursion from the centre and back that keeps all within its rough range.

    The excursion is the one of least Bryson cost through a given value of that entry, stretched until it meets a range.
    """
    n, m = formulation.B.shape
    A = formulation.A * rough[m:] / rough[m:, None]
    B = formulation.B * rough[:m] / rough[m:, None]
    try:
        K, P = linear.lqr(A, B, np.eye(n), np.eye(m))
    except np.linalg.LinAlgError:  # reported later, with names
        return rough
    loop, noise = A + B @ K, np.linalg.inv(np.eye(m) + B.T @ P @ B)
    spread = linear.lyapunov(loop.T, B @ noise @ B.T)
    law = np.vstack([K, np.eye(n)])
    at_peak = law @ spread @ law.T
    at_peak[:m, :m] += noise
    largest = np.abs(at_peak).max(axis=0)
    later = loop @ spread @ law.T + np.c_[B @ noise, np.zeros((n, n))]
    for _ in range(min(4 * formulation.controller.horizon + n, 400)):
        covariance = np.abs(law @ later)  # its transpose is the way out, and itself the way back
        largest = np.maximum(largest, np.maximum(covariance.max(axis=0), covariance.max(axis=1)))
        if covariance.max() < 1e-6 * largest.min():
            break
        later = loop @ later
    natural = np.diag(at_peak) / np.maximum(largest, 1e-300)

    if formulation.excitation is not None:
        generators = formulation.excitation / rough[m:, None]
        tube = np.zeros(m + n)
        for _ in range(formulation.controller.horizon):
            tube += np.abs(law @ generators).sum(axis=1)
            generators = loop @ generators
            if np.abs(generators).max() < 1e-20 * tube.min():
                break
        natural = np.maximum(natural, tube)
    return rough * natural
