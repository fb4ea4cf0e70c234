"""Light beside the bodies that were fitted, which may be another that could not be."""

from dataclasses import replace

import cv2
import numpy as np
from scipy.spatial import KDTree

from ros_opnav.arrays import Array
from ros_opnav.geometry.camera import Camera
from ros_opnav.perception.limb.blobs import MIN_SHARP, is_sharp
from ros_opnav.perception.limb.sighting import Sighting

_DIM_GROUND = 0.04  # Of the contrast: the Moon, in an exposure that suits the Earth.
_BRIGHT, _LARGEST_STAR_PX = 0.3, 14
_CLEARANCE_PX = 7  # Around a known body, for its blur.
_LEAST_GROUND, _LEAST_HORIZON = 0.02, 0.2  # Of the frame's area, and of its short side.
_LEAST_PATCH, _LINED = 2e-4, 0.4  # Of the frame's area; and the share of a horizon that is lit.
_SMOOTH_HORIZON = 0.01  # Of its length: hills stay within this, and clouds and trees do not.


def find_ground(
    brightness: Array, noise: float, camera: Camera, known: list[Sighting]
) -> Sighting | None:
    """Lit ground beside the known bodies, behind a long smooth edge that gave no limb. It may be
    the body that was named, so it must not be passed over. Shadows may break that edge, so it is
    sought on the hull of all that is lit."""
    lit = brightness > max(_DIM_GROUND * float(brightness.max()), 1.5 * noise)
    if np.mean(lit & ~_discs(known, lit.shape)) < _LEAST_GROUND:
        return None
    # The ground may stand in front of a disc's night side.
    taken = np.zeros(lit.shape, np.uint8)
    for body in known:
        hull = cv2.convexHull(body.limb_px.astype(np.int32))
        cv2.polylines(cv2.fillConvexPoly(taken, hull, 1), [hull], True, 1, 2 * _CLEARANCE_PX)
    lit &= taken == 0
    contours, _ = cv2.findContours(lit.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
    if not (patches := [c for c in contours if cv2.contourArea(c) > _LEAST_PATCH * lit.size]):
        return None
    for contour in (max(patches, key=cv2.contourArea), np.vstack(patches))[: len(patches)]:
        edge = contour[:, 0]
        free = camera.contains(edge, 2.0)
        # A bright sky surrounds a body, and ground leaves the frame.
        if free.all() or any(_encloses(contour, body.limb_px) for body in known):
            continue
        edge = edge[free & (cv2.dilate(taken, np.ones((5, 5), np.uint8))[tuple(edge.T[::-1])] == 0)]
        skyline = _smooth_edge(brightness, edge)
        if skyline is None:
            skyline = _smooth_edge(brightness, _on_hull(edge, contour, camera))
        if skyline is not None:
            # Its size is unknown. Any circle on the lit side lets a pixel there choose it.
            center, radius = np.argwhere(lit)[:, ::-1].mean(axis=0), 0.25 * min(lit.shape)
            ground = Sighting.of_circle(
                camera, center, radius, (radius, radius), "", False, skyline
            )
            return replace(ground, refusal="the horizon is too short, straight or rough to fit")
    return None


def _on_hull(edge: Array, contour: Array, camera: Camera) -> Array:
    """The points of the edge that reach the contour's hull. None do unless they line much of it:
    trees and clouds touch theirs only here and there."""
    hull = np.zeros((camera.height, camera.width), np.uint8)
    around = np.argwhere(cv2.polylines(hull, [cv2.convexHull(contour)], True, 1))[:, ::-1]
    if not (len(around := around[camera.contains(around, 2.0)]) and len(edge)):
        return edge[:0]
    gaps, nearest = KDTree(edge).query(around)
    touching = gaps < max(_SMOOTH_HORIZON * len(around), 2.0)
    return edge[np.unique(nearest[touching])] if touching.mean() > _LINED else edge[:0]


def _smooth_edge(brightness: Array, edge: Array) -> Array | None:
    """Its sharp points in order, if they make a long arc."""
    least = _LEAST_HORIZON * min(brightness.shape)
    if len(edge) < _LINED * least:
        return None
    sharp = edge[is_sharp(brightness, edge, 0.0)]
    if len(sharp) < max(_LINED * least, MIN_SHARP * len(edge)):
        return None
    middle = sharp.mean(axis=0)
    along, across = np.linalg.svd(sharp - middle, full_matrices=False)[2] @ (sharp - middle).T
    left = across - np.polyval(np.polyfit(along, across, 2), along)
    smooth = np.ptp(along) > least and np.median(np.abs(left)) < _SMOOTH_HORIZON * np.ptp(along)
    return sharp[np.argsort(along)] if smooth else None


def stray_light(brightness: Array, noise: float, known: list[Sighting]) -> str:
    """A note of anything bright, sharp and larger than a star that is none of the known bodies."""
    lit = brightness > max(_BRIGHT * float(brightness.max()), 3.0 * noise)
    contour = _largest(lit & ~_discs(known, lit.shape))
    if contour is None or max(cv2.boundingRect(contour)[2:]) < _LARGEST_STAR_PX:
        return ""
    if is_sharp(brightness, contour[:, 0], 0.0).mean() < MIN_SHARP:
        return ""
    u, v = contour[:, 0].mean(axis=0)
    return f"something bright near {u:.0f},{v:.0f} shows no limb that can be fitted"


def _discs(known: list[Sighting], shape: tuple[int, ...]) -> Array:
    reaches = (1.03 + _CLEARANCE_PX / body.horizon.size_px for body in known)
    masks = [body.horizon.mask(shape, radius=r) for body, r in zip(known, reaches, strict=True)]
    return np.asarray(np.logical_or.reduce(masks))


def _largest(mask: Array) -> Array | None:
    contours, _ = cv2.findContours(mask.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
    return max(contours, key=cv2.contourArea, default=None)


def _encloses(contour: Array, pixels: Array) -> bool:
    hull = cv2.convexHull(contour)
    return all(cv2.pointPolygonTest(hull, pixel, False) > 0 for pixel in pixels[::4].tolist())
