"""A process per node, over DDS, without `ros2 launch`."""

import signal
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from ros_opnav.errors import RunError
from ros_opnav.scenario.load import Scenario
from ros_opnav.scenario.results import HISTORY, SCENARIO
from ros_opnav.scenario.tables import last_time

_STOP_TIMEOUT_S = 30.0  # The scorer may still have a report to draw.


def node_arguments(scenario: Scenario, name: str, directory: Path) -> list[str]:
    """What follows the node's executable on its command line."""
    own = [f"--wait-for={pair}" for pair in scenario.listeners(name)]
    if name == scenario.scorer:
        own.append(f"--out={directory}")
    return [*own, "--ros-args", "--params-file", str(directory / SCENARIO), "--"]


def run_distributed(scenario: Scenario, directory: Path, progress: Callable[[float], None]) -> None:
    processes: dict[str, subprocess.Popen[bytes]] = {}
    try:
        for name in scenario.nodes:
            arguments = node_arguments(scenario, name, directory)
            arguments.insert(0, "--network")  # The environment already says which network.
            # Not the caller's folder: `-m` would import a checkout there in place of this package.
            processes[name] = subprocess.Popen(
                [sys.executable, "-m", "ros_opnav", "node", name, *arguments], cwd=directory
            )
        while processes[scenario.scorer].poll() != 0:
            for name, process in processes.items():
                status = process.poll()
                if status is not None and (name, status) != (scenario.scorer, 0):
                    cause = f"signal {-status}" if status < 0 else f"status {status}"
                    raise RunError(f"node {name} ended early, with {cause}")
            progress(last_time(directory / HISTORY))
            time.sleep(0.1)
        progress(scenario.shared.duration_s)
    finally:
        _stop(list(processes.values()))


def _stop(processes: list["subprocess.Popen[bytes]"]) -> None:
    for process in processes:
        process.send_signal(signal.SIGTERM)
    deadline = time.monotonic() + _STOP_TIMEOUT_S
    try:
        while any(p.poll() is None for p in processes) and time.monotonic() < deadline:
            time.sleep(0.05)
    finally:
        for process in processes:
            process.kill()
            process.wait()
