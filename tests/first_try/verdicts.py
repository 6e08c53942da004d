"""What became of a spec at its first try, against the independent program and the spec's own limits."""

import time
from dataclasses import dataclass, field

import tubegen
from support.existence import clearance
from support.loops import input_excess, state_excess
from tubegen.model.storage import to_document
from tubegen.verify.checklist import check_design
from tubegen.verify.records.reading import Table
from tubegen.verify.records.record import Record

ROUNDING = 0.01  # of a limit's width: the program allows nothing for it


@dataclass
class Verdict:
    outcome: str  # "refused", "no plan" or the terminal condition
    seconds: float
    faults: list = field(default_factory=list)


def first_try(problem):
    began = time.process_time()
    try:
        design = tubegen.design(problem)
    except tubegen.DesignError as error:
        verdict = Verdict("refused", time.process_time() - began)
        if (left := clearance(problem, from_start=False)) > ROUNDING:
            verdict.faults.append(f"refused, although {left:.0%} of the room is left: {str(error).splitlines()[0]}")
        return verdict

    verdict = Verdict(design.problem.controller.terminal, time.process_time() - began)
    checks = check_design(Record(Table(to_document(design), "design.json")))
    verdict.faults += [check.detail for check in checks[:-1] if not check.passed]
    if tubegen.Controller(design).step(problem.scenario.x0).status > tubegen.Status.SAFE:
        verdict.outcome = "no plan"
        if (left := clearance(problem)) > ROUNDING:
            verdict.faults.append(f"no plan from the start, although {left:.0%} of the room is left")
        return verdict
    for budget, disturbance in ((None, "vertex"), (0, "vertex"), (0, "worst"), (2, "worst"), (3, "vertex")):
        run = tubegen.simulate(design, budget=budget, disturbance=disturbance, runs=1 + 5 * (disturbance == "vertex"))
        if lost := int((run.statuses > tubegen.Status.SAFE).sum()):
            verdict.faults.append(f"{lost} steps without a plan at budget {budget}")
        if (state_excess(problem, run.states[:, 1:]) > 0).any() or (input_excess(problem, run.inputs) > 0).any():
            verdict.faults.append(f"a limit was crossed at budget {budget}")
        if run.disturbance_ratios.max() > 1:
            verdict.faults.append(f"the disturbance ratio was {run.disturbance_ratios.max():.3g} at budget {budget}")
    return verdict
