"""The planet finders on noisy frames: radius 30-300 px, phase 0-130°, anywhere in the field."""

import time
from collections.abc import Callable

import numpy as np
from independent_renderer import LAWS, random_geometry, render_sphere
from scenes import fix_errors, photographer
from scipy.spatial.transform import Rotation

from ros_opnav.api import Camera, HoughSettings, NotSolved, Target, find_planet
from ros_opnav.arrays import Array
from ros_opnav.perception.limb.finder import warm_up

FRAMES = 100
CAMERA = Camera.ideal(640, 640, np.radians(45.0))
SPHERE, MARS, JUPITER = (1.0, 1.0, 1.0), (1.0, 1.0, 0.9941), (1.0, 1.0, 0.9351)


def measure() -> list[list[str]]:
    warm_up()
    rng = np.random.default_rng(2020)
    header = ["frames", "told", "solved", "centre [px]", "95%", "range [%]", "95%", "NEES", "ms"]
    rows = [header]
    for law in LAWS:

        def shoot(center: Array, sun: Array, _turn: Array, law: str = law) -> Array:
            return render_sphere(640, CAMERA.fx, center, sun, rng, law)

        rows.append([f"independent, {law}", "size", *_case(shoot, SPHERE, False)])
    for name, radii, oriented in (
        ("sphere", SPHERE, False),
        ("Mars's flattening", MARS, True),
        ("Mars's flattening", MARS, False),
        ("Jupiter's flattening", JUPITER, True),
        ("Jupiter's flattening", JUPITER, False),
    ):
        figures = _case(photographer(CAMERA, radii, rng), radii, oriented)
        rows.append([f"textured, {name}", "size, pole, Sun" if oriented else "size", *figures])
    figures = _case(photographer(CAMERA, SPHERE, rng), SPHERE, False, HoughSettings())
    return [*rows, ["textured sphere, Hough circle", "size", *figures]]


def _case(
    shoot: Callable[[Array, Array, Array], Array],
    radii: tuple[float, float, float],
    oriented: bool,
    hough: HoughSettings | None = None,
) -> list[str]:
    rng, results = np.random.default_rng(1220), []
    for _ in range(FRAMES):
        center, sun = random_geometry(rng, 640, CAMERA.fx)
        turn = Rotation.from_quat(rng.normal(size=4)).as_matrix()
        image = shoot(center, sun, turn)
        target = Target(radii, turn, sun) if oriented else Target(radii)
        began = time.perf_counter()
        try:
            fix = find_planet(image, CAMERA, target, hough=hough)
        except NotSolved:
            continue
        results.append((time.perf_counter() - began, *fix_errors(fix, center, CAMERA)))
    seconds, center_px, distance, nees = np.transpose(results)
    return [
        f"{len(results)}/{FRAMES}",
        *(f"{value:.3f}" for value in np.percentile(center_px, [50, 95])),
        *(f"{value:.3f}" for value in 100.0 * np.percentile(distance, [50, 95])),
        f"{nees.mean():.1f}",
        f"{1e3 * np.median(seconds):.0f}",
    ]
