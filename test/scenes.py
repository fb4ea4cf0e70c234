"""Frames from our own camera simulator and the errors of a fix, for tests and benchmarks."""

import numpy as np

from ros_opnav.sensors.detector import Detector, DetectorSettings
from ros_opnav.sensors.ellipsoid import EllipsoidRenderer
from ros_opnav.sensors.texture import procedural_map
from ros_opnav.sensors.view import View

FULL_PHASE = np.array([0.0, 0.0, -1.0])


def view_of(center, sun, camera_from_body=None):
    body_from_camera = np.eye(3) if camera_from_body is None else camera_from_body.T
    return View(-body_from_camera @ center, body_from_camera, body_from_camera @ sun)


def photographer(camera, radii, rng):
    """Takes a centre, a Sun and an orientation; with the Mars scenario's surface and detector."""
    renderer = EllipsoidRenderer(camera, radii, 0.7 * procedural_map(rng), 0.5)
    detector = Detector((camera.height, camera.width), DetectorSettings(), rng)
    return lambda *geometry: detector.expose(renderer.render(view_of(*geometry)))


def fix_errors(fix, center, camera):
    """Centre [px], relative range, and NEES per degree of freedom."""
    miss = fix.range_m * fix.direction - center
    return (
        np.linalg.norm(fix.center_px - camera.project(center[None])[0]),
        abs(fix.range_m / np.linalg.norm(center) - 1),
        miss @ np.linalg.solve(fix.covariance, miss) / 3,
    )
