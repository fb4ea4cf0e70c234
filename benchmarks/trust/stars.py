"""Real star fields, with or without their field of view. The truth is the solution of the whole,
unaltered frame, which the tests hold to other solvers'."""

from functools import cache

import numpy as np

from benchmarks.trust import pictures
from benchmarks.trust.trial import DATA, Errors, Trial, drawn
from ros_opnav.api import Camera, StarSolution, read_image, solve_stars

FIELDS = {
    **{f"stars/Alt40_Azi{azimuth}.tiff": 11.42 for azimuth in (-135, -45, 45, 135)},
    "stars/cedar_orion_trees.jpg": 10.15,
    "stars/cedar_pleiades.jpg": 10.1,
    "stars/science_img3.png": 6.1,
    "artemis/artemis_69.jpg": 54.3,
    "artemis/artemis_66.jpg": 54.3,
}
STARLESS = "cube_video/frames/image0000.jpg", "tango/img000014.jpg", "artemis/artemis_37.jpg"


@cache
def _original(name: str) -> tuple[pictures.Shot, StarSolution]:
    image = read_image(DATA / name)
    camera = Camera.ideal(*image.shape[1::-1], np.radians(FIELDS[name]))
    return pictures.Shot(image, camera, camera.corners()), solve_stars(image, camera)


def trial(seed: int) -> Trial:
    rng, index = np.random.default_rng(seed), seed % len(FIELDS)
    name = list(FIELDS)[index]
    (shot, truth), changes = _original(name), drawn(["stretch", *pictures.CHANGES], rng)
    whole = shot.camera
    if absent := rng.random() < 0.05:
        image, changes = read_image(DATA / rng.choice(STARLESS)), ["no stars", *changes]
        shot = pictures.Shot(image, Camera.ideal(*image.shape[1::-1], 0.3), shot.subject)
    for change in changes[absent:]:
        frame = np.array(shot.image.shape[1::-1])
        if change == "crop":
            size = rng.uniform(0.5, 0.95, 2) * frame
            shot = pictures.cropped(shot, rng.uniform(0, frame - size), size)
        elif change == "stretch":  # The pixels of PAL, NTSC and others.
            shot = pictures.resized(shot, rng.choice([0.889, 0.915, 0.98, 1.01, 1.067]), 1.0)
        else:
            shot = pictures.altered(shot, change, rng)
    camera = shot.camera
    # The user knows neither the crop nor the pixels' shape, and the field only roughly.
    fov = 2.0 * np.arctan(0.5 * camera.width / camera.fx) * rng.uniform(0.97, 1.03)
    given = Camera.from_fov(camera.width, camera.height, fov) if rng.random() < 0.7 else None

    def errors(answer: StarSolution) -> Errors:
        """Of the centre's place in the sky, and of the roll."""
        middle = 0.5 * (np.array([camera.width, camera.height]) - 1.0)
        pixels = whole.project(camera.rays(middle - [[0.0, 0.0], [0.0, 1.0]]))
        center, above = truth._lens.directions(pixels) @ truth.icrs_from_camera.T
        (ra, dec), up = answer.ra_dec, above - center
        east = np.array([-np.sin(ra), np.cos(ra), 0.0])
        north = np.array([-np.sin(dec) * np.cos(ra), -np.sin(dec) * np.sin(ra), np.cos(dec)])
        roll = (answer.roll - np.arctan2(up @ east, up @ north) + np.pi) % (2.0 * np.pi) - np.pi
        pointing = answer.ra_dec_sigma**2 + truth.ra_dec_sigma**2
        variances = pointing, pointing, answer.covariance[2, 2] + truth.covariance[2, 2]
        return np.array([center @ east, center @ north, roll]), np.diag(variances)

    changes += ["no field"] * (given is None)
    absent |= "mirror" in changes  # No attitude shows that sky.
    solve = lambda: solve_stars(shot.image, given)  # noqa: E731
    return Trial(name, index % 3 == 2, changes, solve, None if absent else errors)
