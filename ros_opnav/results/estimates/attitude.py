"""The attitude filter's estimate. Its errors are about the star camera's axes."""

from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu

from ros_opnav.arrays import Array
from ros_opnav.geometry.rotations import ARCSEC, to_matrix
from ros_opnav.graph import topics
from ros_opnav.graph.messages.convert import get_quaternion, has_attitude
from ros_opnav.results import plots
from ros_opnav.results.estimates.base import Score, ScoreParameters
from ros_opnav.results.folder import ATTITUDE, Outcome
from ros_opnav.results.tables import NEES, Log, error_columns, error_rows, rms, sizes
from ros_opnav.results.verdict import check_consistent

_ERRORS = ("x_arcsec", "y_arcsec", "roll_arcsec")


class AttitudeScore(Score):
    inputs, files = (topics.ATTITUDE, topics.TRUE_STATE), (ATTITUDE,)
    meanings: ClassVar = {
        "attitude_rms_arcsec": "error across the star camera's axis, from the first estimate on",
        "attitude_max_arcsec": "the largest such error",
        "roll_rms_arcsec": "error about that axis",
        "attitude_nees": NEES,
    }

    def __init__(self, params: ScoreParameters, directory: Path) -> None:
        super().__init__(params, directory)
        self._log = Log(directory / ATTITUDE, ["time_s", *error_columns(_ERRORS)], self._errors)

    def add(self, seconds: float, imu: Imu, truth: Odometry) -> None:
        if has_attitude(imu):
            both = *get_quaternion(truth.pose.pose.orientation), *get_quaternion(imu.orientation)
            self._log.add((seconds, *both, *imu.orientation_covariance.tolist()))

    def _errors(self, rows: Array) -> Array:
        turn = Rotation.from_quat(rows[:, 1:5]).inv() * Rotation.from_quat(rows[:, 5:9])
        axes = to_matrix(self.params.body_from_star_camera) / ARCSEC
        errors = error_rows(turn.as_rotvec(), rows[:, 9:].reshape(-1, 3, 3), axes)
        return np.column_stack([rows[:, 0], errors])

    def outcome(self) -> Outcome:
        table = self._log.read()
        metrics: dict[str, Any] = dict.fromkeys(self.meanings)
        if len(across := sizes(table, "error_", _ERRORS[:2])):
            values = (
                rms(across),
                across.max(),
                rms(table["error_roll_arcsec"]),
                table["nees"].mean(),
            )
            metrics = dict(zip(self.meanings, values, strict=True))
        figures = plots.error_figures("Attitude estimate", table, _ERRORS, 98.0)
        honest = check_consistent("the attitude", table["nees"], 3)
        return Outcome(metrics, self.meanings, [], figures, (honest,))
