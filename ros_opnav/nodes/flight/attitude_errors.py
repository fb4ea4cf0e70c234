"""How much of an `attitude` message's covariance is noise."""

from sensor_msgs.msg import Imu

from ros_opnav.geometry.rotations import ARCSEC
from ros_opnav.graph.hardware import SigmaParameters

# An attitude worse than this is taken to be so by its alignment, and not by its noise.
_WHITE_ATTITUDE = 10.0 * ARCSEC


def attitude_variances(params: SigmaParameters, imu: Imu) -> tuple[float, float]:
    """Per axis: the white part, and the systematic one."""
    if not params.expects_errors:
        return float(imu.orientation_covariance[0]), 0.0
    variance = float(imu.orientation_covariance[::4].mean())
    white = min(variance, _WHITE_ATTITUDE**2)
    return white, variance - white + params.sigma("attitude_bias") ** 2
