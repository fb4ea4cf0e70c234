"""The launch files under upstream's `launch`, alone and included."""

import json
import os
import signal
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import psutil
import pytest
from mcap.reader import make_reader

from ros_opnav.api import run_scenario
from ros_opnav.resources import share_directory

# Not `launch`: in a checkout, our folder of that name imports as an empty package.
pytestmark = pytest.mark.skipif(
    not find_spec("launch_ros"), reason="launch_ros is absent: it comes with a ROS installation"
)

SHORT = Path(__file__).parents[1] / "data/short_v1.yaml"
# What `ros2 launch` does, under a Python that has none of our libraries.
LAUNCHER = f"""
import sys
sys.modules.update(pydantic=None, ros_opnav=None)
from launch import LaunchDescription, LaunchService
from launch.actions import ExecuteProcess, GroupAction, IncludeLaunchDescription, OpaqueFunction
from launch_ros.actions import PushRosNamespace

def ours(out, **given):
    given = dict(scenario={str(SHORT)!r}, rviz="false", out=out) | given
    path = {str(share_directory() / "launch/mars_pointing.launch.py")!r}
    return IncludeLaunchDescription(path, launch_arguments=given.items())

def show(context):
    print("settings:", *sorted(context.launch_configurations), flush=True)

def under(namespace, action):
    return GroupAction([PushRosNamespace(namespace), action])

# The includer's own process: it notes its environment, and lives until it is told to go.
neighbour = ExecuteProcess(
    cmd=["sh", "-c", "env > neighbour; until [ -e go ]; do sleep 0.1; done; touch lived"]
)
service = LaunchService()
service.include_launch_description(LaunchDescription(eval(sys.argv[1])))
sys.exit(service.run())
"""


@pytest.fixture
def launch(tmp_path):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("FAST")}
    started = []

    def start(actions):
        with (tmp_path / "log").open("w") as log:
            command = [sys.executable, "-c", LAUNCHER, actions]
            options = {"stdout": log, "stderr": log, "start_new_session": True}
            started.append(subprocess.Popen(command, cwd=tmp_path, env=clean, **options))
        return started[-1]

    yield start
    for process in (process for process in started if process.poll() is None):
        os.killpg(process.pid, signal.SIGINT)
        process.wait(60)


def wait_until(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.1)


def our_processes(process):
    """By command line."""
    found = {}
    for child in psutil.Process(process.pid).children():
        try:
            found[" ".join(child.cmdline())] = child
        except psutil.NoSuchProcess:
            continue
    return {line: child for line, child in found.items() if "bin/opnav" in line}


def logged(run):
    with (run / "bag/bag_0.mcap").open("rb") as file:
        return sorted((c.topic, m.log_time) for _, c, m in make_reader(file).iter_messages())


def assert_as_composed(run, seed):
    again = run.with_name(f"{run.name}_composed")
    composed = run_scenario(SHORT, again, {"seed": seed}, record=True)
    launched = json.loads((run / "summary.json").read_text())
    assert (launched["completed"], launched["seed"]) == (True, seed)
    assert launched["metrics"] == composed["metrics"]
    assert logged(run) == logged(again)
    assert (run / "bag/metadata.yaml").is_file()


def test_the_launch_ends_by_itself_with_the_composed_result_and_bag(launch, tmp_path):
    assert launch("[ours('out', seed='5', record='true')]").wait(300) == 0
    assert_as_composed(tmp_path / "out", 5)


def test_two_inclusions_leave_each_other_and_their_includer_alone(launch, tmp_path):
    process = launch(
        "[under('a', ours('a', seed='5', record='true')),"
        " under('b/c', ours('b', seed='6', record='true')), neighbour]"
    )
    wait_until((tmp_path / "neighbour").exists, process)
    wait_until(lambda: not our_processes(process), process)
    (tmp_path / "go").touch()
    assert process.wait(60) == 0 and (tmp_path / "lived").exists()
    assert "PROFILES_FILE" not in (tmp_path / "neighbour").read_text()
    assert_as_composed(tmp_path / "a", 5)
    assert_as_composed(tmp_path / "b", 6)


def test_a_dead_node_ends_ours_alone_and_fails_the_launch(launch, tmp_path):
    process = launch("[ours('out', speed='1'), OpaqueFunction(function=show), neighbour]")
    wait_until((tmp_path / "out/history.csv").exists, process)
    (guidance,) = (p for line, p in our_processes(process).items() if "node guidance" in line)
    guidance.kill()
    wait_until(lambda: not our_processes(process), process)
    (tmp_path / "go").touch()
    assert process.wait(60) == 1 and (tmp_path / "lived").exists()
    log = (tmp_path / "log").read_text()
    assert "guidance ended early, with status -9" in log
    assert "settings: out rviz scenario speed\n" in log  # Those that the includer gave.


def test_bad_input_is_named(launch, tmp_path):
    assert launch("[ours('out', scenario='mars_pointng')]").wait(120) == 1
    assert "did you mean 'mars_pointing'?" in (tmp_path / "log").read_text()


def test_a_composed_launch_in_a_namespace(launch, tmp_path):
    process = launch("[under('left', ours('out', seed='4', composed='true', record='true'))]")
    assert process.wait(300) == 0, (tmp_path / "log").read_text()
    assert_as_composed(tmp_path / "out", 4)
