"""What the navigators of one camera share."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, TypeVar

import numpy as np

from ros_opnav.dynamics.propagator import gravity_of
from ros_opnav.geometry.rotations import to_matrix
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.navigation.relative.answer import answer_of
from ros_opnav.navigation.relative.channel import Channel, Mode
from ros_opnav.navigation.relative.settings import RelativeSettings
from ros_opnav.nodes.flight.relative_node import RelativeNode
from ros_opnav.nodes.flight.relative_parameters import CAMERA_ERRORS, RelativeParameters

_DRAG_TIME_S = 1500.0  # A steady force counts as noise that lasts for a quarter of a low orbit.


class CameraParameters(RelativeParameters, p.MountParameters):
    target_motion: Literal["auto", "free", "driven"] = "auto"
    """A `free` target obeys the filter's dynamics, and is predicted while unseen. A `driven` one is
    moved by a hand or a machine: the noise adapts to it, and it has a pose only while it is seen.
    `auto` is `free` once `attitude` and `orbit/odometry` have come."""
    drag_sigma_m_s2: p.NonNegative = 0.0
    """Of a steady force between the two that the filter does not model, such as their drag's."""

    @property
    def relative(self) -> RelativeSettings:
        drag = math.sqrt(_DRAG_TIME_S) * self.drag_sigma_m_s2
        return self.settings_with(
            CAMERA_ERRORS,
            acceleration_noise=math.hypot(self.acceleration_noise, drag),
            driven=None if self.target_motion == "auto" else self.target_motion == "driven",
        )


C = TypeVar("C", bound=CameraParameters)


class CameraNavigatorNode(RelativeNode[C]):
    suspects = "a manoeuvre, drag, or the camera's calibration"
    # Takes the stamp, then a message or None for each input before `OWN_STATE`.
    take: Callable[..., None]

    def start_with(self, channel: Channel[Any]) -> None:
        params, self._frame = self.params, topics.OPTICAL
        self.start(gravity_of(params.center, params.start, 2), [channel])
        self.mount(0, to_matrix(params.body_from_camera), np.array(params.camera_position_m))
        self.gather(self._on_step, self.periods(), {topics.THRUST: params.step})

    def _on_step(self, stamp: int, *messages: Any) -> None:
        *seen, imu, orbit, thrust = messages
        self.predict(stamp, imu, thrust, partial(self.received_orbit, stamp, orbit))
        if seen[0] is not None:
            self._frame = seen[0].header.frame_id or topics.OPTICAL
        self.take(stamp, *seen)
        (channel,) = self.navigator.channels
        answer, (mode, reason, _, _) = answer_of(self.navigator, channel), channel.report
        if mode != Mode.TRACK:
            reason = reason or "searching"
        elif not (answer and answer.has_attitude):
            reason = (answer and answer.objection) or "what was measured leaves the pose uncertain"
            answer = None if self.navigator.driven else answer
        mode = Mode.NONE if not answer else Mode.SEARCH if reason else Mode.TRACK
        report = channel.report._replace(mode=mode, reason=reason)
        self.publish_answer(stamp, self._frame, report, answer)
