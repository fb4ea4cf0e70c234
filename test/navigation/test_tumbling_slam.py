import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from ros_opnav.api import Camera, InputError, run_scenario
from ros_opnav.control.fly_around import burn_to_next
from ros_opnav.formats.meshes import load_mesh
from ros_opnav.formats.surface_files import write_mesh, write_surface
from ros_opnav.graph.messages import convert, slam_messages
from ros_opnav.navigation.slam.motion import clohessy_wiltshire
from ros_opnav.navigation.slam.shape import ellipsoid_through
from ros_opnav.navigation.tumbling_slam import motion as m
from ros_opnav.navigation.tumbling_slam.association import Prediction, associate
from ros_opnav.navigation.tumbling_slam.ekf import MotionSettings
from ros_opnav.navigation.tumbling_slam.mapping import TumblingSettings
from ros_opnav.navigation.tumbling_slam.navigator import TumblingNavigator
from ros_opnav.perception.surface.features import NO_FEATURES, Features
from ros_opnav.perception.surface.range_image import RangeImage
from ros_opnav.results.tables import read_table
from ros_opnav.scenario.load import load_scenario
from ros_opnav.scenario.run import prepare_directory

ZERO = np.zeros(3)


def state(**given):
    still = m.TargetState([0.0, 0, 5], np.eye(3), ZERO, ZERO, ZERO, np.zeros(5), ZERO, np.eye(3))
    return m.TargetState(*(np.array(field, float)[None] for field in still._replace(**given)))


def free_body(inertia, spin, times):
    """Its attitudes and rates, by SciPy."""

    def rates(_, y):
        turn, w = y[:9].reshape(3, 3), y[9:]
        return np.append(np.cross(turn, w), -np.linalg.solve(inertia, np.cross(w, inertia @ w)))

    start = np.append(np.eye(3), spin)
    y = solve_ivp(rates, (0, times[-1]), start, t_eval=times, rtol=1e-10, atol=1e-12).y.T
    return y[:, :9].reshape(-1, 3, 3), y[:, 9:]


def test_the_tumble_matches_scipy_and_turns_about_the_centre_of_mass():
    spin, center = np.array([0.03, -0.02, 0.035]), np.array([0.2, 0.1, -0.3])
    before = state(spin=spin, center=center, inertia=[0.3, -0.2, 0.1, 0.25, -0.15])
    after = m.advanced(before, m.Step(100.0, ZERO, ZERO), 0.0, 0.0)
    (turn,), (rate,) = free_body(m.inertia_matrices(before.inertia)[0], spin, [100.0])
    assert after.rotation[0] == pytest.approx(turn, abs=1e-5)
    assert after.spin[0] == pytest.approx(rate, abs=1e-6)
    assert after.position == pytest.approx(before.position)


def test_the_coast_is_clohessy_wiltshires_however_the_sensor_turns():
    n, heading = 1.1e-3, Rotation.random(random_state=1).as_matrix()
    before = state(velocity=[0.01, -0.02, 0.005], heading=heading)
    after = m.advanced(before, m.Step(900.0, np.array([1e-3, 2e-3, 0.0]), ZERO), n, 0.0)
    first, last = (np.append(*m.observer_of(each, n)[:2]) for each in (before, after))
    assert last == pytest.approx(clohessy_wiltshire(n, 900.0)[0] @ first, abs=2e-3)


def test_a_small_bodys_gravity_gives_keplers_period():
    before, gm = state(origin=[0, 0, 400], velocity=[0.05, 0, 0]), 400 * 0.05**2
    after = m.advanced(before, m.Step(math.pi * 400 / 0.05, ZERO, ZERO), 0.0, gm)
    assert after.position[0] == pytest.approx([0, 0, -400], abs=0.1)


def test_a_burn_reaches_its_waypoint():
    coast, position = clohessy_wiltshire(1.1e-3, 300.0)[0], np.array([9.0, 1.0, 0.0])
    velocity = burn_to_next(position, ZERO, coast, math.pi / 2, 10.0)
    assert (coast @ np.append(position, velocity))[:3] == pytest.approx([0, 0, 10], abs=1e-9)


def features(points, sigma=0.003, normals=None):
    normals = np.tile([0.0, 0, -1], (len(points), 1)) if normals is None else normals
    spread = np.tile(sigma**2 * np.eye(3), (len(points), 1, 1))
    return Features(points, spread, normals, np.zeros(len(points), int))


def test_features_are_paired_when_the_nearest_is_the_wrong_one():
    rng = np.random.default_rng(0)
    points = rng.uniform(-0.3, 0.3, (40, 3)) * (1, 1, 0.1)
    seen = np.vstack([points[:30] + np.array([0.1, -0.08, 0]), rng.uniform(-0.3, 0.3, (15, 3))])
    spread = np.kron(np.ones((40, 40)), 0.1**2 * np.eye(3)) + 1e-6 * np.eye(120)
    found, taken = associate(Prediction(points, spread, np.zeros(40, int)), features(seen))
    assert sorted(found) == list(range(30)) and (found == taken).all()


def test_spin_centre_inertia_and_gyro_bias_come_from_points_alone():
    """A ball with dots and an offset centre of mass, which none of our simulators made."""
    rng, times = np.random.default_rng(3), np.arange(0.0, 900.0, 2.0)
    inertia, bias = (
        np.array([[3, 0.4, 0], [0.4, 4, -0.3], [0, -0.3, 5.5]]),
        np.array([4e-4, 0, -3e-4]),
    )
    turns, spins = free_body(inertia, np.radians([1.8, -1.5, 1.8]), times)
    ways = Rotation.random(90, random_state=rng).apply([0, 0, 1])
    dots, place = 0.5 * ways + (0.1, -0.05, 0.08), np.array([0.1, 0.0, 5.0])
    navigator = TumblingNavigator(TumblingSettings(MotionSettings(0.0, bias_sigma=5e-4)))
    for turn in turns:
        navigator.predict(m.Step(2.0, bias, ZERO))
        shown = ((ways @ turn.T)[:, 2] < -0.3) & (rng.random(90) < 0.9)
        points = dots[shown] @ turn.T + place + rng.normal(0, 0.003, (shown.sum(), 3))
        assert not navigator.observe(features(points, normals=ways[shown] @ turn.T), None)
    target, motion = navigator.target(), navigator._mapper.ekf.motion
    assert target.position == pytest.approx(place, abs=0.003)
    sigmas = np.sqrt(target.rate_covariance.diagonal()[3:])
    assert (abs(target.spin - spins[-1]) < 3 * sigmas).all() and np.degrees(sigmas).max() < 0.03
    assert motion.bias[0] == pytest.approx(bias, abs=5e-5)
    unit_inertia = inertia / np.cbrt(np.linalg.det(inertia))
    assert m.inertia_matrices(motion.inertia)[0] == pytest.approx(unit_inertia, abs=0.02)


def test_an_empty_frame_starts_nothing_and_says_why():
    navigator = TumblingNavigator(TumblingSettings(MotionSettings(0.0)))
    empty = RangeImage(np.full((32, 32), np.nan), Camera.ideal(32, 32, 0.5))
    assert "too little" in navigator.observe(NO_FEATURES, empty)
    assert navigator.target() is None and not len(navigator.surface()[0])


@pytest.mark.parametrize(("sigma_deg_s", "starts"), [(2.0, False), (0.2, True)])
def test_slow_frames_of_a_still_target_blame_the_spins_sigma(sigma_deg_s, starts):
    dots = features(np.random.default_rng(0).uniform((-0.5, -0.5, 4.8), (0.5, 0.5, 5.2), (40, 3)))
    navigator = TumblingNavigator(
        TumblingSettings(MotionSettings(0.0, spin_sigma=math.radians(sigma_deg_s)))
    )
    navigator.observe(dots, None)
    navigator.predict(m.Step(15.0, ZERO, ZERO))
    news = navigator.observe(dots, None)
    assert news == "" if starts else "lower spin_sigma_deg_s" in news


def test_bad_features_are_left_out_and_a_ragged_message_is_refused():
    given = features(np.array([[0, 0, 1], [0, 0, -1], [np.nan, 0, 1], [0, 0, 2], [0, 0, 3.0]]))
    given.covariances[3] = 0.0
    message = slam_messages.surface_features_to_message(given, convert.make_header(0, ""))
    assert slam_messages.surface_features_from_message(message).points[:, 2].tolist() == [1, 3]
    message.points.pop()
    with pytest.raises(InputError, match="each feature takes"):
        slam_messages.surface_features_from_message(message)


def test_open3d_reads_our_mesh(tmp_path):
    write_mesh(tmp_path / "a.ply", mesh := load_mesh("satellite"))
    assert load_mesh(tmp_path / "a.ply").corners == pytest.approx(mesh.corners, abs=1e-6)
    with pytest.raises(InputError, match="3 points have been mapped"):
        write_surface(tmp_path / "b.ply", np.eye(3))


def test_the_phd_filter_takes_its_normals_from_the_maps_shape():
    axes = np.array([90.0, 40.0, 30.0])
    points = axes * Rotation.random(40, random_state=0).apply([0, 0, 1])
    normals, true = points @ np.array(ellipsoid_through(points)), points / axes**2
    cosines = (
        (normals * true).sum(1) / np.linalg.norm(normals, axis=1) / np.linalg.norm(true, axis=1)
    )
    assert cosines.min() > math.cos(math.radians(15))  # A sphere's would be 50° off.


def test_an_unknown_satellite_is_mapped_and_then_tracked(tmp_path):
    faults = {"flash_camera.outages_s": [200, 240], "observer.tumble_deg_s": 3.0}
    metrics = run_scenario("slam_tumbling", tmp_path / "a", faults | {"duration_s": 400})["metrics"]
    assert metrics["maps_started"] == 1 and metrics["circled_deg"] > 100
    assert metrics["spin_error_deg_s"] < 0.03 and metrics["pose_nees"] < 4
    assert metrics["model_rms_percent"] < 0.5 and metrics["model_coverage_percent"] > 95
    errors = read_table(tmp_path / "a/poses.csv")
    assert math.hypot(*(errors[f"error_{axis}_m"][-1] for axis in "xyz")) < 0.02

    files = {"target_mesh_file": "model.ply", "true_mesh_file": "true_model.ply"}
    models = {name: str(tmp_path / "a" / file) for name, file in files.items()}
    tracked = run_scenario("lidar_tumbling", tmp_path / "b", models | {"duration_s": 20})["metrics"]
    assert tracked["position_rms_m"] < 0.005 and tracked["attitude_rms_deg"] < 0.5


def test_a_users_own_mesh_in_the_folder_stops_only_a_run_that_builds_one(tmp_path):
    (tmp_path / "model.ply").write_text("mine")
    with pytest.raises(InputError, match=r"already holds model\.ply"):
        run_scenario("slam_tumbling", tmp_path)
    assert prepare_directory(load_scenario("lidar_tumbling"), tmp_path) == tmp_path
    assert (tmp_path / "model.ply").read_text() == "mine"


def test_a_bare_ball_gets_no_confident_spin(tmp_path):
    ball = {"target_model": "sphere", "target_scale": 0.01, "flash_camera.patches": 0}
    metrics = run_scenario("slam_tumbling", tmp_path, ball | {"duration_s": 40})["metrics"]
    assert metrics["spin_nees"] < 1 and metrics["pose_nees"] < 2 and metrics["maps_started"] > 1
