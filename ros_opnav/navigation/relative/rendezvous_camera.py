"""A camera beside a second sensor, at any range: a point among the stars, a blob, and then edges.

The filter's pose, which may be the LIDAR's, starts the fit of the edges. A flipped model fits
nearly as well as the true one, so a pose is taken up only if it fits clearly better than its flips.
"""

from collections.abc import Iterator

import numpy as np

from ros_opnav.errors import NotSolved
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.time import SECOND
from ros_opnav.navigation.relative.bearings import Bearings
from ros_opnav.navigation.relative.channel import Bearing, Contradiction, Prediction, Unseen
from ros_opnav.navigation.relative.edge_channel import (
    NO_MARKS,
    EdgeChannel,
    EdgeSettings,
    Exposure,
)
from ros_opnav.navigation.relative.fix import Fix
from ros_opnav.navigation.relative.sight import Sight
from ros_opnav.navigation.relative.trust import SAME_ATTITUDE
from ros_opnav.perception.edges.fit import EdgeMatch, apparent_radius, fit_pose
from ros_opnav.perception.edges.model import EdgeModel
from ros_opnav.perception.edges.picture import Picture

# The model's apparent radius from which it is wider than a star, up to which it is measured among
# the stars, and from which it shows edges.
_BLOB_PX, _POINT_PX, EDGES_PX = 1.0, 3.0, 40.0
_LEAST_SHARE = 0.2  # Of the edges in view.
_FLIP_REACHES = 0.05, 0.02
_FLIP_MARGIN = 0.25  # The share of its evidence by which a pose must lead its flips.
_WHOLE_RADII = 3.0  # From nearer than so many radii, too little shows to compare flips.
_AUDIT, _RETRY = 120 * SECOND, 30 * SECOND  # From a test of the flips that passed; that failed.
_UNDECIDED = "a flipped pose fits the image about as well"


class RendezvousCamera(EdgeChannel):
    finest_px = 400.0

    def __init__(self, model: EdgeModel, settings: EdgeSettings, bearings: Bearings) -> None:
        super().__init__(model, settings)
        self.bearings = bearings
        self.forget()

    def forget(self) -> None:
        super().forget()
        self._audited, self._doubt = 0, ""

    def radius_px(self, sight: Sight, camera: Camera) -> float:
        if not sight.state.has_position:
            return float("inf")
        return apparent_radius(self.model, sight.pose, camera.focal)

    def sees_a_point(self, sight: Sight, camera: Camera) -> bool:
        in_orbit = sight.state.has_orbit and sight.platform.in_space
        return in_orbit and self.radius_px(sight, camera) < _POINT_PX

    def blank(self, frame: Exposure, prediction: Prediction) -> str:
        if self.radius_px(prediction.sight, frame.camera) < EDGES_PX:
            self.marks = NO_MARKS
            return ""
        return super().blank(frame, prediction)

    def measure(self, frame: Exposure, prediction: Prediction) -> Iterator[Fix]:
        if self.radius_px(prediction.sight, frame.camera) < EDGES_PX or frame.picture.is_blank():
            return
        for fix in super().measure(frame, prediction):
            own = fix.solved()
            assert own.covariance is not None
            yield own._replace(systematic=own.systematic + own.covariance)

    def bearing(self, frame: Exposure, prediction: Prediction) -> Bearing | None:
        sight, camera = prediction.sight, frame.camera
        radius = self.radius_px(sight, camera)
        if self.sees_a_point(sight, camera):
            try:
                return self.bearings.among_stars(prediction.stamp, sight, frame.image, camera)
            except Unseen:  # An exposure that suits a near target may show no stars.
                if radius < _BLOB_PX:
                    raise
        if radius < EDGES_PX:
            return self.bearings.of_blob(prediction.stamp, sight, frame.image, camera, radius)
        return None

    def can_search(self, frame: Exposure, prediction: Prediction, others_track: bool) -> bool:
        shows_edges = self.radius_px(prediction.sight, frame.camera) >= EDGES_PX
        # Where the image cannot tell a pose from its flip, a search would only guess.
        return shows_edges and prediction.lost and not others_track and self._doubt != _UNDECIDED

    def _convinces(
        self, fit: EdgeMatch, predicted: Pose, frame: Exposure, prediction: Prediction
    ) -> bool:
        stamp, seen = prediction.stamp, fit.share >= _LEAST_SHARE
        if prediction.sight.range <= _WHOLE_RADII * self.model.radius:
            return seen
        wait = min(_RETRY, self.schedule.period * SECOND) if self._doubt else _AUDIT
        if stamp - self._audited >= wait or (self.track.lost and seen and not self._doubt):
            self._audited, self._doubt = stamp, ""
            self._compare_flips(frame.picture, predicted)
        if self._doubt:
            raise NotSolved(self._doubt)
        return seen

    def _compare_flips(self, picture: Picture, pose: Pose) -> None:
        """All are fitted alike, with no prior."""
        fit, *rivals = (
            fit_pose(picture, self.model, start, _FLIP_REACHES, self.finest_px, seams=False)
            for start in (pose, *self._flips(pose))
        )
        rival = max(rivals, key=lambda each: each.found, default=None)
        if rival is None or rival.share < _LEAST_SHARE:
            return
        if (lead := fit.found - rival.found) < -_FLIP_MARGIN * rival.found:
            self._doubt = "a flipped pose fits the image better"
            raise Contradiction(self._doubt)
        if lead < _FLIP_MARGIN * fit.found:
            self._doubt = _UNDECIDED

    def _flips(self, pose: Pose) -> list[Pose]:
        """Half rotations about the principal axes, and about the model's own through its origin."""
        model, starts = self.model, []
        for flip in model.flips[:3]:
            rotation = flip[:3, :3]
            shift = model.center - rotation @ model.center + model.radius * flip[:3, 3]
            starts.append(Pose(pose.rotation @ rotation, pose.apply(shift)))
        starts += [Pose(pose.rotation * (2.0 * axis - 1.0), pose.position) for axis in np.eye(3)]
        return [s for s in starts if s.nearest(model.symmetry, pose).apart(pose)[0] > SAME_ATTITUDE]
