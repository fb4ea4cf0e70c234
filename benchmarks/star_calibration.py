"""Calibrating random, distorted lenses on synthetic skies: are the sigmas honest?"""

import math

import numpy as np
from lens_skies import SIZE, random_lens, sky_through

from ros_opnav.api import Camera, NotSolved
from ros_opnav.perception.stars.calibrate import StarCalibrator
from ros_opnav.perception.stars.detect import detect_stars

LENSES = 40
# Field, barrel distortion, images, and whether through air.
CASES = (
    (12, 0.005, 1, False),
    (12, 0.005, 4, False),
    (12, 0.005, 1, True),
    (30, 0.02, 1, False),
    (65, 0.06, 1, False),
    (65, 0.06, 4, False),
    (30, 0.02, 4, True),
)


def _lens(fov: int, barrel: float, count: int, air: bool, seed: int) -> list[float] | None:
    rng = np.random.default_rng([3, fov, count, seed])
    lens = random_lens(fov, rng, barrel)
    skies = (sky_through(lens, rng, rng.uniform(35, 90) if air else None) for _ in range(count))
    calibrator = StarCalibrator([detect_stars(image) for _, image in skies], *SIZE)
    try:
        answer = calibrator.solve([Camera.from_fov(*SIZE, math.radians(fov))])
    except NotSolved:
        return None
    camera = answer.camera
    focal, center = camera.focal / lens.focal - 1.0, math.dist((camera.cx, camera.cy), lens.center)
    center /= math.sqrt(2.0)
    ratios = focal / answer.fit_sigma, focal / camera.focal_sigma, center / camera.center_sigma_px
    return [100.0 * focal, center, *ratios]


def measure() -> list[list[str]]:
    errors = ["focal length [%]", "principal point [px]"]
    rows = [["skies", "solved", *errors, "focal / fit's σ", "focal / σ", "worst", "point / σ"]]
    for fov, barrel, count, air in CASES:
        results = [_lens(fov, barrel, count, air, seed) for seed in range(LENSES)]
        table = np.array([result for result in results if result])
        focal, center, by_fit, by_sigma, by_center = np.sqrt((table**2).mean(axis=0))
        ratios = by_fit, by_sigma, np.abs(table[:, 3]).max(), by_center
        name = f"{count} of {fov}°, {barrel:.1%} barrel" + ", through air" * air
        cells = f"{len(table)}/{LENSES}", f"{focal:.3f}", f"{center:.1f}"
        rows.append([name, *cells, *(f"{ratio:.2f}" for ratio in ratios)])
    return rows


if __name__ == "__main__":
    for row in measure():
        print("|", " | ".join(row), "|")
