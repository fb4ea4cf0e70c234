"""Whether the attitude that the filter follows may be given as the answer.

Most targets look much the same after half a rotation, so a sensor can fit a flipped pose well. A
track is tentative until it is confirmed, and a contradiction then simply starts it again. After
that, no motion explains a sudden flip:

- If two sensors had agreed, the one that contradicts them is set aside.
- One sensor alone cannot say which of its two poses is the flipped one. The filter follows the new
  pose, and no attitude is given until the sensor finds the old one again.
"""

import math
from collections.abc import Sequence
from enum import Enum, auto
from typing import Any

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.ephemeris import sun_position
from ros_opnav.dynamics.sunlight import sunlight
from ros_opnav.geometry import so3
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.time import SECOND
from ros_opnav.navigation.relative.channel import Channel, Mode, Prediction
from ros_opnav.navigation.relative.state import RelativeState

SAME_ATTITUDE = math.radians(15.0)  # A search that ends farther off has found another pose.
_FLIPPED = math.radians(135.0)
_FAILED = 120 * SECOND  # A sensor that shows nothing for so long, in daylight, has failed.
DISAGREE = "the sensors disagree on the attitude"
UNCONFIRMED = "only one sensor has measured the attitude, which may be flipped"
FLIPPED = (
    "the frames fit a pose half a rotation from the track's, and either may be the flipped one; "
    "reset the node if the target has really turned over"
)


class Verdict(Enum):
    RESTART = auto()
    WAIT = auto()


class Trust:
    def __init__(self, channels: Sequence[Channel[Any]]) -> None:
        self._channels, self._disagree = channels, False
        self._excused: dict[Channel[Any], int] = {}  # When it last saw, or could not have.
        self._alone = False  # The attitude has been given on one sensor's word.
        self.rival: Pose | None = None  # The confirmed pose, in the frame of the one now followed.

    @property
    def corroborated(self) -> bool:
        return len(self._channels) > 1 and all(each.track.confirmed for each in self._channels)

    def objection(self, state: RelativeState) -> str:
        """Why the attitude is not to be given, if it is not."""
        if self.rival:
            return FLIPPED
        if self.corroborated or len(self._channels) == 1:
            self._disagree = False
            return ""
        if self._disagree:
            return DISAGREE
        silent = (each for each in self._channels if not each.track.confirmed)
        self._alone |= not state.has_orbit or all(self._has_failed(c, state) for c in silent)
        return "" if self._alone else UNCONFIRMED

    def note_visible(self, channel: Channel[Any], stamp: int) -> None:
        self._excused[channel] = stamp

    def _has_failed(self, channel: Channel[Any], state: RelativeState) -> bool:
        if channel.sensor == "camera" and not is_sunlit(state, state.stamp):
            self._excused[channel] = state.stamp
        return state.stamp - self._excused.setdefault(channel, state.stamp) > _FAILED

    def contradicted(self, channel: Channel[Any]) -> Verdict:
        """By a frame that fits some flip better, which it does not name."""
        if self.corroborated:
            return Verdict.WAIT
        self._disagree = True
        return Verdict.RESTART

    def judge(
        self, channel: Channel[Any], found: Pose, near: bool, prediction: Prediction
    ) -> Verdict:
        """Of a search that contradicts the track. `found` is in the track's own frame."""
        track, others = channel.track, [each for each in self._channels if each is not channel]
        track.contradict(back_off=self.corroborated)
        if self.corroborated:
            return Verdict.WAIT
        if any(each.track.hits for each in others):
            self._disagree = True
            return Verdict.RESTART
        if channel.report.mode == Mode.TRACK and track.contradictions < 2:
            return Verdict.WAIT
        trusted = track.confirmed and track.agreements >= channel.confirming_searches
        rival, self.rival = self.rival, None
        if near and not prediction.driven:
            if rival:
                rival = found.inverse().then(rival)
                self.rival = rival if _angle(rival.rotation) > SAME_ATTITUDE else None
            elif trusted and _angle(found.rotation) > _FLIPPED:
                self.rival = found.inverse()
        return Verdict.RESTART

    def lose(self) -> None:
        """The attitude is no longer known, and with it any rival's."""
        self.rival, self._alone = None, False


def is_sunlit(state: RelativeState, stamp: int) -> bool:
    x, y, z = (state.orbit.mean[:3] + state.translation.mean[:3]).tolist()
    planet = state.propagator.center
    return sunlight((x, y, z), sun_position(planet, stamp), planet.radii[0]) > 0.0


def _angle(rotation: Array) -> float:
    return float(np.linalg.norm(so3.log(rotation)))
