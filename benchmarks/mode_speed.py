"""What recording, and a process for each node, cost the Mars loop."""

import numpy as np

from benchmarks.runs import run_opnav

MODES = {"composed": (), "`--record`": ("--record",), "`--distributed`": ("--distributed",)}
ROUNDS = 3


def measure() -> list[list[str]]:
    loops = [
        [run_opnav("mars_pointing", *flags)["loop_s"] for flags in MODES.values()]
        for _ in range(ROUNDS)
    ]
    medians = np.median(loops, axis=0)
    rows = zip(MODES, medians, medians / medians[0], strict=True)
    header = [f"median of {ROUNDS}", "loop [s]", "over composed"]
    return [header, *([mode, f"{seconds:.2f}", f"{ratio:.2f}"] for mode, seconds, ratio in rows)]
