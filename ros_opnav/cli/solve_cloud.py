"""`opnav solve cloud`."""

from typing import Any

from ros_opnav.arrays import Array
from ros_opnav.cli.flags import check_model_flags, pose_flag
from ros_opnav.cli.pose_output import pose_cells, pose_fields
from ros_opnav.errors import InputError
from ros_opnav.formats.clouds import read_cloud
from ros_opnav.navigation.lidar.cloud import CloudPose
from ros_opnav.navigation.lidar.model import load_model
from ros_opnav.navigation.lidar.overlay import draw_cloud
from ros_opnav.navigation.lidar.solve import solve_cloud, warm_up


class CloudSolver:
    def __init__(
        self, model: str, scale: float, prior: str | None, least_share: float, tolerance_m: float
    ) -> None:
        check_model_flags(scale, tolerance_m)
        if not 0.05 <= least_share <= 1.0:
            raise InputError(f"--min-inliers {least_share:g}: must be between 0.05 and 1")
        self._prior, self._least_share = pose_flag("--prior", prior), least_share
        self._model = load_model(model, scale, tolerance_m)
        warm_up(self._model)

    def read(self, path: str) -> Array:
        return read_cloud(path)

    def solve(self, data: Array) -> CloudPose:
        return solve_cloud(data, self._model, self._prior, least_share=self._least_share)

    def fields(self, answer: CloudPose) -> dict[str, Any]:
        own = {"inliers": int(answer.inliers.sum()), "rms_m": answer.rms}
        return pose_fields(answer.position, answer.quaternion_xyzw, answer.covariance) | own

    def cells(self, fields: dict[str, Any]) -> dict[str, str]:
        own = {"inliers": str(fields["inliers"]), "rms [m]": f"{fields['rms_m']:.2g}"}
        return pose_cells(fields) | own

    def draw(self, data: Array, answer: CloudPose | None, reason: str) -> Array:
        caption = f"rms {answer.rms:.2g} m" if answer else f"not solved: {reason}"
        return draw_cloud(data, self._model, answer, caption)
