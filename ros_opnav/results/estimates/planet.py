"""Planet fixes: the direction and the range that each image gives."""

import math
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, Image
from visualization_msgs.msg import Marker

from ros_opnav.arrays import Array
from ros_opnav.geometry.rotations import rotation_between, to_matrix
from ros_opnav.geometry.vectors import unit
from ros_opnav.graph import topics
from ros_opnav.graph.messages import convert, markers, poses
from ros_opnav.graph.messages.image_messages import camera_from_message, image_from_message
from ros_opnav.msg import PlanetFix
from ros_opnav.perception.limb.overlay import draw_overlay
from ros_opnav.results import plots
from ros_opnav.results.estimates.base import Drawing, Overlay, Score, ScoreParameters
from ros_opnav.results.estimates.orbit import LINE_SHARE, SCENE
from ros_opnav.results.folder import FIXES, Outcome
from ros_opnav.results.tables import NEES, Log, error_columns, nees, sizes
from ros_opnav.results.verdict import check_consistent, check_held

_ERRORS = ("u_px", "v_px", "range_m")
_EVENLY_SPACED_FRAMES, _FIRST_FIXES = 6, 2  # For the report.
_FAR_OFF_AXIS = 0.5  # A cosine. Beyond it a pixel is a poor measure, and then none at all.


class PlanetScore(Score):
    inputs = (topics.PLANET_FIX, topics.TRUE_STATE, topics.IMAGE, topics.CAMERA_INFO)
    files = (FIXES,)
    meanings: ClassVar = {
        "acquisition_s": "time of the first fix",
        "images": "taken",
        "fixes": "images solved",
        "center_error_median_px": "of the fixes",
        "range_error_median_percent": "of the fixes",
        "fix_nees": NEES,
    }

    def __init__(self, params: ScoreParameters, directory: Path) -> None:
        super().__init__(params, directory)
        self._log = Log(directory / FIXES, ["time_s", "range_m", *error_columns(_ERRORS)])
        self._frames: list[tuple[str, Array, Any]] = []
        self._times, self._next_frame, self._count = list[float](), 0.0, 0

    def add(
        self, seconds: float, fix: PlanetFix, truth: Odometry, image: Image, info: CameraInfo
    ) -> None:
        self._times.append(seconds)
        self._count += fix.solved
        if due := seconds >= self._next_frame - 1e-6:
            self._next_frame += self.params.duration_s / (_EVENLY_SPACED_FRAMES - 1)
        if due or (fix.solved and self._count <= _FIRST_FIXES):
            caption = f"{seconds / 60.0:.0f} min: {fix.reason or 'solved'}"
            self._frames.append((caption, image_from_message(image), convert.fix_marks(fix)))
        if not fix.solved:
            return
        (planet, covariance), (body, place) = (
            convert.fix_position(fix),
            poses.pose_of(truth.pose.pose),
        )
        mount = to_matrix(self.params.body_from_camera)
        actual = -(place @ body + self.params.camera_position_m) @ mount
        nudge = 1e-6 * fix.range
        points = np.vstack([actual, planet, planet + nudge * np.eye(3)])
        facing = points
        if (toward := unit(actual.tolist()))[2] < _FAR_OFF_AXIS:  # As if the camera faced it.
            facing = points @ rotation_between(toward, (0.0, 0.0, 1.0)).T
        pixels = camera_from_message(info).project(facing)
        seen = np.column_stack([pixels, np.linalg.norm(points, axis=1)])
        jacobian = (seen[2:] - seen[1]).T / nudge
        sigma = np.sqrt(np.diag(jacobian @ covariance @ jacobian.T))
        score = nees(planet - actual, covariance)
        self._log.add((seconds, seen[1, 2], *(seen[1] - seen[0]), *sigma, score))

    def outcome(self) -> Outcome:
        fixes, count = self._log.read(), self._count
        metrics: dict[str, Any] = dict.fromkeys(self.meanings)
        metrics |= {"images": len(self._times), "fixes": count}
        if count:
            relative = fixes["error_range_m"] / (fixes["range_m"] - fixes["error_range_m"])
            metrics |= {
                "acquisition_s": fixes["time_s"][0],
                "center_error_median_px": np.median(sizes(fixes, "error_", _ERRORS[:2])),
                "range_error_median_percent": 100.0 * np.median(np.abs(relative)),
                "fix_nees": fixes["nees"].mean(),
            }
        frames = [(caption, draw_overlay(image, "", fit)) for caption, image, fit in self._frames]
        held = check_held(
            self.params.body.title() or "the body", np.array(self._times), fixes["time_s"]
        )
        figures = plots.error_figures("Planet fixes", fixes, _ERRORS)
        honest = check_consistent("the planet fix", fixes["nees"], 3)
        return Outcome(metrics, self.meanings, frames, figures, (held, honest))


class Frustum(Drawing):
    """The camera's four edges, their far rim and its axis."""

    inputs, scene = (topics.TRUE_STATE, topics.CAMERA_INFO), SCENE
    _info: CameraInfo | None = None

    def follow(self, _seconds: float, truth: Odometry, info: CameraInfo | None) -> None:
        self._truth, self._info = truth, info or self._info

    def markers(self) -> list[Marker]:
        if self._info is None:
            return []
        camera, (body, place) = (
            camera_from_message(self._info),
            poses.pose_of(self._truth.pose.pose),
        )
        depth = math.hypot(*(place := place / max(self.params.radii)))
        rim, apex = 0.4 * depth * camera.rays(camera.corners()), np.zeros(3)
        ends = [end for i in range(4) for end in (apex, rim[i], rim[i], rim[i - 1])]
        turn = body @ to_matrix(self.params.body_from_camera)
        edges = np.array([*ends, apex, (0.0, 0.0, depth)]) @ turn.T + place
        points, size = map(markers.point, edges.tolist()), (LINE_SHARE * depth, 0, 0)
        return [markers.marker("frustum", Marker.LINE_LIST, markers.BLUE, size, points)]


class LimbOverlay(Overlay):
    inputs, output = (topics.PLANET_FIX, topics.IMAGE), topics.OVERLAY

    @staticmethod
    def draw(answer: PlanetFix, pixels: Array) -> Array:
        caption = f"range {answer.range / 1e3:,.0f} km" if answer.solved else answer.reason
        return draw_overlay(pixels, caption, convert.fix_marks(answer))
