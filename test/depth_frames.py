"""The real depth frames, and the same as a camera that had moved would have seen them."""

from pathlib import Path

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from ros_opnav.formats.calibration import read_calibration
from ros_opnav.formats.depth import read_depth
from ros_opnav.formats.images import read_image
from ros_opnav.perception.surface.features import FeatureSettings, find_features
from ros_opnav.perception.surface.range_image import RangeImage

FOLDER = Path(__file__).resolve().parents[2] / "shared/data/depth"
SHIFTED, TURNED = (1.3, -2.1, 0.0), (0.0, 0.0, 25.0)  # Rotation vectors, in degrees.
CHANGES = {
    "shifted": (SHIFTED, 0.0),
    "turned": (TURNED, 0.0),
    "noisier": ((0.0, 0.0, 0.0), 1.0),
    "all three": (np.add(SHIFTED, TURNED), 1.0),
}


def repeats(name, coloured, turn_deg, noise):
    """How many features stay in the frame, and for each that is found again within 3 px and 2% of
    its range, the NEES. A `noise` of 1 adds 2 mm at 1 m, by the square, and 4 grey levels."""
    camera, rng = read_calibration(FOLDER / f"{name}_camera.yaml"), np.random.default_rng(0)
    lengths = np.linalg.norm(camera.pixel_rays(), axis=2)
    ranges = (1e-3 * read_depth(FOLDER / f"{name}_depth.png") * lengths).astype(np.float32)
    image = read_image(FOLDER / f"{name}_colour.jpg") if coloured else None
    first = find_features(RangeImage(ranges, camera), image, FeatureSettings())

    # A camera that turns about its centre keeps every range, and its image moves by a homography.
    turn = Rotation.from_rotvec(turn_deg, degrees=True).as_matrix()
    warp, size = camera.matrix @ turn @ np.linalg.inv(camera.matrix), ranges.shape[::-1]
    ranges = cv2.warpPerspective(ranges, warp, size, flags=cv2.INTER_NEAREST)
    ranges += noise * 2e-3 * ranges**2 * rng.standard_normal(ranges.shape)
    if coloured:
        image = cv2.warpPerspective(image, warp, size, flags=cv2.INTER_CUBIC)
        image = np.clip(image + noise * rng.normal(0, 4, (*ranges.shape, 1)), 0, 255).astype("u1")
    second = find_features(RangeImage(ranges, camera), image, FeatureSettings())

    moved = first._replace(
        points=first.points @ turn.T, covariances=turn @ first.covariances @ turn.T
    )
    moved = moved.only(camera.contains(camera.project(moved.points), 12.0))
    gaps = np.linalg.norm(
        camera.project(moved.points)[:, None] - camera.project(second.points), axis=2
    )
    nearest = second.only(np.where(moved.kinds[:, None] == second.kinds, gaps, 1e9).argmin(axis=1))
    misses = nearest.points - moved.points
    found = (
        np.linalg.norm(camera.project(nearest.points) - camera.project(moved.points), axis=1) < 3
    )
    found &= np.linalg.norm(misses, axis=1) < 0.02 * np.linalg.norm(moved.points, axis=1)
    weighted = np.linalg.solve(moved.covariances + nearest.covariances, misses[..., None])[..., 0]
    return len(found), (misses * weighted).mean(axis=1)[found]
