"""Poses from heat maps: P3P on their peaks, and then least squares on the maps of several crops."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.pose import Pose
from ros_opnav.perception.detector.crops import Window
from ros_opnav.perception.detector.heat_maps import HeatMaps
from ros_opnav.perception.detector.network import Detector
from ros_opnav.perception.edges.adjustment import adjust, spin_constraint
from ros_opnav.perception.edges.groups import p3p_poses
from ros_opnav.perception.edges.keypoints import ImagePoints

_PEAKS, _TRIPLES, _KEPT = 3, 100, 3  # Of a map; tried in a crop; and distinct poses kept from them.
DISTINCT = math.radians(15.0), 0.1  # The second is of the range.
_ROUNDS = 2  # Of finding the peaks near a pose, and fitting it to them.


class KeypointFit(NamedTuple):
    log_likelihood: float  # A keypoint's mean, above that in a flat map.
    pose: Pose
    covariance: Array  # That which the heat maps give, were a crop's keypoints independent.
    points: ImagePoints


def sampled(detector: Detector, maps: HeatMaps) -> list[Pose]:
    """The likeliest few poses of one crop."""
    rng, window, keypoints = np.random.default_rng(0), maps.window, detector.keypoints
    pixels, chances = maps.highest(_PEAKS)
    # Gumbel's noise samples without replacement: three maps, and a peak of each.
    peaks = (0.5 * np.log(chances) + rng.gumbel(size=(_TRIPLES, *chances.shape))).argmax(axis=2)
    keys = np.log(chances[:, 0]) + rng.gumbel(size=(_TRIPLES, len(chances)))
    triples = zip(np.argsort(-keys, axis=1)[:, :3], peaks, strict=True)
    pairs = [(keypoints[three], pixels[three, peak[three]]) for three, peak in triples]
    poses = window.axes @ p3p_poses(pairs, window.camera.matrix)
    placed = keypoints @ poses[:, :, :3].swapaxes(1, 2) + poses[:, None, :, 3]
    ahead = (placed @ window.axes[:, 2] > 0.0).all(axis=1)
    poses, scores = poses[ahead], maps.log_likelihood(window.project(placed[ahead]))
    kept: list[Pose] = []
    while len(kept) < _KEPT and len(poses):
        kept.append(Pose((best := poses[scores.argmax()])[:, :3], best[:, 3]))
        cosines = 0.5 * ((poses[:, :, :3] * best[:, :3]).sum(axis=(1, 2)) - 1.0)
        other = cosines < math.cos(2.0 * DISTINCT[0])
        poses, scores = poses[other], scores[other]
    return kept


def log_likelihood(detector: Detector, seen: Sequence[HeatMaps], pose: Pose) -> float:
    each = (
        maps.log_likelihood(maps.window.project(detector.placed(pose, maps.window)))
        for maps in seen
    )
    return float(np.mean(list(each)))


def refined(detector: Detector, seen: Sequence[HeatMaps], pose: Pose) -> KeypointFit:
    for _ in range(_ROUNDS):
        each = [_peaks(detector, maps, pose) for maps in seen]
        points, rays, axes, sigmas = map(np.concatenate, zip(*each, strict=True))
        measured = ImagePoints(points, rays, axes, sigmas, np.full(2, seen[0].window.focal))
        pose, covariance, _ = adjust(measured, pose, spin_constraint(detector.model.symmetry, pose))
    # The crops show one picture, so they err together.
    return KeypointFit(log_likelihood(detector, seen, pose), pose, len(seen) * covariance, measured)


def is_distinct(
    detector: Detector, pose: Pose, other: Pose, bounds: tuple[float, float] = DISTINCT
) -> bool:
    """Poses that the model's symmetry maps on each other are not."""
    return bool(np.greater(pose.apart(other.nearest(detector.model.symmetry, pose)), bounds).any())


def _peaks(detector: Detector, maps: HeatMaps, pose: Pose) -> tuple[Array, Array, Array, Array]:
    """As the fields of `ImagePoints`."""
    window, placed = maps.window, detector.placed(pose, maps.window)
    pixels, covariances = maps.peaks_near(window.project(placed))
    rays = window.rays(pixels)
    rays /= np.maximum(rays[:, 2:], 1e-3)
    variances, ellipses = np.linalg.eigh(covariances)
    axes = ellipses.swapaxes(1, 2) @ _pixels_by_ray(window, rays)
    return (placed - pose.position) @ pose.rotation, rays, axes, np.sqrt(variances).ravel()


def _pixels_by_ray(window: Window, rays: Array) -> Array:
    """N × 2 × 2: how a crop's pixel moves with the x and y of a ray of the optical frame."""
    turned, moves = rays @ window.axes, window.axes[:2].T
    plane = turned[:, :2] / turned[:, 2:]
    return np.asarray(
        window.focal * (moves[:2] - plane[..., None] * moves[2]) / turned[:, 2:, None]
    )
