"""A terminator is no limb."""

from contextlib import suppress

import numpy as np
import pytest
from independent_renderer import render_sphere
from scenes import fix_errors

from ros_opnav.api import Camera, NotSolved, Target, find_planet
from ros_opnav.perception.limb.finder import PlanetFinder

FOCAL, RADIUS_PX = 1200.0, 450.0


def test_a_terminator_alone_is_refused_as_one():
    center, sun = np.array([-90.0, -350.0, FOCAL]) / RADIUS_PX, np.array([0.0, -0.69, -0.72])
    image = render_sphere(400, FOCAL, center, sun, np.random.default_rng(0), "lambert", 0.7, 0.5, 2)
    target = Target((1.0, 1.0, 1.0), np.eye(3), sun)
    with pytest.raises(NotSolved, match="as a terminator does"):
        find_planet(image, Camera(400, 400, FOCAL, FOCAL, 199.5, 199.5), target)


@pytest.mark.parametrize("law", ["lambert", "lommel_seeliger"])
def test_a_crescent_that_grows_from_nothing_is_fitted_at_its_limb(law):
    """At first its terminator is as sharp as its limb, and could pass for a dark disc's."""
    finder, rng, center = PlanetFinder(), np.random.default_rng(0), np.array([0.0, 0.0, 5.3])
    camera, fixes = Camera(256, 256, 490.0, 490.0, 127.5, 127.5), []
    for phase in np.radians(np.arange(162, 148, -1.0)):
        sun = np.array([0.8 * np.sin(phase), 0.6 * np.sin(phase), -np.cos(phase)])
        image = render_sphere(256, 490.0, center, sun, rng, law, noise=0.5)
        with suppress(NotSolved):
            fixes.append(finder.find(image, camera, Target((1.0, 1.0, 1.0), np.eye(3), sun)))
    center_px, _, nees = np.transpose([fix_errors(fix, center, camera) for fix in fixes])
    assert len(fixes) >= 8 and nees.max() < 6.0 and center_px[-1] < 0.3
