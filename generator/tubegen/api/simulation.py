"""`tubegen.simulate` and its result."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from tubegen.api.arguments import require_design
from tubegen.api.design import Design
from tubegen.codegen.folder import write_file
from tubegen.report.text.blocks import as_html
from tubegen.report.text.csv_export import simulation_csv
from tubegen.report.text.run_text import describe_simulation, headline
from tubegen.simulation.closed_loop import check_place, nominal_design, run_experiment
from tubegen.simulation.disturbances import DisturbanceChoice
from tubegen.simulation.experiment import References, plan_experiment
from tubegen.simulation.outcome import SimulationResult
from tubegen.simulation.plant_function import OwnPlant, PlantFunction

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Unasked(str):
    """A default that can be told from the same word when the caller gives it."""


_UNASKED = _Unasked("uniform")


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(SimulationResult):
    """Closed-loop runs in the user's units. Step k measures states[:, k], applies inputs[:, k], then is disturbed.

    states: (runs, steps + 1, n). inputs: (runs, steps, m), as written. disturbances: (runs, steps, n).
        With a plant function the disturbances are its whole mismatch: the next state less the model's prediction.
    disturbance_ratios: (runs, steps): the controller's own after each step, so step k shows disturbances[:, k - 1].
        Above 1, it has seen that W was exceeded. They are 0 at step 0, and for a controller without W.
    statuses, iterations: (runs, steps). So are seconds, instructions and cycles, or None where the runner measures
        none. The cycles are those of a model of the emulated core, with no wait states.
    crossings: each limit that was crossed by any amount after the start, the soft ones too.
    guarantee_broken: a hard limit was crossed or the plan was lost although the guarantee's assumptions held.
    notes: what else a reader should know, such as why a run found no plan.
    """

    def plot(self, *others: "Simulation", signals: Sequence[str] | None = None) -> "Figure":
        """The range over the runs of each signal and of the disturbance ratio, with `others` laid over it.

        A plant function adds its mismatch, beside W. With `signals`, only those named; "w_x1" is the mismatch in x1.
        """
        from tubegen.report.plots.figures import shown
        from tubegen.report.plots.run_plots import draw_envelopes

        return shown(lambda figure: draw_envelopes(figure, [self, *others], signals))

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Writes a row per run and step, and a last row per run with the final state."""
        write_file(Path(path), simulation_csv(self))

    def __repr__(self) -> str:
        return f"<Simulation of {self._design.problem.name}: {' '.join([*headline(self), *self.notes])}>"

    def _repr_html_(self) -> str:
        return as_html(describe_simulation(self))


def simulate(
    design: Design,
    *,
    plant: PlantFunction | None = None,
    runs: int | None = None,
    steps: int | None = None,
    seed: int = 0,
    disturbance: DisturbanceChoice = _UNASKED,
    disturbance_scale: float = 1.0,
    x0: ArrayLike | None = None,
    budget: int | None = None,
    nominal: bool = False,
    references: References | None = None,
    target: str | None = None,
    board: str | os.PathLike[str] | None = None,
    port: str | None = None,
    baud: int = 115200,
) -> Simulation:
    """Runs the generated C against x+ - x_op = A (x - x_op) + B (u - u_op) + w, with the plant's delay.

    With sensors or loads the controller is told the start. The noise is drawn as the disturbance is, and uniformly
    beside a recording. The loads follow the scenario, except that the "worst" case plays both too.

    plant: your own plant in place of that model. plant(x, u) returns the state one sample later, in absolute units.
        u is the input that acts, after the spec's delay. With [loads], plant(x, u, d) gets them too; a function
        without d has the model's E (d - d_op) added. It is called once a step, run after run, with copies.
    runs, steps: one run of the scenario's steps by default, or as many of each as a recording holds.
    seed: with the same seed, run i meets the same random disturbances whatever the controller.
    disturbance: "uniform" in W, a random "vertex" of W, the "worst" vertices for the limit most at risk, or a
        recording: a file or an array with a row per step and a column per state, or an array (runs, steps, states).
        The default is "uniform", but nothing for a plant function, whose sensors still have uniform noise.
    disturbance_scale: moves every disturbance this many times as far from the centre of W, and scales the noise.
        Above 1, it leaves W and the guarantee with it.
    x0: the start; by default the scenario's, else the operating point.
    budget: iterations per step once a run has its first plan. Until then there is no guarantee to fall back on, so
        those steps get at least the design's default budget.
    nominal: run the same spec designed without its disturbance, against the same disturbance.
    references: set-point changes by step, as in {50: {"x": [1.0, 0.0]}}, each with "x", "u" or "y". What is
        left open is completed to a steady state, also in a table of names such as {"x": {"pitch": 5}}. They replace
        scenario.changes. With preview the controller sees them coming. "d" is where the loads go, at their rate.
    target, board, port: run on that emulated core, on that board under QEMU, or on the board at that serial port.
    baud: the port's rate, for a board of your own that sets another.
    """
    require_design(design, "simulate")
    own = None if plant is None else OwnPlant(plant, design.problem.plant)
    undisturbed = own is not None and (disturbance is _UNASKED or disturbance is None)
    experiment = plan_experiment(
        design.problem, runs=runs, steps=steps, seed=seed, disturbance=disturbance, x0=x0, budget=budget,
        references=references, disturbance_scale=disturbance_scale, undisturbed=undisturbed,
    )  # fmt: skip
    check_place(target, board, port)
    controlling = nominal_design(design.problem) if nominal else design
    result = run_experiment(controlling, experiment, target=target, board=board, port=port, baud=baud, own=own)
    return Simulation(**vars(result))
