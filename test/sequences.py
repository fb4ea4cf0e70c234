"""Generated videos of an object on a lab bench, and how well a navigator follows one."""

import time
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.raycast import RayCaster
from ros_opnav.geometry.solids import box, cylinder
from ros_opnav.geometry.symmetry import NONE
from ros_opnav.navigation.relative.edge_channel import Exposure

WEBCAM = Camera.ideal(640, 480, np.radians(60))
MESHES = {
    "cube": box((0, 0, 0), (0.1, 0.1, 0.1)),
    "cubesat": box((0, 0, 0.02), (0.1, 0.1, 0.34)),
    "cylinder": cylinder((0, 0, -0.1), (0, 0, 0.14), 0.06, 48),
    "mock-up": Mesh.joined(
        [
            box((0, 0, 0), (0.16, 0.12, 0.1)),
            box((0.17, 0, 0.03), (0.18, 0.09, 0.006)),
            box((-0.04, 0.02, 0.08), (0.05, 0.05, 0.06)),
            box((-0.05, -0.1, -0.02), (0.03, 0.08, 0.03)),
        ]
    ),
}


def clutter(rng, camera, count):
    """A shaded wall with sheets, discs and cables on it."""
    size = np.array([camera.width, camera.height])
    wall = cv2.resize(rng.uniform(70, 190, (3, 4)), tuple(2 * size), interpolation=cv2.INTER_CUBIC)
    wall = wall.clip(0, 255).astype(np.uint8)
    for _ in range(count):
        place, grey, kind = rng.uniform(0, 2 * size), rng.uniform(20, 230), rng.integers(4)
        if kind < 2:
            sides = rng.uniform(0.04, 0.5, 2) * size[0]
            corners = cv2.boxPoints((place, sides, rng.uniform(0, 180)))
            cv2.fillConvexPoly(wall, (corners + rng.normal(0, 8, (4, 2))).astype(int), grey)
        elif kind == 2:
            cv2.circle(wall, place.astype(int), int(rng.uniform(0.02, 0.12) * size[0]), grey, -1)
        else:
            knots = place + rng.normal(0, 0.2 * size[0], (4, 2)).cumsum(axis=0)
            cable = CubicSpline(range(4), knots)(np.linspace(0, 3, 60))
            cv2.polylines(wall, [cable.astype(np.int32)], False, grey, int(rng.integers(3, 12)))
    return cv2.resize(wall, tuple(size), interpolation=cv2.INTER_AREA).astype(np.float32)


class Bench:
    """`paint` is the contrast of the patches on the object, of which its mesh says nothing.
    `things` is how many lie behind it."""

    def __init__(self, mesh, seed, paint=0.0, things=40, camera=WEBCAM, radius_px=85.0):
        self.rng, self.camera = (rng := np.random.default_rng(seed)), camera
        self._mesh, self._caster, self._wall = mesh, RayCaster(mesh), clutter(rng, camera, things)
        self._radius = 0.5 * np.linalg.norm(np.ptp(mesh.vertices, axis=0))
        self._waves = rng.normal(0, 9 / self._radius, (3, 6)).astype(np.float32)
        self._paint, self._lamp = paint, np.append(rng.uniform(-0.7, 0.7, 2), -0.6)
        self._range = camera.focal * self._radius / radius_px
        self._start = Rotation.random(random_state=rng)

    def by_hand(self, seconds):
        """A pose for each time: a new aim twice a second, at about 60°/s and 2 radii/s."""
        knots = np.arange(-1, seconds + 1.5, 0.5)
        wander = self.rng.normal(0, 1, (len(knots), 6))
        wander[:, 3:] = wander[:, 3:].cumsum(axis=0)
        path = CubicSpline(knots, wander * [*self._radius * np.array([0.45, 0.3, 0.5]), *[0.3] * 3])
        return lambda t: self._pose(path(t)[:3], Rotation.from_rotvec(path(t)[3:] - path(0)[3:]))

    def on_turntable(self, seconds):
        """Off its centre, still for a second and then at 45°/s."""

        def pose(t):
            turn = Rotation.from_rotvec(np.radians(45) * max(t - 1, 0) * np.array([0, 0.87, 0.5]))
            return self._pose(turn.apply([0.6 * self._radius, 0, 0]), turn)

        return pose

    def _pose(self, shift, turn):
        return Pose((turn * self._start).as_matrix(), np.add(shift, (0, 0, self._range)))

    def film(self, motion, seconds, rate, exposure=0.005):
        """Times, images and true poses."""
        path, times = motion(self, seconds), np.arange(round(seconds * rate)) / rate
        images = [self.take(path(t - exposure / 4), path(t + exposure / 4)) for t in times]
        return times, images, [path(t) for t in times]

    def take(self, *poses):
        """The mean of those, with a lens's blur and a sensor's noise."""
        image = np.mean([self._draw(pose) for pose in poses] or [self._wall], axis=0)
        noise = 2 * self.rng.standard_normal(image.shape, np.float32)
        return (cv2.GaussianBlur(image, (0, 0), 0.7) + noise).clip(0, 255).astype(np.uint8)

    def _draw(self, pose):
        image, corners = self._wall.copy(), self._mesh.vertices @ pose.rotation.T + pose.position
        pixels, size = self.camera.project(corners), (self.camera.width, self.camera.height)
        (left, top), (right, bottom) = np.clip(
            [pixels.min(axis=0) - 3, pixels.max(axis=0) + 4], 0, size
        ).astype(int)
        if right <= left or bottom <= top:
            return image
        v, u = np.mgrid[2 * top : 2 * bottom, 2 * left : 2 * right] / 2 - 0.25
        rays = self.camera.rays(np.column_stack([u.ravel(), v.ravel()])) @ pose.rotation
        eye = -pose.position @ pose.rotation
        depths, normals = self._caster.hits(eye, rays)
        hit, shade = np.isfinite(depths), np.zeros((len(rays), 2), np.float32)
        points = (eye + depths[hit, None] * rays[hit]).astype(np.float32)
        patches = np.sign(np.sin(points @ self._waves + 1).reshape(-1, 2, 3).sum(axis=2))
        light = 125 + 85 * normals[hit] @ (self._lamp @ pose.rotation)
        shade[hit, 0], shade[hit, 1] = light * (1 + self._paint * patches @ (0.6, 0.4)), 1
        shade = cv2.resize(shade.reshape(*u.shape, 2), None, None, 0.5, 0.5, cv2.INTER_AREA)
        window = image[top:bottom, left:right]
        window[:] = shade[..., 0] + (1 - shade[..., 1]) * window
        return image


def around(mesh, camera, pose, margin=12):
    """The window of the image that holds the object."""
    pixels = camera.project(mesh.vertices @ pose.rotation.T + pose.position)
    low, high = np.maximum([pixels.min(axis=0) - margin, pixels.max(axis=0) + margin], 0)
    return np.s_[int(low[1]) : int(high[1]), int(low[0]) : int(high[0])]


def hidden(image, window):
    """Behind a grey card."""
    image = image.copy()
    image[window] = np.median(image[window])
    return image


def smeared(image, length, angle=0.5):
    """As when the camera is jolted."""
    kernel, reach = np.zeros((2 * length + 1,) * 2, np.float32), length / 2
    for share in np.linspace(-reach, reach, 4 * length):
        kernel[round(length + share * np.sin(angle)), round(length + share * np.cos(angle))] += 1
    return cv2.filter2D(image, -1, kernel / kernel.sum())


def follow(navigator, camera, times, images):
    """For each frame the estimate, or None if it is not published as a pose; and the CPU time."""
    began, frames = time.process_time(), zip(times, images, strict=True)
    estimates = [navigator.see(seconds, Exposure(image, camera)) for seconds, image in frames]
    return estimates, time.process_time() - began


class Errors(NamedTuple):
    """For each frame, and NaN where there is no pose."""

    degrees: np.ndarray
    percent: np.ndarray
    nees: np.ndarray

    @property
    def right(self):
        return (self.degrees < 5) & (self.percent < 3)

    @property
    def wrong(self):
        """As for single images; or not right, and beyond the 99.9% bound of its covariance."""
        return (self.degrees > 10) | (self.percent > 5) | (~self.right & (self.nees > 3.75))


def errors_of(estimates, truths, symmetry=NONE):
    """The first pose chooses among the model's equivalent ones, and the rest must stay on it."""
    rows, turn = np.full((len(truths), 3), np.nan), None
    spin = replace(symmetry, turns=NONE.turns)
    for row, estimate, truth in zip(rows, estimates, truths, strict=True):
        if estimate is None:
            continue
        if turn is None:
            turn = truth.rotation.T @ truth.nearest(symmetry, estimate.pose).rotation
        rotation = truth.rotation @ turn
        truth = Pose(rotation, truth.position + (truth.rotation - rotation) @ symmetry.center)
        truth = truth.nearest(spin, estimate.pose)
        step, (angle, share) = truth.step_to(estimate.pose), truth.apart(estimate.pose)
        nees = step @ np.linalg.solve(estimate.covariance, step) / (6 - len(symmetry.axes))
        row[:] = np.degrees(angle), 100 * share, nees
    return Errors(*rows.T)
