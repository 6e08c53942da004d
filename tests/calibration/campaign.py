"""Calibrates on logs of 2,000 samples with known bounds. A bound is right from 1 to 1.5 times the true one."""

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import tubegen
from calibration.machines import TILTED, Machine, example, in_doubt, varied, without_bounds

NOISY = {"noise": [0.004, 0.05]}
CASES = {
    "exact states": [TILTED, example("masses"), example("motor"), example("pendulum")],
    "exact states, with a load": [varied(example(name), sensors=None) for name in ("loaded_motor", "buck")],
    "sensors": [varied(TILTED, sensors=NOISY), varied(TILTED, sensors={"measured": ["angle"], "noise": 0.004}),
                example("balancer")],
    "sensors and loads": [example(name) for name in ("loaded_motor", "buck", "two_heaters")],
}  # fmt: skip


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--draws", nargs="+", default=["uniform", "vertex"], help="or triangle")
    options, failed = parser.parse_args(), False
    print("| the spec has | logs | bounds told | their range | wrong | in doubt | their range | not covered |")
    for title, specs in CASES.items():
        told, vague, logs, missed = [], [], 0, 0
        for spec in specs:
            for seed, draw in ((seed, draw) for seed in range(options.seeds) for draw in options.draws):
                machine = Machine(spec)
                result = tubegen.calibrate(without_bounds(spec), machine.log(seed=seed, draw=draw))
                logs, missed, failed = logs + 1, missed + (not result.covered), failed or not result.fits
                for name, ratio in machine.ratios(result.problem).items():
                    (vague if name in in_doubt(result) else told).append(ratio)
                    if not result.fits or (name not in in_doubt(result) and not 1 <= ratio <= 1.5):
                        print(
                            f"{spec['name']}, {draw}, seed {seed}: {name} {ratio:.2f}, fits {result.fits}",
                            file=sys.stderr,
                        )
        wrong = int(np.count_nonzero((np.array(told) < 1) | (np.array(told) > 1.5)))
        spans = [f"{min(ratios):.2f} to {max(ratios):.2f}" if ratios else "" for ratios in (told, vague)]
        print(
            f"| {title} | {logs} | {len(told)} | {spans[0]} | {wrong} | {len(vague)} | {spans[1]} | {missed} |",
            flush=True,
        )
        failed = failed or wrong > 0
    sys.exit(failed)


if __name__ == "__main__":
    main()
