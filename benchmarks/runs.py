"""Running `opnav` as a user does."""

import hashlib
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ros_opnav.api import run_campaign
from ros_opnav.scenario.load import parse_settings

_KEPT = tempfile.TemporaryDirectory()
# A child's peak memory starts at its parent's, so a small process stands between.
_SPAWN = """import resource, subprocess, sys
subprocess.check_call(sys.argv[1:])
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def run_opnav(*arguments: str) -> dict[str, Any]:
    """The run's summary, with its peak memory as `peak_mb`."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-c", _SPAWN, sys.executable, "-m", "ros_opnav", "run"]
        peak_kb = subprocess.check_output([*command, *arguments, "--out", out]).split()[-1]
        summary = json.loads((Path(out) / "summary.json").read_text())
    return {**summary, "peak_mb": int(peak_kb) / 1024}


def run_seeds(count: int, scenario: str, *settings: str) -> dict[str, np.ndarray]:
    """Each metric over that many seeds, with nothing else dispersed. A setting is
    `node.param=value`. A later call resumes the same campaign, so no run is made twice."""
    out = Path(_KEPT.name) / hashlib.sha256(repr((scenario, settings)).encode()).hexdigest()
    campaign = run_campaign(scenario, out, count, parse_settings(settings), {})
    for row in campaign.rows:
        if row["error"]:
            raise RuntimeError(f"{row['command']}: {row['error']}")
    names = campaign.rows[0].keys() - {"error", "command"}
    return {name: campaign.column(name)[:count] for name in names}


def mean_and_worst(values: np.ndarray) -> str:
    return _with_worst(values.mean(), values)


def median_and_worst(values: np.ndarray) -> str:
    return _with_worst(np.median(values), values)


def _with_worst(usual: float, values: np.ndarray) -> str:
    return "{:g} ({:g})".format(*(float(f"{value:.3g}") for value in (usual, values.max())))
