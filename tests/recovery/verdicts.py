"""How a recovery of the generated C compares with the plain MPC's."""

from dataclasses import dataclass

import numpy as np

import tubegen
from recovery.mishaps import MOST_STEPS, Recovery, lead_in, mishaps, our_recovery, plain_recovery
from recovery.soft_mpc import SoftMpc

SLOWER = 2  # times the plain MPC's steps
FARTHER = 0.05  # of a limit


@dataclass(frozen=True)
class Verdict:
    label: str
    ours: Recovery
    plain: Recovery

    @property
    def judged(self):
        return self.plain.steps is not None

    @property
    def lost(self):
        return self.judged and (self.ours.steps is None or self.ours.steps > SLOWER * self.plain.steps)

    @property
    def over(self):
        return self.judged and self.ours.peak > self.plain.peak + FARTHER

    @property
    def rescued(self):
        return not self.judged and self.ours.steps is not None

    def __str__(self):
        ours, plain = self.ours, self.plain
        steps = f"home in {ours.steps} steps against {plain.steps}"
        return f"{self.label}: {steps}, peak excess {ours.peak:.3f} against {plain.peak:.3f}"


def judge_design(design, budgets, seed, runs):
    """For each budget, a verdict on each of the same mishaps. None stands for the default budget."""
    controller, oracle, found = tubegen.Controller(design), SoftMpc(design), {budget: [] for budget in budgets}
    for mishap in mishaps(design, np.random.default_rng(seed), runs):
        plain = plain_recovery(design, oracle, lead_in(design, controller, mishap), mishap)
        most_steps = max(MOST_STEPS, SLOWER * (plain.steps or 0) + 1)
        for budget in budgets:
            ours = our_recovery(design, controller, mishap, budget, most_steps)
            found[budget].append(Verdict(mishap.label, ours, plain))
    return found


def summary(found):
    both = [verdict for verdict in found if verdict.judged and verdict.ours.steps is not None]
    if not both:
        return "No run came home under both."
    times = [verdict.ours.steps / verdict.plain.steps for verdict in both]
    beyond = [verdict.ours.peak - verdict.plain.peak for verdict in both]
    return (
        f"Steps to home, over the plain MPC's: median {np.median(times):.2f}, most {max(times):.2f}. "
        f"Peak excess, less the plain MPC's: least {min(beyond):.3f}, median {np.median(beyond):.3f}, "
        f"most {max(beyond):.3f}."
    )
