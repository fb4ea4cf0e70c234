"""Each solver on the real data, altered as users' data is: how often it is right, refuses, or is
more than 5σ off. A trial follows from its solver and its seed alone."""

import os
from importlib import import_module

import numpy as np

from benchmarks.saved import resumed
from benchmarks.trust.trial import DATA, Outcome, carry_out

TRIALS = int(os.environ.get("TRIALS", 1000))
SOLVERS = os.environ.get("SOLVERS", "limb stars cloud edges detector").split()
HEADER = ["solver", "part", "trials", "right", "refused", "beyond 5σ", "mean NEES", "median [s]"]


def outcome(solver: str, seed: int) -> Outcome:
    return carry_out(import_module(f"benchmarks.trust.{solver}").trial(seed))


def _row(solver: str, part: str, outcomes: list[Outcome]) -> list[str]:
    verdicts = [each.verdict for each in outcomes]
    counts = (str(verdicts.count(kind)) for kind in ("right", "refused", "wrong"))
    scores = [each.nees for each in outcomes if each.verdict == "right" and each.nees is not None]
    nees = f"{np.mean(scores):.2f}" if scores else ""
    seconds = np.median([each.seconds for each in outcomes])
    return [solver, part, str(len(outcomes)), *counts, nees, f"{seconds:.2f}"]


def measure() -> list[list[str]]:
    rows = [HEADER]
    for solver in SOLVERS if DATA.is_dir() else ():
        getattr(import_module(f"benchmarks.trust.{solver}"), "prepare", tuple)()
        cases = [(solver, seed) for seed in range(TRIALS)]
        outcomes = [Outcome(*each) for each in resumed(f"trust_{solver}", outcome, cases)]
        parts = {
            "tuning": [each for each in outcomes if each.present and not each.held_out],
            "held out": [each for each in outcomes if each.present and each.held_out],
            "nothing to find": [each for each in outcomes if not each.present],
        }
        rows += [_row(solver, part, some) for part, some in parts.items() if some]
    return rows
