"""The paper's iteration: average the fixes over a turn, re-estimate the mount, and repeat.

An error in the mount swings each frame's fix around the truth as the heading changes, so the mean
over a turn cancels it. A heading counts no more for being held longer than the rest.
"""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.earth import earth_from_ned, latitude_longitude
from ros_opnav.geometry.rotations import nearest_rotation, rotation_between
from ros_opnav.geometry.vectors import unit_rows

SECTORS = 36


def headings(ned_from_body: Array) -> Array:
    """Of the wings, which unlike the nose still have one when it points up."""
    nose, wing = ned_from_body[:, :2, 0], ned_from_body[:, :2, 1]
    return np.asarray(np.arctan2(nose[:, 1] - wing[:, 0], nose[:, 0] + wing[:, 1]))


def heading_weights(heading: Array, frames: Array) -> Array:
    """Samples count by their `frames`, but no sector for more than a typical one does."""
    sector = np.floor(heading * SECTORS / math.tau).astype(int) % SECTORS
    totals = np.bincount(sector, frames)
    return np.asarray(frames * np.minimum(np.median(totals[totals > 0]) / totals[sector], 1.0))


def turn_covered(heading: Array) -> float:
    """A full turn less the widest gap in it."""
    ordered = np.sort(heading)
    return math.tau - float(np.diff(ordered, append=ordered[0] + math.tau).max())


def average(
    earth_from_camera: Array, ned_from_body: Array, body_from_camera: Array
) -> tuple[Array, Array]:
    """The zenith and the mount, from a guess at the mount."""
    up = -ned_from_body[:, 2]
    weights = heading_weights(headings(ned_from_body), np.ones(len(up)))
    # It converges from within a hemisphere. Stars are above the horizon, so a guess that looks
    # below it is wrong, and the zenith is a safe one.
    mean_up, axis = unit_rows(weights @ up), body_from_camera[:, 2]
    if mean_up @ axis < -0.2:
        body_from_camera = rotation_between(axis.tolist(), mean_up.tolist()) @ body_from_camera
    zenith = np.zeros(3)
    for _ in range(50):
        fixes = np.einsum("nij,nj->ni", earth_from_camera, up @ body_from_camera)
        before, zenith = zenith, unit_rows(weights @ fixes)
        earth_from_body = earth_from_ned(*latitude_longitude(zenith)) @ ned_from_body
        mounts = earth_from_body.transpose(0, 2, 1) @ earth_from_camera
        body_from_camera = nearest_rotation(np.tensordot(weights, mounts, 1))
        if math.dist(before, zenith) < 1e-5:
            break
    return zenith, body_from_camera
