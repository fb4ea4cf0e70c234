"""What a user can ask of any flight node while it runs: to start afresh, or to change a value."""

from collections.abc import Callable, Collection
from dataclasses import fields, is_dataclass
from typing import Any, ClassVar, Protocol, TypeVar

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from rcl_interfaces.msg import SetParametersResult
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.graph import topics
from ros_opnav.graph.base import OpnavNode
from ros_opnav.graph.checks import checked
from ros_opnav.graph.declaring import RCLPY_OWN, plain
from ros_opnav.graph.messages.convert import make_header
from ros_opnav.graph.messages.poses import pose_of
from ros_opnav.graph.parameters import IS_FILE, P, validate
from ros_opnav.graph.shared import SharedParameters
from ros_opnav.graph.topics import Topic

T = TypeVar("T")
_FIXED = (
    *("image_kind", "fov_deg", "publish_tf"),
    *("estimate_frame", "reference_frame", "link_reference"),
)
_TUNABLE_SHARED = ("imu_attitude_sigma_deg", "imu_rate_sigma_deg_s")


class Tested(Protocol):
    @property
    def misfit(self) -> bool:
        """Whether its innovations have not fitted its model of late."""


class FlightNode(OpnavNode[P]):
    """Its own parameters can be set, but for files and frames. The node keeps its estimate, unless
    the parameter is one that it `starts_from`."""

    starts_from: ClassVar[Collection[str]] = ()

    def __init__(self, *arguments: Any) -> None:
        self._tuned: list[tuple[Any, Callable[[P], Any]]] = []
        super().__init__(*arguments)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.add_on_set_parameters_callback(self._on_set)

    @classmethod
    def writable(cls) -> Collection[str]:
        own = (name for name, f in cls.model.model_fields.items() if IS_FILE not in f.metadata)
        fixed = {*SharedParameters.model_fields, *_FIXED} - {*cls.starts_from}
        return {*own} - fixed | {*_TUNABLE_SHARED}

    @property
    def body(self) -> str:
        """The frame of answers that are on the vehicle's axes."""
        return topics.BODY if self.params.lockstep else self.params.body_frame or topics.BODY

    def tuned(self, make: Callable[[P], T]) -> T:
        """An algorithm's settings, as a dataclass that follows the parameters from then on."""
        settings = make(self.params)
        self._tuned = [pair for pair in self._tuned if type(pair[0]) is not type(settings)]
        self._tuned.append((settings, make))
        return settings

    def report_fit(self, stamp: int, test: Tested, suspects: str) -> None:
        """Call it after each update. `suspects` are the likely causes of a misfit."""
        if test.misfit == bool(self.misfit):
            return
        self.misfit = f"the innovations do not fit the model: suspect {suspects}" * test.misfit
        status = DiagnosticStatus(name=self.get_name(), message=self.misfit or "they fit again")
        if self.misfit:
            status.level = DiagnosticStatus.WARN
            self.get_logger().warning(self.misfit, throttle_duration_sec=5.0)
        report = DiagnosticArray(header=make_header(stamp, ""), status=[status])
        self.out[topics.MODEL_FIT].publish(stamp, report)

    def take_priors(self, topic: Topic, take: Callable[[Any], None]) -> None:
        """Call it from `begin`. Lock-step has none, since they could come at any time."""

        def hear(message: Any) -> None:
            try:
                take(checked(topic, message))
            except InputError as error:
                self.get_logger().warning(f"{topic.name}: ignored, since {error}")

        if self.live:
            self.create_subscription(topic.type, topic.name, hear, topics.ANY_DRIVER)

    def in_frame(self, prior: PoseStamped, frame: str) -> tuple[Array, Array]:
        """It is taken to be in that frame already, unless /tf_static links the two."""
        turn, place = pose_of(prior.pose)
        link = self.live.frames.between(frame, prior.header.frame_id) if self.live else None
        link = np.eye(4) if link is None else link
        return link[:3, :3] @ turn, link[:3, :3] @ place + link[:3, 3]

    def _start_afresh(self) -> None:
        for topic in (topics.HANDOVER, topics.SLAM_HANDOVER):
            if topic in self.inlets:
                self.inlets[topic].recent.clear()  # It was true of an earlier time.
        if self.live:
            self.live.resets += 1
        self.set_up()

    def _check_can_start(self) -> None:
        if self.params.lockstep and self.heard.keys() & {topics.HANDOVER, topics.SLAM_HANDOVER}:
            raise InputError("it would need a new handover, and a simulation gives only one")

    def _on_reset(self, _request: Any, response: Any) -> Any:
        try:
            self._check_can_start()
        except InputError as error:
            response.message = str(error)
        else:
            self._start_afresh()
            response.success, response.message = True, "started afresh"
        return response

    def _on_set(self, given: "list[Parameter[Any]]") -> SetParametersResult:
        changes = {p.name: plain(p.value) for p in given if not p.name.startswith(RCLPY_OWN)}
        afresh = bool(changes.keys() & self.starts_from)
        try:
            params = validate(self.model, self.params.model_dump() | changes, "")
            if afresh:
                self._check_can_start()
            if lacking := {*self.needs(params)} - {*self.heard}:
                raise InputError(f"nothing publishes {lacking.pop().name}")
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        changes = {name: getattr(params, name) for name in changes}
        if self.live:
            self.live.change(changes)
        else:
            self.params = params
        if afresh:
            self._start_afresh()
        for settings, make in self._tuned:
            _copy_into(settings, make(self.params))
        if changes:
            self.get_logger().info(f"set {changes}" + ", and started afresh" * afresh)
        return SetParametersResult(successful=True)


def _copy_into(settings: Any, source: Any) -> None:
    """In place, frozen or not: every part of an algorithm holds these same objects."""
    for field in fields(settings):
        old, new = getattr(settings, field.name), getattr(source, field.name)
        if is_dataclass(old) and type(old) is type(new):
            _copy_into(old, new)
        else:
            object.__setattr__(settings, field.name, new)
