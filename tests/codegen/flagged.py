"""A running controller from a compiler's command line, such as "gcc -Ofast"."""

from contextlib import closing
from unittest.mock import patch

import tubegen
from support.tools import require_tool
from tubegen.runners import host
from tubegen.runners.emulated import EmulatedController


def compiled(design, command):
    """Linked without the flags, with which some compilers make the whole process flush subnormal numbers to zero."""
    compiler, *flags = command.split()
    run_tool, load_library = host.run_tool, host.load_library

    def in_two_runs(words, **options):
        *_, source, _, library = words
        run_tool([require_tool(compiler), "-std=c99", "-ffp-contract=off", *flags, "-fPIC", "-c", source], **options)
        run_tool([require_tool(compiler), "-shared", source.removesuffix("c") + "o", "-o", library], **options)

    with (
        patch.object(host, "run_tool", in_two_runs),
        patch.object(host, "load_library", lambda name, sources: load_library(name, sources, (command,))),
    ):
        return tubegen.Controller(design)


def emulated(design, command):
    """On a Cortex-M4F, for a `with` statement. The command begins with gcc or zig."""
    compiler, *flags = command.split()
    if compiler == "gcc":
        require_tool("arm-none-eabi-gcc")
    return closing(
        EmulatedController(design, "cortex-m4f", compiler=compiler, optimisation=flags, whole_interface=True)
    )
