"""A short, coarse flight; benchmarks/horizon_seeds.py has the whole one over many seeds."""

import math

import numpy as np
import pytest

from ros_opnav.api import Camera, run_scenario
from ros_opnav.perception.limb_air import grazing_points, in_daylight, weather_covariance
from ros_opnav.sensors.atmosphere import Air, AirRenderer
from ros_opnav.sensors.view import View

RADIUS, DISTANCE = 6378e3, 6878e3
LIMB = math.asin(RADIUS / DISTANCE)


def test_it_finds_the_horizon_and_the_orbit_and_holds_on_into_the_night(tmp_path):
    small = {"camera.width": 256, "camera.height": 192, "image_period_s": 60.0}
    flight = {"duration_s": 2640.0, "sensor_errors": "typical"}
    metrics = run_scenario("earth_horizon", tmp_path / "run", small | flight)["metrics"]
    assert metrics["acquisition_s"] <= 120 and "pointing_rms_deg" not in metrics
    assert 30 < metrics["fixes"] < metrics["images"] - 5
    assert metrics["horizon_rms_deg"] < 0.5
    assert metrics["position_error_m"] < 40e3  # From one pass over the day side.
    assert 0.1 < metrics["fix_nees"] < 3 and 0.1 < metrics["orbit_nees"] < 4


class NoGround:
    def render(self, view):
        return np.zeros((200, 40), np.float32)


@pytest.mark.parametrize(("sun", "brightness"), [(1, 0.5), (-1, 0)])
def test_the_air_is_half_bright_at_its_height_by_day(sun, brightness):
    camera, rng = Camera(40, 200, 2000, 2000, 20, 100), np.random.default_rng(0)
    air = AirRenderer(NoGround(), camera, (RADIUS,) * 3, Air(22e3, 0, 1e6, 1), rng)
    angle = math.asin((RADIUS + 22e3) / DISTANCE)
    below = np.array([0, math.sin(angle), math.cos(angle)])
    image = air.render(View(-DISTANCE * below, np.eye(3), -sun * below))
    assert image[100, 20] == pytest.approx(brightness, abs=0.005)
    assert image[40, 20] < 0.001


def test_weather_in_the_limb_leaves_a_short_arc_weak_along_its_line_of_sight():
    azimuth = np.radians(np.linspace(-30, 30, 40))
    rays = np.column_stack([np.sin(azimuth), np.cos(azimuth), np.full(40, 1 / math.tan(LIMB))])
    points = grazing_points(np.array([0, 0, DISTANCE]), rays)
    assert np.linalg.norm(points, axis=1) == pytest.approx(RADIUS)
    # A lift of all the limb is a larger planet, which the same rays put farther away.
    lifted = weather_covariance(points, 1e3, 1e12)
    assert lifted == pytest.approx(np.diag([0, 0, (1e3 * DISTANCE / RADIUS) ** 2]), abs=10)
    variances, axes = np.linalg.eigh(weather_covariance(points, 1e3, 1.5e6))
    assert variances[-1] > 5e3**2
    assert abs(axes[:, -1] @ (0, math.sin(LIMB), math.cos(LIMB))) > 0.99
    assert in_daylight(points, np.array([0, 0, -1])) and not in_daylight(points, np.eye(3)[0])
