"""From one image to a planet's direction and range."""

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.images import to_grey
from ros_opnav.navigation.limb.fix import PlanetFix, Target, fix_from_horizon
from ros_opnav.navigation.limb.hough import HoughSettings, fit_circle
from ros_opnav.navigation.limb.limb_fit import fit_limb

# Without a calibration, a lens so long that perspective vanishes.
_UNCALIBRATED_FOV = 1e-4


def find_planet(
    image: Array,
    camera: Camera | None = None,
    target: Target | None = None,
    *,
    hough: HoughSettings | None = None,
) -> PlanetFix:
    """Fit the largest body in a grey or colour image, or raise NotSolved with the reason.

    Give `hough` to use the Hough circle instead of the limb fit.
    """
    grey, target = to_grey(image), target or Target()
    height, width = grey.shape
    lens = camera or Camera.from_fov(width, height, _UNCALIBRATED_FOV)
    if (lens.width, lens.height) != (width, height):
        raise InputError(
            f"the image is {width} × {height} but the calibration is for "
            f"{lens.width} × {lens.height}"
        )
    fit = fit_limb(grey, lens, target) if hough is None else fit_circle(grey, lens, hough)
    return fix_from_horizon(*fit, target.radius_m, calibrated=camera is not None)


def warm_up() -> None:
    """Compile or load the fit's kernel now, rather than during the first image."""
    v, u = np.indices((48, 48)) - 23.5
    find_planet(np.clip(16.0 - np.hypot(u, v), 0.0, 1.0))
