"""The detector in a track: a measurement from the prediction, and the confirmation of a start."""

from typing import NamedTuple

from ros_opnav.errors import NotSolved
from ros_opnav.geometry.pose import Pose
from ros_opnav.perception.detector.detection import detect, follow
from ros_opnav.perception.detector.network import Detector
from ros_opnav.perception.detector.solve import gated
from ros_opnav.perception.edges.picture import Picture
from ros_opnav.perception.edges.solve import ImagePose

CONFIRMING_FRAMES = 3  # In a row, that must show the same pose before a track starts from it.


def measure(picture: Picture, detector: Detector, predicted: Pose) -> ImagePose:
    """It must pass a single picture's gate, since the prediction came from the same network. A
    doubtful frame gets as many crops as that has."""
    if not detector.model.is_ahead(predicted):
        raise NotSolved("the target is predicted behind the camera")
    detection = follow(picture, detector, predicted)
    try:
        return gated(picture, detector, detection, predicted, vouched=False)
    except NotSolved:
        if not detection.is_target:
            raise
    return gated(picture, detector, detect(picture, detector, predicted), predicted, vouched=False)


class TentativeTrack(NamedTuple):
    answer: ImagePose  # Of the newest frame.
    frames: int = 1

    @property
    def is_confirmed(self) -> bool:
        return self.frames >= CONFIRMING_FRAMES

    @property
    def reason(self) -> str:
        return (
            f"confirming the detector's pose: seen in {self.frames} of {CONFIRMING_FRAMES} frames"
        )

    def continued(self, picture: Picture, detector: Detector) -> "TentativeTrack":
        return TentativeTrack(measure(picture, detector, self.answer.pose), self.frames + 1)
