"""Showing a bag in RViz. It holds no markers: the run's visualisers draw them beside the player."""

import os
import shutil
import tempfile
import time
from collections.abc import Collection, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import rclpy

from ros_opnav.bags.reader import Bag
from ros_opnav.bags.recorder import GLOBAL_NAMES
from ros_opnav.bags.writer import SCENARIO_KEY
from ros_opnav.errors import InputError
from ros_opnav.formats.files import parse_yaml, read_yaml
from ros_opnav.graph import topics
from ros_opnav.graph.forms import forms_of, names_of, type_name
from ros_opnav.graph.topics import absolute
from ros_opnav.nodes.registry import FLIGHT
from ros_opnav.resources import builtin_scenarios, share_directory
from ros_opnav.results.folder import SCENARIO
from ros_opnav.scenario.composed import own_context
from ros_opnav.scenario.launch_plan import (
    Arguments,
    Plan,
    Process,
    claim_place,
    node_process,
    positive,
    rviz_process,
    wants_rviz,
)
from ros_opnav.scenario.load import Scenario, load_scenario

_SHOWN_IN_S = 100.0
_MATCHING_S = 3.0  # For DDS to match the player's publishers: what is sent sooner is lost.


def plan_playback(given: Arguments, stack: ExitStack) -> Plan:
    rviz, speed = wants_rviz(given), positive(given, "speed")
    with ExitStack() as reading:
        bag = Bag(Path(given["bag"]).expanduser().resolve(), reading)
        frame = ""
        with suppress(InputError):  # A malformed message need not keep the rest from being shown.
            frame = _fixed_frame(bag)
    if not shutil.which("ros2"):
        raise InputError("playing a bag needs `ros2 bag play`: source your ROS installation")
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    scenario, plan = _simulation(bag, folder / SCENARIO), claim_place(given, stack)
    plan.notes.append(f"Playing {bag.path} on ROS domain {plan.environment['ROS_DOMAIN_ID']}")
    if rviz:
        namespace = given["ros_namespace"].rstrip("/")
        others = _undrawn(scenario) if scenario else _stored_frames(bag)
        names = {shown: f"{namespace}/{image}" for shown, image in others.items()}
        plan.processes.append(
            rviz_process(
                _layout(scenario), True, namespace, stack, names, "" if scenario else frame
            )
        )
    awaited = []
    if scenario:
        speed = speed or max(scenario.shared.duration_s / _SHOWN_IN_S, 1.0)
        parameters = ["--ros-args", "--params-file", str(folder / SCENARIO), "--"]
        for name in _visualisers(scenario.nodes):
            plan.processes.append(node_process(name, parameters))
            awaited += [f"--wait-for={topic.name}:{name}" for topic in scenario.inputs(name)]
    else:
        plan.notes.append("It is no recording of a simulation with a visualiser: it has no scene")
    arguments = ["launch", "play", str(bag.path), f"--rate={speed or 1.0}", *awaited]
    plan.processes.append(Process("player", arguments, ends_run=True))
    return plan


def play(path: Path, rate: float, listeners: Sequence[str], ros_arguments: Sequence[str]) -> None:
    """Become `ros2 bag play`, once the `topic:node` pairs have subscribed."""
    with ExitStack() as stack:
        recorded = Bag(path, stack).types
        node = rclpy.create_node(
            "_opnav_player", context=own_context(stack), cli_args=list(ros_arguments)
        )
        stack.callback(node.destroy_node)
        for topic, _, listener in (pair.partition(":") for pair in listeners):
            name = node.resolve_topic_name(topic)
            while listener not in (i.node_name for i in node.get_subscriptions_info_by_topic(name)):
                time.sleep(0.05)
        # The player takes no namespace, so each topic is sent where this node would have it.
        names = {
            name: node.resolve_topic_name(name if name in GLOBAL_NAMES else name.lstrip("/"))
            for name in (*recorded, topics.CLOCK.name)
        }
    command = ["ros2", "bag", "play", str(path), "--rate", str(rate), "--delay", str(_MATCHING_S)]
    if topics.CLOCK.name not in recorded:
        command.append("--clock")
    if remaps := [f"{name}:={other}" for name, other in names.items() if other != name]:
        command += ["--remap", *remaps]
    os.execvp(command[0], command)


def _stored_frames(bag: Bag) -> dict[str, str]:
    """The bag's name for what the camera's display is to show, in whichever form it has that."""
    pictures = set(map(type_name, forms_of(topics.IMAGE)))
    sensors = topics.IMAGE, topics.STAR_IMAGE, topics.FLASH_INTENSITY, topics.CLOUD
    names = (name for topic in sensors for name in names_of(topic, absolute(topic)))
    found = next((name for name in names if bag.types.get(name) in pictures), None)
    return {topics.IMAGE.name: found.lstrip("/")} if found else {}


def _fixed_frame(bag: Bag) -> str:
    """The vehicle's if the bag links one, or else the frame that its estimates or scans are in."""
    links = []
    if bag.types.get(topics.TF_STATIC.name) == type_name(topics.TF_STATIC.type):
        for name, _, data in bag.entries([topics.TF_STATIC.name]):
            links += bag.decode(name, data, topics.TF_STATIC.type).transforms
    linked = {frame for link in links for frame in (link.header.frame_id, link.child_frame_id)}
    if vehicle := next((name for name in (topics.BASE_LINK, topics.BODY) if name in linked), ""):
        return vehicle
    for topic in (topics.TARGET_POSE, topics.CLOUD, topics.PLANET_FIX, topics.STAR_ATTITUDE):
        if bag.types.get(absolute(topic)) == type_name(topic.type):
            for name, _, data in bag.entries([absolute(topic)]):
                return str(bag.decode(name, data, topic.type).header.frame_id)
    return ""


def _simulation(bag: Bag, path: Path) -> Scenario | None:
    """The recorded scenario, if it has a visualiser. It is written to `path` in today's form."""
    text = bag.custom.get(SCENARIO_KEY, "")
    if not _visualisers(parse_yaml(text, str(bag.path)) or ()):
        return None
    path.write_text(text, encoding="utf-8")
    scenario = load_scenario(path)
    path.write_text(scenario.to_yaml(), encoding="utf-8")
    return scenario


def _visualisers(sections: Collection[str]) -> list[str]:
    return [key.rpartition("/")[2] for key in sections if key.endswith("visualizer")]


def _undrawn(scenario: Scenario) -> dict[str, str]:
    """For an overlay that a navigator drew, and no visualiser can, the image that was under it."""
    found = dict[str, str]()
    for node in scenario.nodes.keys() & FLIGHT:
        images = (t.name for t in scenario.inputs(node) if t.type is topics.IMAGE.type)
        overlays = (t.name for t in scenario.outputs(node) if t.usual is topics.OVERLAY)
        found |= zip(overlays, images, strict=False)
    return found


def _layout(scenario: Scenario | None) -> str:
    """The scenario's own, or else that of the built-in one with the most nodes in common."""
    if scenario is None:
        return "sensors"
    if (share_directory() / f"rviz/{scenario.shared.name}.rviz").is_file():
        return scenario.shared.name
    builtin = {
        name: {key.rpartition("/")[2] for key in read_yaml(path)}
        for name, path in builtin_scenarios().items()
    }
    return max(builtin, key=lambda name: len(builtin[name] & scenario.nodes.keys()))
