"""Why a design stopped, in a form from which the diagnosis can search for remedies."""

from collections.abc import Mapping
from typing import Any, Literal

from tubegen._arrays import Array
from tubegen.errors import DesignError

Cause = Literal[
    "unstabilisable",
    "undetectable",
    "unobserved",
    "uncancelled",
    "not_steady",
    "outside_limits",
    "no_steady_state",
    "uncontrollable",
    "short_horizon",
    "unstable_gain",
    "no_gain",
    "no_room",
    "no_plan",
    "rounding",
    "no_terminal_set",
    "large_polytope",
    "combination",
    "numerical",
]

Proposal = Mapping[str, Mapping[str, Any]]  # section -> key -> new value or None, as `changed` takes them


class Obstacle(DesignError):
    """`setpoint` is a steady state (x, u) in the user's units, and `factor` a scaling of W, likely to get round it.

    `proposals` are changes of the spec that may do so too: untried, best first, and rounded as they are to be printed.
    """

    def __init__(
        self,
        cause: Cause,
        message: str,
        setpoint: tuple[Array, Array] | None = None,
        factor: float | None = None,
        proposals: tuple[Proposal, ...] = (),
    ) -> None:
        super().__init__(message)
        self.cause = cause
        self.setpoint = setpoint
        self.factor = factor
        self.proposals = proposals
