"""What a controller costs on a core, measured by running the spec's scenario there."""

from dataclasses import dataclass

from tubegen._progress import track
from tubegen.codegen.sources import controller_sources
from tubegen.model.design import DesignValue
from tubegen.problem.problem import scenario_start
from tubegen.runners.emulated import EmulatedController
from tubegen.runners.interface import Status, Step
from tubegen.runners.manoeuvre import Manoeuvre, scenario_changes
from tubegen.runners.scenario import closed_loop
from tubegen.solver.tables import solver_tables
from tubegen.wcet.binary.errors import Unbounded
from tubegen.wcet.step import bound_step
from tubegen.wcet.timing import Schedule, Timing, timing_of


@dataclass(frozen=True)
class Cost:
    """Stack and instructions are those seen in `steps` steps, not bounds. Instructions are not cycles.

    `timing` has the bound on a step. It is None, and a warning says why, if the compiled code gives none.
    """

    target: str
    compiler: str
    flags: tuple[str, ...]
    flash_bytes: int
    ram_bytes: int
    stack_bytes: int
    mean_instructions: int
    worst_instructions: int
    steps: int
    timing: Timing | None
    warnings: tuple[str, ...]


def measure_cost(
    design: DesignValue, target: str, *, compiler: str | None = None, schedule: Schedule | None = None
) -> Cost:
    with EmulatedController(design, target, compiler=compiler) as emulated:
        return cost_on(emulated, design, schedule)


def cost_on(emulated: EmulatedController, design: DesignValue, schedule: Schedule | None = None) -> Cost:
    """Runs the scenario twice from a cold start: with disturbances from within W, then from its vertices."""
    problem, toolchain = design.problem, emulated.image.toolchain
    schedule = schedule or Schedule()
    budget = solver_tables(design).budget if schedule.budget is None else schedule.budget
    steps: list[Step] = []
    manoeuvre = Manoeuvre(design, scenario_changes(problem, problem.scenario.steps))
    for vertices in (False, True) if problem.disturbance else (False,):
        emulated.reset()
        emulated.set_budget(budget)
        run = closed_loop(
            emulated, problem, scenario_start(problem), problem.scenario.steps, vertices=vertices, manoeuvre=manoeuvre
        )
        steps += [step for _, step in track(run, f"Emulating {emulated.core.name}", problem.scenario.steps)]
    counts = [step.instructions or 0 for step in steps]
    timing, doubts = None, []
    try:
        bound = bound_step(emulated.image, controller_sources(design), f"{problem.name}_step")
        if max(counts) > bound.at(budget):
            raise Unbounded("a measured step took more than the analysis allows, which is a fault in tubegen")
        timing = timing_of(bound, budget, schedule, problem.plant.dt)
    except Unbounded as error:
        doubts.append(f"There is no bound on the instructions of a step: {error}. Try the other --compiler.")
    return Cost(
        target=emulated.core.name,
        compiler=toolchain.version(),
        flags=toolchain.flags,
        flash_bytes=emulated.flash_bytes,
        ram_bytes=emulated.ram_bytes,
        stack_bytes=emulated.stack_bytes,
        mean_instructions=round(sum(counts) / len(counts)),
        worst_instructions=max(counts),
        steps=len(steps),
        timing=timing,
        warnings=(*emulated.warnings, *_scenario_warnings(steps, budget), *doubts),
    )


def _scenario_warnings(steps: list[Step], budget: int) -> list[str]:
    if lost := sum(step.status not in (Status.OPTIMAL, Status.SAFE) for step in steps):
        return [
            f"{lost} of the {len(steps)} measured steps had no feasible plan, so the figures are not those of normal "
            f"operation. Check scenario.x0, and the budget of {budget:,}, with `tubegen simulate`."
        ]
    if budget and not any(step.iterations for step in steps):
        return [
            "No measured step had a limit to deal with, and one that has takes far longer. "
            "Set scenario.x0 to the hardest start that you expect."
        ]
    return []
