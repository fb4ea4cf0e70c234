"""Photographs in which the Moon or the Earth overfills the frame, against Artemis II's trajectory.
That gives the range alone, and the lens is known only by its nominal field."""

import csv
from functools import cache

import numpy as np

from benchmarks.trust import pictures
from benchmarks.trust.trial import DATA, Errors, Trial, drawn
from ros_opnav.api import Camera, PlanetFix, Target, find_planet, read_image

NO_LIMB = "moon_026", "moon_047"
OF_THE_EARTH = "artemis_01.jpg", "artemis_04.jpg"
RANGE_SIGMA_M = 30e3  # The cameras' clocks are about half a minute off.


@cache
def sources() -> list[tuple[str, str, float, float]]:
    """Each one's file, body, field in degrees and range in kilometres."""
    with (DATA / "terrain/artemis/photographs.csv").open() as file:
        moons = [row for row in csv.DictReader(file) if row["image"].startswith("moon")]
    with (DATA / "artemis/photographs.csv").open() as file:
        earths = [row for row in csv.DictReader(file) if row["image"] in OF_THE_EARTH]
    ranges = [np.linalg.norm([float(row[f"true_{k}_km"]) for k in "xyz"]) for row in moons]
    ranges += [float(row["earth_range_km"]) for row in earths]
    folders = ["terrain/artemis"] * len(moons) + ["artemis"] * len(earths)
    return [
        (f"{folder}/{row['image']}", row["body"], float(row["fov_deg"]), distance)
        for folder, row, distance in zip(folders, moons + earths, ranges, strict=True)
    ]


def trial(seed: int) -> Trial:
    rng, index = np.random.default_rng(seed), seed % len(sources())
    name, body, fov, range_km = sources()[index]
    image = read_image(DATA / name)
    camera = Camera.from_fov(*image.shape[1::-1], np.radians(fov))
    shot = pictures.Shot(image, camera, rng.uniform(0.0, image.shape[1::-1], (20, 2)))
    changes = drawn(pictures.CHANGES[1:], rng) if seed >= len(sources()) else []
    for change in changes:
        shot = pictures.altered(shot, change, rng)

    def errors(fix: PlanetFix) -> Errors:
        if fix.range_m is None:  # It took a speck for the body.
            return np.array([np.inf]), np.eye(1)
        variance = fix.direction @ fix.covariance @ fix.direction + RANGE_SIGMA_M**2
        return np.array([fix.range_m - 1e3 * range_km]), np.array([[variance]])

    def solve() -> PlanetFix:
        return find_planet(shot.image, shot.camera, Target.of_body(body))

    absent = any(each in name for each in NO_LIMB)
    return Trial(name, index % 3 == 2, changes, solve, None if absent else errors)
