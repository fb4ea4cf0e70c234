"""Every configuration of the relative navigator, through the same faults.

Whatever happens, a pose that is given lies within its error bars, and the track comes back.
`test_filter_faults.py` does the same for the orbit and the attitude.
"""

import copy
from functools import cache

import numpy as np
import pytest
from navigators import Tripod
from scans import Scanner
from scipy.spatial.transform import Rotation
from views import Studio

from ros_opnav.api import Camera, load_edge_model, load_model
from ros_opnav.estimation.gates import chi_square_gate
from ros_opnav.estimation.track import SearchSchedule
from ros_opnav.formats.meshes import load_mesh
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.visible_center import visible_center
from ros_opnav.navigation.relative import detections
from ros_opnav.navigation.relative.bearings import Bearings
from ros_opnav.navigation.relative.edge_channel import EdgeChannel, EdgeSettings, Exposure
from ros_opnav.navigation.relative.lidar_channel import LidarChannel, LidarSettings, Scan
from ros_opnav.navigation.relative.rendezvous_camera import RendezvousCamera
from ros_opnav.navigation.relative.settings import RelativeSettings
from ros_opnav.perception.edges.keypoints import from_keypoints
from ros_opnav.perception.edges.line_normals import from_segments
from ros_opnav.sensors.segments import SegmentSensor

CAMERA, SUN = Camera.ideal(400, 300, 0.3), np.array([0.36, -0.48, -0.8])
START = Pose(Rotation.from_rotvec([0.5, 0.6, 0.1]).as_matrix(), np.array([0.1, -0.1, 6.0]))
MOTION = np.array([0.001, 0.0005, -0.002, 0.003, -0.004, 0.005])  # In each frame.
FLIP, WARM, EACH_FRAME = np.diag([-1.0, -1.0, 1.0]), 12, SearchSchedule(0.0, 4.0)
KEYPOINTS = np.random.default_rng(0).uniform(-0.4, 0.4, (11, 3))
studio = cache(lambda name: Studio(name, 1.0 if name == "tango" else 0.01, CAMERA))
scanner = cache(lambda name: Scanner(load_mesh(name, 1.0 if name == "tango" else 0.01)))
edge_model = cache(lambda: load_edge_model("tango"))


def truth_at(frame):
    return START.moved(frame * MOTION)


def scan(rng, pose, spoilt):
    name = "asteroid" if spoilt == "absent" else "tango"
    points = scanner(name).scan(Rotation.from_matrix(pose.rotation), pose.position, rng, 600)
    if spoilt == "NaN":
        points[::2] = np.nan
    points = {"outage": points[:0], "hot pixels": rng.normal(pose.position, 1.0, (8, 3))}.get(
        spoilt, points
    )
    return Scan.of(points, np.zeros(len(points)))


def exposure(rng, pose, spoilt):
    image = studio("asteroid" if spoilt == "absent" else "tango").take(*pose, SUN).copy()
    if spoilt in ("outage", "hot pixels"):
        image = rng.poisson(3.0, image.shape).astype(image.dtype)
        image[tuple(rng.integers(0, 300, (2, 40 * (spoilt != "outage"))))] = 255
    if spoilt == "NaN":
        image = np.where(rng.random(image.shape) < 0.01, np.nan, image).astype(np.float32)
    return Exposure(image, CAMERA)


def detected(rng, pixels, spoilt):
    if spoilt in ("absent", "hot pixels"):
        return rng.uniform(0, 300, pixels.shape)
    pixels = pixels + rng.standard_normal(pixels.shape)
    pixels[::2] *= np.nan if spoilt == "NaN" else 1.0
    return pixels[: 0 if spoilt == "outage" else None]


def keypoints(rng, pose, spoilt):
    pixels = detected(rng, CAMERA.project(pose.apply(KEYPOINTS)), spoilt)
    spread = np.tile(np.eye(2), (len(pixels), 1, 1))
    points = from_keypoints(KEYPOINTS[: len(pixels)], pixels, spread, CAMERA)
    return detections.Keypoints(points, CAMERA)


def segments(rng, pose, spoilt):
    edges, pixels = SegmentSensor(CAMERA, edge_model().wireframe, 8, 1e-9, rng).measure(*pose)
    pixels = detected(rng, pixels, spoilt)
    return detections.Segments(from_segments(edges[: len(pixels)], pixels, 1.0, CAMERA), CAMERA)


def lidar():
    return LidarChannel(load_model("tango"), LidarSettings(0.5, SearchSchedule())), scan


def edges():
    return EdgeChannel(edge_model(), EdgeSettings(EACH_FRAME, 10.0)), exposure


def second_camera():
    bearings = Bearings(visible_center(load_mesh("tango")))
    return RendezvousCamera(edge_model(), EdgeSettings(SearchSchedule(), 10.0), bearings), exposure


TRACKERS = {
    "lidar": (False, [lidar]),
    "lidar, driven": (True, [lidar]),
    "edges": (False, [edges]),
    "edges, driven": (True, [edges]),
    "fused": (False, [lidar, second_camera]),
    "keypoints": (False, [lambda: (detections.DetectionChannel(), keypoints)]),
    "keypoints, driven": (True, [lambda: (detections.DetectionChannel(), keypoints)]),
    "segments": (False, [lambda: (detections.SegmentChannel(), segments)]),
}


class Flight:
    def __init__(self, name, prior=START):
        self.driven, makers = TRACKERS[name]
        self.period, self.frame, self.rng = 0.1 if self.driven else 1.0, 0, np.random.default_rng(0)
        channels, self.sensors = zip(*(make() for make in makers), strict=True)
        settings = RelativeSettings(1e-4, 1e-4, 0.02, 0.05, 0.05, driven=self.driven)
        self.tripod = Tripod(channels[0], settings, others=channels[1:])
        self.tripod.predict(0)
        if name == "segments":
            self.tripod.hand_over(prior, 0.01 * np.eye(6))
        elif prior is not START:
            for channel in channels:
                channel.prior = prior

    def fork(self):
        twin = copy.deepcopy(self, {id(self.tripod.navigator): self.tripod.navigator.fork()})
        assert twin.tripod.navigator is not self.tripod.navigator
        return twin

    def fly(self, count, truth=truth_at, shown=None, spoilt="", late=0.0):
        """A letter for each frame: the pose is right, wrong, or withheld. Only the first sensor is
        `shown` another pose than the true one."""
        letters = ""
        for _ in range(count):
            self.frame += 1
            pose = truth(self.frame)
            seen = shown(pose) if shown else pose, pose
            frames = [
                make(self.rng, at, spoilt) for make, at in zip(self.sensors, seen, strict=False)
            ]
            if estimate := self.tripod.see(self.frame * self.period + late, *frames):
                error = estimate.pose.step_to(pose)
                score = error @ np.linalg.solve(estimate.covariance, error)
            letters += "-" if not estimate else "r" if score < chi_square_gate(6, 6e-5) else "W"
        return letters

    def is_back(self, letters):
        return "W" not in letters and letters.endswith("rrr") and self.tripod.navigator.tracking


@cache
def warmed(name):
    flight = Flight(name)
    assert flight.is_back(letters := flight.fly(WARM)), letters
    return flight


@pytest.fixture(params=TRACKERS)
def flight(request):
    return warmed(request.param).fork()


@pytest.mark.parametrize("fault", ["outage", "hot pixels", "absent"])
def test_without_its_target_a_free_track_coasts_and_a_driven_one_gives_no_pose(flight, fault):
    assert flight.fly(4, spoilt=fault) == ("----" if flight.driven else "rrrr")
    assert not flight.tripod.navigator.tracking
    assert flight.is_back(letters := flight.fly(6)), letters


def test_frames_with_nan_spoil_nothing(flight):
    assert flight.is_back(letters := flight.fly(3, spoilt="NaN") + flight.fly(5)), letters


def test_a_flip_is_never_given_as_the_pose(flight):
    """A hand can really turn its target over, so a driven track follows."""

    def flipped(pose):
        return Pose(pose.rotation @ FLIP, pose.position)

    if flight.driven:
        letters = flight.fly(25, spoilt="outage") + flight.fly(8, lambda k: flipped(truth_at(k)))
    else:
        letters = flight.fly(8, shown=flipped) + flight.fly(16)
    assert flight.is_back(letters), letters


def test_a_manoeuvre_is_followed(flight):
    change = np.array([0.02, -0.01, 0.0, 0.0, 0.01, 0.0])
    letters = flight.fly(12, lambda k: truth_at(k).moved((k - WARM) * change))
    assert flight.is_back(letters), letters


@pytest.mark.parametrize("name", TRACKERS)
def test_a_wrong_prior_yields_to_the_frames(name):
    flight = Flight(name, START.moved(np.array([0.5, 0.0, 1.0, 0.0, 1.5, 0.0])))
    assert flight.is_back(letters := flight.fly(10)), letters


def test_after_a_jump_in_time_the_target_is_found_afresh(flight):
    elsewhere = np.array([0.2, 0.1, -0.5, 0.0, 0.6, 0.0])
    letters = flight.fly(10, lambda k: truth_at(k).moved(elsewhere), late=1e6)
    assert flight.is_back(letters), letters
