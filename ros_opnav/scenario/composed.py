"""Nodes in this process, and a scenario's run with all of them there."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import rclpy
from rclpy.context import Context
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ros_opnav.errors import RunError
from ros_opnav.geometry.time import SECOND
from ros_opnav.graph import topics
from ros_opnav.graph.base import OpnavNode
from ros_opnav.graph.bus import Bus
from ros_opnav.graph.parameters import Parameters
from ros_opnav.interrupts import plain_interrupts, stop_if_asked, stoppable, uninterrupted
from ros_opnav.nodes.registry import node_class
from ros_opnav.nodes.standalone import fastest_executor
from ros_opnav.results.folder import BAG
from ros_opnav.scenario.load import Scenario

_POLL_S = 0.25


def own_context(stack: ExitStack, ros_arguments: Sequence[str] = ()) -> Context:
    context = Context()
    rclpy.init(
        args=[*ros_arguments], context=context, signal_handler_options=SignalHandlerOptions.NO
    )
    stack.callback(context.try_shutdown)
    return context


def compose(
    nodes: Mapping[str, Parameters], directory: Path, bus: Bus, context: Context, stack: ExitStack
) -> dict[str, OpnavNode[Any]]:
    made = {}
    for name, params in nodes.items():
        if topics.STEP_DONE in node_class(name).outputs:
            params = params.model_copy(update={"out_dir": str(directory)})
        made[name] = node_class(name)(params, bus, context)
        stack.callback(made[name].destroy_node)
    return made


def record_into(
    directory: Path,
    scenario: Scenario,
    bus: Bus,
    stack: ExitStack,
    resolve: Callable[[str], str] | None = None,
) -> None:
    from ros_opnav.bags.recorder import record_bus, recorded_topics  # They import rosbags.
    from ros_opnav.bags.writer import BagWriter

    recorded = recorded_topics(scenario.nodes)
    writer = BagWriter(directory / BAG, recorded, scenario.to_yaml())
    stack.callback(writer.close)
    record_bus(bus, writer, recorded, resolve)


def run_composed(
    scenario: Scenario,
    directory: Path,
    progress: Callable[[float], None],
    audible: bool,
    record: bool = False,
    draw: bool = True,
    ros_arguments: Sequence[str] = (),
) -> None:
    """With `audible`, topics also go out over DDS while anything there subscribes."""
    with ExitStack() as stack, plain_interrupts():
        bus, context = Bus(audible), own_context(stack, ros_arguments)
        if record and ros_arguments:  # Only a node knows its namespace and remappings.
            namer = Node("opnav_recorder", context=context)
            record_into(directory, scenario, bus, stack, namer.resolve_topic_name)
            namer.destroy_node()
        elif record:
            record_into(directory, scenario, bus, stack)
        nodes = compose(scenario.nodes, directory, bus, context, stack)
        # It serves only the parameter services and timers; topics take the bus.
        executor = fastest_executor(context)
        stack.callback(executor.shutdown)
        for node in nodes.values():
            stack.callback(uninterrupted()(node.close))
            executor.add_node(node)

        scorer: Any = nodes[scenario.scorer]
        scorer.draws_report = draw
        start, next_poll, finished = scenario.shared.start, 0.0, scorer.finished

        def poll(stamp: int) -> None:
            progress((stamp - start) / SECOND)
            executor.spin_once(timeout_sec=0.0)
            for node in nodes.values() if audible else ():
                node.look_around()

        def on_step(stamp: int, _done: object) -> None:
            nonlocal next_poll
            stop_if_asked()
            if time.monotonic() >= next_poll:
                poll(stamp)
                next_poll = time.monotonic() + _POLL_S

        bus.subscribers[scorer.resolve_topic_name(topics.STEP_DONE.name)].append(on_step)
        with stoppable():
            poll(start)
            for node in nodes.values():
                node.begin()
            bus.drain()
        if not finished.done():
            raise RunError("the run stalled: a node did not answer")
        finished.result()
        progress(scenario.shared.duration_s)
