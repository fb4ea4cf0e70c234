"""What a launch file is to start. `launch/description.py` reads it as JSON."""

import os
import re
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path

from ros_opnav.bags.recorder import GLOBAL_NAMES
from ros_opnav.errors import InputError, RunError
from ros_opnav.graph.forms import TRANSPORTS
from ros_opnav.resources import share_directory
from ros_opnav.scenario.network import (
    chosen_domain,
    claim,
    claim_domain,
    dds_settings,
    domain_taken,
)

Arguments = Mapping[str, str]  # A launch file's, with the pushed namespace as `ros_namespace`.
FAILED_CHECKS = 3  # The exit status of a run that did not pass.
_TOPIC = re.compile(r"(?<=Value: )/([\w/]+)")  # In an RViz layout.


@dataclass
class Process:
    """With no package and no executable, it is `opnav`."""

    name: str
    arguments: list[str]
    package: str | None = None
    executable: str | None = None
    remaps: dict[str, str] = field(default_factory=dict)
    ends_run: bool = False  # The end of any other is a failure,
    optional: bool = False  # unless the run goes on without it.


@dataclass
class Plan:
    environment: dict[str, str]
    remaps: dict[str, str] = field(default_factory=dict)  # For every process.
    notes: list[str] = field(default_factory=list)
    processes: list[Process] = field(default_factory=list)
    failed_checks: int = FAILED_CHECKS


def node_process(name: str, arguments: list[str]) -> Process:
    return Process(name, arguments, "ros_opnav", name)


def rviz_process(
    layout: str,
    sim_time: bool,
    namespace: str,
    stack: ExitStack,
    names: Mapping[str, str] | None = None,
    fixed_frame: str = "",
) -> Process:
    """A layout's topics are absolute. Each is looked for in `names`, or else in the namespace."""
    path = share_directory() / f"rviz/{layout}.rviz"
    shown = _TOPIC.findall(text := path.read_text("utf-8"))
    remaps = {f"/{n}": (names or {}).get(n, f"{namespace.rstrip('/')}/{n}") for n in shown}
    remaps = {name: other for name, other in remaps.items() if other != name}
    # RViz takes an image's transport from the name in the layout, before any remapping.
    if packed := {name: other for name, other in remaps.items() if other.endswith(TRANSPORTS)}:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / path.name
        path.write_text(_TOPIC.sub(lambda name: packed.get(name[0], name[0]), text), "utf-8")
    remaps = {name: other for name, other in remaps.items() if name not in packed}
    frame = ["-f", fixed_frame] if fixed_frame else []
    clock = "--ros-args", "-p", f"use_sim_time:={str(sim_time).lower()}", "--"
    arguments = ["-d", str(path), *frame, *clock]
    return Process("rviz2", arguments, "rviz2", "rviz2", remaps, optional=True)


def claim_place(given: Arguments, stack: ExitStack) -> Plan:
    """An empty plan, whose topics no other run uses until `stack` closes. In a namespace it stays
    on the domain of whoever included it."""
    network, namespace, remaps = flag(given, "network"), given["ros_namespace"].rstrip("/"), {}
    if namespace:
        domain = chosen_domain() or 0
        if not (own := claim(domain, namespace)):
            raise RunError(f"another run is using {namespace} on ROS domain {domain}")
        stack.enter_context(own)
        if not (whole := claim(domain)):  # Two clocks, or two frames of one name, would mix.
            remaps = {name: namespace + name for name in GLOBAL_NAMES}
    else:
        domain, whole = claim_domain()
        if not whole:
            raise domain_taken(domain)
    if whole:
        stack.enter_context(whole)
    plan = Plan(stack.enter_context(dds_settings(domain, network)), remaps)
    if remaps:
        plan.notes.append(f"Another run has /clock and /tf: ours are {', '.join(remaps.values())}")
    return plan


def flag(given: Arguments, name: str, choices: str = "true or false") -> bool:
    value = given[name].strip().lower()
    if value not in ("true", "1", "false", "0"):
        raise InputError(f"{name}:={given[name]}: must be {choices}")
    return value in ("true", "1")


def positive(given: Arguments, name: str) -> float | None:
    """None if it is left empty."""
    if not (text := given.get(name, "").strip()):
        return None
    with suppress(ValueError):
        if 0.0 < float(text) < float("inf"):
            return float(text)
    raise InputError(f"{name}:={text}: must be a number greater than 0")


def wants_rviz(given: Arguments) -> bool:
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    installed = any(shutil.which(f"{prefix}/lib/rviz2/rviz2") for prefix in prefixes)
    if given["rviz"].strip().lower() == "auto":
        return installed and bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    if (wanted := flag(given, "rviz", "true, false or auto")) and not installed:
        raise InputError(f"rviz:={given['rviz']}: the package rviz2 is not installed")
    return wanted
