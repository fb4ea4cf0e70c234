"""`opnav solve cloud`."""

import math
from typing import Any

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.cli.flags import pose_flag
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
        if not 0.0 < scale < math.inf:
            raise InputError(f"--model-scale {scale:g}: must be a positive number")
        if not 0.05 <= least_share <= 1.0:
            raise InputError(f"--min-inliers {least_share:g}: must be between 0.05 and 1")
        if not 0.0 <= tolerance_m < math.inf:
            raise InputError(f"--tolerance-m {tolerance_m:g}: must be a distance")
        self._prior, self._least_share = pose_flag("--prior", prior), least_share
        self._model = load_model(model, scale, tolerance_m)
        warm_up(self._model)

    def read(self, path: str) -> Array:
        return read_cloud(path)

    def solve(self, data: Array) -> CloudPose:
        return solve_cloud(data, self._model, self._prior, least_share=self._least_share)

    def fields(self, answer: CloudPose) -> dict[str, Any]:
        sigma = np.sqrt(answer.covariance.diagonal())
        return {
            "position_m": answer.position.tolist(),
            "quaternion_xyzw": answer.quaternion_xyzw,
            "position_sigma_m": sigma[:3].tolist(),
            "attitude_sigma_deg": np.degrees(sigma[3:]).tolist(),
            "covariance": answer.covariance.tolist(),
            "inliers": int(answer.inliers.sum()),
            "rms_m": answer.rms,
        }

    def cells(self, fields: dict[str, Any]) -> dict[str, str]:
        return {
            "position [m]": " ".join(f"{part:.4f}" for part in fields["position_m"]),
            "σ [m]": f"{max(fields['position_sigma_m']):.2g}",
            "quaternion x y z w": " ".join(f"{part:.5f}" for part in fields["quaternion_xyzw"]),
            "σ [°]": f"{max(fields['attitude_sigma_deg']):.2g}",
            "inliers": str(fields["inliers"]),
            "rms [m]": f"{fields['rms_m']:.2g}",
        }

    def draw(self, data: Array, answer: CloudPose | None, reason: str) -> Array:
        caption = f"rms {answer.rms:.2g} m" if answer else f"not solved: {reason}"
        return draw_cloud(data, self._model, answer, caption)
