"""Real discs and horizons. The truth is the fit of the whole, unaltered frame."""

import csv
from functools import cache

import numpy as np

from benchmarks.trust import horizons, pictures
from benchmarks.trust.trial import DATA, Errors, Trial, drawn
from ros_opnav.api import Camera, PlanetFix, Target, find_planet, read_image

DISCS = {
    "limb/earth_epic_20250603_013712.jpg": ("earth", 0.62),
    "limb/earth_epic_20250621_180824.jpg": ("earth", 0.62),
    "limb/enceladus_N1489034146_2.png": ("enceladus", 0.35),
    "limb/jupiter_hubble.jpg": ("jupiter", 0.02),
    "limb/neptune_voyager2.jpg": ("neptune", 0.42),
}
# Those that show one body, and enough of its limb to be a truth.
ARTEMIS = 0, 2, 8, 11, 13, 15, 17, 25, 27, 35, 39, 61, 64, 66, 68


@cache
def sources() -> dict[str, tuple[str, float]]:
    with (DATA / "artemis/photographs.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if int(row["image"][8:10]) in ARTEMIS]
    return DISCS | {f"artemis/{row['image']}": (row["body"], float(row["fov_deg"])) for row in rows}


@cache
def _original(name: str) -> tuple[pictures.Shot, PlanetFix]:
    (body, fov), image = sources()[name], read_image(DATA / name)
    camera = Camera.ideal(*image.shape[1::-1], np.radians(fov))
    fix = find_planet(image, camera, Target.of_body(body))
    return pictures.Shot(image, camera, fix.limb_px), fix


def _without_limb(shot: pictures.Shot, truth: PlanetFix, rng: np.random.Generator) -> pictures.Shot:
    """A part of the sky, or of the surface."""
    frame = np.array(shot.image.shape[1::-1])
    while True:
        size = rng.uniform(0.08, 0.4, 2) * frame.min()
        corner = rng.uniform(0, frame - size)
        middle = corner + 0.5 * size
        clear = (np.abs(truth.outline_px - middle) > 0.5 * size + 20).any(axis=1).all()
        if clear and not np.linalg.norm(middle - truth.center_px) < size.max():
            return pictures.cropped(shot, corner, size)


def trial(seed: int) -> Trial:
    if seed % 7 == 6:
        return horizons.trial(seed // 7)
    rng, index = np.random.default_rng(seed), seed % len(sources())
    name = list(sources())[index]
    (shot, truth), target = _original(name), Target.of_body(sources()[name][0])
    changes = ["crop"] * (rng.random() < 0.6) + drawn(pictures.CHANGES[1:], rng)[: rng.integers(3)]
    if absent := rng.random() < 0.15:
        shot, changes = _without_limb(shot, truth, rng), ["no limb"]
    for change in changes[absent:]:
        if change == "crop":
            size = np.maximum(rng.uniform(0.7, 2.4, 2) * truth.radius_px, 120)
            middle = (point := rng.choice(shot.subject)) + rng.uniform(-0.25, 0.25, 2) * size
            if seed % 7 == 0:  # Only a sliver of it has come into the frame.
                outward = point - truth.center_px
                middle = point + rng.uniform(0.4, 0.49) * size * outward / np.abs(outward).max()
            shot = pictures.crop_about(shot, middle, size)
        else:
            shot = pictures.altered(shot, change, rng)

    def errors(fix: PlanetFix) -> Errors:
        """Of the direction, and of the size as a share. The limb's height is the same in both."""
        flip, (own, true) = -1 if "mirror" in changes else 1, map(_described, (fix, truth))
        if fix.range_m is None:  # It gave only a direction.
            return (fix.direction - (flip, 1, 1) * truth.direction)[:2], own[1][:2, :2]
        signs = np.array([flip, 1, 1])
        return own[0] - signs * true[0], own[1] + true[1] * np.outer(signs, signs)

    def _described(fix: PlanetFix) -> Errors:
        camera = _original(name)[0].camera if fix is truth else shot.camera
        scale = 1.0 / np.array([camera.fx, camera.fy, camera.focal])
        values = np.append(fix.center_px - (camera.cx, camera.cy), fix.radius_px)
        return scale * values, fix.pixel_covariance * np.outer(scale, scale)

    def solve() -> PlanetFix:
        return find_planet(shot.image, shot.camera, target)

    return Trial(name, index % 3 == 2, changes, solve, None if absent else errors)
