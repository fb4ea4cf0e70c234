"""The limb fit on hard pictures, and on pictures with no body, from test/limb_scenes.py."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from limb_scenes import Scene, sun_at

from ros_opnav.api import Camera, NotSolved, Target, body_radii, find_planet
from ros_opnav.arrays import Array
from ros_opnav.perception.limb.finder import warm_up

FRAMES = 20
WRONG_NEES = 16.0  # Per degree of freedom: beyond this an answer is confidently wrong.
SPHERE, SATURN = Target((1.0, 1.0, 1.0)), Target(body_radii("saturn"))
Rng = np.random.Generator
Shot = tuple[Scene, Array | None, Target]  # The centre is in the body's radii.


def _anywhere(rng: Rng, least: float = 25.0, most: float = 130.0) -> tuple[Scene, Array]:
    scene = Scene(rng, fov_deg=rng.uniform(3, 50))
    radius = np.exp(rng.uniform(np.log(least), np.log(most)))
    return scene, scene.place(rng.uniform(150, 330), rng.uniform(140, 220), radius)


def _lit(scene: Scene, center: Array, phases: tuple[float, float] = (0, 120), **more: Any) -> Scene:
    sun = sun_at(scene.rng.uniform(*phases), scene.rng.uniform(0, 360), center)
    law = scene.rng.choice(["lambert", "lommel_seeliger", "minnaert"])
    return scene.body(center, sun, **{"law": law, "relief": 0.001, **more})


def _toward(scene: Scene, center: Array) -> Array:
    return scene.focal * center[:2] / center[2] + (np.array(scene.size) - 1) / 2


def low_orbit(rng: Rng) -> Shot:
    scene = Scene(rng, fov_deg=rng.uniform(40, 90))
    center = scene.below(rng.uniform(1.05, 1.2), rng.uniform(-12, 10), rng.uniform(0, 360))
    sun = -center / np.linalg.norm(center) + rng.normal(0, 0.4, 3)
    sun /= np.linalg.norm(sun)
    return scene.body(center, sun, law="lommel_seeliger", mottling=0.25), center, SPHERE


def hilly_horizon(rng: Rng) -> Shot:
    scene = Scene(rng, fov_deg=rng.uniform(5, 15))
    center = scene.below(rng.uniform(2, 5), rng.uniform(-1, 1), rng.uniform(0, 360))
    return scene.body(center, law="lommel_seeliger", relief=0.001, mottling=0.25), center, SPHERE


def eclipse(rng: Rng) -> Shot:
    scene, center = _anywhere(rng)
    scene.glow(*_toward(scene, center) + rng.normal(0, 25, 2), rng.uniform(30, 120), 0.6).stars(80)
    return _lit(scene, center, (40, 120), albedo=rng.uniform(0, 0.03)), center, SPHERE


def against_stars(rng: Rng) -> Shot:
    scene, center = _anywhere(rng, 70, 130)
    return scene.stars(int(rng.uniform(1000, 4000))).body(center, albedo=0), center, SPHERE


def earthshine(rng: Rng) -> Shot:
    scene, center = _anywhere(rng, 40)
    return _lit(scene, center, (110, 160), albedo=rng.uniform(1, 6), night=0.03), center, SPHERE


def thin_crescent(rng: Rng) -> Shot:
    scene, center = _anywhere(rng, 40)
    return _lit(scene, center, (135, 160), albedo=1.5), center, SPHERE


def rings(rng: Rng) -> Shot:
    scene, center = _anywhere(rng, 50, 100)
    roll, tilt = rng.uniform(0, 2 * np.pi), rng.uniform(0.05, 0.47)
    pole = np.cos(tilt) * np.cos(roll), np.cos(tilt) * np.sin(roll), np.sin(tilt)
    shape = {"polar": 1 - SATURN.hidden_flattening, "pole": pole, "rings": (1.3, 2.25)}
    return _lit(scene, center, (0, 100), relief=0, mottling=0.03, **shape), center, SATURN


def clouds(rng: Rng) -> Shot:
    scene, center = _anywhere(rng, 15)
    return _lit(scene, center).clouds(rng.uniform(5, 25), rng.uniform(0.1, 0.5)), center, SPHERE


def trees(rng: Rng) -> Shot:
    scene, center = _anywhere(rng)
    _lit(scene, center).light += rng.uniform(0, 0.3)
    return scene.branches(int(rng.integers(5, 25))), center, SPHERE


def lumpy(rng: Rng) -> Shot:
    scene, center = _anywhere(rng, 40, 110)
    return _lit(scene, center, (0, 90), relief=rng.uniform(0.01, 0.1)), center, SPHERE


def few_pixels(rng: Rng) -> Shot:
    scene, center = _anywhere(rng, 1.5, 9)
    return _lit(scene, center), center, SPHERE


def overexposed(rng: Rng) -> Shot:
    scene, center = _anywhere(rng, 15, 80)
    _lit(scene, center, albedo=10 ** rng.uniform(0.3, 2.0))
    return scene.bloom(rng.uniform(0.02, 0.2), rng.uniform(2, 6)), center, SPHERE


def no_body(rng: Rng) -> Shot:
    scene = Scene(rng, fov_deg=rng.uniform(3, 60))
    paint = (
        lambda: scene.clouds(rng.uniform(2, 30), rng.uniform(0.3, 2.0)),
        lambda: scene.craters(25),
        lambda: scene.glow(
            *rng.uniform(100, 300, 2), rng.uniform(8, 60), 10 ** rng.uniform(0, 1.5)
        ),
        lambda: scene.clouds(20, 0.5).glow(200, 200, 300, 0.3).branches(20),
        lambda: scene.stars(int(10 ** rng.uniform(1.5, 3.5))).clouds(10, rng.uniform(0, 0.1)),
        lambda: scene.body(scene.below(1.1, 65), sun_at(rng.uniform(80, 95)), mottling=0.3),
    )
    return paint[rng.integers(len(paint))](), None, SPHERE


KINDS = (
    *(low_orbit, hilly_horizon, eclipse, against_stars, earthshine, thin_crescent, rings),
    *(clouds, trees, lumpy, few_pixels, no_body, overexposed),
)


def photograph(
    kind: Callable[[Rng], Shot], seed: int
) -> tuple[Array, Camera, Array | None, Target]:
    """Half are linear, and half are gamma-encoded JPEGs."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    scene, center, target = kind(rng)
    encoding = {"gamma": 2.2, "jpeg": 85} if seed % 2 else {}
    image = scene.expose(rng.uniform(0.5, 1.3), rng.uniform(0.5, 3.0), **encoding)
    return image, Camera.ideal(*scene.size, scene.fov), center, target


def score(
    image: Array, camera: Camera, center: Array | None, target: Target
) -> tuple[float, float]:
    """The range's relative error, and the NEES per degree of freedom. Raises NotSolved."""
    fix = find_planet(image, camera, target)
    if center is None:
        return np.nan, np.inf
    if fix.range_m is None:
        miss, covariance = fix.center_px - camera.project(center[None])[0], fix.pixel_covariance
        return np.nan, miss @ np.linalg.solve(covariance[:2, :2], miss) / 2
    truth = center * target.radius_m
    miss = fix.range_m * fix.direction - truth
    error = abs(fix.range_m / np.linalg.norm(truth) - 1)
    return error, miss @ np.linalg.solve(fix.covariance, miss) / 3


def measure() -> list[list[str]]:
    warm_up()
    rows = [["pictures", "solved", "range [%]", "95%", "NEES", "wrong", "ms"]]
    for kind in KINDS:
        results, seconds, frames = [], [], FRAMES * (3 if kind is no_body else 1)
        for seed in range(frames):
            shot, began = photograph(kind, seed), time.process_time()
            with suppress(NotSolved):
                results.append(score(*shot))
            seconds.append(time.process_time() - began)
        errors, nees = np.reshape(results, (-1, 2)).T
        errors = 100.0 * errors[np.isfinite(errors)]
        spread = [f"{e:.2f}" for e in np.percentile(errors, [50, 95])] if len(errors) else ["", ""]
        honesty = f"{nees.mean():.1f}" if len(nees) and kind is not no_body else ""
        solved, wrong = f"{len(results)}/{frames}", str((nees > WRONG_NEES).sum())
        name = kind.__name__.replace("_", " ")
        rows.append([name, solved, *spread, honesty, wrong, f"{1e3 * np.median(seconds):.0f}"])
    return rows
