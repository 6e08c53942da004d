"""What a controller costs on a core, measured by running the spec's scenario there."""

from dataclasses import dataclass, replace

from tubegen._progress import track
from tubegen.codegen.interface import default_budget, has_first_release_c
from tubegen.codegen.sources import controller_sources
from tubegen.explicit.designing import explicit_alternative
from tubegen.model.design import DesignValue
from tubegen.problem.problem import scenario_start
from tubegen.runners.emulated import EmulatedController
from tubegen.runners.interface import Status, Step
from tubegen.runners.manoeuvre import Manoeuvre, scenario_changes
from tubegen.runners.scenario import closed_loop
from tubegen.toolchain.targets import find_core
from tubegen.wcet.binary.errors import Unbounded
from tubegen.wcet.step import bound_step
from tubegen.wcet.timing import Schedule, Timing, timing_of

_FASTEST_FLASH_HZ = 32e6  # about the most at which a microcontroller's flash needs no wait state


@dataclass(frozen=True)
class TableCost:
    """The same spec with solver.method = "explicit", as built for the same core. `warnings` are of its scenario."""

    bound_cycles: int
    bound_seconds: float
    flash_bytes: int
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Cost:
    """Stack, cycles and instructions are those seen in `steps` steps, not bounds. `cycle_model` says what counted.

    `timing` has the bound on a step. It is None, and a warning says why, if the compiled code gives none.
    `table_that_fits` is looked for only if no budget fits the sample time, and not for a stored design.
    """

    target: str
    compiler: str
    flags: tuple[str, ...]
    flash_bytes: int
    ram_bytes: int
    stack_bytes: int
    mean_cycles: int
    worst_cycles: int
    cycle_model: str
    mean_instructions: int
    worst_instructions: int
    steps: int
    timing: Timing | None
    table_that_fits: TableCost | None
    warnings: tuple[str, ...]


def measure_cost(
    design: DesignValue, target: str, *, compiler: str | None = None, schedule: Schedule | None = None
) -> Cost:
    with emulate(design, target, compiler, schedule) as emulated:
        return cost_on(emulated, design, schedule)


def emulate(design: DesignValue, target: str, compiler: str | None, schedule: Schedule | None) -> EmulatedController:
    """With the schedule's model of cycles."""
    core = find_core(target)
    return EmulatedController(design, core, compiler=compiler, timing=(schedule or Schedule()).model(core))


def cost_on(emulated: EmulatedController, design: DesignValue, schedule: Schedule | None = None) -> Cost:
    """Runs the scenario twice from a cold start: with disturbances from within W, then from its vertices."""
    problem, toolchain = design.problem, emulated.image.toolchain
    schedule = schedule or Schedule()
    budget = default_budget(design) if schedule.budget is None else schedule.budget
    steps: list[Step] = []
    manoeuvre = Manoeuvre(design, scenario_changes(problem, problem.scenario.steps))
    for vertices in (False, True) if problem.disturbance else (False,):
        emulated.reset()
        emulated.set_budget(budget)
        run = closed_loop(
            emulated, problem, scenario_start(problem), problem.scenario.steps, vertices=vertices, manoeuvre=manoeuvre
        )
        steps += [step for _, step in track(run, f"Emulating {emulated.core.name}", problem.scenario.steps)]
    counts, cycles = [step.instructions or 0 for step in steps], [step.cycles or 0 for step in steps]
    timing, doubts = None, _unreadable_code(design)
    try:
        found = None if doubts else _timing(emulated, design, schedule, budget)
        if found and (max(counts) > found.bound_instructions or max(cycles) > found.bound_cycles):
            raise Unbounded("a measured step took more than the analysis allows, which is a fault in tubegen")
        timing = found
    except Unbounded as error:
        doubts.append(f"There is no bound on the time of a step: {error}. Try the other --compiler.")
    has_solver = timing is None or not timing.cycle_bound.is_constant
    is_too_slow = bool(timing and timing.clock_hz and timing.sample_time and timing.largest_budget is None)
    return Cost(
        target=emulated.core.name,
        compiler=toolchain.version(),
        flags=toolchain.flags,
        flash_bytes=emulated.flash_bytes,
        ram_bytes=emulated.ram_bytes,
        stack_bytes=emulated.stack_bytes,
        mean_cycles=round(sum(cycles) / len(cycles)),
        worst_cycles=max(cycles),
        cycle_model=emulated.timing.description,
        mean_instructions=round(sum(counts) / len(counts)),
        worst_instructions=max(counts),
        steps=len(steps),
        timing=timing,
        table_that_fits=_table_that_fits(emulated, design, schedule)
        if is_too_slow and design._stored is None
        else None,
        warnings=(
            *emulated.warnings,
            *_scenario_warnings(steps, budget, has_solver),
            *_flash_warnings(schedule),
            *doubts,
        ),
    )


def _unreadable_code(design: DesignValue) -> list[str]:
    """The bound relies on the runtime's names, its layout and its comments on timing."""
    stored, is_old = design._stored, has_first_release_c(design)
    if stored is None or (stored.is_verbatim and not is_old):
        return []
    cause = "is from an earlier release" if is_old else "has had its comments or its layout changed"
    return [
        f"There is no bound on the time of a step: the C in {stored.path} {cause}, so the analysis cannot rely on it. "
        f"The measured figures are this C's. C that is made again from {stored.path / 'design.json'} has a bound."
    ]


def _timing(emulated: EmulatedController, design: DesignValue, schedule: Schedule, budget: int) -> Timing:
    step = emulated.image, controller_sources(design), f"{design.problem.name}_step"
    instructions, model = bound_step(*step), emulated.timing
    cycles = bound_step(*step, model) if schedule.cycles_per_instruction is None else instructions.scaled(model)
    return timing_of(cycles, instructions, budget, schedule, design.problem.plant.dt)


def _table_that_fits(online: EmulatedController, design: DesignValue, schedule: Schedule) -> TableCost | None:
    if (tabulated := explicit_alternative(design)) is None:
        return None
    with emulate(tabulated, online.core.name, online.image.toolchain.name, schedule) as emulated:
        cost = cost_on(emulated, tabulated, replace(schedule, budget=None))
    timing, board = cost.timing, schedule.board
    if timing is None or timing.largest_budget is None or (board and cost.flash_bytes > board.flash.size):
        return None
    shared = (*online.warnings, *_flash_warnings(schedule))
    own = tuple(warning for warning in cost.warnings if warning not in shared)
    return TableCost(timing.bound_cycles, timing.bound_seconds or 0.0, cost.flash_bytes, own)


def _flash_warnings(schedule: Schedule) -> list[str]:
    board, is_stated = schedule.board, (schedule.wait_states, schedule.cycles_per_instruction) != (None, None)
    if is_stated or (board and board.flash_timing) or (schedule.clock_hz or 0) <= _FASTEST_FLASH_HZ:
        return []
    remedy = "--wait-states, or flash_timing in board.toml" if board else "--wait-states, or a --board"
    return [f"The cycles are for memory without wait states, and flash has some at this clock. Give {remedy}."]


def _scenario_warnings(steps: list[Step], budget: int, has_solver: bool) -> list[str]:
    if lost := sum(step.status not in (Status.OPTIMAL, Status.SAFE) for step in steps):
        budget_too = f", and the budget of {budget:,}," * has_solver
        return [
            f"{lost} of the {len(steps)} measured steps had no feasible plan, so the figures are not those of normal "
            f"operation. Check scenario.x0{budget_too} with `tubegen simulate`."
        ]
    if has_solver and budget and not any(step.iterations for step in steps):
        return [
            "No measured step had a limit to deal with, and one that has takes far longer. "
            "Set scenario.x0 to the hardest start that you expect."
        ]
    return []
