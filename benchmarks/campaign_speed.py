"""A whole campaign on one worker and on two, from its start to its report."""

import tempfile
import time

from ros_opnav.api import run_campaign

RUNS = 60


def measure() -> list[list[str]]:
    rates = []
    for workers in (1, 2):
        with tempfile.TemporaryDirectory() as out:
            began = time.perf_counter()
            run_campaign("mars_pointing", out, RUNS, workers=workers)
            rates.append(RUNS / (time.perf_counter() - began))
    labels = "one worker", "two workers", "ratio"
    return [[f"{RUNS} runs of `mars_pointing`", "runs a second"]] + [
        [label, f"{figure:.2f}"]
        for label, figure in zip(labels, (*rates, rates[1] / rates[0]), strict=True)
    ]
