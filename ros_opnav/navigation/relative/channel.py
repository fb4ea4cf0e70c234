"""What the relative navigator asks of a sensor."""

from collections.abc import Iterator
from enum import IntEnum
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.estimation.blocks import GaussMarkov, Measurement
from ros_opnav.estimation.track import SearchSchedule, Track
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.symmetry import NONE, Symmetry
from ros_opnav.navigation.relative.fix import Fix
from ros_opnav.navigation.relative.settings import Mount
from ros_opnav.navigation.relative.sight import Sight

Frame = TypeVar("Frame")
_VIEW_LIFETIME_S = 100.0


class Mode(IntEnum):
    """As in `TargetStatus`."""

    NONE = 0
    BEARING = 1  # A point or a centroid.
    SEARCH = 2  # Something is in view, but gave neither that nor a pose.
    TRACK = 3


class Report(NamedTuple):
    """What came of a sensor's last frame."""

    mode: Mode = Mode.NONE
    reason: str = ""
    inliers: int = 0
    rms: float = 0.0


class Prediction(NamedTuple):
    stamp: int
    sight: Sight
    driven: bool
    known: bool  # Whether the predicted attitude says anything.
    lost: bool  # Whether this sensor's track is.
    unseen: float  # Seconds since any sensor's pose was used.


class Bearing(NamedTuple):
    """Of a target that does not show its shape."""

    measurement: Measurement | None = None
    step: Array = np.zeros(3)  # From the predicted position to where it puts the target.
    start: tuple[Array, float] | None = None  # In place of those: a first position, and its σ.
    inliers: int = 0
    certain: bool = False  # It is the target, even outside the gate,
    least_span: float = 0.0  # and has taken at least so long to get there.


class Unseen(NotSolved):
    """Nothing of the target is in the frame."""


class Unconfirmed(NotSolved):
    """A search has found a pose, which further glances must confirm."""


class Contradiction(NotSolved):
    """The frame fits another attitude than the predicted one."""


class Channel(Generic[Frame]):
    """One sensor's ways from a frame to a measurement. It holds no filter: `RelativeNavigator`
    decides what is used, and when to search. Each method may raise NotSolved with its reason."""

    sensor: ClassVar[str]  # "camera" or "lidar": whose errors of the hardware are its own.
    confirming_searches: ClassVar[int] = 0  # That must agree with a track before it is trusted.
    schedule = SearchSchedule()
    symmetry: Symmetry = NONE  # The poses that count as one.
    size = 0.0  # Of the target, if it has a model.

    def __init__(self) -> None:
        self.mount, self.track, self.report = Mount(), Track(), Report()
        self.prior: Pose | None = None  # A user's, until a search succeeds.
        self.search_reason = ""  # Why the last search failed.
        # A fit's systematic error, in units of its σ. A second sensor can show it.
        self.view_error = GaussMarkov(f"{self.sensor}_fit", 6, 1.0, _VIEW_LIFETIME_S)

    @property
    def shared(self) -> tuple[Any, ...]:
        """What a copy of it may share with it: models and settings."""
        return self.symmetry, self.schedule

    def reach(self, distance: float) -> float:
        """The length by which the target's motion is scaled, at that range."""
        return distance

    def blank(self, frame: Frame, prediction: Prediction) -> str:
        """Why the frame can show nothing, if that is so."""
        return ""

    def measure(self, frame: Frame, prediction: Prediction) -> Iterator[Fix]:
        """From the predicted pose. The next is asked for only if one is not used."""
        raise NotImplementedError

    def accept(self, frame: Frame, fix: Fix, prediction: Prediction) -> None:
        """That fix was used."""

    def bearing(self, frame: Frame, prediction: Prediction) -> Bearing | None:
        """Asked for when the frame gave no pose."""
        return None

    def can_search(self, frame: Frame, prediction: Prediction, others_track: bool) -> bool:
        return True

    def can_glance(self, prediction: Prediction) -> bool:
        """Whether it has a search that is quick enough for every frame."""
        return False

    def acquire(self, frame: Frame, prediction: Prediction, glance: bool) -> Fix:
        """A search of the whole frame, or a glance."""
        raise NotImplementedError

    def take_up(self, frame: Frame, fix: Fix, prediction: Prediction) -> bool:
        """The filter has taken what `acquire` found. Gives whether that counts as a pose by itself.
        If not, it is one only once `measure` has agreed."""
        return True

    def hand_over(self, pose: Pose) -> None:
        """The filter has started from another estimate."""

    def refits(self, frame: Frame) -> bool:
        """Whether `measure` may do that with the frame that was searched."""
        return False

    def forget(self) -> None:
        """The attitude that it followed is gone."""
