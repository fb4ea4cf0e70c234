"""Drivers' and calibrators' names for lens models, and the camera that each one stands for."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError, suggest
from ros_opnav.geometry.camera import Camera

_FIELD_OF_VIEW, _NONE = "fov", "none"
_NAMES = {
    "plumb_bob": (
        *("", "brown_conrady", "brown", "radtan", "radial_tangential", "opencv", "pinhole"),
        *("rational_polynomial", "rational", "full_opencv", "brown_conrady_k6"),
    ),
    # Whatever its name says, librealsense projects its "inverse" model as its "modified" one.
    "modified_brown_conrady": ("inverse_brown_conrady",),
    "equidistant": (
        "equi",
        "fisheye",
        "opencv_fisheye",
        "kannala_brandt",
        "kannala_brandt4",
        "kb4",
    ),
    _FIELD_OF_VIEW: ("ftheta",),  # RealSense's: not an f-theta lens, but Devernay and Faugeras's.
    _NONE: (),
}
# A lens model that stands in for another is exact within the first, and no use beyond the second.
# Between them, its misfit is the principal point's σ.
_EXACT_PX, _WORST_PX = 0.1, 1.0
_STAND_INS = ("equidistant", 4), ("rational_polynomial", 12)  # The second has tangential terms.
# From the axis, for long lenses and for wide ones. A ray has z = 1, so none reaches 90°.
_ANGLES = np.radians(np.append(np.geomspace(0.01, 0.7, 8), np.arange(1.0, 89.0)))
# Kalibr's unified, extended unified and double-sphere models, by the number of their own terms.
_PROJECTION_TERMS = {"pinhole": 0, "omni": 1, "eucm": 2, "ds": 2}


def _key(name: str) -> str:
    return re.sub(r"^(rs2)?distortion", "", re.sub(r"[\W_]", "", name.lower()))


_MODELS = {_key(name): model for model, names in _NAMES.items() for name in (model, *names)}


def with_lens(pinhole: Camera, name: str, coefficients: Sequence[float]) -> Camera:
    """The camera behind a lens, whose model may go by any of its names."""
    model, terms = _MODELS.get(_key(name)), tuple(map(float, coefficients))
    if model is None:
        known = [name for model, names in _NAMES.items() for name in (model, *names) if name]
        raise InputError(f"unknown distortion_model '{name}'; {suggest(name, known)}")
    if model == _NONE:
        return pinhole
    if model == _FIELD_OF_VIEW:
        return _from_field_of_view(pinhole, terms[0]) if any(terms[:1]) else pinhole
    if model == "equidistant" and not any(terms[4:]):  # Some drivers always send five.
        terms = terms[:4] or (0.0,) * 4
    elif model == "plumb_bob" and len(terms) >= 8:  # OpenCV tells its models by their length.
        model = "rational_polynomial"
    return replace(pinhole, distortion=terms, distortion_model=model)


def with_projection(
    width: int,
    height: int,
    name: str,
    intrinsics: Sequence[float],
    lens: str,
    coefficients: Sequence[float],
) -> Camera:
    """One of Kalibr's camera models. `intrinsics` are its own terms, then fx, fy, cx and cy."""
    if (own := _PROJECTION_TERMS.get(name := name.strip().lower())) is None:
        raise InputError(f"unknown camera_model '{name}'; {suggest(name, _PROJECTION_TERMS)}")
    if len(intrinsics) != own + 4:
        raise InputError(f"a {name} camera takes {own + 4} intrinsics, not {len(intrinsics)}")
    *terms, fx, fy, cx, cy = intrinsics
    plane = with_lens(Camera(width, height, fx, fy, cx, cy), lens, coefficients)
    if name == "pinhole":
        return plane
    if plane.distortion_model != "plumb_bob":
        raise InputError(f"a {name} camera's distortion_model must be radtan or none")
    sines, cosines = np.sin(_ANGLES), np.cos(_ANGLES)
    with np.errstate(all="ignore"):
        if name == "omni":
            depths = cosines + terms[0]
        elif name == "eucm":
            alpha, beta = terms
            depths = alpha * np.sqrt(beta * sines**2 + cosines**2) + (1.0 - alpha) * cosines
        else:
            xi, alpha = terms
            depths = alpha * np.hypot(sines, cosines + xi) + (1.0 - alpha) * (cosines + xi)
        return _stand_in(plane, sines / depths, name)


def _from_field_of_view(pinhole: Camera, omega: float) -> Camera:
    """r' = atan(2 r tan(ω / 2)) / ω."""
    if not 0.0 < omega < math.pi:
        raise InputError(f"a fov or ftheta lens takes an angle below π, not {omega:g}")
    radii = np.arctan(2.0 * math.tan(0.5 * omega) * np.tan(_ANGLES)) / omega
    return _stand_in(pinhole, radii, "fov or ftheta")


def _stand_in(plane: Camera, radii: Array, name: str) -> Camera:
    """A camera of one of CameraInfo's models that matches another over the image. That one takes
    rays at `_ANGLES` from its axis to those `radii` at z = 1, which `plane` takes to pixels."""
    around = np.linspace(0.0, 2.0 * np.pi, 24, endpoint=False)
    corners = plane.corners() - (plane.cx, plane.cy)
    around = np.append(around, np.arctan2(corners[:, 1] / plane.fy, corners[:, 0] / plane.fx))
    ways = np.column_stack([np.cos(around), np.sin(around)])

    def at_unit_depth(lengths: Array) -> Array:
        flat = (lengths[:, None, None] * ways).reshape(-1, 2)
        return np.column_stack([flat, np.ones(len(flat))])

    pixels = _projected(plane, at_unit_depth(np.nan_to_num(radii)))
    # Past the frame's edge a polynomial may fold back into it.
    seen = np.logical_and.accumulate(plane.contains(pixels).reshape(len(radii), -1)).ravel()
    if seen.sum() < len(around) or not radii[0] > 0.0:
        raise InputError(f"the terms of this {name} camera put no rays in its image")
    rays, pixels = at_unit_depth(np.tan(_ANGLES))[seen], pixels[seen]

    def camera(values: Array, model: str) -> Camera:
        gain, terms = math.exp(values[0]), tuple(values[1:].tolist())
        scaled = replace(plane, fx=gain * plane.fx, fy=gain * plane.fy)
        return replace(scaled, distortion=terms, distortion_model=model)

    def misfit(values: Array, model: str) -> Array:
        return np.asarray(_projected(camera(values, model), rays).ravel() - pixels.ravel())

    from scipy.optimize import least_squares  # SciPy slows every node's start.

    best, least = plane, np.full(len(pixels), np.inf)
    for model, count in _STAND_INS:
        start = np.append(math.log(radii[0] / _ANGLES[0]), np.zeros(count))
        fit = least_squares(misfit, start, args=(model,), x_scale="jac", max_nfev=50)
        fitted = camera(fit.x, model)
        # OpenCV inverts a lens by iteration, which fails on some.
        inverse = _projected(fitted, fitted.rays(pixels)) - pixels
        errors = np.hypot(*fit.fun.reshape(-1, 2).T) + np.hypot(*inverse.T)
        if errors.max() <= _EXACT_PX:
            return fitted
        if errors.max() < least.max():
            best, least = fitted, errors
    if least.max() > _WORST_PX:
        raise InputError(
            f"this {name} lens is too wide for ROS's models, which miss it by {least.max():.2g} "
            "px: calibrate it as equidistant"
        )
    return replace(best, center_sigma_px=math.sqrt(np.mean(least**2)))


def _projected(camera: Camera, rays: Array) -> Array:
    """By the lens's own formula, where `Camera.project` would leave it beyond the frame."""
    lens = cv2.fisheye if camera.distortion_model == "equidistant" else cv2
    zero, terms = np.zeros(3), np.array(camera.distortion or (0.0,) * 4)
    return np.reshape(
        lens.projectPoints(rays[:, None], zero, zero, camera.matrix, terms)[0], (-1, 2)
    )
