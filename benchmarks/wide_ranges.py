"""Wide but valid draws of every scenario's main parameters, for runs of a second or two."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ros_opnav.dynamics.bodies import PLANETS
from ros_opnav.dynamics.orbit import Elements, state_from_elements

Settings = dict[str, Any]


class Draw:
    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)

    def between(self, low: float, high: float) -> float:
        return float(self.rng.uniform(low, high))

    def scale(self, low: float, high: float) -> float:
        """Uniform in its logarithm."""
        return math.exp(self.between(math.log(low), math.log(high)))

    def count(self, low: int, high: int) -> int:
        return round(self.scale(low, high))

    def one_of(self, *choices: Any) -> Any:
        return choices[self.rng.integers(len(choices))]

    def vector(self, length: float, size: int = 3) -> list[float]:
        direction = self.rng.standard_normal(size)
        return list(map(float, length * direction / np.linalg.norm(direction)))

    def noise(self, low: float, high: float) -> float:
        """Users turn noise off, too."""
        return self.scale(low, high) * self.one_of(0, 1, 1, 1, 1)

    def fault(self, node: str, duration: float, *kinds: str) -> Settings:
        start = self.between(0.0, duration)
        span = [start, start + self.between(0.0, duration)]
        return self.one_of({}, {}, {f"{node}.{self.one_of(*kinds)}_s": span})

    def lens(self, node: str, fov: tuple[float, float], most_px: int) -> Settings:
        width = self.count(64, most_px)
        return {
            f"{node}.fov_deg": self.scale(*fov),
            f"{node}.width": width,
            f"{node}.height": round(width * self.between(0.5, 1.3)),
        }

    def imager(self, node: str, duration: float) -> Settings:
        return self.fault(node, duration, "outages", "glare", "outlier_bursts") | {
            f"{node}.blur_px": self.noise(0.3, 3.0),
            f"{node}.read_noise_e": self.noise(1.0, 300.0),
            f"{node}.bits": self.one_of(6, 8, 12, 16),
        }


def _timing(step: float, steps_an_image: int, images: int) -> Settings:
    period = round(step * steps_an_image, 6)
    return {"step_s": step, "image_period_s": period, "duration_s": round(period * images, 6)}


def _planet(draw: Draw, timing: Settings) -> Settings:
    planet, eccentricity = draw.one_of(*PLANETS.values()), draw.one_of(0.0, 0.3, 0.6, 0.9, 1.5)
    axis = planet.radii[0] * draw.scale(1.05, 40.0) / (1.0 - eccentricity)
    angles = [draw.between(0, 180), draw.between(0, 360), draw.between(0, 360)]
    angles.append(draw.between(-1, 1) * (180 if eccentricity < 1 else 100))
    state = state_from_elements(Elements(axis, eccentricity, *np.radians(angles)), planet.mu)
    # Most start with the planet in view: a short run would otherwise only search.
    toward = -state[:3] / np.linalg.norm(state[:3]) + draw.vector(draw.scale(0.01, 2.0))
    names = "inclination", "ascending_node", "periapsis_argument", "true_anomaly"
    no_guess = {"orbit_filter.position_km": [], "orbit_filter.velocity_m_s": []}
    guess = {"orbit_filter.position_km": (1.02e-3 * state[:3]).tolist()}
    return {
        **timing,
        **{f"dynamics.{name}_deg": angle for name, angle in zip(names, angles, strict=True)},
        **draw.one_of(no_guess, guess, guess | {"orbit_filter.velocity_m_s": state[3:].tolist()}),
        **draw.lens("camera", (3.0, 130.0), 512),
        **draw.imager("camera", timing["duration_s"]),
        "body": planet.name,
        "epoch": f"{draw.count(1990, 2036)}-06-01T00:00:00Z",
        "dynamics.semi_major_axis_km": 1e-3 * axis,
        "dynamics.eccentricity": eccentricity,
        "dynamics.attitude_xyzw": Rotation.align_vectors([toward], [[0, 0, 1]])[0]
        .as_quat()
        .tolist(),
        "dynamics.rate_deg_s": draw.vector(draw.noise(0.001, 2.0)),
        "dynamics.j2": draw.one_of(False, True),
        "dynamics.failed_wheel": draw.one_of(0, 0, 1),
        "camera.exposure": draw.scale(0.1, 2.0),
        "planet_finder.method": draw.one_of("limb", "limb", "hough"),
        "guidance.feed_forward": draw.one_of(True, True, False),
    }


def _mars(draw: Draw) -> Settings:
    timing = _timing(draw.one_of(0.5, 1.0, 2.0, 5.0), draw.one_of(5, 30, 120), 20)
    return _planet(draw, timing) | {"attitude_sensor.attitude_sigma_arcsec": draw.noise(0.1, 300)}


def _horizon(draw: Draw) -> Settings:
    timing = _timing(draw.one_of(0.5, 1.0), draw.one_of(10, 30, 60), 12)
    return {
        **timing,
        **draw.lens("camera", (15.0, 130.0), 512),
        **draw.imager("camera", timing["duration_s"]),
        "dynamics.semi_major_axis_km": 6378.0 + draw.scale(250.0, 5000.0),
        "dynamics.inclination_deg": draw.between(0, 180),
        "dynamics.true_anomaly_deg": draw.between(0, 360),
        "camera.air_height_km": draw.noise(5.0, 60.0),
        "guidance.horizon_scan_deg_s": draw.noise(0.02, 1.0),
    }


def _stars(draw: Draw, duration: float) -> Settings:
    return draw.imager("star_camera", duration) | {
        "star_camera.exposure_s": draw.scale(0.01, 0.5),
        "star_camera.false_star_fraction": draw.between(0.0, 0.6),
    }


def _mars_on_stars(draw: Draw) -> Settings:
    timing = _timing(draw.one_of(0.5, 1.0, 2.0), 10, 4)
    return {
        **_planet(draw, timing),
        **_stars(draw, timing["duration_s"]),
        **draw.lens("star_camera", (8.0, 60.0), 640),
        "star_period_s": 10 * timing["step_s"],
        "gyro.bias_sigma_deg_h": draw.noise(0.1, 100.0),
    }


def _celestial(draw: Draw) -> Settings:
    timing = _timing(draw.one_of(0.1, 1.0, 10.0), 1, 5)
    return {
        **timing,
        **_stars(draw, timing["duration_s"]),
        **draw.one_of({}, draw.lens("star_camera", (15.0, 70.0), 1024)),
        "aircraft.latitude_deg": draw.between(-89, 89),
        "aircraft.longitude_deg": draw.between(-180, 180),
        "aircraft.altitude_m": draw.noise(100, 20000),
        "aircraft.airspeed_m_s": draw.scale(15, 250),
        "aircraft.turn_rate_deg_s": draw.noise(0.3, 10) * draw.one_of(-1, 1),
        "aircraft.wind_m_s": draw.vector(draw.noise(1, 12), 2),
        "aircraft.hold_ground_track": draw.one_of(False, True),
        "aircraft.turbulence_deg": draw.noise(0.1, 5),
    }


def _lidar(nearest: float, farthest: float, docks: bool = False) -> Callable[[Draw], Settings]:
    def settings(draw: Draw) -> Settings:
        timing, scale = _timing(draw.one_of(0.2, 0.5, 1.0), 5, 3), draw.one_of(1.0, 0.5, 2.0)
        return {
            **timing,
            **draw.fault("lidar", timing["duration_s"], "outages", "outlier_bursts"),
            **({"target_port_m": [24.0 * scale, 0.0, 0.0]} if docks else {}),
            "target_scale": scale,
            "target_altitude_km": draw.scale(200, 36000),
            "rendezvous.position_m": draw.vector(draw.scale(nearest, farthest)),
            "rendezvous.velocity_m_s": draw.vector(draw.noise(0.01, 2.0)),
            "rendezvous.tumble_deg_s": draw.noise(0.1, 30.0),
            "rendezvous.aim_error_deg": draw.noise(0.5, 40.0),
            "lidar.points": draw.count(32, 2048),
            "lidar.fov_deg": draw.scale(10, 120),
            "lidar.flight_sigma_m": draw.noise(0.001, 0.1),
            "lidar.outlier_fraction": draw.noise(0.01, 0.5),
            "lidar.dropout_fraction": draw.noise(0.01, 0.8),
            "thermal_imager.fov_deg": draw.scale(10, 120),
        }

    return settings


def _formation(draw: Draw, timing: Settings) -> Settings:
    eccentricity = draw.one_of(0.0, 0.001, 0.1, 0.7)
    elements = [0.0, draw.scale(3, 100) * draw.one_of(-1, 1), *draw.vector(draw.noise(0.1, 2), 4)]
    return timing | {
        "target_model": draw.one_of("tango", "tango", "tango_speed", "satellite"),
        "target_scale": draw.scale(0.4, 2.5),
        "formation.semi_major_axis_km": draw.scale(6800, 42000) / (1.0 - eccentricity),
        "formation.eccentricity": eccentricity,
        "formation.inclination_deg": draw.between(1, 179),
        "formation.true_anomaly_deg": draw.between(0, 360),
        "formation.relative_elements_m": elements,
        "formation.target_rate_deg_s": draw.vector(draw.noise(0.1, 20.0)),
        "formation.aim_error_deg": draw.noise(0.5, 30.0),
        "formation.random_attitude": True,
        "gnss.position_sigma_m": draw.noise(0.1, 100.0),
    }


def _segments(draw: Draw) -> Settings:
    timing = _timing(draw.one_of(0.5, 1.0, 2.0), draw.one_of(1, 2, 10), 30)
    return {
        **_formation(draw, timing),
        **draw.lens("segment_camera", (5.0, 90.0), 2048),
        **draw.fault("segment_camera", timing["duration_s"], "outages", "outlier_bursts"),
        "segment_camera.segments": draw.count(1, 30),
        "segment_camera.sigma_px": draw.scale(0.1, 30.0),
    }


def _inspection(draw: Draw) -> Settings:
    timing = _timing(draw.one_of(0.5, 1.0), 2, 4)
    return {
        **_formation(draw, timing),
        **draw.lens("target_camera", (5.0, 60.0), 640),
        **draw.imager("target_camera", timing["duration_s"]),
        "target_camera.earth": draw.one_of(False, False, True),
    }


def _slam(draw: Draw, sensor: str, images: int) -> Settings:
    timing = _timing(draw.one_of(1.0, 10.0, 60.0), draw.one_of(1, 1, 3), images)
    return {
        **timing,
        **draw.lens(sensor, (8.0, 90.0), 320),
        **draw.fault(sensor, timing["duration_s"], "outages"),
        "target_altitude_km": draw.scale(200, 36000),
        "observer.position_m": draw.vector(draw.scale(100, 1500)),
        "observer.velocity_m_s": draw.vector(draw.noise(0.01, 1.0)),
        "observer.position_error_m": draw.scale(0.01, 30.0),
        f"{sensor}.features": draw.count(1, 100),
        f"{sensor}.prior_map": draw.one_of(False, True),
        f"{sensor}.range_sigma_m": draw.scale(0.05, 30.0),
        "slam.particles": draw.count(1, 100),
        "slam.use_gyro": draw.one_of(False, True),
    }


def _features(draw: Draw) -> Settings:
    return _slam(draw, "flash_lidar", 30) | {
        "flash_lidar.sigma_px": draw.scale(0.1, 10.0),
        "flash_lidar.clutter": draw.noise(0.5, 60.0),
        "flash_lidar.detection_probability": draw.between(0.1, 1.0),
    }


def _tumbling(draw: Draw) -> Settings:
    timing = _timing(draw.one_of(0.5, 2.0, 5.0), draw.one_of(1, 1, 3), 20)
    return {
        **timing,
        **draw.lens("flash_camera", (8.0, 90.0), 320),
        **draw.fault("flash_camera", timing["duration_s"], "outages"),
        "target_model": draw.one_of("satellite", "tango", "station"),
        "target_scale": draw.scale(0.3, 3.0),
        "observer.position_m": draw.vector(1.0),
        "observer.range_in_radii": draw.scale(2.0, 30.0),
        "observer.tumble_deg_s": draw.noise(0.1, 10.0),
        "flash_camera.patches": round(draw.noise(5, 500)),
        "flash_camera.range_sigma_m": draw.noise(0.001, 0.1),
        "flash_camera.intensity_noise": draw.noise(0.005, 0.2),
        "surface_features.use_intensity": draw.one_of(True, True, False),
        "tumbling_slam.landmarks": draw.count(20, 200),
        "fly_around.lap_s": draw.scale(200.0, 6000.0),
    }


def _servicing(draw: Draw) -> Settings:
    distance = draw.scale(12.0, 60000.0)
    known = [distance * share for share in (0.0015, 0.05, 0.0075, 0.0075)]
    return {
        "duration_s": 4.0 * draw.count(5, max(30, round(distance**0.6))),
        "servicing.semi_major_axis_km": draw.scale(6700, 9000),
        "servicing.inclination_deg": draw.one_of(0.0, draw.between(0.0, 180.0)),
        "servicing.true_anomaly_deg": draw.between(0.0, 360.0),
        "servicing.relative_elements_m": [
            *(0.0, draw.one_of(-distance, distance)),
            *draw.vector(draw.noise(0.01, 0.2) * distance),
            0.0,
        ],
        "servicing.orbit_errors_m": known,
        "fused_navigator.orbit_sigmas_m": known,
        "servicing.tumble_deg_s": draw.noise(0.05, 3.0),
        "rendezvous_camera.fov_deg": draw.scale(10.0, 80.0),
        "lidar.points": draw.count(64, 4000),
        "sensor_errors": draw.one_of("none", "typical"),
    }


RANGES: dict[str, Callable[[Draw], Settings]] = {
    "mars_pointing": _mars,
    "mars_star_tracker": _mars_on_stars,
    "celestial_orbit": _celestial,
    "lidar_tumbling": _lidar(1.5, 60.0),
    "lidar_flyaround": _lidar(30.0, 1000.0),
    "lidar_docking": _lidar(25.0, 4000.0, docks=True),
    "monocular_roe1": _segments,
    "monocular_roe2": _segments,
    "monocular_roe3": _segments,
    "monocular_inspection": _inspection,
    "slam_safety_ellipse": _features,
    "slam_periodic_orbit": _features,
    "slam_asteroid": lambda draw: _slam(draw, "flash_imager", 12),
    "servicing_mission": _servicing,
    "earth_horizon": _horizon,
    "slam_tumbling": _tumbling,
}


def case(run: int) -> tuple[str, Settings]:
    """The scenarios take turns. A run depends on nothing but its number."""
    name = list(RANGES)[run % len(RANGES)]
    return name, RANGES[name](Draw(run)) | {"seed": run}
