"""The generated C, cross-compiled and running on an emulated Cortex-M core."""

from collections.abc import Mapping, Sequence

from numpy.typing import ArrayLike

from tubegen._arrays import Array
from tubegen.codegen.interface import has_first_release_c, require_function
from tubegen.codegen.sources import controller_sources
from tubegen.emulator.machine import Machine, return_address
from tubegen.emulator.qemu_machine import QemuMachine
from tubegen.emulator.unicorn_machine import UnicornMachine
from tubegen.errors import ToolError
from tubegen.model.design import DesignValue
from tubegen.problem.problem import goes_beyond_the_paper
from tubegen.runners.interface import Status, Step
from tubegen.runners.values import Closing, checked_budget, pack_reals, require_feature, trajectory_rows, unpack_reals
from tubegen.toolchain.compiler import OPTIMISATION, cross_toolchain
from tubegen.toolchain.cycles import CycleModel, cycle_model
from tubegen.toolchain.image import Symbol, compile_controller, link_program, shipped
from tubegen.toolchain.profile import Grouping, group_executions
from tubegen.toolchain.targets import Core, find_core

_RAM_BYTES = 64 << 20
_STACK_BYTES = 64 << 10
_PAINT = b"\xa5"


class EmulatedController(Closing):
    """A Runner whose steps carry their count of instructions, and their cycles by the model `timing`.

    In place of a design it takes the files of `controller_sources`. `image` is the linked program and
    `image.toolchain` says how it was compiled. `start` and `set_target` are linked, and count toward its size, only if
    the spec has a use for them or `whole_interface` asks.
    """

    def __init__(
        self,
        design: DesignValue | Mapping[str, str],
        target: str | Core,
        *,
        compiler: str | None = None,
        optimisation: Sequence[str] = OPTIMISATION,
        whole_interface: bool = False,
        timing: CycleModel | None = None,
    ) -> None:
        self.core = core = find_core(target) if isinstance(target, str) else target
        self.timing = timing or cycle_model(core)
        self.cycles = 0  # of the last step
        toolchain = cross_toolchain(core, compiler, optimisation)
        sources = design if isinstance(design, Mapping) else controller_sources(design)
        self.compiled = compile_controller(sources, toolchain)
        self._design = None if isinstance(design, Mapping) else design
        if not isinstance(design, Mapping):
            whole_interface |= goes_beyond_the_paper(design.problem) or bool(design.problem.scenario.changes)
            whole_interface &= not has_first_release_c(design)
        self._stack_top = core.ram_origin + _RAM_BYTES
        self.image = link_program(
            self.compiled,
            {**shipped("emulator", "driver.c"), "driver.h": f"#define LINKS_WHOLE_INTERFACE {whole_interface:d}\n"},
            flash_origin=core.flash_origin,
            ram_origin=core.ram_origin,
            stack_top=self._stack_top,
        )
        symbols = self.image.symbols
        self._x, self._u, self._real_bytes = symbols["driver_x"], symbols["driver_u"], symbols["driver_scalar"].size
        self._measured, self._d = symbols.get("driver_measured", self._x), symbols.get("driver_d")
        self._machine: Machine = (
            UnicornMachine(self.image, core.unicorn_model, self.timing)
            if core.unicorn_model
            else QemuMachine(self.image, str(core.qemu_machine), self.timing)
        )
        self._machine.run(symbols["reset_handler"].address, symbols["main"].address)
        self._machine.write(self._stack_top - _STACK_BYTES, _PAINT * _STACK_BYTES)
        self.reset()

    @property
    def flash_bytes(self) -> int:
        """All that is linked: the controller and its tables, the compiler's routines, start-up and a driver."""
        return self.image.flash_bytes

    @property
    def ram_bytes(self) -> int:
        """The controller's struct, a state and an input. The stack comes on top."""
        return self.image.ram_bytes

    @property
    def stack_bytes(self) -> int:
        """The deepest that any call so far has written into the stack."""
        used = len(self._machine.read(self._stack_top - _STACK_BYTES, _STACK_BYTES).lstrip(_PAINT))
        return -(-used // 8) * 8

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.core.warnings(f"float{8 * self._real_bytes}")

    def reset(self) -> None:
        self._call("init")
        if isinstance(self._machine, UnicornMachine):
            self._machine.forget_executions()

    def start(self, x: ArrayLike | None = None, u: ArrayLike | None = None, d: ArrayLike | None = None) -> Status:
        self._require("start")
        given = (self._passed(self._x, x, "x"), self._passed(self._u, u, "u"), self._passed(self._d, d, "d"))
        return Status(self._call("start", *given)[0])

    def step(self, x: ArrayLike) -> Step:
        self._machine.write(self._measured.address, self._pack(x, self._measured.size, "x"))
        status, instructions = self._call("step", self._measured.address, self._u.address)
        self.cycles = self._machine.cycles
        u = unpack_reals(self._machine.read(self._u.address, self._u.size), self._real_bytes)
        return Step(u, Status(status), self._call("iterations")[0], instructions=instructions, cycles=self.cycles)

    def set_reference(self, x_ref: ArrayLike, u_ref: ArrayLike) -> Status:
        self._machine.write(self._x.address, self._pack(x_ref, self._x.size, "x_ref"))
        self._machine.write(self._u.address, self._pack(u_ref, self._u.size, "u_ref"))
        return Status(self._call("set_reference", self._x.address, self._u.address)[0])

    def set_target(self, y: ArrayLike) -> Status:
        self._require("set_target")
        row = self.image.symbols["driver_y"]
        self._machine.write(row.address, self._pack(y, row.size, "y"))
        return Status(self._call("set_target", row.address)[0])

    def set_trajectory(self, y: ArrayLike) -> Status:
        row, buffer = self.image.symbols["driver_y"], self.image.symbols.get("driver_trajectory")
        rows = trajectory_rows(y, row.size // self._real_bytes, buffer is not None)
        assert buffer is not None
        rows = rows[: buffer.size // row.size]
        self._machine.write(buffer.address, self._pack(rows, len(rows) * row.size, "y"))
        return Status(self._call("set_trajectory", buffer.address, len(rows))[0])

    def set_load(self, d: ArrayLike) -> Status:
        require_feature("set_load", self._d is not None)
        return Status(self._call("set_load", self._passed(self._d, d, "d"))[0])

    def move_origin(self, dx: ArrayLike) -> Status:
        require_feature("move_origin", self._measured is not self._x)
        return Status(self._call("move_origin", self._passed(self._x, dx, "dx"))[0])

    def estimate(self) -> tuple[Array, Array]:
        require_feature("estimate", self._measured is not self._x)
        self._call("estimate", self._x.address, self._d.address if self._d else 0)
        x, d = (self._machine.read(part.address, part.size) if part else b"" for part in (self._x, self._d))
        return unpack_reals(x, self._real_bytes), unpack_reals(d, self._real_bytes)

    def set_budget(self, max_iterations: int) -> None:
        self._call("set_budget", checked_budget(max_iterations))

    def disturbance_ratio(self) -> float:
        symbols = self.image.symbols
        if "driver_read_ratio" not in symbols:  # the first release's C has none
            return 0.0
        self._machine.run(symbols["driver_read_ratio"].address, return_address(self.image))
        return float(
            unpack_reals(self._machine.read(symbols["driver_scalar"].address, self._real_bytes), self._real_bytes)[0]
        )

    def profile(self, by: Grouping = "function", *, clear: bool = False, cycles: bool = False) -> dict[str, int]:
        """Instructions or cycles since `reset`, or since the last profile with `clear`, largest share first."""
        if not isinstance(self._machine, UnicornMachine):
            raise ToolError(f"{self.core.name} runs on QEMU, which gives totals but no profile.")
        executions = self._machine.cycles_spent() if cycles else self._machine.executions()
        if clear:
            self._machine.forget_executions()
        return group_executions(self.image, executions, by)

    def close(self) -> None:
        self._machine.close()

    def _require(self, verb: str) -> None:
        if self._design is not None:
            require_function(self._design, verb)

    def _call(self, function: str, *arguments: int) -> tuple[int, int]:
        symbols = self.image.symbols
        start = symbols[f"{self.compiled.name}_{function}"].address
        return self._machine.run(start, return_address(self.image), [symbols["driver_memory"].address, *arguments])

    def _passed(self, buffer: Symbol | None, values: ArrayLike | None, what: str) -> int:
        """The pointer to them, or NULL."""
        if buffer is None or values is None:
            return 0
        self._machine.write(buffer.address, self._pack(values, buffer.size, what))
        return buffer.address

    def _pack(self, values: ArrayLike, size: int, what: str) -> bytes:
        return pack_reals(values, size // self._real_bytes, self._real_bytes, what)
