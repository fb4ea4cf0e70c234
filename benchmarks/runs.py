"""Running `opnav` as a user does."""

import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np


def run_opnav(*arguments: str) -> dict[str, Any]:
    """The run's summary, with its peak memory as `peak_mb`."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "ros_opnav", "run", *arguments, "--out", out]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError(f"{' '.join(command)} failed")
        summary = json.loads((Path(out) / "summary.json").read_text())
    return {**summary, "peak_mb": usage.ru_maxrss / 1024}


def run_seeds(count: int, *arguments: str) -> dict[str, np.ndarray]:
    """Each metric, and `loop_s`, over that many seeds, two at a time."""
    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(lambda seed: run_opnav(*arguments, "--seed", str(seed)), range(count)))
    rows = [run["metrics"] | {"loop_s": run["loop_s"]} for run in runs]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def mean_and_worst(values: np.ndarray) -> str:
    return _with_worst(values.mean(), values)


def median_and_worst(values: np.ndarray) -> str:
    return _with_worst(np.median(values), values)


def _with_worst(usual: float, values: np.ndarray) -> str:
    return "{:g} ({:g})".format(*(float(f"{value:.3g}") for value in (usual, values.max())))
