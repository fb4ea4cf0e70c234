"""How the commands that give a pose print it."""

from typing import Any

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.rotations import Quaternion


def pose_fields(position: Array, quaternion: Quaternion, covariance: Array) -> dict[str, Any]:
    sigma = np.sqrt(covariance.diagonal())
    return {
        "position_m": position.tolist(),
        "quaternion_xyzw": quaternion,
        "position_sigma_m": sigma[:3].tolist(),
        "attitude_sigma_deg": np.degrees(sigma[3:]).tolist(),
        "covariance": covariance.tolist(),
    }


def pose_cells(fields: dict[str, Any]) -> dict[str, str]:
    return {
        "position [m]": " ".join(f"{part:.4f}" for part in fields["position_m"]),
        "σ [m]": f"{max(fields['position_sigma_m']):.2g}",
        "quaternion x y z w": " ".join(f"{part:.5f}" for part in fields["quaternion_xyzw"]),
        "σ [°]": f"{max(fields['attitude_sigma_deg']):.2g}",
    }
