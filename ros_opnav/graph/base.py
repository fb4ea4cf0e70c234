"""What all of our nodes share: parameters, and the wiring of their topics."""

import time
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any, ClassVar, Generic

from rclpy.context import Context
from rclpy.node import Node
from rclpy.serialization import deserialize_message, serialize_message
from rclpy.task import Future
from sensor_msgs.msg import CameraInfo
from tf2_msgs.msg import TFMessage

from ros_opnav.formats.calibration import load_calibration
from ros_opnav.graph import health, rectification, topics
from ros_opnav.graph.bus import Bus, Callback, Output
from ros_opnav.graph.cdr import Codec
from ros_opnav.graph.checks import all_finite, holds_no_pose
from ros_opnav.graph.declaring import declare, read_overrides
from ros_opnav.graph.gate import NEVER, LiveGate, StampGate
from ros_opnav.graph.inlet import Inlet
from ros_opnav.graph.live import LiveInputs
from ros_opnav.graph.messages.convert import get_stamp, make_header
from ros_opnav.graph.messages.image_messages import calibration_to_message
from ros_opnav.graph.paced_gate import PacedGate
from ros_opnav.graph.parameters import P
from ros_opnav.graph.subscription import DriverSubscription
from ros_opnav.graph.topics import Topic
from ros_opnav.graph.wiring import Ports, wired


class OpnavNode(Node, Generic[P]):
    """Subclasses name their parameters and topics, and build their parts in `set_up`. Outside
    lock-step, a flight node starts afresh by running that again."""

    executable: ClassVar[str]
    model: type[P]
    inputs: ClassVar[tuple[Topic, ...]]
    outputs: ClassVar[tuple[Topic, ...]]
    essential: ClassVar[tuple[Topic, ...]] = ()  # The inputs that a flight node cannot do without.
    live_inputs: ClassVar[tuple[Topic, ...]] = ()  # More, which no simulator publishes.
    optional: ClassVar[tuple[Topic, ...]] = ()  # The inputs that a scenario need not publish.
    sparse: ClassVar[tuple[Topic, ...]] = ()  # Those that it gives or takes only with each image.
    # Whether its true state is the flash LIDAR's in the target's frame; None if either will do.
    relative_truth: ClassVar[bool | None] = False
    inputs_on_demand: ClassVar[tuple[Topic, ...]] = ()
    outputs_on_demand: ClassVar[tuple[Topic, ...]] = ()

    def __init__(
        self, params: P | None = None, bus: Bus | None = None, context: Context | None = None
    ) -> None:
        """Without `params`, they come from ROS: `--ros-args -p` or `--params-file`."""
        super().__init__(self.executable, context=context)
        self._bus = bus
        self.params = params or read_overrides(self, self.executable, self.model)
        declare(self, self.params, self.writable())
        self.finished: Future[Any] = Future()
        self.heard, outputs = self.ports(self.params)
        self.out = {
            usual: Output(topic, self.create_publisher(topic.type, topic.name, topic.qos), bus)
            for usual, topic in outputs.items()
        }
        self.misfit = ""  # What a filter says while its innovations do not fit its model.
        self.inlets: dict[Topic, Inlet] = {}
        self.live = None if self.params.lockstep else LiveInputs(self)
        self._health, self._drivers = health.Health(self, self.live), list[DriverSubscription]()
        diagnostics = topics.DIAGNOSTICS
        self._diagnostics = self.create_publisher(diagnostics.type, diagnostics.name, 10)
        self._next_report = time.monotonic()
        self._slots: list[tuple[list[Callback], int, Inlet]] = []
        self._gates: dict[tuple[Topic, ...], StampGate | PacedGate] = {}
        self._own_calibration = self._read_calibration()
        if self.live:
            self._go_live(self.live)
        self.set_up()
        for image in {*self.sizing_images(self.params)} & self.heard.keys() - self.inlets.keys():
            self.listen(image, lambda stamp, message: None)

    @classmethod
    def needs(cls, params: P) -> tuple[Topic, ...]:
        sizing = cls.sizing_images(params)
        calibrated = getattr(params, "calibration_file", "") or sizing
        needed = tuple(t for t in cls.essential if not (calibrated and t.type is CameraInfo))
        return needed if {*sizing} & {*cls.inputs} else (*needed, *sizing[:1])

    @classmethod
    def sizing_images(cls, params: P) -> tuple[Topic, ...]:
        """With `fov_deg`: the camera's images, any of which gives the size of its frame."""
        if params.lockstep or not (lens := cls.lens()) or not getattr(params, "fov_deg", 0.0):
            return ()
        images = tuple(image for image, its in topics.CALIBRATIONS.items() if its is lens)
        return images + (topics.FLASH_RANGE,) * (lens is topics.FLASH_INFO)

    @classmethod
    def writable(cls) -> Collection[str]:
        """The parameters that can be set while it runs."""
        return ()

    @classmethod
    def all_inputs(cls) -> tuple[Topic, ...]:
        return *cls.inputs, *cls.live_inputs

    @classmethod
    def ports(cls, params: P) -> Ports:
        """Outside lock-step nothing is waited for, so it listens to all that it could use."""
        name, lockstep = cls.executable, params.lockstep
        wiring = [rule for rule in params.wiring if lockstep or not rule.endswith(":=")]
        inputs = cls.inputs if lockstep else (*dict.fromkeys(cls.all_inputs() + cls.needs(params)),)
        return Ports(
            wired(wiring, name, inputs, cls.inputs_on_demand),
            wired(wiring, name, cls.outputs, cls.outputs_on_demand),
        )

    @classmethod
    def lens(cls) -> Topic | None:
        """The calibration that `calibration_file` and `image_kind` are about."""
        if "calibration_file" not in cls.model.model_fields:
            return None
        return next((t for t in (*cls.live_inputs, *cls.inputs) if t.type is CameraInfo), None)

    def origin_of(self, topic: Topic) -> str:
        """The topic's name at its driver, or in the bag."""
        name = self.resolve_topic_name(self.heard.get(topic, topic).name)
        return self._bus.origins.get(name, name) if self._bus else name

    def set_up(self) -> None:
        raise NotImplementedError

    def begin(self) -> None:
        """Called once the whole graph is connected."""

    def close(self) -> None:
        """Called once at the end, however the run ended."""

    def look_around(self) -> None:
        """Call it a few times a second, to follow the graph and to report on /diagnostics."""
        for output in self.out.values():
            output.look_for_listeners()
        for driver in self._drivers:
            driver.adapt()
        watched = self._diagnostics.get_subscription_count() > 0
        for callbacks, index, inlet in self._slots:  # Timing would slow a composed run by a fifth.
            callbacks[index] = inlet.deliver if watched else inlet.callback
        if time.monotonic() >= self._next_report:
            self._next_report = time.monotonic() + 0.9 * health.PERIOD_S
            if watched or not self._bus:
                self._diagnostics.publish(self._health.report())

    def listen(self, topic: Topic, callback: Callback) -> None:
        name = self.heard[topic].name  # The start-up barrier relies on `ports`.
        if topic in self.inlets:
            self.inlets[topic].callback = callback
            return
        inlet = self.inlets[topic] = Inlet(topic, self.resolve_topic_name(name), callback)
        if topic is self.lens() and self.sizing_images(self.params):
            return
        if topic is self.lens() and (own := self._own_calibration):
            inlet.recent.append((0, own))
            inlet.callback = lambda stamp, _: callback(stamp, own)
            if self.live:
                return
        if self._bus and self.live:
            self._bus.subscribers[inlet.name].append(partial(self.live.receive, inlet))
        elif self._bus:
            callbacks = self._bus.subscribers[inlet.name]
            self._slots.append((callbacks, len(callbacks), inlet))
            callbacks.append(inlet.callback)
        elif self.live:
            self._drivers.append(DriverSubscription(self, self.live, inlet, self._drivers))
        else:
            codec = Codec(topic.type)

            def receive(data: bytes) -> None:
                message = codec.deserialize(data)
                inlet.deliver(get_stamp(getattr(message, "header", message)), message)

            self.create_subscription(topic.type, name, receive, topic.qos, raw=True)

    def newest(self, topic: Topic) -> Any:
        """Outside lock-step, the last message that came, if any."""
        inlet = self.inlets.get(topic)
        return inlet.recent[-1][1] if inlet and inlet.recent else None

    def gather(
        self,
        callback: Callable[..., None],
        periods: Mapping[Topic, int],
        lags: Mapping[Topic, int] | None = None,
    ) -> StampGate | PacedGate | LiveGate:
        """Call `callback(stamp, *messages)`, with the messages in the order of `periods`."""
        gate: StampGate | PacedGate | LiveGate
        if self.params.lockstep:
            late = [(lags or {}).get(topic, 0) for topic in periods]
            due = [period if topic in self.heard else NEVER for topic, period in periods.items()]
            if (kept := self._gates.get(tuple(periods))) is not None:
                return kept  # A node that starts afresh must not lose the stamp in hand.
            kind = PacedGate if self.params.variable_step and lags else StampGate
            gate = self._gates[tuple(periods)] = kind(self.params.start, due, callback, late)
        else:
            gate = LiveGate(self.inlets, list(periods), self.needs(self.params), callback)
        for index, topic in enumerate(periods):
            if topic in self.heard:
                self.listen(topic, partial(gate.offer, index))
        return gate

    def _read_calibration(self) -> CameraInfo | None:
        if not (lens := self.lens()) or not (file := getattr(self.params, "calibration_file", "")):
            return None
        if self.live:
            return self.live.calibration_from(file, lens)
        return calibration_to_message(load_calibration(file), make_header(0, ""))

    def _go_live(self, live: LiveInputs) -> None:
        if not self.essential:
            return
        for output in self.out.values():
            output.vet, output.withhold = self._vet, holds_no_pose
        if self._bus:
            self._bus.subscribers[topics.TF_STATIC.name].append(lambda _, tf: live.frames.add(tf))
        else:
            self.create_subscription(
                TFMessage, topics.TF_STATIC.name, live.frames.add, topics.ALL_LATCHED
            )

    def _vet(self, stamp: int, message: Any) -> Any:
        if not all_finite(message):
            raise FloatingPointError("the answer was not a finite number")
        self._health.answered(stamp)
        if self.live and self.live.optical_from_image is not None:
            message = rectification.turned(message, self.live.optical_from_image)
        # On the bus, others keep it to pair with later ones, while this node fills it again.
        return (
            deserialize_message(serialize_message(message), type(message)) if self._bus else message
        )
