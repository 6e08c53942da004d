"""Where the user's own plant left W, in words."""

from dataclasses import dataclass

import numpy as np

from tubegen._arrays import Array
from tubegen.readers.messages import listed
from tubegen.simulation.experiment import Experiment
from tubegen.simulation.mismatch import Mismatch, Spot
from tubegen.simulation.plant_function import place_text


def ratio_text(times: float) -> str:
    """Never rounded down to 1, which is still inside W."""
    if times >= 100:
        return f"{times:,.0f}" if times < 1e9 else f"{times:.2g}"
    return f"{max(times, 1.01) if times > 1 else times:.2f}"


@dataclass(frozen=True, eq=False)
class MismatchNotes:
    """The arrays are by run and step. `acting` are the inputs after their delay."""

    mismatch: Mismatch
    experiment: Experiment
    states: Array
    acting: Array
    loads: Array
    values: Array

    def all(self) -> list[str]:
        subject = "The plant's mismatch" + ", with the disturbance," * (self.experiment.kind != "none")
        notes = [self._without_w(subject) if self.experiment.problem.disturbance is None else self._against_w(subject)]
        return list(filter(None, [*notes, self._ending()]))

    def _without_w(self, subject: str) -> str | None:
        worst = self.mismatch.worst
        return worst and f"The spec has no W. {subject} was largest {self._place(worst)}: {self._size(worst)}."

    def _against_w(self, subject: str) -> str | None:
        left, first, worst = self.mismatch.left, self.mismatch.first, self.mismatch.worst
        if first is None:
            return None
        names, untouched = self.experiment.problem.plant.states, ~self.experiment.bound.H.any(axis=1)
        text = (
            f"{subject} left W in {left.sum():,} of {self.mismatch.ran.sum():,} steps and {left.any(axis=1).sum():,} "
            f"of {len(left):,} runs, first in run {first.run} at step {first.step}, in {names[first.state]}. "
            "The guarantee does not cover those steps."
        )
        if worst is None or not left[worst.run, worst.step]:
            return text
        amount = f"{ratio_text(max(worst.times, 1.01))} times W"
        if np.isinf(worst.times):
            amount = "in a direction in which W has no width"
        text += f" It was worst {self._place(worst)}: {self._size(worst)}, {amount}."
        if (strayed := np.flatnonzero(untouched & self.mismatch.states_left.any(axis=(0, 1)))).size:
            text += f" W has no width in {listed(names[i] for i in strayed)}, so any mismatch there leaves it."
        return text

    def _ending(self) -> str | None:
        broken = ~np.isfinite(self.states[:, 1:])
        if not broken.any():
            return None
        run = int(broken.any(axis=(1, 2)).argmax())
        step, state = (int(index) for index in np.argwhere(broken[run])[0])
        count, name = broken.any(axis=(1, 2)).sum(), self.experiment.problem.plant.states[state]
        return (
            f"The plant function gave {name}={self.states[run, step + 1, state]} "
            f"{self._place(Spot(run, step, state, np.inf))}. That ended {count:,} of {len(broken):,} runs: their later "
            "states are NaN, which counts as beyond every limit."
        )

    def _place(self, spot: Spot) -> str:
        at = spot.run, spot.step
        return place_text(self.experiment.problem.plant, *at, self.states[at], self.acting[at], self.loads[at])

    def _size(self, spot: Spot) -> str:
        name = self.experiment.problem.plant.states[spot.state]
        return f"{name} was off by {self.values[spot.run, spot.step, spot.state]:.3g}"
