"""Changes of the set-point, as a controller is told of them."""

from collections.abc import Mapping

import numpy as np

from tubegen._arrays import Array
from tubegen.errors import SpecError
from tubegen.model.design import DesignValue
from tubegen.model.formulation import at_middle_load, partial_point
from tubegen.problem.outputs import output_of
from tubegen.problem.problem import Problem, preview_rows
from tubegen.problem.sections import Reference
from tubegen.runners.interface import Runner, Status
from tubegen.solver.targets import target_tables
from tubegen.synthesis.prepare.setpoint import steady_state_by_name, steady_state_for


def scenario_changes(problem: Problem, steps: int) -> dict[int, Reference]:
    changes = (change for change in problem.scenario.changes if change._has_set_point)
    return {change.step: change.set_point for change in changes if change.step < steps}


class Manoeuvre:
    """`points` has the steady state (x, u) that each change stands for, by its step."""

    def __init__(self, design: DesignValue, changes: Mapping[int, Reference]) -> None:
        problem, m = design.problem, len(design.u_ref)
        self.points: dict[int, tuple[Array, Array]] = {}
        self._targets: dict[int, Array] = {}
        outputs = [output_of(problem.plant, *(design._scaled.target or (design.x_ref, design.u_ref)))]
        for step, given in sorted(changes.items()):
            if given.y is not None and given.x is None and given.u is None:
                # An output that a table leaves out stays where it was.
                self._targets[step] = np.where(np.isnan(given.y), outputs[-1], given.y)
                u, x = np.split(target_tables(design).steady_state(self._targets[step]), [m])
                self.points[step] = x, u
            else:
                self.points[step] = _completed(design, given)
            outputs.append(self._targets.get(step, output_of(problem.plant, *self.points[step])))
        self._steps, self._outputs = np.array(list(self.points), int), np.array(outputs)
        self._rows = preview_rows(problem) if problem.controller.preview else 1

    @property
    def new_set_points(self) -> list[int]:
        """The steps at which the controller gets one. With preview that is as soon as a change comes into sight."""
        return sorted({*self.points, *(max(step - self._rows + 1, 0) for step in self.points)})

    def tell(self, runner: Runner, step: int) -> None:
        """Call it before each step."""
        if not self.points:
            return
        in_force = np.searchsorted(self._steps, step + np.arange(self._rows), side="right")
        if in_force[-1] > in_force[0]:
            status, step = runner.set_trajectory(self._outputs[in_force]), int(self._steps[in_force[-1] - 1])
        elif step in self._targets:
            status = runner.set_target(self._targets[step])
        else:
            status = runner.set_reference(*self.points[step]) if step in self.points else Status.OPTIMAL
        if status != Status.OPTIMAL:
            raise SpecError(
                f"The controller refused the set-point of step {step}. Without controller.tracking = true it takes "
                'only a steady state inside the tightened limits, and only with terminal = "equality" or "none".'
            )


def _completed(design: DesignValue, given: Reference) -> tuple[Array, Array]:
    if given._by_name or given.y is not None:
        return steady_state_by_name(design, given)
    n, m = design.problem.plant.B.shape
    u, x = np.split(at_middle_load(design.problem, partial_point(given.u, given.x, m, n)), [m])
    return (x, u) if given.x is not None and given.u is not None else steady_state_for(design._scaled.model, x, u)
