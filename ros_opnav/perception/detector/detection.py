"""The network's best pose for a picture, and its likeliest rival.

Each crop is another draw of the network's error, so a pose is fitted to several: rolled, and zoomed
a little.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.geometry.pose import Pose
from ros_opnav.perception.detector.crops import Window
from ros_opnav.perception.detector.heat_maps import HeatMaps
from ros_opnav.perception.detector.hypotheses import (
    DISTINCT,
    KeypointFit,
    is_distinct,
    log_likelihood,
    refined,
    sampled,
)
from ros_opnav.perception.detector.network import Detector
from ros_opnav.perception.detector.scan import scan
from ros_opnav.perception.edges.picture import Picture

_FIRST_ROLLS = 0.0, math.pi
_VIEWS, _ZOOMS = 10, (1.0, 0.9, 1.07)  # Crops of the final fit, at even rolls.
_FOLLOWING_VIEWS = 3
_REFINED, _NEAR_REFINED = 4, 2  # Hypotheses; and those of them that may share a peak.
_MOST_TRIED = 2  # Windows of the scan that are given a final fit.
_WIDER_ZOOM = 0.65
_NEAR_PRIOR = math.radians(25.0), 0.15  # Each such pair is an angle, and a share of the range.
_WORTH_FITTING, _LIKE_TARGET = 1.0, 2.0  # Log-likelihoods: after the first crops, and after all.
_SURE = 3.5  # One that needs no second look, if it leads its rival by the second of these:
_DEAD_HEAT, _CLEAR = 0.3, 0.6
_MAY_BE_PRESENT, _PRESENT = 0.5, 0.8
_SAME_PEAK = math.radians(35.0), 0.2
_ODDS_SCALE = 0.15  # A pose that trails by this much is right 1/e as often.


class Detection(NamedTuple):
    best: KeypointFit
    covariance: Array  # Of the best, as calibrated on renders.
    presence: float  # The network's probability that this is the target.
    rival: KeypointFit | None  # The likeliest other pose.

    @property
    def margin(self) -> float:
        return self.best.log_likelihood - max(self.rival.log_likelihood if self.rival else 0.0, 0.0)

    @property
    def is_target(self) -> bool:
        """Though its pose may be in doubt."""
        return self.presence >= _PRESENT and self.best.log_likelihood >= _LIKE_TARGET

    @property
    def is_dead_heat(self) -> bool:
        """Too close for the edges to settle, as it always is for a nearly symmetric body."""
        return self.margin < _DEAD_HEAT

    @property
    def may_be_target(self) -> bool:
        """Enough to be worth a render."""
        return self.presence >= _MAY_BE_PRESENT and self.best.log_likelihood >= _WORTH_FITTING

    @property
    def rms(self) -> float:
        """Of the keypoints' residuals, weighted, in radians."""
        points = self.best.points
        residuals, weights = points.linearise(self.best.pose)[0], points.sigmas**-2.0
        return math.sqrt(weights @ residuals**2 / weights.sum() / points.focal.prod())


def detect(picture: Picture, detector: Detector, prior: Pose | None = None) -> Detection:
    """The first pose that is like the target, or else the likeliest. With a prior, one near it."""
    if prior:
        return _near(picture, detector, prior)
    found: list[Detection] = []
    for window in scan(picture, detector):
        if first := _glance(picture, detector, window):
            found.append(_examined(picture, detector, window, first))
            if found[-1].is_target or len(found) == _MOST_TRIED:
                break
    if not found:
        raise NotSolved("the detector sees nothing like the target")
    return max(found, key=lambda each: (each.is_target, each.best.log_likelihood))


def _glance(picture: Picture, detector: Detector, window: Window) -> Detection | None:
    seen = [detector.look(picture, window.rolled(roll)) for roll in _FIRST_ROLLS]
    first = _detection(detector, seen)
    return first if first and first.best.log_likelihood >= _WORTH_FITTING else None


def _examined(picture: Picture, detector: Detector, window: Window, first: Detection) -> Detection:
    """A doubtful pose gets a second look, since the window may have fitted only what is lit."""
    final = _final(picture, detector, first.best.pose) or first
    if (final.best.log_likelihood > _SURE and final.margin > _CLEAR) or final.presence < _PRESENT:
        return final
    wider = _glance(picture, detector, Window(window.axes, _WIDER_ZOOM * window.focal))
    for other in filter(None, (wider, final)):
        if is_distinct(detector, first.best.pose, other.best.pose):
            second = _final(picture, detector, other.best.pose)
            return _likelier(detector, final, second) if second else final
    return final


def _likelier(detector: Detector, *pair: Detection) -> Detection:
    """The other one is then a rival too."""
    worse, better = sorted(pair, key=lambda each: each.best.log_likelihood)
    return _with_rival(detector, better, worse.best)


def _with_rival(detector: Detector, detection: Detection, other: KeypointFit) -> Detection:
    """A far pose is another answer. A near one shows that this answer's peak is wide."""
    best, rival = detection.best, detection.rival
    if not is_distinct(detector, best.pose, other.pose):
        return detection
    if not is_distinct(detector, best.pose, other.pose, _SAME_PEAK):
        step = best.pose.step_to(other.pose.nearest(detector.model.symmetry, best.pose))
        chance = expit((other.log_likelihood - best.log_likelihood) / _ODDS_SCALE)
        return detection._replace(covariance=detection.covariance + chance * np.outer(step, step))
    if rival and rival.log_likelihood > other.log_likelihood:
        return detection
    return detection._replace(rival=other)


def follow(picture: Picture, detector: Detector, predicted: Pose) -> Detection:
    """From few crops, for a track: its prediction settles which pose is meant."""
    return _near(picture, detector, predicted, _FOLLOWING_VIEWS)


def _near(picture: Picture, detector: Detector, prior: Pose, views: int = _VIEWS) -> Detection:
    first = _detection(detector, _look_round(picture, detector, prior, 1), prior)
    if not (final := _final(picture, detector, first.best.pose if first else prior, prior, views)):
        raise NotSolved("the detector sees nothing like the target where it is expected")
    return final


def _look_round(picture: Picture, detector: Detector, pose: Pose, views: int) -> list[HeatMaps]:
    hull = pose.apply(detector.model.hull)
    windows = (Window.around(hull, math.tau * k / views, _ZOOMS[k % 3]) for k in range(views))
    return [detector.look(picture, window) for window in windows]


def _final(
    picture: Picture, detector: Detector, pose: Pose, prior: Pose | None = None, views: int = _VIEWS
) -> Detection | None:
    return _detection(detector, _look_round(picture, detector, pose, views), prior, [pose])


def _detection(
    detector: Detector,
    seen: Sequence[HeatMaps],
    prior: Pose | None = None,
    starts: Sequence[Pose] = (),
) -> Detection | None:
    model = detector.model
    poses = [
        *starts,
        *(pose for maps in seen[:: 1 + len(seen) // 6] for pose in sampled(detector, maps)),
    ]
    poses.sort(key=lambda pose: -log_likelihood(detector, seen, pose))
    distinct: list[Pose] = []
    for pose in poses:
        bounds = DISTINCT if len(distinct) < _NEAR_REFINED else _SAME_PEAK
        if len(distinct) < _REFINED and all(
            is_distinct(detector, o, pose, bounds) for o in distinct
        ):
            distinct.append(pose)
    fitted = (refined(detector, seen, pose) for pose in distinct)
    usable = [each for each in fitted if model.is_ahead(each.pose)]
    usable.sort(key=lambda each: -each.log_likelihood)
    allowed = [
        each
        for each in usable
        if not (prior and is_distinct(detector, prior, each.pose, _NEAR_PRIOR))
    ]
    if not allowed:
        return None
    best = allowed[0]
    presence = float(np.mean([maps.presence for maps in seen]))
    detection = Detection(best, detector.variance_factor * best.covariance, presence, None)
    for other in usable:
        detection = _with_rival(detector, detection, other)
    return detection
