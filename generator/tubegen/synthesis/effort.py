"""How long a design takes. Searches count these estimates and not the clock, so that their results repeat."""

from tubegen.model.formulation import Formulation


def estimated_seconds(formulation: Formulation) -> float:
    n, m, options, W = formulation.n, formulation.m, formulation.controller, formulation.disturbance
    work = options.horizon * (n + m) ** 3
    seconds = 0.02 + work / 1e8
    if W is not None and formulation.tightening.method == "optimal":
        seconds += min(work * W.H.shape[1] / 2e6, 8.0) * (1 if options.terminal == "equality" else 2)
    if W is not None and formulation.sensing is not None:  # the joint margins, and their program
        size = len(formulation.sensing.A)
        seconds += 0.1 + min(options.horizon * (len(formulation.signals) * size) ** 3 / 2e7, 15.0)
        seconds += (options.horizon / 60) ** 2  # each stage's margin sums over all the stages before it
    solves = 3 * (options.terminal == "ellipsoid") + 2 * (formulation.tightening.method == "lmi")
    return seconds + solves * (0.1 + (min(n, 24) / 12) ** 5) + (options.terminal == "polytope") * min(n / 6, 5.0) ** 2


def planning_seconds(formulation: Formulation) -> float:
    """For a response together with a plan, which ties all of W's generators together at every stage."""
    generators = 0 if formulation.disturbance is None else formulation.disturbance.H.shape[1]
    generators = generators if formulation.sensing is None else len(formulation.sensing.C)
    return 0.05 + formulation.controller.horizon * (formulation.n + formulation.m) ** 3 * generators / 2e5
