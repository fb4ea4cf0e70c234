"""What all of our nodes share: parameters, and the wiring of their topics."""

import array
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar, Generic

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.context import Context
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.task import Future

from ros_opnav.nodes import topics
from ros_opnav.nodes.bus import Bus, Callback, Output
from ros_opnav.nodes.convert import get_stamp
from ros_opnav.nodes.gate import NewestGate, StampGate
from ros_opnav.nodes.parameters import P, validate
from ros_opnav.nodes.shared import SharedParameters
from ros_opnav.nodes.topics import Topic

_RCLPY_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides.")


class OpnavNode(Node, Generic[P]):
    """Subclasses name their parameters and topics, and build their parts in `set_up`."""

    executable: ClassVar[str]
    model: type[P]
    inputs: ClassVar[tuple[Topic, ...]]
    outputs: ClassVar[tuple[Topic, ...]]

    def __init__(
        self, params: P | None = None, bus: Bus | None = None, context: Context | None = None
    ) -> None:
        """Without `params`, they come from ROS: `--ros-args -p` or `--params-file`."""
        super().__init__(
            self.executable, context=context, automatically_declare_parameters_from_overrides=True
        )
        self._bus = bus
        self.params = params or self._read_overrides()
        self._declare()
        self.finished: Future[Any] = Future()
        self.out = {
            topic: Output(
                self.create_publisher(topic.type, topic.name, topic.qos),
                bus,
                latched=topic.qos is topics.LATCHED,
            )
            for topic in self.outputs
        }
        self.set_up()

    def set_up(self) -> None:
        raise NotImplementedError

    def begin(self) -> None:
        """Called once the whole graph is connected."""

    def close(self) -> None:
        """Called once at the end, however the run ended."""

    def look_for_listeners(self) -> None:
        for output in self.out.values():
            output.look_for_listeners()

    def listen(self, topic: Topic, callback: Callback) -> None:
        assert topic in self.inputs, "the start-up barrier relies on `inputs`"
        if self._bus:
            self._bus.subscribers[self.resolve_topic_name(topic.name)].append(callback)
        else:
            qos = topic.qos if self.params.lockstep else topics.ANY_DRIVER

            def receive(message: Any) -> None:
                callback(get_stamp(getattr(message, "header", message)), message)

            self.create_subscription(topic.type, topic.name, receive, qos)

    def gather(
        self,
        callback: Callable[..., None],
        periods: Mapping[Topic, int],
        lags: Mapping[Topic, int] | None = None,
    ) -> StampGate | NewestGate:
        """Call `callback(stamp, *messages)`, with the messages in the order of `periods`."""
        gate: StampGate | NewestGate
        if self.params.lockstep:
            late = [(lags or {}).get(topic, 0) for topic in periods]
            gate = StampGate(self.params.start, list(periods.values()), callback, late)
        else:
            gate = NewestGate(len(periods), callback)
        for index, topic in enumerate(periods):
            self.listen(topic, partial(gate.offer, index))
        return gate

    def _read_overrides(self) -> P:
        for_others = SharedParameters.model_fields.keys() - self.model.model_fields.keys()
        values = {
            name: list(p.value) if isinstance(p.value, array.array) else p.value
            for name, p in self.get_parameters_by_prefix("").items()
            if p.value is not None and name not in for_others and not name.startswith(_RCLPY_OWN)
        }
        return validate(self.model, values, self.get_name())

    def _declare(self) -> None:
        for name in self.get_parameters_by_prefix(""):
            if not name.startswith(_RCLPY_OWN):
                self.undeclare_parameter(name)
        for name, field in self.model.model_fields.items():
            value = getattr(self.params, name)
            self.declare_parameter(
                name,
                Parameter.Type.DOUBLE_ARRAY if value == [] else value,
                ParameterDescriptor(description=field.description or "", read_only=True),
                ignore_override=True,
            )
