"""The Mars loop beside Basilisk's. The two alternate, so that a busy machine slows both."""

import subprocess

import numpy as np

from benchmarks import peers
from benchmarks.runs import run_opnav

PAIRS = 7


def measure() -> list[list[str]]:
    ours, blind, theirs = [], [], []
    for _ in range(PAIRS):
        ours.append(run_opnav("mars_pointing"))
        blind.append(run_opnav("mars_pointing", "--set=image_period_s=6000")["loop_s"])
        output = subprocess.check_output(peers.command("basilisk_loop.py"), env=peers.ENVIRONMENT)
        theirs.append([float(word) for word in output.splitlines()[-1].split()])
    our_s, their_s = np.array([run["loop_s"] for run in ours]), np.array(theirs)[:, 0]
    apart = np.linalg.norm(np.subtract(ours[0]["metrics"]["final_position_m"], theirs[0][1:]))

    def spread(values: np.ndarray) -> str:
        return f"{np.median(values):.2f} ({values.min():.2f} to {values.max():.2f})"

    return [
        ["12,000 steps", f"median of {PAIRS} (range)"],
        ["ros_opnav, with 101 images rendered and processed [s]", spread(our_s)],
        ["ros_opnav, with only two images [s]", spread(np.array(blind))],
        ["Basilisk, no camera [s]", spread(their_s)],
        ["ratio", spread(our_s / their_s)],
        ["ratio, like for like", spread(np.array(blind) / their_s)],
        ["ros_opnav's peak memory [MB]", f"{max(run['peak_mb'] for run in ours):.0f}"],
        ["distance between the final positions [m]", f"{apart:.1e}"],
    ]
