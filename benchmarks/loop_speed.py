"""The Mars loop beside Basilisk's. The two alternate, so that a busy machine slows both."""

import subprocess
import sys

import numpy as np

from benchmarks.runs import run_opnav

PAIRS = 9


def measure() -> list[list[str]]:
    ours, theirs = [], []
    for _ in range(PAIRS):
        ours.append(run_opnav("mars_pointing"))
        output = subprocess.check_output([sys.executable, "-m", "benchmarks.basilisk_loop"])
        theirs.append([float(word) for word in output.splitlines()[-1].split()])
    our_s, their_s = np.array([run["loop_s"] for run in ours]), np.array(theirs)[:, 0]
    apart = np.linalg.norm(np.subtract(ours[0]["metrics"]["final_position_m"], theirs[0][1:]))

    def spread(values: np.ndarray) -> str:
        return f"{np.median(values):.2f} ({values.min():.2f} to {values.max():.2f})"

    return [
        ["12,000 steps", f"median of {PAIRS} (range)"],
        ["ros_opnav, with 101 images rendered and processed [s]", spread(our_s)],
        ["Basilisk, no camera [s]", spread(their_s)],
        ["ratio", spread(our_s / their_s)],
        ["ros_opnav's peak memory [MB]", f"{max(run['peak_mb'] for run in ours):.0f}"],
        ["distance between the final positions [m]", f"{apart:.1e}"],
    ]
