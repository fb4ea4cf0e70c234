"""What the relative navigator gives out: the filter's estimate, with what the filter leaves out."""

import math
from typing import Any, NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.rotations import rotated_covariance
from ros_opnav.navigation.relative.channel import Channel
from ros_opnav.navigation.relative.navigator import DRIVEN_RATE, KNOWN_ATTITUDE, RelativeNavigator
from ros_opnav.navigation.relative.sight import Sight


class Answer(NamedTuple):
    position: Array  # Of the target from the servicer, on inertial axes,
    attitude: Array  # as are these.
    velocity: Array
    rate: Array
    covariance: Array  # Of the first two.
    twist_covariance: Array  # Of the last two, on the target's axes.
    sight: Sight
    pose: Pose  # In the sensor's frame,
    pose_covariance: Array  # as is this.
    has_attitude: bool  # Without it, the attitudes are the identity.
    objection: str  # Why an attitude that the filter holds is not given.


def answer_of(navigator: RelativeNavigator, channel: Channel[Any]) -> Answer | None:
    """For that channel's sensor. None while not even a position is known."""
    state, tracking = navigator.state, navigator.tracking
    if not state.has_position or (navigator.driven and state.has_attitude and not tracking):
        return None
    sight, (attitude, rate, _) = navigator.sight(channel, delayed=False), state.tumble.mean
    added = navigator.systematic.copy()
    if doubt := navigator.doubt:
        added += np.outer(doubt.step, doubt.step) + doubt.covariance
    mounted: Array | float = 0.0
    if not state.models_hardware:
        seen, mounted = (
            rotated_covariance(c, sight.axes) for c in sight.left_out(navigator.by_errors)
        )
        added += seen
    if rival := navigator.trust.rival:
        added[:3, :3] += np.outer(attitude @ rival.position, attitude @ rival.position)
    whole = np.zeros((12, 12))  # In the order of the blocks: position, velocity, attitude, rate.
    blocks = [state.translation, state.tumble][: 1 + state.has_attitude]
    size = 6 * len(blocks)
    whole[:size, :size] = state.filter.covariance_of(*blocks)[:size, :size]
    covariance = whole[_POSE] + added + mounted
    objection = navigator.trust.objection(state) if state.has_attitude else ""
    known = math.sqrt(covariance[3:, 3:].trace()) < KNOWN_ATTITUDE
    has_attitude = (
        state.has_attitude and not objection and (known or (tracking and not navigator.driven))
    )
    twist, pose = whole[_TWIST], sight.pose
    if has_attitude:
        twist[:3] = attitude.T @ twist[:3]
        twist[:, :3] = twist[:, :3] @ attitude
        if len(axes := navigator.symmetry.axes):
            added += (spin := navigator.symmetry.spin_covariance(attitude))
            covariance, twist[3:, 3:] = (
                covariance + spin,
                twist[3:, 3:] + DRIVEN_RATE**2 * axes.T @ axes,
            )
    else:
        attitude, rate, pose = np.eye(3), np.zeros(3), Pose(np.eye(3), pose.position)
    position, velocity = state.translation.mean.reshape(2, 3)
    in_sensor = sight.covariance + rotated_covariance(added, sight.axes.T)
    motion = position, attitude, velocity, attitude @ rate, covariance, twist
    return Answer(*motion, sight, pose, in_sensor, has_attitude, objection)


_POSE, _TWIST = (np.ix_(rows, rows) for rows in (np.r_[0:3, 6:9], np.r_[3:6, 9:12]))
