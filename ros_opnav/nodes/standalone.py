"""One node in a process of its own."""

import signal
import sys
import time
from collections.abc import Sequence
from contextlib import redirect_stderr, suppress

import rclpy
from rclpy.clock import Clock
from rclpy.clock_type import ClockType
from rclpy.context import Context
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ros_opnav.errors import RunError
from ros_opnav.graph.migration import renamed_nodes
from ros_opnav.interrupts import plain_interrupts, stop_if_asked, stoppable
from ros_opnav.nodes.registry import node_class

# Generous: on a first run every node compiles its kernels at once.
_CONNECT_TIMEOUT_S = 300.0


def run_node(name: str, listeners: Sequence[str], ros_arguments: Sequence[str]) -> None:
    """`listeners` are the `topic:node` pairs that must be connected before the node acts."""
    if row := renamed_nodes().get(name):  # A stored scenario has its section under that name.
        defaults = [word for k, v in row.defaults.items() for word in ("-p", f"{k}:={v}")]
        ros_arguments = ["--ros-args", *defaults, "--", *ros_arguments]
        name, ros_arguments = row.new, [*ros_arguments, "--ros-args", "-r", f"__node:={name}"]
    # Python's own handlers interrupt us; rclpy's would shut the context down under `close`.
    rclpy.init(args=[name, *ros_arguments], signal_handler_options=SignalHandlerOptions.NO)
    node = None
    try:
        with suppress(KeyboardInterrupt), plain_interrupts():
            node = node_class(name)()
            _await_listeners(node, listeners)
            # The fastest one cannot give a message's number, by which dropped frames are counted.
            executor = (SingleThreadedExecutor if node.live else fastest_executor)(
                context=node.context
            )
            executor.add_node(node)
            node.look_around()
            # Not the node's clock: that stands still while /clock does.
            node.create_timer(0.25, node.look_around, clock=Clock(clock_type=ClockType.STEADY_TIME))
            with stoppable():
                node.begin()
                while not node.finished.done():
                    stop_if_asked()
                    executor.spin_until_future_complete(node.finished, timeout_sec=0.2)
            node.finished.result()
    finally:
        # A terminal and a launcher both send their signal: the second must not cut a report short.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        if node:
            node.close()
            node.destroy_node()
        rclpy.try_shutdown()


def fastest_executor(context: Context) -> Executor:
    try:
        from rclpy.experimental.events_executor import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor(context=context)
    with redirect_stderr(sys.__stderr__):  # It needs a real file there, which a notebook's is not.
        return EventsExecutor(context=context)


def _await_listeners(node: Node, listeners: Sequence[str]) -> None:
    """A message published before its subscriber is matched is lost, and lock-step would hang."""
    publishers = {publisher.topic_name: publisher for publisher in node.publishers}

    def connected(pair: str) -> bool:
        name, _, listener = pair.partition(":")
        topic = node.resolve_topic_name(name)
        known = [info.node_name for info in node.get_subscriptions_info_by_topic(topic)]
        return listener in known and publishers[topic].get_subscription_count() >= len(known)

    deadline = time.monotonic() + _CONNECT_TIMEOUT_S
    waiting = list(listeners)
    while waiting := [pair for pair in waiting if not connected(pair)]:
        if time.monotonic() > deadline:
            raise RunError(f"{node.get_name()}: no subscriber came for {', '.join(waiting)}")
        time.sleep(0.05)
