"""A narrow field that holds only the terminator."""

import numpy as np
import pytest
from independent_renderer import render_sphere

from ros_opnav.api import Camera, NotSolved, Target, find_planet

FOCAL, RADIUS_PX = 1200.0, 450.0


def test_a_terminator_alone_is_refused_as_one():
    center, sun = np.array([-90.0, -350.0, FOCAL]) / RADIUS_PX, np.array([0.0, -0.69, -0.72])
    image = render_sphere(400, FOCAL, center, sun, np.random.default_rng(0), "lambert", 0.7, 0.5, 2)
    target = Target((1.0, 1.0, 1.0), np.eye(3), sun)
    with pytest.raises(NotSolved, match="as a terminator does"):
        find_planet(image, Camera(400, 400, FOCAL, FOCAL, 199.5, 199.5), target)
