"""One input with its truth, and what a solver makes of it."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ros_opnav.api import NotSolved

DATA = Path(__file__).resolve().parents[3] / "shared/data"
Errors = tuple[np.ndarray, np.ndarray]  # With their covariance, the truth's own included.


class Trial(NamedTuple):
    source: str
    held_out: bool
    changes: list[str]
    solve: Callable[[], Any]
    errors: Callable[[Any], Errors] | None  # None if there is nothing to find.


class Outcome(NamedTuple):
    source: str
    held_out: bool
    changes: list[str]
    present: bool
    verdict: str
    nees: float | None
    seconds: float
    detail: str


def carry_out(trial: Trial) -> Outcome:
    began, about = time.perf_counter(), (*trial[:3], trial.errors is not None)
    try:
        answer = trial.solve()
    except NotSolved as refusal:
        return Outcome(*about, "refused", None, time.perf_counter() - began, str(refusal))
    seconds = time.perf_counter() - began
    if trial.errors is None:
        return Outcome(*about, "wrong", None, seconds, "there is nothing to find")
    errors, covariance = trial.errors(answer)
    sigmas = np.sqrt(covariance.diagonal())
    nees = float(errors @ np.linalg.solve(covariance, errors)) / len(errors)
    verdict = "right" if (np.abs(errors) < 5.0 * sigmas).all() else "wrong"
    detail = " ".join(f"{e:.3g}±{sigma:.2g}" for e, sigma in zip(errors, sigmas, strict=True))
    return Outcome(*about, verdict, nees, seconds, detail)


def drawn(changes: list[str], rng: np.random.Generator) -> list[str]:
    """One or two of them, in their own order."""
    chosen = rng.choice(len(changes), rng.integers(1, 3), replace=False)
    return [changes[k] for k in sorted(chosen)]
