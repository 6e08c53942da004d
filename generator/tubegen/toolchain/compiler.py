"""Finds and runs C compilers: the host's, and one that builds for Cortex-M."""

import importlib
import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from tubegen.errors import SpecError, ToolError
from tubegen.toolchain.targets import Core

COMPILERS = ("gcc", "zig")
OPTIMISATION = ("-O3", "-ffp-contract=fast")

# Freestanding, so that no C library need be installed; a section each, so that the linker drops what is not called.
_LANGUAGE = ("-std=c99", "-ffreestanding", "-ffunction-sections", "-fdata-sections", "-g")
# Gives zig the defaults of arm-none-eabi-gcc, so that its library is as fast and links into a program built with that.
_ZIG_AS_GCC = (
    *("-fno-math-errno", "-fomit-frame-pointer", "-fno-unwind-tables", "-fno-sanitize=undefined"),
    *("-fshort-enums", "-meabi", "gnu"),
)
_SHOWN_LINES = 30


def run_tool(
    command: Sequence[str | Path], *, purpose: str, cwd: Path | None = None, timeout: float = 900, check: bool = True
) -> str:
    """Runs a program without a shell and returns all that it printed. `purpose` completes "Could not ..."."""
    words = [str(word) for word in command]
    try:
        done = subprocess.run(
            words,
            cwd=cwd,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            timeout=timeout,
        )
    except subprocess.TimeoutExpired:
        raise ToolError(f"Could not {purpose}: {words[0]} did not finish in {timeout:g} s.") from None
    except OSError as error:
        raise ToolError(f"Could not {purpose}: {words[0]} did not start ({error.strerror}).") from None
    if check and done.returncode != 0:
        lines = done.stdout.strip().splitlines()
        shown = lines[:_SHOWN_LINES] + ["..."] * (len(lines) > _SHOWN_LINES)
        raise ToolError("\n".join([f"Could not {purpose}: {words[0]} ended with status {done.returncode}.", *shown]))
    return done.stdout


def install_hint(extra: str) -> str:
    return f'tubegen\'s `{extra}` extra (in its checkout: pip install ".[{extra}]")'


def optional_module(name: str, extra: str, purpose: str) -> ModuleType:
    """Imports a package that comes with one of the extras, or says how to get it."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ToolError(f"Could not {purpose}: {error}. Install {install_hint(extra)}.") from None


def host_compiler() -> list[str]:
    """The command that compiles C for this computer: $CC, else cc, gcc or clang, else ziglang."""
    chosen = os.environ.get("CC", "").strip()
    if chosen:
        command = [chosen] if shutil.which(chosen) else _split(chosen)
        if not command or not shutil.which(command[0]):
            raise ToolError(f"The environment variable CC is {chosen!r}, which is not a program. Correct or unset it.")
        return command
    for name in ("cc", "gcc", "clang"):
        if path := shutil.which(name):
            return [path]
    if zig := _zig():
        return [*zig, "cc"]
    raise ToolError(f"No C compiler was found. Install gcc or clang, or {install_hint('arm')}, which brings one.")


@dataclass(frozen=True)
class Toolchain:
    """A cross compiler set up for one core. Its methods take names of files in `folder`, so no path reaches the C."""

    name: str
    core: Core
    compiler: tuple[str, ...]
    archiver: tuple[str, ...]
    flags: tuple[str, ...]
    link_flags: tuple[str, ...]

    def compile(self, folder: Path, source: str, *flags: str) -> str:
        """Returns the object file's name."""
        output = Path(source).with_suffix(".o").as_posix()
        command = [*self.compiler, *self.flags, *flags, f"-ffile-prefix-map={folder}=.", "-c", source, "-o", output]
        run_tool(command, purpose=f"compile {source} for {self.core.name}", cwd=folder)
        return output

    def link(self, folder: Path, objects: Sequence[str], script: str, output: str) -> bytes:
        command = [*self.compiler, *self.flags, "-T", script, "-Wl,--gc-sections", *objects, *self.link_flags]
        run_tool([*command, "-o", output], purpose=f"link for {self.core.name}", cwd=folder)
        return (folder / output).read_bytes()

    def archive(self, folder: Path, objects: Sequence[str], output: str) -> bytes:
        run_tool([*self.archiver, "rcsD", output, *objects], purpose="make the static library", cwd=folder)
        return (folder / output).read_bytes()

    def version(self) -> str:
        """The first line of the compiler's own description."""
        line = run_tool([*self.compiler, "--version"], purpose="ask the compiler for its version").splitlines()[0]
        return line if self.name == "gcc" else f"zig cc, {line.partition(' (')[0]}"


def cross_toolchain(core: Core, compiler: str | None = None, optimisation: Sequence[str] = OPTIMISATION) -> Toolchain:
    """arm-none-eabi-gcc if it is on the PATH, else ziglang, unless `compiler` names one of them."""
    if compiler is not None and compiler not in COMPILERS:
        raise SpecError(f"Unknown compiler {compiler!r}. Choose from: {', '.join(COMPILERS)}.")
    flags = (*_LANGUAGE, *optimisation)
    if compiler != "zig" and (gcc := shutil.which("arm-none-eabi-gcc")):
        archiver = shutil.which("arm-none-eabi-ar") or "arm-none-eabi-ar"
        return Toolchain("gcc", core, (gcc,), (archiver,), (*core.gcc, *flags), ("-nostdlib", "-lgcc"))
    if compiler != "gcc" and (zig := _zig()):
        flags += _ZIG_AS_GCC
        return Toolchain("zig", core, (*zig, "cc"), (*zig, "ar"), (*core.zig, *flags), ("-Wl,--entry=reset_handler",))
    remedies = {"gcc": "arm-none-eabi-gcc (Debian and Ubuntu: gcc-arm-none-eabi)", "zig": install_hint("arm")}
    wanted = remedies[compiler] if compiler else " or ".join(remedies.values())
    raise ToolError(f"No compiler for {core.name} was found. Install {wanted}.")


def _zig() -> list[str] | None:
    """The program inside the ziglang package, without the cost of starting Python for each file."""
    package = importlib.util.find_spec("ziglang")
    if package is None or package.origin is None:
        return None
    program = Path(package.origin).with_name("zig.exe" if os.name == "nt" else "zig")
    return [str(program)] if os.access(program, os.X_OK) else [sys.executable, "-m", "ziglang"]


def _split(command: str) -> list[str]:
    try:
        return [word.strip('"') for word in shlex.split(command, posix=os.name != "nt")]
    except ValueError:
        return []
