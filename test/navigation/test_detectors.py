"""A detector of the user's own in front of the monocular filter."""

import itertools
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import outsider
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from navigators import Tripod
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, Image
from sequences import MESHES, WEBCAM, Bench, errors_of

from ros_opnav.api import Camera, InputError, replay_bag
from ros_opnav.campaign.run import prepare
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.symmetry_search import find_symmetry
from ros_opnav.graph.messages import poses
from ros_opnav.navigation.relative.detections import (
    DetectedPose,
    DetectionChannel,
    Keypoints,
    SegmentChannel,
    Segments,
)
from ros_opnav.perception.edges.keypoints import from_keypoints
from ros_opnav.perception.edges.line_normals import from_segments
from ros_opnav.scenario.load import load_flight, load_scenario

ROOT = Path(__file__).parents[2]
POINTS = MESHES["cubesat"].vertices
BENT = Camera(640, 480, 550.0, 540.0, 330.0, 230.0, (-0.3, 0.1, 0.0, 0.0, 0.0))
POSE = Pose(Rotation.from_rotvec([2.6, 0.5, 0.1]).as_matrix(), np.array([0.02, -0.01, 0.5]))


@pytest.mark.parametrize("rate", [10, 30])
def test_keypoints_with_stretched_errors_and_outliers_follow_a_hand(rate):
    rng, navigator, estimates = np.random.default_rng(0), Tripod(DetectionChannel()), []
    path, times = Bench(MESHES["cubesat"], 0).by_hand(5), np.arange(5 * rate) / rate
    roots = rng.normal(0, 0.6, (8, 2, 2)) + 0.5 * np.eye(2)
    for t in times:
        rotation, position = path(t)
        pixels = BENT.project(POINTS @ rotation.T + position)
        pixels += (roots @ rng.standard_normal((8, 2, 1)))[..., 0]
        wrong = 8 if 2 <= t < 2.5 else 2
        pixels[rng.permutation(8)[:wrong]] = rng.uniform(100, 400, (wrong, 2))
        points = from_keypoints(POINTS, pixels, roots @ roots.swapaxes(1, 2), BENT)
        estimates.append(navigator.see(t, Keypoints(points, BENT)))
    errors, blind = errors_of(estimates, list(map(path, times))), (times >= 2) & (times < 2.5)
    assert np.isnan(errors.nees[blind]).all() and errors.right[~blind].mean() > 0.95
    assert 0.4 < np.nanmean(errors.nees) < 1.6 and navigator.report.inliers == 6


def test_poses_are_smoothed_kept_on_one_twin_and_gated():
    rng, symmetry = np.random.default_rng(0), find_symmetry(MESHES["cubesat"])
    navigator, estimates = Tripod(DetectionChannel(symmetry)), []
    path, times = Bench(MESHES["cubesat"], 0).on_turntable(5), np.arange(150) / 30
    sigmas = np.array([0.002, 0.002, 0.01, 0.02, 0.02, 0.02])
    for k, t in enumerate(times):
        pose = path(t).moved(sigmas * rng.standard_normal(6) + 0.3 * (k == 90))
        twin = pose.rotation @ symmetry.turns[rng.integers(8)]
        seen = pose.nearest(symmetry, Pose(twin, pose.position))
        estimates.append(navigator.see(t, DetectedPose(seen, np.diag(sigmas**2))))
    errors = errors_of(estimates, list(map(path, times)), symmetry)
    assert estimates[90] is None and errors.right.sum() >= 147
    assert navigator.navigator.restarts == 0
    assert np.nanmedian(errors.degrees) < 1.4 and 0.4 < np.nanmean(errors.nees) < 1.6


def test_segments_of_no_length_are_no_inliers():
    navigator, edges = Tripod(SegmentChannel()), POINTS[[[0, 1], [0, 2], [4, 6], [1, 5], [3, 3]]]
    navigator.predict(0)
    navigator.hand_over(POSE, 1e-4 * np.eye(6))
    pixels = WEBCAM.project(edges.reshape(-1, 3) @ POSE.rotation.T + POSE.position).reshape(5, 2, 2)
    pixels[4, 1] += 30.0
    pixels[3, 1] = pixels[3, 0]
    assert navigator.see(0, Segments(from_segments(edges, pixels, 1.0, WEBCAM), WEBCAM))
    assert navigator.report.inliers == 6
    assert not navigator.see(0, Segments(from_segments(edges[3:], pixels[3:], 1.0, WEBCAM), WEBCAM))
    assert navigator.report.reason == "there is no segment"


def test_a_bag_of_poses_is_filtered_with_no_mounting(tmp_path):
    messages = [
        PoseWithCovarianceStamped(header=outsider.header(outsider.NOW + k / 10)) for k in range(9)
    ]
    for message in messages:
        poses.set_pose(message.pose.pose, *POSE)
    messages[4].pose.pose.position.z = -1.0
    bag = outsider.write_bag(tmp_path / "bag", [("/camera/detected_pose", m) for m in messages])
    notes = replay_bag(bag, tmp_path / "bare", "pose_navigator")["replay"]["notes"]
    assert "set position_sigma_m" in " ".join(notes)
    sigmas = {"pose_navigator.position_sigma_m": 0.01, "pose_navigator.attitude_sigma_deg": 1.0}
    replay_bag(bag, tmp_path / "out", "pose_navigator", sigmas)
    for name in ("pose", "odometry"):
        places = np.loadtxt(tmp_path / f"out/estimates/target_{name}.tum")[:, 1:4]
        assert places == pytest.approx(np.tile(POSE.position, (8, 1)))


def test_a_simulated_vehicle_keeps_its_default_mounting(tmp_path):
    text = (ROOT / "config/monocular_inspection.yaml").read_text()
    (path := tmp_path / "mine.yaml").write_text(text.replace("camera_position_m", "# "))
    for scenario in (load_scenario(path), load_flight(path, {})):
        assert scenario.nodes["monocular_navigator"].camera_position_m == [0.0, 0.2, 0.2]
    path.write_text("monocular_navigator:\n")
    assert load_flight(path, {}).nodes["monocular_navigator"].camera_position_m == [0.0] * 3


@pytest.mark.parametrize(
    ("prior", "cause"), [([0, 0, 1], "unit quaternion"), ([1, 0, 0, 0, 0, 0, 1], "in front of")]
)
def test_a_bad_prior_is_named(prior, cause):
    with pytest.raises(InputError, match=cause):
        load_flight("monocular_navigator", {"monocular_navigator.prior_pose": prior})


def test_a_campaign_resumes_with_the_default_that_it_began_with(tmp_path):
    text, key = (ROOT / "config/monocular_inspection.yaml").read_text(), "search_period_s"
    (path := tmp_path / "mine.yaml").write_text(text)
    prepare(path, tmp_path / "out", {})
    path.write_text(text.replace(key, "# "))
    assert prepare(path, tmp_path / "out", {})[2].value_of(f"monocular_navigator.{key}") == 5.0
    with pytest.raises(InputError, match="other settings"):
        prepare(path, tmp_path / "out", {f"monocular_navigator.{key}": 0.0})


def test_the_example_detector_feeds_the_filter(start, observer):
    marker = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_50).generateImageMarker(0, 120)
    to_model = np.array([[1, 0, -59.5], [0, -1, 59.5], [0, 0, 1200]])
    plane = np.column_stack([POSE.rotation[:, :2], POSE.position])
    warp = Camera(400, 400, 600.0, 600.0, 199.5, 199.5).matrix @ plane @ to_model
    picture = cv2.warpPerspective(marker, warp, (400, 400), borderValue=255)
    found = outsider.collect(observer, PoseWithCovarianceStamped, "/target/pose")
    images = observer.create_publisher(Image, "/camera/image_raw", 5)
    infos = observer.create_publisher(CameraInfo, "/camera/camera_info", 5)
    stamps = itertools.count(outsider.NOW, 0.1)

    def publish():
        infos.publish(outsider.camera_info(400, 600.0, seconds := next(stamps)))
        images.publish(outsider.image(np.dstack([picture] * 3), "rgb8", seconds, padding=4))

    observer.create_timer(0.1, publish)
    navigator = start("run", "keypoint_navigator")
    with subprocess.Popen([sys.executable, ROOT / "examples/own_detector.py"]) as detector:
        try:
            outsider.spin_until(observer, lambda: len(found) > 5, navigator)
        finally:
            detector.kill()  # An idle rclpy.spin now and then sleeps through SIGTERM.
    assert found[-1].pose.covariance.max() < 1e-3
    assert np.less(POSE.apart(Pose(*poses.pose_of(found[-1].pose.pose))), (0.03, 0.01)).all()
