"""The rendezvous's simulators against closed forms, and its loops, shortened."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from ros_opnav.dynamics.bodies import PLANETS
from ros_opnav.dynamics.propagator import gravity_of
from ros_opnav.dynamics.rendezvous import CircularOrbit
from ros_opnav.dynamics.thrusters import Thrusters, ThrusterSettings
from ros_opnav.dynamics.tumbling import inertia_ratios
from ros_opnav.dynamics.world import Target as Craft
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.scan_window import EVERYWHERE, Window
from ros_opnav.geometry.solids import box
from ros_opnav.geometry.spacecraft import station, station_arrays
from ros_opnav.perception.lidar.bearing import warm_direction
from ros_opnav.perception.lidar.tracking import deskew
from ros_opnav.results.tables import read_table
from ros_opnav.sensors.lidar import Lidar, LidarModel, Sighting, scan_pattern
from ros_opnav.sensors.target import Target
from ros_opnav.sensors.thermal import ThermalImager

ORBIT, STILL = CircularOrbit(400e3, 0.9), np.zeros(3)
PERFECT = LidarModel(4000, 0.1, 0.7, 0.5, 3200.0, 10.0, 0.0, 0.0, 0.0, 0.0, 0.0)
POINT_MASS = gravity_of(PLANETS["earth"], 0, 0)
BEARING, SEARCH, TRACK = 1, 2, 3


def test_free_drift_follows_clohessy_and_wiltshire():
    chaser, target = (
        Craft(ORBIT.state(place, (0, 0, 0)), (0, 0, 0, 1), (0, 0, 0))
        for place in ((0, 5, -20), (0, 0, 0))
    )
    for craft in (chaser, target):
        craft.advance(POINT_MASS, 0, 1500 * 10**9)
    angle = 1500 * ORBIT.mean_motion
    expected = (
        -120 * (math.sin(angle) - angle),
        5 * math.cos(angle),
        -20 * (4 - 3 * math.cos(angle)),
    )
    place = (chaser.orbit - target.orbit)[:3] @ ORBIT.inertial_from_lvlh(1500.0)
    assert place == pytest.approx(expected, abs=0.01)


def test_a_tumble_follows_eulers_equations():
    inertia, rate = np.array([4.0, 3.0, 5.0]), (0.05, 0.02, -0.03)
    craft = Craft(ORBIT.state((0, 0, 0), (0, 0, 0)), (0, 0, 0, 1), rate, inertia_ratios(inertia))
    for _ in range(1000):
        craft.advance(POINT_MASS, 0, 2 * 10**8)
    theirs = solve_ivp(
        lambda _, w: np.cross(inertia * w, w) / inertia, (0, 200), rate, rtol=1e-11, atol=1e-13
    )
    assert craft.rate == pytest.approx(theirs.y[:, -1], abs=1e-9)
    momentum = Rotation.from_quat(craft.attitude).apply(inertia * craft.rate)
    assert momentum == pytest.approx(inertia * rate, abs=1e-7)


def test_thrusters_saturate_together_and_save_up_short_pulses():
    thrusters = Thrusters(ThrusterSettings(50.0, 1.5, 0.2, 0.0, 0.0, 0.0), np.random.default_rng(0))
    wrench = np.array([10.0, -20.0, 5.0, 3.0, -4.0, 8.0])
    assert thrusters.fire(wrench, 0.2) == pytest.approx(wrench)
    assert thrusters.fire(np.array([400.0, 200, 0, 0, 0, 0]), 0.2)[:2] == pytest.approx([100, 50])
    pushes = [thrusters.fire(np.array([0.8, 0, 0, 0, 0, 0]), 0.2)[0] for _ in range(3)]
    assert pushes == pytest.approx([0, 0, 2.4])


@pytest.mark.parametrize(
    ("name", "central"), [("lissajous", 0.09), ("rosette", 0.33), ("spiral", 0.25), ("raster", 0.2)]
)
def test_scan_patterns_are_sweeps_with_the_papers_densities(name, central):
    first, second = scan_pattern(name, 1024, 1), scan_pattern(name, 1024, 2)
    assert 0.95 < np.abs(first).max() <= 1
    assert np.mean(np.hypot(*first) < 0.5) == pytest.approx(central, abs=0.02)
    assert np.percentile(np.hypot(*np.diff(first)), 99) < 0.15
    assert not np.allclose(first, second)


def wall(distance, window=EVERYWHERE, rate=STILL, velocity=STILL, **changes):
    model = LidarModel(**vars(PERFECT) | changes)
    lidar = Lidar(model, Target(box((0.5, 0, 0), (1, 900, 900)), None), np.random.default_rng(0))
    return lidar.scan(
        0.0, Sighting(np.eye(3), np.array([distance, 0, 0]), rate, velocity), window, "raster"
    )


@pytest.mark.parametrize(("distance", "sigma"), [(2, 1e-3), (8, 0.016), (12, 0.025), (3000, 0.025)])
def test_range_noise_before_and_after_the_handover(distance, sigma):
    narrow = Window(0.0, 0.0, 0.01, 0.01)
    points, _ = wall(distance, narrow, triangulation_sigma=2.5e-4, flight_sigma=0.025, dropouts=0.1)
    assert points[:, 0].std() == pytest.approx(sigma, rel=0.05)
    assert len(points) == pytest.approx(3600, abs=80)


def test_motion_skews_a_scan_and_deskewing_undoes_it():
    rate, velocity = np.array([0.0, 0.05, -0.04]), np.array([0.5, 0.1, 0.0])
    points, times = wall(5.0, rate=rate, velocity=velocity)
    assert np.ptp(points[:, 0]) > 0.03
    still = deskew(points, times, np.array([5.0, 0, 0]), velocity, rate)
    assert np.abs(still[:, 0] - 5).max() < 3e-4


def test_the_thermal_imager_gives_the_bearing_at_30_km():
    camera, position = Camera.ideal(320, 240, 0.7), np.array([29e3, 6e3, -4e3])
    imager = ThermalImager(
        camera, 1e-3, Target(station(), station_arrays()), np.random.default_rng(0)
    )
    seen = Sighting(Rotation.from_rotvec([0, 1.2, 0]).as_matrix(), position, STILL, STILL)
    assert (
        math.dist(warm_direction(imager.take(0.0, seen), camera), position / math.hypot(*position))
        < 2e-3
    )
    assert warm_direction(imager.take(0.0, seen._replace(position=-position)), camera) is None


def test_tumbling_composed_and_distributed(opnav):
    scenario = "lidar_tumbling", "--set=duration_s=20", "--set=lidar_navigator.restart_period_s=12"
    metrics = opnav.run("composed", *scenario)["metrics"]
    assert metrics["position_rms_m"] < 0.001
    assert metrics["attitude_rms_deg"] < 0.15
    assert 0.3 < metrics["pose_nees"] < 2
    assert (metrics["restarts"], metrics["reacquisitions"]) == (1, 1)
    assert opnav.run("distributed", *scenario, "--distributed")["metrics"] == metrics


def test_docking_backs_away_when_blind_and_then_makes_contact(opnav):
    settings = {
        "rendezvous.position_m": [10, 2, -75],
        "approach_guidance.standoff_m": 70,
        "approach_guidance.circle_speed_m_s": 1.2,
        "lidar_navigator.search_range_m": 600,
        "lidar.outages_s": [230, 250],
    }
    flags = [f"--set={name}={value}" for name, value in settings.items()]
    metrics = opnav.run("out", "lidar_docking", *flags)["metrics"]
    assert metrics["lateral_error_m"] < 0.01
    assert metrics["attitude_error_deg"] < 0.1
    assert 0.03 < metrics["closing_speed_m_s"] < 0.05
    history = read_table(opnav.folder / "out/history.csv")
    blind = (history["time_s"] > 231) & (history["time_s"] < 250)
    assert set(history["mode"][blind]) == {SEARCH}
    assert history["x_m"][blind].max() < 40
    assert 5 * np.diff(history["x_m"][blind])[-1] == pytest.approx(0.1, abs=0.02)
    assert history["time_s"][-1] == metrics["contact_s"]


def test_from_3_km_it_has_only_the_bearing_and_closes_in(opnav):
    assert opnav.run("out", "lidar_docking", "--set=duration_s=40")["metrics"]["contact_s"] is None
    history = read_table(opnav.folder / "out/history.csv")
    assert set(history["mode"]) == {BEARING}
    assert np.ptp(np.hypot(history["x_m"], history["z_m"])) > 10


def test_a_pose_outside_the_corridor_is_refused(opnav):
    settings = "--set=duration_s=4", "--set=lidar_navigator.corridor_half_angle_deg=30"
    opnav.run("out", "lidar_tumbling", *settings)
    modes = set(read_table(opnav.folder / "out/history.csv")["mode"])
    assert SEARCH in modes and TRACK not in modes
