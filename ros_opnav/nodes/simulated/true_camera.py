"""A simulated camera as it really is. What it publishes of itself is its design."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from nav_msgs.msg import Odometry

from ros_opnav.arrays import Array
from ros_opnav.geometry import so3
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.rotations import from_rotation_vector, multiply
from ros_opnav.graph import parameters as p
from ros_opnav.graph.hardware import ErrorParameters
from ros_opnav.graph.messages import poses

_STRIPS = 8  # Of a rolling shutter's frame, each of which is drawn at one instant.


def true_lens(design: Camera, params: ErrorParameters, owner: str) -> Camera:
    scale = 1.0 + params.error("camera_focal", owner)[0]
    across, down = params.error("camera_center", owner, 2) + np.array([design.cx, design.cy])
    camera = replace(design, fx=scale * design.fx, fy=scale * design.fy, cx=across, cy=down)
    if not (shift := params.error("camera_distortion", owner)[0]):
        return camera
    corner = 0.5 * math.hypot(design.width, design.height) / design.focal
    first, *rest = design.distortion or (0.0,) * 5
    return replace(camera, distortion=(first + shift / (design.focal * corner**3), *rest))


def true_mount(design: list[float], error: Array) -> list[float]:
    if not error.any():
        return design
    return list(
        multiply(p.as_quaternion(design), from_rotation_vector(p.as_vector(error.tolist())))
    )


def earlier(truth: Odometry, delay: float) -> Odometry:
    """Where the vehicle was that long before, at its present rates."""
    if not delay:
        return truth
    (position, attitude, velocity, rate), before = poses.state_of(truth), _beside(truth)
    turned = so3.exp(-delay * rate) @ attitude
    poses.set_state(before, poses.State(position - delay * velocity, turned, velocity, rate))
    return before


def flipped(truth: Odometry) -> Odometry:
    """Half a turn about its z: what a sensor that has locked on a flipped pose makes of it."""
    state, turned = poses.state_of(truth), _beside(truth)
    poses.set_state(turned, state._replace(attitude=state.attitude * (-1.0, -1.0, 1.0)))
    return turned


def _beside(truth: Odometry) -> Odometry:
    """A deep copy would take as long as a frame does to draw."""
    return Odometry(header=truth.header, child_frame_id=truth.child_frame_id)


def exposed(take: Callable[[float], Array], delay: float, readout: float) -> Array:
    """`take` draws the frame as it was so long before its stamp. The rows are read from the top,
    in `readout` seconds."""
    if not readout:
        return take(delay)
    times = readout * ((np.arange(_STRIPS) + 0.5) / _STRIPS - 0.5)
    frames = (np.array_split(take(delay - time), _STRIPS) for time in times.tolist())
    return np.concatenate([strips[index].copy() for index, strips in enumerate(frames)])
