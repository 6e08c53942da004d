"""What every way of running the generated C has in common."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

from numpy.typing import ArrayLike

from tubegen._arrays import Array


class Status(IntEnum):
    """The generated C's status codes."""

    OPTIMAL = 0
    SAFE = 1
    NO_PLAN = 2
    BAD_INPUT = 3
    BAD_REFERENCE = 4
    SETTLING = 5


@dataclass(frozen=True, eq=False)
class Step:
    """One control step's result. An emulated core gives `instructions` and `cycles`, a host or a board `seconds`."""

    u: Array
    status: Status
    iterations: int
    instructions: int | None = None
    seconds: float | None = None
    cycles: int | None = None


class Runner(Protocol):
    """One instance of a generated controller."""

    def reset(self) -> None:
        """`<name>_init`: forgets the plan, the set-point and the budget."""

    def start(self, x: ArrayLike | None = None, u: ArrayLike | None = None, d: ArrayLike | None = None) -> Status: ...

    def step(self, x: ArrayLike) -> Step: ...

    def set_reference(self, x_ref: ArrayLike, u_ref: ArrayLike) -> Status: ...

    def set_target(self, y: ArrayLike) -> Status: ...

    def set_trajectory(self, y: ArrayLike) -> Status: ...

    def set_load(self, d: ArrayLike) -> Status: ...

    def move_origin(self, dx: ArrayLike) -> Status: ...

    def estimate(self) -> tuple[Array, Array]: ...

    def set_budget(self, max_iterations: int) -> None: ...

    def disturbance_ratio(self) -> float:
        """Of the last step. It is 0 from C that has none."""

    def close(self) -> None: ...
