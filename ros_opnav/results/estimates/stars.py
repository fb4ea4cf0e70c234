"""The star tracker's answer to each image."""

import math
from functools import partial
from pathlib import Path
from typing import ClassVar

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Image

from ros_opnav.arrays import Array
from ros_opnav.geometry.rotations import ARCSEC, multiply, rotate
from ros_opnav.graph import topics
from ros_opnav.graph.messages.convert import get_quaternion
from ros_opnav.graph.messages.image_messages import image_from_message
from ros_opnav.graph.messages.star_messages import star_marks
from ros_opnav.msg import StarAttitude
from ros_opnav.perception.stars.overlay import draw_stars
from ros_opnav.results import plots
from ros_opnav.results.estimates.base import Overlay, Score, ScoreParameters
from ros_opnav.results.folder import STARS, Outcome
from ros_opnav.results.tables import Log, Table
from ros_opnav.results.verdict import check_held

_FRAMES, _REPORT_PX, _VIEW_PX = 4, 512, 1024
_AXIS = (0.0, 0.0, 1.0)


class StarScore(Score):
    inputs, files = (topics.STAR_ATTITUDE, topics.STAR_IMAGE, topics.TRUE_STATE), (STARS,)
    meanings: ClassVar = {
        "star_images": "taken",
        "star_solutions": "star images solved",
        "identifications": "of those, solved with no prior; the rest were tracked",
        "stars_median": "matched in a solved image",
        "star_error_median_arcsec": "of the camera's axis, with the vehicle's own aberration, and "
        "any refraction, left in",
    }

    def __init__(self, params: ScoreParameters, directory: Path) -> None:
        super().__init__(params, directory)
        self._log = Log(directory / STARS, ["time_s", "stars", "tracked", "rms_arcsec"])
        self._frames, self._errors = list[tuple[str, Array]](), list[float]()

    def add(self, seconds: float, stars: StarAttitude, image: Image, truth: Odometry) -> None:
        self._log.add((seconds, len(stars.hip), stars.tracked, stars.rms / ARCSEC))
        if stars.solved:
            body, seen = map(get_quaternion, (truth.pose.pose.orientation, stars.orientation))
            true = multiply(body, self.params.body_from_star_camera)
            self._errors.append(math.dist(rotate(true, _AXIS), rotate(seen, _AXIS)) / ARCSEC)
        if seconds >= len(self._frames) * self.params.duration_s / (_FRAMES - 1) - 1e-6:
            caption = f"{seconds:g} s: {stars.reason or f'{len(stars.hip)} stars'}"
            drawn = draw_stars(image_from_message(image), "", *star_marks(stars), _REPORT_PX)
            self._frames.append((caption, drawn))

    def outcome(self) -> Outcome:
        stars = self._log.read()
        solved = stars["stars"] > 0
        counts = len(solved), solved.sum(), (stars["tracked"][solved] == 0).sum()
        medians = (np.median(v) if len(v) else None for v in (stars["stars"][solved], self._errors))
        metrics = dict(zip(self.meanings, (*counts, *medians), strict=True))
        held = check_held("the star field", stars["time_s"], stars["time_s"][solved])
        return Outcome(metrics, self.meanings, self._frames, partial(_figures, stars), (held,))


def _figures(stars: Table) -> plots.Figures:
    figure = plots.new_figure(2.4)
    panel, minutes = figure.subplots(), stars["time_s"] / 60.0
    panel.plot(minutes, stars["stars"], lw=0.6, label="all images")
    afresh = (stars["stars"] > 0) & (stars["tracked"] == 0)
    panel.plot(minutes[afresh], stars["stars"][afresh], "o", ms=4, label="identified afresh")
    panel.set(xlabel="time [min]", ylabel="stars matched")
    panel.grid(alpha=0.3)
    panel.legend(loc="upper right")
    return {"Star tracker": figure}


class StarOverlay(Overlay):
    """Each star image with its matches ringed and numbered."""

    inputs, output = (topics.STAR_ATTITUDE, topics.STAR_IMAGE), topics.STAR_OVERLAY

    @staticmethod
    def draw(answer: StarAttitude, pixels: Array) -> Array:
        caption = answer.reason or ("tracking" if answer.tracked else "identified")
        return draw_stars(pixels, caption, *star_marks(answer), _VIEW_PX)
