"""From pixels to attitude beside tetra3rs, on tetra3's own photographs; and tracking."""

import math
import subprocess
import sys
import time
from pathlib import Path

import cv2
import numpy as np
from independent_sky import draw, photograph, star_spots
from scipy.spatial.transform import Rotation

from benchmarks import peers
from ros_opnav.api import Camera, read_image, solve_stars
from ros_opnav.dynamics.stars import UNDATED
from ros_opnav.perception.stars.tracker import StarTracker, warm_up

ROOT = Path(__file__).resolve().parents[1]
IMAGES = sorted(ROOT.parent.glob("shared/data/stars/*.tiff"))
ROUNDS, FRAMES = 25, 300


def measure() -> list[list[str]]:
    cv2.setNumThreads(1)
    warm_up()
    rows = [["", "median (5% to 95%)"]]
    if IMAGES:
        rows += _beside_peer()
    else:
        print("the photographs in ../shared/data/stars are absent", file=sys.stderr)
    return [*rows, ["tracking 30 stars at 1936 × 1216 [ms]", _spread(_tracking())]]


def _spread(values: list[float] | np.ndarray) -> str:
    return "{:.1f} ({:.1f} to {:.1f})".format(*np.percentile(values, [50, 5, 95]))


def _beside_peer() -> list[list[str]]:
    ours, theirs, apart = [], [], []
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "env": peers.ENVIRONMENT}
    with subprocess.Popen(peers.command("tetra3rs_solve.py"), text=True, **pipes) as peer:
        for path in IMAGES * ROUNDS:  # The two alternate, so that a busy machine slows both.
            print(path, file=peer.stdin, flush=True)
            milliseconds, ra, dec = map(float, peer.stdout.readline().split())
            image = read_image(path)
            began = time.perf_counter()
            solution = solve_stars(image, Camera.from_fov(1024, 768, math.radians(11.4)))
            ours.append(1e3 * (time.perf_counter() - began))
            theirs.append(milliseconds)
            east, north = np.degrees(solution.ra_dec) - (ra, dec)
            apart.append(3600 * math.hypot(east * math.cos(math.radians(dec)), north))
    return [
        ["ros_opnav, 1024 × 768 [ms]", _spread(ours)],
        ["tetra3rs [ms]", _spread(theirs)],
        ["ratio", _spread(np.divide(ours, theirs))],
        ["angle between their answers [arcsec]", _spread(apart)],
    ]


def _tracking() -> list[float]:
    rng, size, tracker, times = np.random.default_rng(0), (1936, 1216), StarTracker(), []
    camera = Camera.from_fov(*size, math.radians(53.5))
    for frame in range(FRAMES):
        attitude = Rotation.from_rotvec(np.radians([0.03, 0.02, 0.3]) * frame + 1.0)
        spots = star_spots(attitude, 53.5, size, rng, false_share=0.2)
        image = photograph(draw(*spots, size), rng)
        began = time.perf_counter()
        if tracker.update(frame * 10**8, image, camera, True, UNDATED).tracked:
            times.append(1e3 * (time.perf_counter() - began))
    assert len(times) == FRAMES - 1
    return times
