"""A navigator among a user's nodes: tf, frames, parameters, resets and priors."""

import itertools
import math

import numpy as np
import outsider
import pytest
import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from outsider import NOW, call, collect, spin_until
from rcl_interfaces.srv import GetParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from ros_opnav.graph import topics
from ros_opnav.graph.bus import Bus
from ros_opnav.graph.messages import convert, poses
from ros_opnav.msg import PlanetFix, TargetStatus
from ros_opnav.nodes.registry import FLIGHT, node_class

TURN, PLACE = Rotation.from_rotvec([0.3, -0.2, 0.5]), np.array([0.2, -0.1, 3.0])
BODY = Rotation.from_rotvec([0.0, 0.4, 1.0])


def detection(seconds, place=PLACE):
    message = PoseWithCovarianceStamped(header=outsider.header(seconds, "usb_optical"))
    poses.set_pose(message.pose.pose, TURN.as_matrix(), place)
    message.pose.covariance[::7] = 1e-4
    return message


def attitude(seconds):
    """With no covariance, as many drivers send it."""
    imu = Imu(header=outsider.header(seconds, "base_link"))
    convert.set_quaternion(imu.orientation, BODY.as_quat().tolist())
    return imu


def links_of(messages):
    found = {}
    for link in (link for message in messages for link in message.transforms):
        turn = Rotation.from_quat(convert.get_quaternion(link.transform.rotation))
        place = np.array(convert.get_vector(link.transform.translation))
        found[link.child_frame_id] = link.header.frame_id, turn, place
    return found


def test_a_navigator_among_a_users_nodes(start, observer, opnav):
    (opnav.folder / "robot.yaml").write_text(
        "/**: {ros__parameters: {wheel_base: 0.3, a.b: [1], wiring: []}}"
    )
    arguments = "--ros-args", "--params-file", "robot.yaml", "-r", "__ns:=/left"
    process = start("node", "pose_navigator", *arguments)
    detections = observer.create_publisher(
        PoseWithCovarianceStamped, "/left/camera/detected_pose", 5
    )
    attitudes, stamps = (
        observer.create_publisher(Imu, "/left/attitude", 5),
        itertools.count(NOW, 0.05),
    )
    answers = collect(observer, PoseWithCovarianceStamped, "/left/target/pose")
    statuses = collect(observer, TargetStatus, "/left/target/status")
    states, tf = (
        collect(observer, Odometry, "/left/target/odometry"),
        collect(observer, TFMessage, "/tf"),
    )
    place = -PLACE  # Behind the camera, so that there is no estimate.

    def publish():
        attitudes.publish(attitude(seconds := next(stamps)))
        detections.publish(detection(seconds, place))

    observer.create_timer(0.05, publish)
    spin_until(observer, lambda: len(statuses) > 15, process)
    assert not (answers or states or tf)
    place = PLACE
    spin_until(observer, lambda: len(answers) > 10 and len(states) > 10 and len(tf) > 4, process)
    assert answers[-1].header.frame_id == "usb_optical"
    links = links_of(tf)
    assert set(links) == {"left/target_estimate", "left/chaser_inertial"}
    parent, turn, offset = links[states[-1].child_frame_id]
    assert parent == "usb_optical" and (turn * TURN.inv()).magnitude() < 1e-3
    assert offset == pytest.approx(PLACE, abs=1e-3)
    parent, turn, _ = links[states[-1].header.frame_id]
    assert parent == "usb_optical" and (turn * BODY).magnitude() < 1e-6

    node = "/left/pose_navigator"
    names = call(observer, process, ListParameters, f"{node}/list_parameters").result.names
    values = call(observer, process, GetParameters, f"{node}/get_parameters", names=names).values
    assert len(values) == len(names) > 20 and all(value.type for value in values)

    changes = {"acceleration_noise": 1, "inertia_sigma": 7.0, "step_s": 0.1, "target_motion": 3}
    given = [Parameter(name, value=value).to_parameter_msg() for name, value in changes.items()]
    results = call(observer, process, SetParameters, f"{node}/set_parameters", parameters=given)
    assert [result.successful for result in results.results] == [True, False, False, False]
    assert "less than or equal to 1" in results.results[1].reason

    place = -PLACE
    assert call(observer, process, Trigger, f"{node}/reset").success
    spin_until(observer, lambda: statuses[-1].mode == TargetStatus.NONE, process)


@pytest.fixture
def make(observer):
    """A node on a bus of its own, outside lock-step."""
    nodes = []

    def made(name, **values):
        bus, node = Bus(), node_class(name)
        bus.recorded.add("/tf")
        nodes.append(node(node.model(**values), bus, rclpy.get_default_context()))
        heard = {}
        for topic in node.outputs:
            kept = heard[topic] = []
            bus.subscribers[topics.absolute(topic)].append(lambda _, m, kept=kept: kept.append(m))
        nodes[-1].begin()
        return (
            nodes[-1],
            lambda topic, m: bus.send(topics.absolute(topic), convert.get_stamp(m.header), m),
            heard,
        )

    yield made
    for node in nodes:
        node.destroy_node()


def planet_fix(seconds):
    fix = PlanetFix(header=outsider.header(seconds), solved=True, range=2e7)
    fix.direction.z, fix.covariance = 1.0, 1e6 * np.eye(3).ravel()
    return fix


def test_an_attitude_with_no_covariance_is_not_taken_as_perfect(make):
    _, send, heard = make("orbit_filter", body="mars", imu_attitude_sigma_deg=0.1)
    send(topics.ATTITUDE, attitude(NOW))
    send(topics.PLANET_FIX, planet_fix(NOW))
    variances = np.linalg.eigvalsh(
        np.reshape(heard[topics.ORBIT][0].pose.covariance, (6, 6))[:3, :3]
    )
    # With the typical mount and bias across the line of sight, and focal length and limb along it.
    across, along = math.radians(math.hypot(0.1, 0.05, 20 / 3600)), math.hypot(0.001, 0.002)
    assert np.sqrt(variances) / 2e7 == pytest.approx([across, across, along], rel=0.01)
    parent, turn, place = links_of(heard[topics.TF])["inertial"]
    assert parent == "base_link" and (turn * BODY).magnitude() < 1e-9
    assert place == pytest.approx([0, 0, 2e7], rel=1e-3, abs=1e3)


def test_a_noise_changes_the_filter_and_keeps_its_estimate(make):
    sigmas = []
    for noise in (1e-4, 10.0):
        guess = {"position_km": [2e4, 0.0, 0.0], "velocity_m_s": [0.0, 1e3, 0.0]}
        node, send, heard = make("orbit_filter", body="mars", epoch="2025-06-15T15:06:40Z", **guess)
        send(topics.PLANET_FIX, PlanetFix(header=outsider.header(NOW + 100)))
        assert node.set_parameters([Parameter("acceleration_noise", value=noise)])[0].successful
        send(topics.PLANET_FIX, PlanetFix(header=outsider.header(NOW + 104)))
        sigmas.append(heard[topics.ORBIT][-1].twist.covariance[0])
    assert sigmas[1] - sigmas[0] == pytest.approx(10.0**2 * 4, rel=1e-3)


def test_an_orbit_prior_starts_the_filter(make, observer):
    node, send, heard = make("orbit_filter", body="mars")
    send(topics.PLANET_FIX, PlanetFix(header=outsider.header(NOW)))
    assert not heard[topics.ORBIT]
    prior = Odometry(header=outsider.header(NOW, "inertial"))
    prior.pose.pose.position.x, prior.twist.twist.linear.y = 2e7, 1400.0
    priors = observer.create_publisher(Odometry, "orbit/prior", 1)
    for seconds in range(1, 200):
        priors.publish(prior)
        rclpy.spin_once(node, timeout_sec=0.1)
        send(topics.PLANET_FIX, PlanetFix(header=outsider.header(NOW + seconds)))
        if heard[topics.ORBIT]:
            break
    assert heard[topics.ORBIT][0].pose.pose.position.y == pytest.approx(1400 * seconds, rel=1e-3)


def test_a_fixs_altitude_is_above_the_ellipsoid():
    model = node_class("celestial_navigator").model
    assert model(altitude_m=800.0, geoid_height_m=-30.0).ellipsoid_height == 770.0


@pytest.mark.parametrize("name", FLIGHT)
def test_what_restarts_a_node_is_a_parameter_that_can_be_set(name):
    assert set(node_class(name).starts_from) <= set(node_class(name).writable())


def test_a_simulation_goes_on_after_a_reset_and_a_new_gain(start, observer):
    process = start("run", "lidar_tumbling", "--speed=3", "--set=duration_s=600", "--out=out")
    statuses, tf = (
        collect(observer, TargetStatus, "target/status"),
        collect(observer, TFMessage, "/tf"),
    )
    spin_until(observer, lambda: "target_estimate" in links_of(tf), process)
    assert links_of(tf)["chaser_inertial"][0] == "lidar"
    gain = [Parameter("standoff_m", value=7.0).to_parameter_msg()]
    name = "/approach_guidance/set_parameters"
    assert call(observer, process, SetParameters, name, parameters=gain).results[0].successful
    statuses.clear()
    assert call(observer, process, Trigger, "/lidar_navigator/reset").success
    spin_until(observer, lambda: any(s.mode != TargetStatus.TRACK for s in statuses), process)
    spin_until(observer, lambda: statuses[-1].mode == TargetStatus.TRACK, process)
