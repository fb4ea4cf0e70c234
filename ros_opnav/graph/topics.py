"""Every topic's name, type and quality of service."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, Image, Imu, JointState, NavSatFix, PointCloud2
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from ros_opnav.msg import (
    AttitudeError,
    EdgeSegments,
    Environment,
    Keypoints,
    MissionStatus,
    PlanetFix,
    RangedFeatures,
    ScanCommand,
    StarAttitude,
    SurfaceFeatures,
    TargetStatus,
)

INERTIAL, BODY, PLANET, OPTICAL = "inertial", "body", "planet_fixed", "camera_optical"
STAR_OPTICAL, VIEW, BASE_LINK = "star_camera_optical", "view", "base_link"
LVLH, TARGET, CHASER_INERTIAL = "lvlh", "target", "chaser_inertial"
LIDAR, THERMAL_OPTICAL, TARGET_ESTIMATE = "lidar", "thermal_optical", "target_estimate"
FLASH_OPTICAL, SLAM_ESTIMATE, SLAM_TARGET_FRAME = "flash_optical", "slam_estimate", "slam_target"

STEP, IMAGES, STARS, ONCE = "step_s", "image_period_s", "star_period_s", "once"

RELIABLE = QoSProfile(depth=100)
RELIABLE_LARGE = QoSProfile(depth=5)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Outside lock-step, subscribe so as to match best-effort and reliable drivers alike.
ANY_DRIVER = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
NEWEST_FRAME = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
SURE_FRAME = QoSProfile(depth=1)
ALL_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


@dataclass(frozen=True, eq=False)
class Topic:
    name: str
    type: Any
    qos: QoSProfile
    period: str = STEP  # In lock-step, the shared parameter that gives it.
    standing: bool = False  # A message holds until the next, whatever its stamp.
    origin: "Topic | None" = None

    @property
    def usual(self) -> "Topic":
        return self.origin or self

    def named(self, name: str) -> "Topic":
        return self.usual if name == self.usual.name else _renamed(self.usual, name)


@cache  # Topics are compared by identity.
def _renamed(topic: Topic, name: str) -> Topic:
    return replace(topic, name=name, origin=topic)


CLOCK = Topic("/clock", Clock, RELIABLE)
TF = Topic("/tf", TFMessage, RELIABLE)
TF_STATIC = Topic("/tf_static", TFMessage, LATCHED)
DIAGNOSTICS = Topic("/diagnostics", DiagnosticArray, RELIABLE)
STEP_DONE = Topic("step_done", Header, RELIABLE)

TRUE_STATE = Topic("truth/odometry", Odometry, RELIABLE)
# The observer's `truth/odometry` is relative to its target, and any other world's is inertial. Each
# gives the other form on demand.
TRUE_RELATIVE = TRUE_STATE.named("truth/relative")
TRUE_INERTIAL = TRUE_STATE.named("truth/inertial")
TRUE_TARGET = Topic("truth/target", Odometry, RELIABLE)
TRUE_MAP = Topic("truth/map", PointCloud2, RELIABLE, IMAGES)
ENVIRONMENT = Topic("truth/environment", Environment, RELIABLE, IMAGES)

ATTITUDE = Topic("attitude", Imu, RELIABLE)
IMAGE = Topic("camera/image_raw", Image, RELIABLE_LARGE, IMAGES)
CAMERA_INFO = Topic("camera/camera_info", CameraInfo, RELIABLE, IMAGES, standing=True)
STAR_IMAGE = Topic("star_camera/image_raw", Image, RELIABLE_LARGE, STARS)
STAR_CAMERA_INFO = Topic("star_camera/camera_info", CameraInfo, RELIABLE, STARS, standing=True)
SEGMENTS = Topic("camera/segments", EdgeSegments, RELIABLE, IMAGES)
KEYPOINTS = Topic("camera/keypoints", Keypoints, RELIABLE, IMAGES)
DETECTION = Topic("camera/detected_pose", PoseWithCovarianceStamped, RELIABLE, IMAGES)
CLOUD = Topic("lidar/points", PointCloud2, RELIABLE_LARGE)
DEPTH_INFO = Topic("lidar/camera_info", CameraInfo, RELIABLE, standing=True)
THERMAL_IMAGE = Topic("thermal/image_raw", Image, RELIABLE_LARGE, IMAGES)
THERMAL_INFO = Topic("thermal/camera_info", CameraInfo, RELIABLE, IMAGES, standing=True)
FLASH_INTENSITY = Topic("flash/intensity", Image, RELIABLE_LARGE, IMAGES)
FLASH_RANGE = Topic("flash/range", Image, RELIABLE_LARGE, IMAGES)
FLASH_INFO = Topic("flash/camera_info", CameraInfo, RELIABLE, IMAGES, standing=True)
FEATURES = Topic("flash/features", RangedFeatures, RELIABLE, IMAGES)
SURFACE_FEATURES = Topic("flash/surface_features", SurfaceFeatures, RELIABLE, IMAGES)
GYRO = Topic("imu/data_raw", Imu, RELIABLE)
AHRS = Topic("imu/data", Imu, RELIABLE)
WHEEL_STATE = Topic("wheels/state", JointState, RELIABLE)

PLANET_FIX = Topic("planet/fix", PlanetFix, RELIABLE, IMAGES)
ORBIT = Topic("orbit/odometry", Odometry, RELIABLE)
STAR_ATTITUDE = Topic("stars/attitude", StarAttitude, RELIABLE, STARS)
FIX = Topic("celestial/fix", NavSatFix, RELIABLE, STARS)
FRAME_FIX = Topic("celestial/frame_fix", NavSatFix, RELIABLE, STARS)
MOUNT = Topic("celestial/mount", PoseWithCovarianceStamped, RELIABLE, STARS)
TARGET_STATUS = Topic("target/status", TargetStatus, RELIABLE)
TARGET_POSE = Topic("target/pose", PoseWithCovarianceStamped, RELIABLE)
TARGET_STATE = Topic("target/odometry", Odometry, RELIABLE)
HANDOVER = Topic("target/handover", Odometry, RELIABLE, ONCE, standing=True)
TARGET_ORBIT = Topic("target/orbit", Odometry, RELIABLE, ONCE, standing=True)
LIDAR_STATUS = Topic("fusion/lidar_status", TargetStatus, RELIABLE)
CAMERA_STATUS = Topic("fusion/camera_status", TargetStatus, RELIABLE)
ALIGNMENT = Topic("fusion/alignment", PoseWithCovarianceStamped, RELIABLE)
SLAM_HANDOVER = Topic("slam/handover", Odometry, RELIABLE, ONCE, standing=True)
PRIOR_MAP = Topic("slam/prior_map", PointCloud2, RELIABLE, ONCE, standing=True)
SLAM_STATE = Topic("slam/odometry", Odometry, RELIABLE)
SLAM_TARGET = Topic("slam/target", Odometry, RELIABLE)
SURFACE = Topic("slam/surface", PointCloud2, RELIABLE_LARGE, "duration_s")  # And now and then.
MAP = Topic("slam/map", PointCloud2, RELIABLE)
PARTICLES = Topic("slam/particles", PointCloud2, RELIABLE)
TARGET_PRIOR = Topic("target/prior", PoseStamped, RELIABLE)
ORBIT_PRIOR = Topic("orbit/prior", Odometry, RELIABLE)
ATTITUDE_PRIOR = Topic("attitude/prior", Imu, RELIABLE)
MODEL_FIT = Topic("model_fit", DiagnosticArray, RELIABLE, ONCE)  # Whenever that changes.
SCAN_COMMAND = Topic("lidar/command", ScanCommand, RELIABLE)
THRUST = Topic("thrusters/command", WrenchStamped, RELIABLE)
MISSION = Topic("mission/status", MissionStatus, RELIABLE)
ATTITUDE_ERROR = Topic("guidance/attitude_error", AttitudeError, RELIABLE)
WHEEL_COMMAND = Topic("wheels/command", JointState, RELIABLE)

MARKERS = Topic("view/markers", MarkerArray, RELIABLE_LARGE)
STAR_OVERLAY = Topic("view/stars", Image, RELIABLE_LARGE)
OVERLAY = Topic("view/overlay", Image, RELIABLE_LARGE)

COMMANDS = (THRUST, WHEEL_COMMAND, SCAN_COMMAND, MISSION)
CALIBRATIONS = {
    IMAGE: CAMERA_INFO,
    STAR_IMAGE: STAR_CAMERA_INFO,
    CLOUD: DEPTH_INFO,  # For when it carries depth images.
    THERMAL_IMAGE: THERMAL_INFO,
    FLASH_INTENSITY: FLASH_INFO,
}


def truth(relative: bool, observer: bool) -> Topic:
    """The topic that has the vehicle's true state in that form, in that kind of world."""
    return TRUE_STATE if relative == observer else TRUE_RELATIVE if relative else TRUE_INERTIAL


def absolute(topic: Topic) -> str:
    return "/" + topic.name.lstrip("/")
