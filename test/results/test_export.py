"""Only a pose is exported or counted as one."""

from types import SimpleNamespace

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu

from ros_opnav.api import replay_bag, run_scenario
from ros_opnav.graph import topics
from ros_opnav.graph.bus import Bus
from ros_opnav.graph.messages.convert import UNKNOWN
from ros_opnav.msg import PlanetFix, TargetStatus
from ros_opnav.results.estimate_log import EstimateLog
from ros_opnav.results.tables import read_table

pytestmark = pytest.mark.undrawn


def logged(folder, *answers):
    bus = Bus()
    log = EstimateLog(
        folder,
        [SimpleNamespace(out={topic: SimpleNamespace(topic=topic) for topic, _ in answers})],
        bus,
    )
    for second, (topic, message) in enumerate(answers, 1):
        bus.send(f"/{topic.name}", second * 10**9, message)
    log.close()
    return log


def estimate(*unknown_axes):
    message = PoseWithCovarianceStamped()
    message.pose.pose.position.x = 2.0
    message.pose.covariance[::7] = [UNKNOWN if axis in unknown_axes else 1 for axis in range(6)]
    return topics.TARGET_POSE, message


def test_a_centroid_stays_in_the_table_and_out_of_the_trajectory(tmp_path):
    partial = estimate(*range(6)), estimate(2), estimate(3, 4, 5), estimate(5)
    log = logged(tmp_path, *partial, estimate())
    table = read_table(tmp_path / "estimates/target_pose.csv")
    assert table["x_m"].tolist() == [2, 2, 2] and np.isnan(table["qw"]).tolist() == [1, 1, 0]
    assert np.loadtxt(tmp_path / "estimates/target_pose.tum").tolist() == [5, 2, 0, 0, 0, 0, 0, 1]
    assert log.solved == {topics.TARGET_POSE: 1} and log.outcome().figures()


def test_centroids_alone_solve_nothing(tmp_path):
    reasons = "only 3 points", "no target", "only 14 points", "only 5 points", "no target"
    tracking = (TargetStatus(mode=TargetStatus.TRACK, reason=reason) for reason in reasons)
    log = logged(tmp_path, estimate(3, 4, 5), *((topics.TARGET_STATUS, s) for s in tracking))
    assert not log.solved_any and not list(tmp_path.glob("*/*.tum"))
    assert log.reasons.most_common(1) == [("only 3 points", 3)]


@pytest.mark.parametrize(
    "answer", [(topics.PLANET_FIX, PlanetFix(solved=True)), (topics.ATTITUDE, Imu())]
)
def test_half_a_pose_may_be_the_whole_answer_but_is_no_trajectory(tmp_path, answer):
    assert logged(tmp_path, answer).solved_any and not list(tmp_path.glob("*/*.tum"))


def test_an_orbit_has_no_attitude(tmp_path):
    orbit = Odometry()
    orbit.pose.covariance[21::7] = UNKNOWN
    assert logged(tmp_path, (topics.ORBIT, orbit)).solved_any and not list(tmp_path.glob("*/*.tum"))
    assert np.isnan(read_table(tmp_path / "estimates/orbit_odometry.csv")["qw"]).tolist() == [True]


def test_every_exported_pose_of_a_run_is_near_the_truth(tmp_path):
    run_scenario("lidar_tumbling", tmp_path / "a", {"duration_s": 6}, record=True)
    count = replay_bag(tmp_path / "a", tmp_path / "b")["replay"]["estimates"]["target/odometry"]
    found, truth = (
        np.loadtxt(tmp_path / f"b/estimates/{name}.tum")
        for name in ("target_odometry", "truth_target")
    )
    truth = truth[np.isin(truth[:, 0], found[:, 0])]
    errors = 2 * np.degrees(np.arccos(np.abs((found * truth)[:, 4:].sum(axis=1)).clip(0, 1)))
    assert len(found) == count > 10 and errors.max() < 3
