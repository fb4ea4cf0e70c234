"""Navigators alone, on real sensors."""

import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ros_opnav.errors import InputError
from ros_opnav.graph import topics
from ros_opnav.graph.topics import Topic
from ros_opnav.nodes.registry import NAVIGATORS
from ros_opnav.results.folder import SCENARIO, new_run_directory
from ros_opnav.scenario.cameras import with_camera, with_image_kinds
from ros_opnav.scenario.load import Scenario, load_flight, names_nodes
from ros_opnav.scenario.network import dds_environment
from ros_opnav.scenario.processes import NodeProcesses, record_over_dds
from ros_opnav.scenario.remaps import NAME, calibrations_beside, parse_remaps


@dataclass(frozen=True)
class Wiring:
    scenario: Scenario
    remaps: dict[Topic, str]
    namespace: str
    sim_time: bool

    def name_of(self, topic: Topic) -> str:
        name = self.remaps.get(topic, topic.name)
        return name if name.startswith("/") else f"{self.namespace}/{name}"

    def save(self, directory: Path) -> None:
        (directory / SCENARIO).write_text(self.scenario.to_yaml(), encoding="utf-8")

    def arguments(self, directory: Path) -> list[str]:
        """The same for every node."""
        remaps = [f"{topic.name}:={name}" for topic, name in self.remaps.items()]
        return [
            *("--ros-args", "--params-file", str(directory / SCENARIO)),
            *("-p", f"use_sim_time:={str(self.sim_time).lower()}"),
            *(
                word
                for rule in (f"__ns:={self.namespace or '/'}", *remaps)
                for word in ("-r", rule)
            ),
            "--",
        ]


def wire(
    source: str,
    settings: Mapping[str, Any],
    remaps: Sequence[str],
    camera: Path | None,
    namespace: str,
    sim_time: bool,
    fov_deg: float | None = None,
) -> Wiring:
    """Of a scenario it takes only the navigators: nothing commands real actuators unasked."""
    loaded = load_flight(source, settings)
    names = [name for name in loaded.nodes if names_nodes(source) or name in NAVIGATORS]
    scenario = with_camera(loaded.changed(names, lockstep=False), camera, fov_deg)
    if (namespace := namespace.strip().strip("/")) and not NAME.fullmatch(namespace):
        raise InputError(f"namespace '{namespace}': must be a ROS name, such as left/camera")
    known = [t for name in names for t in (*scenario.inputs(name), *scenario.outputs(name))]
    given = parse_remaps(remaps, [*known, topics.TF_STATIC, topics.CLOCK, topics.DIAGNOSTICS])
    scenario = with_image_kinds(scenario, given)
    return Wiring(
        scenario, calibrations_beside(given) | given, namespace and f"/{namespace}", sim_time
    )


def run_on_sensors(
    wiring: Wiring, out: Path | None, record: bool, network: bool, started: Callable[[Path], None]
) -> None:
    """Until it is interrupted. It joins the drivers' domain, so it claims none."""
    with ExitStack() as stack:
        stack.enter_context(dds_environment(network, claim=False))
        if out or record:
            directory = new_run_directory(out, wiring.scenario.shared.name)
        else:
            directory = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        wiring.save(directory)
        wait: Callable[[float], None] = time.sleep
        if record:
            from ros_opnav.bags.recorder import recorded_topics  # It imports rosbags.

            names = {t: wiring.name_of(t) for t in recorded_topics(wiring.scenario.nodes)}
            wait = record_over_dds(directory, wiring.scenario, names, stack)
        processes = NodeProcesses(directory)
        stack.callback(processes.stop)
        for name in wiring.scenario.nodes:
            processes.start(name, wiring.arguments(directory))
        started(directory)
        while not processes.finished():
            wait(0.1)
