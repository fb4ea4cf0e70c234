"""Lost in space on many random skies, and on random dots."""

import math
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from independent_sky import draw, photograph, random_dots, star_field
from scipy.spatial.transform import Rotation

from ros_opnav.api import Camera, NotSolved, solve_stars
from ros_opnav.perception.stars.identify import warm_up

SIZE = (1024, 768)
SKIES = ((6, 200, 0.0), (12, 1000, 0.0), (53, 1000, 0.0), (70, 200, -0.1))  # Field, count, k1.
DOTS = 1000
WRONG = math.radians(0.05)


def _sky(case: tuple[int, float, int]) -> tuple[float, ...] | None:
    fov, k1, seed = case
    rng = np.random.default_rng([1, fov, seed])
    attitude, image = star_field(fov, rng, SIZE, k1=k1, false_share=0.2)
    camera = Camera.ideal(*SIZE, math.radians(fov * rng.uniform(0.9, 1.1)))
    began = time.perf_counter()
    try:
        solution = solve_stars(image, camera)
    except NotSolved:
        return None
    elapsed = time.perf_counter() - began
    error = (attitude.inv() * Rotation.from_matrix(solution.icrs_from_camera)).as_rotvec()
    nees = error @ np.linalg.solve(solution.covariance, error) / 3
    return np.linalg.norm(error), 3600 * np.degrees(np.hypot(*error[:2])), nees, 1e3 * elapsed


def _dots(seed: int) -> tuple[bool, float]:
    rng = np.random.default_rng([2, seed])
    image = photograph(draw(*random_dots(SIZE, rng), SIZE), rng)
    began = time.perf_counter()
    try:
        solve_stars(image, Camera.from_fov(*SIZE, math.radians((6, 12, 53, 70)[seed % 4])))
    except NotSolved as failure:
        return "mirrored" in str(failure), 1e3 * (time.perf_counter() - began)
    return True, 1e3 * (time.perf_counter() - began)


def measure() -> list[list[str]]:
    warm_up()
    rows = [["frames", "solved", "wrong", "axis [arcsec]", "worst", "NEES", "ms"]]
    with ProcessPoolExecutor(2) as pool:
        for fov, count, k1 in SKIES:
            results = pool.map(_sky, [(fov, k1, seed) for seed in range(count)])
            turn, axis, nees, elapsed = np.array([result for result in results if result]).T
            rows.append(
                [
                    f"{fov}°" + (f", k1 = {k1}" if k1 else ""),
                    f"{len(turn)}/{count}",
                    str((turn > WRONG).sum()),
                    f"{np.median(axis):.1f}",
                    f"{axis.max():.1f}",
                    f"{nees.mean():.2f}",
                    f"{np.median(elapsed):.0f}",
                ]
            )
        solved, elapsed = np.array(list(pool.map(_dots, range(DOTS)))).T
    return [
        *rows,
        ["random dots", f"{solved.sum():.0f}/{DOTS}", *[""] * 4, f"{np.median(elapsed):.0f}"],
    ]
