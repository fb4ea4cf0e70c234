"""The nodes as a ROS user meets them, watched from outside by plain rclpy."""

import itertools
from pathlib import Path

import numpy as np
import psutil
import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from independent_renderer import render_sphere
from independent_sky import draw, photograph, star_spots
from outsider import assert_on_loopback, collect, spin_until
from rcl_interfaces.srv import DescribeParameters
from rclpy.qos import (
    qos_profile_sensor_data,
)
from scans import Scanner, write_mesh
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, Image, Imu, NavSatFix, PointCloud2

from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.solids import box
from ros_opnav.graph.messages import convert, lidar_messages, poses
from ros_opnav.graph.messages.image_messages import camera_to_message, image_to_message
from ros_opnav.msg import PlanetFix, TargetStatus
from ros_opnav.nodes.registry import NODES, node_class
from ros_opnav.scenario.load import load_scenario

SHORT = Path(__file__).parents[1] / "data/short_v1.yaml"
ENDLESS = ("run", SHORT, "--set", "duration_s=100000", "--speed", "30", "--out", "out")


@pytest.fixture
def no_inherited_profile(observer, monkeypatch):
    """opnav must bring its own; the observer has read it already."""
    monkeypatch.delenv("FASTDDS_DEFAULT_PROFILES_FILE")


def test_the_distributed_graph(start, observer, no_inherited_profile):
    process = start(*ENDLESS, "--distributed")
    fixes = collect(observer, PlanetFix, "planet/fix")
    spin_until(observer, lambda: len(fixes) >= 3, process)
    assert_on_loopback(process)

    hearing_truth = set()
    for name in (scenario := load_scenario(SHORT)).nodes:
        topics = {topic for topic, _ in observer.get_subscriber_names_and_types_by_node(name, "/")}
        assert topics == {"/" + topic.name for topic in scenario.inputs(name)}
        if any(topic.startswith(("/truth/", "/tf")) for topic in topics):
            hearing_truth.add(name)
    assert hearing_truth == {"attitude_sensor", "camera", "scorer", "visualizer"}

    client = observer.create_client(DescribeParameters, "/guidance/describe_parameters")
    assert client.wait_for_service(30)
    reply = client.call_async(DescribeParameters.Request(names=["timeout_s"]))
    spin_until(observer, reply.done, process)
    assert "without a fix" in reply.result().descriptors[0].description

    children = psutil.Process(process.pid).children()
    next(child for child in children if "guidance" in child.cmdline()).kill()
    assert "node guidance ended early" in process.communicate(timeout=60)[1]
    assert process.returncode == 1
    assert not any(child.is_running() for child in children)


def test_the_finder_runs_alone_on_a_best_effort_camera(start, observer):
    settings = ["-p", "body:=moon", "-p", "hough_votes:=25", "-r", "camera/image_raw:=usb/image"]
    process = start("node", "planet_finder", "--ros-args", *settings)
    camera, header = Camera.ideal(200, 200, 0.6), convert.make_header(10**18, "usb")
    rng, sun = np.random.default_rng(0), np.array([0.6, 0, -0.8])
    pixels = render_sphere(200, camera.fx, np.array([0, 0, 6.0]), sun, rng)
    images = observer.create_publisher(Image, "usb/image", qos_profile_sensor_data)
    infos = observer.create_publisher(CameraInfo, "camera/camera_info", qos_profile_sensor_data)
    headers = (convert.make_header(stamp, "usb") for stamp in itertools.count(10**18, 10**8))
    observer.create_timer(0.2, lambda: images.publish(image_to_message(pixels, next(headers))))
    observer.create_timer(0.2, lambda: infos.publish(camera_to_message(camera, header)))
    fixes = collect(observer, PlanetFix, "planet/fix")
    spin_until(observer, lambda: fixes and fixes[-1].solved, process)
    assert fixes[-1].header.frame_id == "usb"
    assert fixes[-1].range == pytest.approx(6 * 1737.4e3, rel=0.002)


def test_no_flight_node_listens_to_the_truth():
    listeners = {name for name in NODES if any("truth/" in t.name for t in node_class(name).inputs)}
    judges = {name for name in NODES if name.endswith(("scorer", "visualizer"))}
    imagers = {
        "camera",
        "star_camera",
        "lidar",
        "thermal_imager",
        "target_camera",
        "segment_camera",
        "rendezvous_camera",
    }
    assert listeners - judges == {
        "attitude_sensor",
        "gyro",
        "ahrs",
        "gnss",
        "flash_lidar",
        "flash_imager",
        "flash_camera",
        *imagers,
    }


def test_the_tracker_and_the_navigator_run_alone_on_an_uncalibrated_camera(start, observer):
    """From the north pole the zenith is the pole of the sky, at any time of day."""
    tracker = start(
        "node", "star_tracker", "--ros-args", "-p", "fov_deg:=42.0", "-p", "body:=earth"
    )
    start("node", "celestial_navigator", "--ros-args", "-p", "mount_sigma_deg:=0.1")
    rng, size = np.random.default_rng(0), (320, 240)
    pixels = photograph(draw(*star_spots(Rotation.identity(), 40, size, rng), size), rng)
    images = observer.create_publisher(Image, "star_camera/image_raw", qos_profile_sensor_data)
    imus = observer.create_publisher(Imu, "imu/data", qos_profile_sensor_data)
    stamps = itertools.count(946728000 * 10**9, 10**8)  # From J2000, when that pole was ICRS's.

    def publish():
        header = convert.make_header(next(stamps), "usb")
        imus.publish(Imu(header=header))
        images.publish(image_to_message(pixels, header))

    observer.create_timer(0.1, publish)
    fixes = collect(observer, NavSatFix, "celestial/fix")
    spin_until(observer, lambda: fixes and fixes[-1].status.status == 0, tracker)
    assert fixes[-1].latitude > 89.9


def test_the_lidar_navigator_runs_alone_on_clouds_and_takes_a_prior(start, observer, tmp_path):
    """A box is ambiguous until the prior comes."""
    mesh, rng = box((0, 0, 0), (1.0, 0.7, 0.5)), np.random.default_rng(0)
    scanner = Scanner(mesh)
    rotation, position = scanner.view(rng)
    settings = "-p", f"target_mesh_file:={write_mesh(mesh, tmp_path / 'box.stl')}"
    process = start("node", "lidar_navigator", "--ros-args", *settings)
    clouds = observer.create_publisher(PointCloud2, "lidar/points", qos_profile_sensor_data)
    priors, prior = observer.create_publisher(PoseStamped, "target/prior", 1), PoseStamped()
    stamps = itertools.count(10**18, 2 * 10**8)

    def publish():
        points = scanner.scan(rotation, position, rng)
        header = convert.make_header(next(stamps), "l")
        clouds.publish(lidar_messages.cloud_to_message(points, np.zeros(len(points)), header))

    observer.create_timer(0.2, publish)
    statuses = collect(observer, TargetStatus, "target/status")
    answers = collect(observer, PoseWithCovarianceStamped, "target/pose")
    spin_until(observer, lambda: statuses and "ambiguous" in statuses[-1].reason, process)
    rough = Rotation.from_rotvec([0.2, 0.1, 0.0]) * rotation
    poses.set_pose(prior.pose, rough.as_matrix(), position + 0.1)
    observer.create_timer(0.2, lambda: priors.publish(prior))
    spin_until(observer, lambda: statuses[-1].mode == TargetStatus.TRACK, process)
    answers.clear()
    spin_until(observer, answers.__len__, process)
    attitude, place = poses.pose_of(answers[-1].pose.pose)
    assert attitude == pytest.approx(rotation.as_matrix(), abs=0.02)
    assert place == pytest.approx(position, abs=0.02)


def test_a_node_alone_refuses_a_misspelt_parameter(opnav):
    result = opnav("node", "guidance", "--ros-args", "-p", "timeout:=5")
    assert result.returncode == 2
    assert "guidance.timeout: unknown parameter; did you mean 'timeout_s'?" in result.stderr
