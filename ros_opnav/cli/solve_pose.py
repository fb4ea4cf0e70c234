"""`opnav solve pose`."""

from pathlib import Path
from typing import Any

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.cli.flags import CameraFlags, check_model_flags, pose_flag
from ros_opnav.cli.pose_output import pose_cells, pose_fields
from ros_opnav.errors import InputError
from ros_opnav.perception.detector.network import load_detector
from ros_opnav.perception.edges.model import load_edge_model
from ros_opnav.perception.edges.overlay import draw_edges
from ros_opnav.perception.edges.solve import ImagePose, warm_up
from ros_opnav.perception.image_pose import solve_image


class PoseSolver:
    def __init__(
        self,
        camera: CameraFlags,
        model: str,
        scale: float,
        prior: str | None,
        tolerance_m: float | None,
        symmetric: bool = False,
        detector: Path | None = None,
    ) -> None:
        if camera.fov_deg is None and camera.calibration is None:
            raise InputError("give --fov DEG or --camera FILE")
        check_model_flags(scale, tolerance_m or 0.0)
        self._camera, self._prior = camera, pose_flag("--prior", prior)
        self._model, self._symmetric = load_edge_model(model, scale, tolerance_m), symmetric
        self._detector = load_detector(detector, self._model) if detector else None
        warm_up(self._model, search=detector is None)

    def read(self, path: str) -> Array:
        return self._camera.read_without_stars(path)

    def solve(self, data: Array) -> ImagePose:
        camera = self._camera.for_image(data)
        assert camera
        return solve_image(data, camera, self._model, self._prior, self._symmetric, self._detector)

    def fields(self, answer: ImagePose) -> dict[str, Any]:
        found = float(answer.found.sum()) / max(len(answer.found), 1)
        own = {"edges_found": found, "rms_px": answer.rms_px, "method": answer.method}
        return pose_fields(answer.position, answer.quaternion_xyzw, answer.covariance) | own

    def cells(self, fields: dict[str, Any]) -> dict[str, str]:
        own = {"edges found": f"{fields['edges_found']:.0%}", "rms [px]": f"{fields['rms_px']:.2g}"}
        return pose_cells(fields) | own | ({"from": fields["method"]} if self._detector else {})

    def draw(self, data: Array, answer: ImagePose | None, reason: str) -> Array:
        camera = self._camera.for_image(data)
        if not (answer and camera):
            return draw_edges(data, np.empty((0, 2)), np.empty(0), f"not solved: {reason}")
        caption = f"{np.linalg.norm(answer.position):.3f} m"
        edges, keypoints = camera.project(answer.edge_points), camera.project(answer.keypoints)
        return draw_edges(data, edges, answer.found, caption, keypoints)
