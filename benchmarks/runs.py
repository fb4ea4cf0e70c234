"""Running `opnav` as a user does."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any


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
