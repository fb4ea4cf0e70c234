"""What the launch files share. They run it by its path.

A packaged `ros2` runs under the system's Python, which may have neither ros_opnav nor its
libraries. So this asks the installed `opnav`, which has them, what to start.
"""

import json
import subprocess
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_prefix
from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    LogInfo,
    OpaqueFunction,
    PopLaunchConfigurations,
    PushLaunchConfigurations,
)
from launch.events.process import ShutdownProcess
from launch_ros.actions import Node

Argument = tuple[str, str | None, str]  # Its name, default and description.

_RVIZ = "Start RViz: true, false, or auto (if it is installed and has a display)"
_NETWORK = "network", "false", "Use your own DDS settings instead of staying on loopback"
_SCENARIO_ARGUMENTS = (
    ("rviz", "auto", _RVIZ),
    ("composed", "false", "Run all the nodes in one process, which is many times faster"),
    ("record", "false", "Write a rosbag2 into the folder's bag/, as `opnav run --record` does"),
    ("seed", "", "In place of the scenario's seed"),
    ("speed", "", "Times real time; 0 is unlimited. With RViz it defaults to a watchable pace"),
    ("out", "", "The run's folder; by default a new one under runs/"),
    ("external", "", "Nodes that a program of yours replaces, joined by commas"),
    _NETWORK,
)
_SENSOR_ARGUMENTS = (
    ("scenario", None, "Flight nodes joined by commas, or a scenario for its navigators"),
    ("remap", "", "Other names for topics: from:=to, joined by spaces or commas"),
    ("camera", "", "A ROS calibration YAML, in place of camera_info"),
    ("fov", "", "The camera's field of view across its width in degrees, if it is uncalibrated"),
    ("set", "", "Parameters: node.param=value, joined by spaces"),
    ("namespace", "", "For the nodes and their topics, in place of a pushed one"),
    ("use_sim_time", "false", "Follow /clock"),
    ("rviz", "false", _RVIZ),
    _NETWORK,
)
_PLAY_ARGUMENTS = (
    ("bag", None, "A recorded run's folder, or its bag"),
    ("speed", "", "Times real time; by default a simulation is shown in at most 100 s"),
    ("rviz", "auto", _RVIZ),
    _NETWORK,
)


def describe_launch(name: str, watchable_speed: str = "60") -> LaunchDescription:
    """For the built-in scenario `name`, with the RViz layout of the same name."""
    arguments = [("scenario", name, "A built-in scenario or a file"), *_SCENARIO_ARGUMENTS]
    return _described("scenario", arguments, layout=name, watchable_speed=watchable_speed)


def describe_sensors() -> LaunchDescription:
    return _described("sensors", _SENSOR_ARGUMENTS)


def describe_play() -> LaunchDescription:
    return _described("play", _PLAY_ARGUMENTS)


def _described(kind: str, arguments: Sequence[Argument], **fixed: str) -> LaunchDescription:
    def start(context: LaunchContext) -> list[Any]:
        settings = context.launch_configurations
        given = {name: str(settings[name]) for name, *_ in arguments} | fixed
        return _Run(kind, given | {"ros_namespace": settings.get("ros_namespace") or ""}).actions()

    return LaunchDescription(
        [
            PushLaunchConfigurations(),  # Our defaults must not become those of an includer.
            *(DeclareLaunchArgument(n, default_value=d, description=t) for n, d, t in arguments),
            OpaqueFunction(function=start),
            PopLaunchConfigurations(),
        ]
    )


class _Run:
    """Processes that end together, and take no others with them. A launch that has no others then
    ends by itself."""

    def __init__(self, kind: str, given: dict[str, str]) -> None:
        self._opnav = str(Path(get_package_prefix("ros_opnav")) / "bin/opnav")
        with tempfile.TemporaryFile("w+", errors="replace") as complaints:
            # It holds the run's domain and temporary files until its input closes.
            self._planner = subprocess.Popen(
                [self._opnav, "launch", "plan", kind, json.dumps(given)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=complaints,
                start_new_session=True,  # Out of reach of Ctrl-C, which our nodes outlive a while.
            )
            answer = self._planner.stdout.readline() if self._planner.stdout else b""
            if not answer:
                self._planner.communicate()
            complaints.seek(0)
            self._said = complaints.read().strip()
        if not answer:
            raise RuntimeError(self._said or f"opnav ended with status {self._planner.returncode}")
        self._plan, self._running, self._ending = json.loads(answer), list[Any](), False
        self._failure = ""

    def actions(self) -> list[Any]:
        self._running = [self._process(entry) for entry in self._plan["processes"]]
        notes = [*self._said.splitlines(), *self._plan["notes"]]
        return [*(LogInfo(msg=note) for note in notes), *self._running]

    def _process(self, entry: dict[str, Any]) -> Any:
        return Node(
            package=entry["package"],
            executable=entry["executable"] or self._opnav,
            exec_name=entry["name"],
            arguments=entry["arguments"],
            remappings=[*entry["remaps"].items(), *self._plan["remaps"].items()],
            additional_env=self._plan["environment"],
            output="log" if entry["optional"] else "screen",
            sigterm_timeout="30",  # An interrupted scorer still draws its report.
            on_exit=partial(self._on_exit, entry),
        )

    def _on_exit(self, entry: dict[str, Any], event: Any, context: LaunchContext) -> list[Any]:
        self._running.remove(event.action)
        ends = not (self._ending or context.is_shutdown or entry["optional"])
        if ends:
            self._ending, self._failure = True, self._failure_of(entry, event.returncode)
        if not self._running:
            self._planner.communicate()
            if self._failure:  # Now, so that it is the last line, and not lost among the exits.
                # This fails the launch's exit status. An exception would shut an includer down too.
                context.asyncio_loop.call_exception_handler({"message": self._failure})
        stop = ShutdownProcess(process_matcher=self._running.__contains__)
        return [EmitEvent(event=stop)] if ends else []

    def _failure_of(self, entry: dict[str, Any], status: int) -> str:
        if entry["ends_run"] and status == self._plan["failed_checks"]:
            return "ros_opnav: the run failed the checks that are listed above"
        if status or not entry["ends_run"]:
            return f"ros_opnav: {entry['name']} ended early, with status {status}"
        return ""
