"""Times the generated C and the peers on this computer: the same QPs, the same accuracy, solver time only."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np

from benchmarks.exact import BAR, Run
from benchmarks.forms import Form, qp_forms
from benchmarks.peers import PEERS, Solve
from tubegen import Design
from tubegen._arrays import Array
from tubegen.codegen.sources import controller_sources
from tubegen.runners.host import load_library
from tubegen.toolchain.compiler import OPTIMISATION

OURS = "tubegen"
Start = Callable[[Array], Solve]  # a cold solver, for a run that begins at this state

_TOLERANCES = (1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9)
_HOPELESS = 1.5  # a variant is abandoned once it has taken this many times the best one's total
_TURNS = 5
_PATIENCE = 0.1  # CPU-seconds after which a turn ends, though repeats are left


@dataclass(frozen=True)
class Timing:
    solver: str
    setting: str
    mean_seconds: float
    worst_seconds: float
    input_error: float


@dataclass(frozen=True, eq=False)
class _Pass:
    """It may have stopped early."""

    seconds: Array
    error: float


@dataclass(eq=False)
class _Contender:
    solver: str
    setting: str
    start: Start
    passes: list[_Pass] = field(default_factory=list)

    def take_turn(self, runs: Sequence[Run], repeats: int) -> None:
        began = time.process_time()
        for _ in range(repeats):
            self.passes.append(_one_pass(self.start, runs))
            if time.process_time() - began > _PATIENCE:
                break

    def timing(self) -> Timing:
        """Each step's least time over the repeats, since other processes can only add to it."""
        seconds, error = np.min([each.seconds for each in self.passes], axis=0), max(each.error for each in self.passes)
        return Timing(self.solver, self.setting, float(seconds.mean()), float(seconds.max()), error)


def host_timings(design: Design, runs: Sequence[Run], repeats: int, peers: Sequence[str] = (*PEERS,)) -> list[Timing]:
    """Ours, then each peer's lowest mean. A peer is left out if the problem is no QP or no setting meets the bar."""
    forms = qp_forms(design)
    contenders = [_Contender(OURS, design.problem.solver.precision, _generated(design))]
    contenders += [finalist for peer in peers for finalist in _finalists(peer, forms, runs)]
    # They take turns, because a shared machine's speed drifts from one second to the next.
    for turn in np.array_split(np.arange(repeats), _TURNS):
        for contender in contenders:
            contender.take_turn(runs, len(turn))
    timings = [contender.timing() for contender in contenders]
    by_solver = groupby(timings, key=lambda timing: timing.solver)
    return [min(group, key=lambda timing: timing.mean_seconds) for _, group in by_solver]


def _finalists(peer: str, forms: dict[str, Form], runs: Sequence[Run]) -> list[_Contender]:
    """The variants that may be the peer's fastest, each at the loosest tolerance that meets the bar."""
    accurate, limit = [], np.inf
    for variant in (variant for variant in PEERS[peer] if variant.form in forms):
        for tolerance in _TOLERANCES:
            start = partial(variant.start, forms[variant.form], tolerance)
            trial = _screening_pass(start, runs, limit)
            if trial.seconds.sum() > limit:
                break
            if trial.error <= BAR:
                limit = min(limit, _HOPELESS * trial.seconds.sum() + 1e-4)
                setting = ", ".join(filter(None, (variant.form, variant.option, f"{tolerance:.0e}")))
                accurate.append((trial.seconds.sum(), _Contender(peer, setting, start)))
                break
    return [contender for total, contender in accurate if total <= limit]


def _screening_pass(start: Start, runs: Sequence[Run], limit: float) -> _Pass:
    """The quickest of a few, so that one disturbed pass does not cost a peer its best variant."""
    passes = [_one_pass(start, runs, BAR, limit)]
    while len(passes) < _TURNS and passes[0].error <= BAR and passes[0].seconds.sum() < _PATIENCE:
        passes.append(_one_pass(start, runs, BAR, limit))
    return min(passes, key=lambda each: each.seconds.sum())


def _one_pass(start: Start, runs: Sequence[Run], bar: float = np.inf, limit: float = np.inf) -> _Pass:
    seconds, total, error = [], 0.0, 0.0
    for run in runs:
        solve = start(run.states[0])
        for step, x in enumerate(run.states):
            began = time.thread_time()
            u, reported = solve(x)
            # The solvers read the wall clock, which runs on while another process has the core.
            seconds.append(min(reported, (time.thread_time() - began) or reported))
            total, error = total + seconds[-1], max(error, run.error(step, u))
            if error > bar or total > limit:
                return _Pass(np.array(seconds), error)
    return _Pass(np.array(seconds), error)


def _generated(design: Design) -> Start:
    name, sources = design.problem.name, controller_sources(design)
    bindings = [f"#define TIMED_{word.upper()} {name}_{word}" for word in ("controller", "real", "step")]
    declaration = f"double timed_step({name}_controller *c, const {name}_real *x, {name}_real *u);"
    sources = {  # no controller's name has a hyphen
        **sources,
        "timed-step.h": "\n".join([sources[f"{name}.h"], *bindings, declaration, ""]),
        "timed-step.c": Path(__file__).with_name("timed_step.c").read_text(encoding="utf-8"),
    }
    ffi, library = load_library("timed-step", sources, ("-std=c11", *OPTIMISATION, f"{name}.c"))
    x, u = (np.zeros(size, design.problem.solver.precision) for size in design.problem.plant.B.shape)
    pointers = [ffi.from_buffer(f"{name}_real[]", array) for array in (x, u)]

    def start(_: Array) -> Solve:
        controller = ffi.new(f"{name}_controller *")
        getattr(library, f"{name}_init")(controller)

        def solve(state: Array) -> tuple[Array, float]:
            x[:] = state
            seconds = library.timed_step(controller, *pointers)
            return u.astype(np.float64), seconds

        return solve

    return start
