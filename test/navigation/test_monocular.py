from dataclasses import replace

import numpy as np
import pytest
from navigators import Tripod
from scipy.spatial.transform import Rotation
from views import MANGO, Studio

from ros_opnav.api import Camera, InputError, load_edge_model, run_scenario
from ros_opnav.estimation.track import SearchSchedule
from ros_opnav.geometry.pose import Pose
from ros_opnav.navigation.relative.detections import SegmentChannel, Segments
from ros_opnav.navigation.relative.edge_channel import EdgeChannel, EdgeSettings, Exposure
from ros_opnav.navigation.relative.settings import RelativeSettings
from ros_opnav.perception.edges.line_normals import from_segments
from ros_opnav.results.tables import read_table
from ros_opnav.scenario.load import load_scenario
from ros_opnav.sensors.segments import SegmentSensor

pytestmark = pytest.mark.undrawn
POSE = Pose(Rotation.from_rotvec([0.5, 0.6, 0.1]).as_matrix(), np.array([0.1, -0.2, 8.0]))
SETTINGS = RelativeSettings(1e-4, 1e-4, 0.02, 0.05, 0.05)


def apart(pose, other):
    shift, turn = pose.step_to(other).reshape(2, 3)
    return np.linalg.norm(shift), np.degrees(np.linalg.norm(turn))


def test_a_line_normal_gives_the_distance_in_pixels_and_its_derivative():
    rng = np.random.default_rng(0)
    edges, pixels = rng.uniform(-0.5, 0.5, (5, 2, 3)), rng.uniform(100, 500, (5, 2, 2))
    points = from_segments(edges, pixels, 1.0, MANGO)
    residuals, jacobian = points.linearise(POSE)
    a, b = (MANGO.project(points.edges[:, k] @ POSE.rotation.T + POSE.position) for k in (0, 1))
    (x, y), (u, v) = (b - a).T, (pixels.reshape(-1, 2) - a).T
    assert np.abs(residuals) == pytest.approx(np.abs(x * v - y * u) / np.hypot(x, y))
    for k, step in enumerate(1e-6 * np.eye(6)):
        change = points.linearise(POSE.moved(step))[0] - points.linearise(POSE.moved(-step))[0]
        assert jacobian[:, k] == pytest.approx(change / 2e-6, rel=1e-5, abs=1e-4)


def test_the_covariance_is_carried_as_finite_differences_carry_the_state():
    settings = replace(
        SETTINGS, acceleration_noise=0, angular_acceleration_noise=0, ratios=(0.3, -0.4, 0.1)
    )

    def flown(step):
        navigator, pose = Tripod(SegmentChannel(), settings), POSE.moved(step[:6])
        navigator.predict(0, np.array([7e6, 0, 0, 0, 6e3, 6e3]))
        rate = pose.rotation @ (step[9:] @ POSE.rotation + (0.03, -0.02, 0.04))
        motion = pose.position, pose.rotation, step[6:9], rate
        navigator.navigator.take_handover(navigator.channel, motion, 1e-6 * np.eye(12))
        navigator.predict(20)
        return navigator.answer

    middle, columns = flown(np.zeros(12)), []
    for end in map(flown, 1e-6 * np.eye(12)):
        step = Pose(middle.attitude, middle.position).step_to(Pose(end.attitude, end.position))
        faster = (end.velocity - middle.velocity) @ middle.attitude
        rate = end.rate @ end.attitude - middle.rate @ middle.attitude
        columns.append(np.concatenate([step, faster, rate]) / 1e-6)
    expected = 1e-6 * np.array(columns).T @ columns
    twist = middle.twist_covariance
    for found, own in ((middle.covariance, expected[:6, :6]), (twist, expected[6:, 6:])):
        assert np.abs((found - own) / np.sqrt(np.outer(*[own.diagonal()] * 2))).max() < 0.01


def test_partial_edges_and_outliers_are_survived_and_a_jump_is_noticed():
    rng, navigator = np.random.default_rng(0), Tripod(SegmentChannel(), SETTINGS)
    sensor = SegmentSensor(MANGO, load_edge_model("tango").wireframe, 8, 1e-9, rng)
    navigator.predict(0)
    start = POSE.moved(np.array([0.5, 0.5, 0.5, 0.1, 0.0, 0.1]))
    navigator.hand_over(start, np.diag([0.25] * 3 + [0.02] * 3))
    for second in range(1, 161):
        truth = POSE if second <= 80 else POSE.moved(np.array([0.2, 0.0, 0.5, 0.4, 0.0, 0.0]))
        edges, pixels = sensor.measure(*truth)
        pixels[:, 1] -= 0.4 * (pixels[:, 1] - pixels[:, 0])
        pixels[0] += 60.0 * (second > 10)
        points = from_segments(edges, pixels + rng.normal(0, 1, pixels.shape), 1.0, MANGO)
        estimate = navigator.see(second, Segments(points, MANGO))
        if second % 80 == 0:
            assert np.less(apart(estimate.pose, truth), (0.03, 0.6)).all()
            assert (navigator.navigator.restarts > 0) == (second > 80)


def test_a_flip_in_free_flight_is_withheld_and_a_lost_track_starts_again():
    camera = Camera.ideal(400, 300, 0.3)
    studio, sun = Studio(camera=camera), np.array([0.36, -0.48, -0.8])
    channel = EdgeChannel(load_edge_model("tango"), EdgeSettings(SearchSchedule(2.0, 4.0)))
    navigator = Tripod(channel, SETTINGS)
    flipped = Pose(POSE.rotation @ np.diag([-1.0, -1.0, 1.0]), POSE.position)
    elsewhere = POSE.moved(np.array([0.4, 0.2, -1.0, 0.0, 1.0, 0.0]))
    for spell, truth in enumerate((POSE, flipped, POSE, elsewhere)):
        for second in range(12 * spell, 12 * spell + 12):
            estimate = navigator.see(second, Exposure(studio.take(*truth, sun), camera))
        assert navigator.navigator.restarts == spell
        if truth is flipped:
            assert estimate is None and "half a rotation" in navigator.answer.objection
        else:
            assert np.less(apart(estimate.pose, truth), (0.1, 3.0)).all()


STRESSED = {"image_period_s": 10, "step_s": 2, "segment_camera.position_error_m": [1, 1, 1]}
ECCENTRIC = {"formation.eccentricity": 0.5, "formation.semi_major_axis_km": 14000}


@pytest.mark.parametrize(
    ("settings", "metres", "degrees"),  # A third above the worst of six seeds.
    [
        ({}, 0.004, 0.1),
        (STRESSED, 0.014, 0.35),
        (ECCENTRIC | {"step_s": 2, "image_period_s": 2}, 0.02, 0.28),
    ],
    ids=["paper", "stressed", "eccentric"],
)
def test_the_filter_converges_on_the_third_case(tmp_path, settings, metres, degrees):
    short = {"duration_s": 1500, "scorer.last_s": 300}
    metrics = run_scenario("monocular_roe3", tmp_path, short | settings)["metrics"]
    assert metrics["position_rms_m"] < metres and metrics["attitude_rms_deg"] < degrees
    assert 0.35 < metrics["pose_nees"] < 2.4 and metrics["restarts"] == 0


def test_a_burn_in_the_dark_is_taken_into_account(tmp_path):
    settings = {
        "duration_s": 400,
        "segment_camera.outages_s": [300, 401],
        "target_pointing.burns": [310, 0.004, 0.0, -0.003],
        "scorer.last_s": 10,
    }
    metrics = run_scenario("monocular_roe2", tmp_path, settings)["metrics"]
    assert read_table(tmp_path / "history.csv")["normal_m"][-1] > 0.1
    assert metrics["tracked_percent"] == 0 and metrics["position_rms_m"] < 0.08
    assert metrics["aim_error_max_deg"] < 1.0


@pytest.mark.drawn
def test_an_inspection_finds_the_target_and_again_after_an_outage(opnav):
    settings = "duration_s=160", "target_camera.outages_s=[60, 120]"
    summary = opnav.run("out", "monocular_inspection", *(f"--set={each}" for each in settings))
    metrics, history = summary["metrics"], read_table(opnav.folder / "out/history.csv")
    assert metrics["acquisition_s"] <= 10 and metrics["aim_error_max_deg"] < 3
    assert (history["mode"][62:120] == 2).all() and (history["mode"][135:] == 3).all()
    poses = read_table(opnav.folder / "out/poses.csv")
    assert abs(poses["error_z_mm"][-1]) < 4 and abs(poses["error_pitch_deg"][-1]) < 0.2


def test_a_fine_mesh_over_the_earth_is_found_and_tracked_within_its_error_bars(real_data, tmp_path):
    mesh = {"target_mesh_file": str(real_data / "meshes/hubble.stl"), "target_scale": 0.0025}
    settings = mesh | {"duration_s": 60, "seed": 2}
    metrics = run_scenario("monocular_inspection", tmp_path / "out", settings)["metrics"]
    assert metrics["acquisition_s"] <= 10 and metrics["tracked_percent"] > 90
    assert metrics["attitude_rms_deg"] < 2 and metrics["pose_nees"] < 4


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("formation.relative_elements_m", [0] * 6, "between 1 cm and 10 km"),
        ("formation.eccentricity", 0.5, "perigee"),
        ("target_pointing.burns", [1, 2, 3], "four numbers"),
    ],
)
def test_bad_settings_are_named(key, value, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario("monocular_roe1", {key: value})
