"""A run's folder, and what is written there at the end."""

import errno
import itertools
import json
import math
import platform
import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError, RunError
from ros_opnav.formats.images import encode_png
from ros_opnav.resources import version
from ros_opnav.results.report import render_report
from ros_opnav.results.verdict import Check, check_limit, required

RESULTS_VERSION = 1
SCENARIO, SUMMARY, REPORT = "scenario.yaml", "summary.json", "report.html"
HISTORY, FIXES, ORBIT = "history.csv", "fixes.csv", "orbit.csv"
STARS, ATTITUDE, POSES, MAP = "stars.csv", "attitude.csv", "poses.csv", "map.csv"
BAG, ESTIMATES, ANIMATION = "bag", "estimates", "mission.gif"
MODEL, TRUE_MODEL = "model.ply", "true_model.ply"
_RESULTS = (
    SCENARIO,
    SUMMARY,
    REPORT,
    HISTORY,
    FIXES,
    ORBIT,
    STARS,
    ATTITUDE,
    POSES,
    MAP,
    BAG,
    ESTIMATES,
    ANIMATION,
    "runs.csv",
)


class Outcome(NamedTuple):
    metrics: dict[str, Any]  # None stands for "never happened".
    meanings: Mapping[str, str]
    frames: list[tuple[str, Array]]  # With their captions.
    figures: Callable[[], dict[str, Any]]  # Put off, since Matplotlib is slow to import.
    checks: tuple[Check, ...] = ()  # Those that hold whatever the scenario states.
    warnings: tuple[str, ...] = ()

    def followed_by(self, other: "Outcome") -> "Outcome":
        return Outcome(
            self.metrics | other.metrics,
            {**self.meanings, **other.meanings},
            self.frames + other.frames,
            lambda: self.figures() | other.figures(),
            self.checks + other.checks,
            self.warnings + other.warnings,
        )

    def under(self, node: str) -> "Outcome":
        """With that node's name before each of its own."""
        return Outcome(
            {f"{node}.{name}": value for name, value in self.metrics.items()},
            {f"{node}.{name}": meaning for name, meaning in self.meanings.items()},
            [(f"{node}, {caption}", pixels) for caption, pixels in self.frames],
            lambda: {f"{title} ({node})": figure for title, figure in self.figures().items()},
            tuple(
                c._replace(name=f"{node}: {c.name}", reason=c.reason and f"{node}: {c.reason}")
                for c in self.checks
            ),
            self.warnings,
        )


def new_run_directory(out: Path | None, name: str, builds_model: bool = False) -> Path:
    """`out`, unless a run is already there; by default a new folder under `runs/`. A user's own
    mesh is often named as a built one is, so it is in the way only of a run that builds one."""
    try:
        if out is None:
            stem = re.sub(r"[^\w-]+", "_", name)[:100] + time.strftime("-%Y%m%d-%H%M%S")
            return _numbered_directory(Path("runs"), stem).resolve()
        for file in (*_RESULTS, *(MODEL, TRUE_MODEL) * builds_model):
            if (out / file).exists():
                raise InputError(f"{out}: already holds {file}; choose another folder")
        out.mkdir(parents=True, exist_ok=True)
        return out.resolve()
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None


@contextmanager
def watching_the_disk(directory: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        advice = "free some space, or choose another folder"
        raise RunError(f"cannot write to {directory}: {error.strerror}; {advice}") from None


def _numbered_directory(parent: Path, stem: str) -> Path:
    parent.mkdir(exist_ok=True)
    attempts = itertools.count(2)
    directory = parent / stem
    while True:
        try:
            directory.mkdir()
            return directory
        except FileExistsError:
            directory = parent / f"{stem}-{next(attempts)}"


def write_results(
    directory: Path,
    outcome: Outcome,
    *,
    name: str,
    description: str,
    seed: int,
    simulated_s: float,
    loop_s: float,
    completed: bool,
    limits: Sequence[str] = (),
    scored: bool = True,
    external: Sequence[str] = (),
    warnings: Sequence[str] = (),
    replay: Mapping[str, Any] | None = None,
    draw: bool = True,
) -> dict[str, Any]:
    """A run that was not `scored` against the truth can fail, but cannot pass."""
    metrics = {key: np.asarray(value).tolist() for key, value in outcome.metrics.items()}
    spoilt = [key for key, value in metrics.items() if not _is_finite(value)]
    metrics |= dict.fromkeys(spoilt)  # JSON has no NaN.
    stopped = "" if completed else f"the run was stopped early, at {simulated_s:g} s"
    checks = [
        required("the run reaches its end", stopped),
        *outcome.checks,
        *(required(f"{key} is finite", f"{key} is not a finite number") for key in spoilt),
        *(check_limit(text, metrics) for text in limits),
    ]
    summary = {
        "format_version": RESULTS_VERSION,
        "scenario": name,
        "description": description,
        "seed": seed,
        "completed": completed,
        "simulated_s": simulated_s,
        "loop_s": loop_s,
        "external": [*external],
        "passed": all(check.passed for check in checks) and (scored or None),
        "checks": [check._asdict() for check in checks],
        "warnings": [*warnings, *outcome.warnings],
        "metrics": metrics,
        **({"replay": replay} if replay else {}),
        "versions": _versions(),
    }
    (directory / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")

    if draw:
        frames = [(caption, encode_png(pixels)) for caption, pixels in outcome.frames]
        report = render_report(summary, outcome.meanings, frames, outcome.figures())
        (directory / REPORT).write_text(report, encoding="utf-8")
    return summary


def _is_finite(value: Any) -> bool:
    if isinstance(value, list):
        return all(map(_is_finite, value))
    return not isinstance(value, float) or math.isfinite(value)


@cache
def _versions() -> dict[str, str]:
    found = {"ros_opnav": version(), "python": platform.python_version()}
    for package in ("rclpy", "numpy", "numba", "opencv-python-headless"):
        for distribution in metadata.distributions(name=package):
            found.setdefault(package, distribution.version)
    return found
