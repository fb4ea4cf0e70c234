"""All of a scenario's nodes in this process."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import rclpy
from rclpy.context import Context
from rclpy.signals import SignalHandlerOptions

from ros_opnav.errors import RunError
from ros_opnav.geometry.time import SECOND
from ros_opnav.nodes import topics
from ros_opnav.nodes.bus import Bus
from ros_opnav.nodes.registry import node_class
from ros_opnav.nodes.standalone import fastest_executor
from ros_opnav.scenario.load import Scenario

_POLL_S = 0.25


def run_composed(
    scenario: Scenario, directory: Path, progress: Callable[[float], None], audible: bool
) -> None:
    """With `audible`, topics also go out over DDS while anything there subscribes."""
    bus, context, nodes = Bus(), Context(), {}
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    with ExitStack() as stack:
        stack.callback(context.try_shutdown)
        # It serves only the parameter services and timers; topics take the bus.
        executor = fastest_executor(context)
        stack.callback(executor.shutdown)
        for name, params in scenario.nodes.items():
            if name == scenario.scorer:
                params = params.model_copy(update={"out_dir": str(directory)})
            nodes[name] = node = node_class(name)(params, bus, context)
            stack.callback(node.destroy_node)
            stack.callback(node.close)
            executor.add_node(node)

        scorer = nodes[scenario.scorer]
        start, next_poll, finished = scenario.shared.start, 0.0, scorer.finished

        def poll(stamp: int) -> None:
            progress((stamp - start) / SECOND)
            executor.spin_once(timeout_sec=0.0)
            for node in nodes.values() if audible else ():
                node.look_for_listeners()

        def on_step(stamp: int, _done: object) -> None:
            nonlocal next_poll
            if time.monotonic() >= next_poll:
                poll(stamp)
                next_poll = time.monotonic() + _POLL_S

        bus.subscribers[scorer.resolve_topic_name(topics.STEP_DONE.name)].append(on_step)
        poll(start)
        for node in nodes.values():
            node.begin()
        bus.drain()
        if not finished.done():
            raise RunError("the run stalled: a node did not answer")
        finished.result()
        progress(scenario.shared.duration_s)
