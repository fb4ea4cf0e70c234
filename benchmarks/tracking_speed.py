"""The time from an image in memory to the monocular filter's estimate."""

import time

import numpy as np
from navigators import Tripod
from scipy.spatial.transform import Rotation
from views import MANGO, Studio

from ros_opnav.api import load_edge_model
from ros_opnav.estimation.track import SearchSchedule
from ros_opnav.navigation.relative.edge_channel import EdgeChannel, EdgeSettings, Exposure
from ros_opnav.navigation.relative.settings import RelativeSettings

FRAMES, SETTLED = 120, 20


def _row(studio: Studio, distance: float, earth: bool) -> list[str]:
    channel = EdgeChannel(load_edge_model("tango"), EdgeSettings(SearchSchedule(1.0), 10.0))
    navigator = Tripod(channel, RelativeSettings(1e-4, 1e-4, 0.0, 0.05, 0.05, ratio_sigma=0.1))
    sun, place = np.array([0.36, -0.48, -0.8]), np.array([0.0, 0.0, distance])
    turns = Rotation.from_rotvec(np.outer(np.arange(FRAMES) + 20, [0.03, 0.04, 0.01])).as_matrix()
    rng = np.random.default_rng(0) if earth else None
    images, times, tracked = [studio.take(turn, place, sun, rng) for turn in turns], [], []
    for second, image in enumerate(images):
        began = time.perf_counter()
        navigator.see(second, Exposure(image, MANGO))
        times.append(1e3 * (time.perf_counter() - began))
        tracked.append(navigator.measured)
    figures = (f"{figure:.1f}" for figure in np.percentile(times[SETTLED:], [50, 95]))
    label = f"{distance:g} m, against {'the Earth' if earth else 'black'}"
    return [label, *figures, f"{sum(tracked[SETTLED:])}/{FRAMES - SETTLED}"]


def measure() -> list[list[str]]:
    studio = Studio()
    rows = [_row(studio, *case) for case in ((4.0, True), (7.0, True), (7.0, False), (14.0, False))]
    return [["752 × 580", "median [ms]", "95th percentile [ms]", "tracked"], *rows]
