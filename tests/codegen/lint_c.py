"""clang-format and clang-tidy on the C: python tests/codegen/lint_c.py

clang-tidy reads each file of c_runtime/ alone, and then whole controllers, for the branches that config.h leaves out.
"""

import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).parents[1])

import tubegen
from support.variants import VARIANTS, variant

ROOT = Path(__file__).parents[2]
CORTEX_M = ["-x", "c", "-std=c99", "--target=thumbv7em-none-eabihf", "-mcpu=cortex-m4", "-ffreestanding"]


def passes(command):
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        print(done.stdout + done.stderr)
    return done.returncode == 0


def main(scratch):
    runtime = sorted((ROOT / "c_runtime").iterdir())
    for name in VARIANTS:
        tubegen.generate(variant(name), scratch / name)
    units = [scratch / name / "plant.c" for name in VARIANTS]
    commands = [["clang-format", "--dry-run", "--Werror", *runtime]]
    commands += [["clang-tidy", f"--config-file={ROOT / '.clang-tidy'}", f, "--", *CORTEX_M] for f in runtime + units]
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(passes, commands))
    print(f"{len(runtime)} files and {len(units)} controllers: {results.count(False)} with findings.")
    return 0 if all(results) else 1


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(main(Path(folder)))
