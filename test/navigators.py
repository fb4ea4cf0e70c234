"""The relative navigator with sensors that stand still, as its nodes configure it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ros_opnav.dynamics.propagator import gravity_of
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.time import SECOND
from ros_opnav.navigation.relative.answer import answer_of
from ros_opnav.navigation.relative.background import Runner
from ros_opnav.navigation.relative.channel import Mode
from ros_opnav.navigation.relative.edge_channel import EdgeChannel
from ros_opnav.navigation.relative.lidar_channel import LidarChannel
from ros_opnav.navigation.relative.navigator import RelativeNavigator
from ros_opnav.navigation.relative.settings import Burn, Platform
from ros_opnav.nodes.flight.camera_navigation import CameraParameters
from ros_opnav.nodes.flight.lidar_settings import LidarNavigatorParameters
from ros_opnav.nodes.flight.monocular_navigator import MonocularNavigatorParameters

START = 1_772_323_200 * SECOND


class Estimate(NamedTuple):
    """In the sensor's frame."""

    pose: Pose
    covariance: np.ndarray


class Tripod:
    def __init__(self, channel, settings=None, runner=Runner, others=()):
        params = CameraParameters()
        gravity, self.stamp = gravity_of(params.center, START, 2), START
        settings = settings or replace(params.relative, sigmas={})
        self.runner = runner(RelativeNavigator(settings, gravity, [channel, *others]))

    @property
    def navigator(self):
        return self.runner.navigator

    @property
    def channel(self):
        return self.navigator.channels[0]

    @property
    def report(self):
        return self.channel.report

    @property
    def measured(self):
        return self.report.mode == Mode.TRACK

    @property
    def answer(self):
        return answer_of(self.navigator, self.channel)

    def predict(self, seconds, orbit=None):
        self.stamp = stamp = START + round(seconds * SECOND)
        orbit = None if orbit is None else (orbit, np.zeros((6, 6)))
        self.runner.do(lambda navigator: navigator.predict(stamp, Platform(), Burn(), orbit))

    def hand_over(self, pose, covariance, rates=(0.05, 0.05)):
        spread = np.diag(np.repeat([0, 0, *rates], 3) ** 2.0)
        spread[:6, :6], still = covariance, np.zeros(3)
        motion = pose.position, pose.rotation, still, still
        self.navigator.take_handover(self.channel, motion, spread)

    def see(self, seconds, *frames):
        """The estimate, or None if it is not published as a pose."""
        self.predict(seconds)
        for sensor, frame in enumerate(frames):
            self.runner.observe(sensor, self.stamp, frame)
        answer = self.answer
        has_pose = answer and answer.has_attitude
        return Estimate(answer.pose, answer.pose_covariance) if has_pose else None


def lab_navigator(model, prior=None, symmetric=False, detector=None, runner=Runner):
    """An exact camera, and otherwise the node's defaults."""
    params = MonocularNavigatorParameters(target_symmetric=symmetric)
    channel = EdgeChannel(model, params.edges, detector)
    channel.prior = prior
    return Tripod(channel, runner=runner)


def lidar_navigator(model, prior=None, runner=Runner, **given):
    params = LidarNavigatorParameters(**given)
    channel = LidarChannel(model, params.lidar)
    channel.prior = prior and Pose(*prior)
    return Tripod(channel, params.relative, runner)
