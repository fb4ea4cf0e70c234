"""`opnav solve cloud`."""

import math
from typing import Any, NamedTuple

from ros_opnav.arrays import Array
from ros_opnav.cli.flags import CameraFlags, box_flag, check_model_flags, pose_flag, three_numbers
from ros_opnav.cli.pose_output import pose_cells, pose_fields
from ros_opnav.errors import InputError
from ros_opnav.formats.clouds import read_cloud
from ros_opnav.formats.depth import is_depth_file, points_from_depth, read_depth
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.points import Provenance, with_provenance
from ros_opnav.perception.lidar.cloud import CloudPose, returns
from ros_opnav.perception.lidar.hints import FLAGS
from ros_opnav.perception.lidar.isolated import WIDEST, span_of
from ros_opnav.perception.lidar.model import load_model
from ros_opnav.perception.lidar.overlay import draw_cloud
from ros_opnav.perception.lidar.solve import solve_cloud
from ros_opnav.perception.lidar.warm_up import warm_up, warm_up_for_clutter
from ros_opnav.perception.pose_errors import widen_cloud_pose


class DepthFlags(NamedTuple):
    camera: CameraFlags
    scale: float | None
    is_range: bool = False


class SearchFlags(NamedTuple):
    prior: str | None
    symmetric: bool
    crop: str | None
    least_share: float
    viewpoint: str | None = None


class CloudSolver:
    def __init__(
        self, model: str, scale: float, tolerance_m: float, depth: DepthFlags, search: SearchFlags
    ) -> None:
        check_model_flags(scale, tolerance_m)
        if not 0.05 <= search.least_share <= 1.0:
            raise InputError(f"--min-inliers {search.least_share:g}: must be between 0.05 and 1")
        if depth.scale is not None and not 0.0 < depth.scale < math.inf:
            raise InputError(f"--depth-scale {depth.scale:g}: must be a positive number of metres")
        self._prior = pose_flag("--prior", search.prior)
        self._crop = box_flag("--crop", search.crop)
        self._viewpoint = search.viewpoint and three_numbers(
            "--viewpoint", search.viewpoint, "the sensor's X,Y,Z"
        )
        self._depth, self._search, self._ready_for_clutter = depth, search, False
        self._model = load_model(model, scale, tolerance_m)
        self._camera: Camera | None = None  # Of the input last read, if it is a depth image.
        warm_up(self._model)

    def read(self, path: str) -> Array:
        self._camera = None
        points = self._read_depth(path) if is_depth_file(path) else self._read_cloud(path)
        if self._ready_for_clutter:
            return points
        if len(rows := returns(points)) and span_of(points[rows]) > WIDEST * self._model.size:
            warm_up_for_clutter(self._model)
            self._ready_for_clutter = True
        return points

    def _read_cloud(self, path: str) -> Array:
        points = read_cloud(path)
        return with_provenance(points, Provenance(self._viewpoint)) if self._viewpoint else points

    def _read_depth(self, path: str) -> Array:
        if self._viewpoint:
            raise InputError("--viewpoint is for clouds: a depth image is in its camera's frame")
        depth = read_depth(path)
        if (camera := self._depth.camera.for_image(depth)) is None:
            raise InputError("a depth image needs --camera FILE or --fov DEG")
        self._camera = camera
        return points_from_depth(depth, camera, self._depth.scale, is_range=self._depth.is_range)

    def solve(self, data: Array) -> CloudPose:
        pose = solve_cloud(
            data,
            self._model,
            self._prior,
            least_share=self._search.least_share,
            symmetric=self._search.symmetric,
            crop=self._crop,
            options=FLAGS,
        )
        return widen_cloud_pose(pose, data, self._model, self._camera)

    def fields(self, answer: CloudPose) -> dict[str, Any]:
        own: dict[str, Any] = {"inliers": int(answer.inliers.sum()), "rms_m": answer.rms}
        own |= {"note": answer.note} if answer.note else {}
        return pose_fields(answer.position, answer.quaternion_xyzw, answer.covariance) | own

    def cells(self, fields: dict[str, Any]) -> dict[str, str]:
        own = {"inliers": str(fields["inliers"]), "rms [m]": f"{fields['rms_m']:.2g}"}
        return pose_cells(fields) | own | ({"note": fields["note"]} if "note" in fields else {})

    def draw(self, data: Array, answer: CloudPose | None, reason: str) -> Array:
        caption = f"rms {answer.rms:.2g} m" if answer else f"not solved: {reason}"
        return draw_cloud(data, self._model, answer, caption)
