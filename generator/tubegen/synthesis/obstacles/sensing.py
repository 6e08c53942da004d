"""What must be true of the sensors and the loads before an estimator is designed."""

import numpy as np

from tubegen.estimator.sensing import Sensing
from tubegen.model.formulation import Formulation
from tubegen.numerics import linear
from tubegen.synthesis.obstacles.obstacle import Obstacle
from tubegen.synthesis.obstacles.wording import mode_text, series


def check_sensing(formulation: Formulation, sensing: Sensing) -> list[str]:
    """`sensing` is scaled. Returns notes."""
    n, signals = sensing.n, formulation.signals
    measured = series(sensing.names)
    for value, parts in linear.hidden_modes(sensing.A[:n, :n].T, sensing.C[:, :n].T):
        if abs(value) >= linear.MARGINAL:
            raise Obstacle(
                "unobserved",
                f"The sensors ({measured}) cannot detect {mode_text(signals, value, parts)}, and it does not decay. "
                f"Add {signals.state_name(np.argmax(parts))} to sensors.measured, or leave it out of the model if "
                "nothing depends on it.",
            )
    for value, parts in linear.hidden_modes(sensing.A.T, sensing.C.T):
        if abs(value) >= linear.MARGINAL:
            raise Obstacle("unobserved", _confusion(formulation, sensing, parts))
    return _offsets(formulation, sensing)


def _confusion(formulation: Formulation, sensing: Sensing, parts: np.ndarray) -> str:
    """Some loads, with a change of state, make a steady state that no sensor sees."""
    of_states, of_loads = np.split(parts, [sensing.n])
    loads = [name for name, part in zip(sensing.load_names, of_loads, strict=True) if part > 1e-6 * of_loads.max()]
    sensors = f"The sensors ({series(sensing.names)})"
    moved = of_states.max() > 1e-6 * of_loads.max()
    sensor = f"add {formulation.signals.state_name(np.argmax(of_states))} to sensors.measured, or " * bool(moved)
    if len(loads) == 1:
        return (
            f"{sensors} cannot see the load {loads[0]}: at rest it changes no reading. "
            f"To estimate it, {sensor}measure it and set loads.measured. Otherwise count it in W."
        )
    return (
        f"{sensors} cannot tell the loads {series(loads)} apart: at rest, one can make up for another in every "
        f"reading. To get round that, {sensor}join them into one load, or measure one and set loads.measured."
    )


def _offsets(formulation: Formulation, sensing: Sensing) -> list[str]:
    """An output that the spec asks to hold must be held. Where the states stand in for outputs, a note will do."""
    cancelled, notes = formulation.cancellation, []
    assert cancelled is not None
    for load, offsets in zip(sensing.load_names, cancelled.offsets.T, strict=True):
        missed = np.flatnonzero(offsets)
        if formulation.has_outputs and cancelled.held[missed].any():
            held = [output.name for output, is_held in zip(formulation.outputs, cancelled.held, strict=True) if is_held]
            raise Obstacle(
                "uncancelled",
                f"The inputs cannot cancel the load {load}: no steady state holds {series(held)} against it. "
                + "Name the outputs to hold in a table, as in reference.y = { name = value }, or give the others no "
                "weight in controller.Qy. " * (len(held) > 1) + "A load that may leave an offset belongs in W.",
            )
        if missed.size:
            moves = [f"{formulation.outputs[i].name} by {offsets[i]:.3g}" for i in missed]
            choice = " plant.outputs says what to hold." * (not formulation.has_outputs)
            notes.append(
                f"The inputs cannot hold every output: at rest, a unit of {load} moves {series(moves)}.{choice}"
            )
    return notes
