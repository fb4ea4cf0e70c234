from dataclasses import replace

import cv2
import numpy as np
import pytest

from ros_opnav.geometry.camera import Camera

PLUMB_BOB = (-0.2, 0.05, 0.004, -0.003, 0.01)
LENSES = [
    ("plumb_bob", ()),
    ("plumb_bob", (0.0,) * 5),
    ("plumb_bob", (-0.1, 0.0, 0.0, 0.0)),
    ("plumb_bob", PLUMB_BOB),
    ("rational_polynomial", (*PLUMB_BOB, 0.03, -0.01, 0.02)),
    ("rational_polynomial", (*PLUMB_BOB, 0.03, -0.01, 0.02, 1e-3, 2e-3, -1e-3, 1e-3, 0.01, -0.02)),
    ("equidistant", (0.05, -0.02, 0.01, -0.004)),
    ("modified_brown_conrady", PLUMB_BOB),
]
POINTS = np.random.default_rng(0).uniform((-0.9, -0.6, 2.0), (0.9, 0.6, 5.0), (30, 3))
POINTS[0, :2] = 0.0


def camera_of(model, terms):
    return Camera(640, 480, *terms[:4], tuple(terms[4:]), model)


def differences(function, at):
    nudges = 1e-6 * np.eye(at.shape[-1])
    return np.dstack([function(at + nudge) - function(at - nudge) for nudge in nudges]) / 2e-6


@pytest.mark.parametrize(("model", "distortion"), LENSES)
def test_the_jacobians_are_the_slopes_of_the_projection(model, distortion):
    terms = np.array([600.0, 620.0, 310.0, 250.0, *distortion])
    camera, points = camera_of(model, terms), np.vstack([POINTS, [[3, -2, 1], [-1, 0.2, 1]]])
    pixels, by_point, by_lens = camera.linearise(points)
    assert pixels == pytest.approx(camera.project(points))
    assert by_point == pytest.approx(differences(camera.project, points), abs=1e-4)
    by_terms = differences(lambda each: camera_of(model, each).project(POINTS), terms)
    assert by_lens[: len(POINTS)] == pytest.approx(by_terms, abs=1e-4)
    assert np.isnan(camera.linearise(-POINTS).by_point).all()
    assert camera.linearise(POINTS[:0]).by_lens.shape == (0, 2, len(terms))


def test_they_are_opencvs_for_points_at_any_depth():
    camera = replace(Camera.ideal(640, 480, 1.0), distortion=PLUMB_BOB)
    zero, distortion = np.zeros(3), np.array(PLUMB_BOB)
    slopes = cv2.projectPoints(POINTS, zero, zero, camera.matrix, distortion)[1]
    _, by_point, by_lens = camera.linearise(POINTS)
    assert np.dstack([by_point, by_lens]) == pytest.approx(slopes[:, 3:].reshape(-1, 2, 12))
