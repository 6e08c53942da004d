"""Records a release: python tests/release/freeze.py tests/release/COMMIT, with that commit's tubegen imported.

The folder already holds what a user wrote: specs/, my_board/, program.c, script.py and commands.txt. This adds
generated/ and recorded/, and never replaces them: a release is frozen once.
"""

import json
import re
import sys
import tempfile
from pathlib import Path

if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).parents[1])

import tubegen
from release import uses

_FORMATS = {"tank": "cmake", "lmi": "arduino", "gain": "platformio"}
_TOO_LARGE_TO_KEEP = ("pendulum", "quadrotor", "reactor")


def freeze(release, scratch):
    generated, recorded = release / "generated", release / "recorded"
    generated.mkdir()
    (recorded / "loops").mkdir(parents=True)
    for name, spec in uses.specs(release).items():
        design = uses.designed(spec)
        _write(recorded / "loops" / f"{name}.json", uses.closed_loop(design))
        if name not in _TOO_LARGE_TO_KEEP:
            tubegen.generate(design, generated / name, _FORMATS.get(name, "c"))
    _write(recorded / "program.json", uses.run_program(release, [generated / "motor", generated / "admm"], scratch))
    _write(recorded / "script.json", uses.run_script(release, scratch / "script"))
    _write(recorded / "commands.json", uses.run_commands(release, scratch / "commands"))
    _write(recorded / "flags.json", uses.flags())


def _write(path, data):
    text = re.sub(r"\[\n([-+.,\de\s]+)\]", lambda row: f"[{' '.join(row[1].split())}]", json.dumps(data, indent=1))
    path.write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        freeze(Path(sys.argv[1]).resolve(), Path(folder))
