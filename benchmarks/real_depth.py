"""The real depth frames as they are: each labelled object, each absent one, and the video."""

from collections import Counter

import numpy as np
from navigators import lidar_navigator

from benchmarks.saved import resumed
from benchmarks.trust import cloud
from benchmarks.trust.poses import pose_errors
from benchmarks.trust.trial import DATA, Outcome, carry_out
from ros_opnav.api import points_from_depth, read_calibration, read_depth
from ros_opnav.geometry.symmetry import NONE
from ros_opnav.navigation.relative.lidar_channel import Scan


def pairs_of(kind: str) -> list[cloud.Pair]:
    if kind == "absent":
        return [pair._replace(symmetric=True) for pair in cloud.listed("absent.csv")]
    return cloud.single_frames()


def outcome(kind: str, index: int) -> Outcome:
    return carry_out(cloud.trial_of(pairs_of(kind)[index], [], kind, np.random.default_rng(index)))


def tracked() -> list[str]:
    """The verdict on each frame of the video, from its first label."""
    frames = [pair for pair in cloud.listed("labels.csv") if "depth/mustard" in pair.depth]
    model, camera = cloud.model_of(frames[0].mesh), read_calibration(DATA / frames[0].camera)
    navigator, verdicts = lidar_navigator(model, frames[0].truth), []
    for pair in frames:
        points = points_from_depth(read_depth(DATA / pair.depth), camera)
        estimate = navigator.see(pair.seconds, Scan.of(points, np.zeros(len(points)), camera))
        verdicts.append("refused")
        if estimate:
            errors, spread = pose_errors(*estimate, pair.truth, NONE, cloud.LABEL_SIGMAS)
            verdicts[-1] = "right" if (errors**2 < 25.0 * spread.diagonal()).all() else "wrong"
    return verdicts


def _row(label: str, verdicts: list[str]) -> list[str]:
    counts = Counter(verdicts)
    return [label, str(len(verdicts)), *(str(counts[k]) for k in ("right", "refused", "wrong"))]


def measure() -> list[list[str]]:
    rows = [["", "tried", "right", "refused", "wrong"]]
    for kind in ("no prior", "rough prior", "absent") if DATA.is_dir() else ():
        cases = [(kind, index) for index in range(len(pairs_of(kind)))]
        outcomes = [Outcome(*each) for each in resumed("real_depth", outcome, cases)]
        for part, held_out in (("tuning", False), ("held out", True)):
            rows.append(
                _row(f"{kind}, {part}", [o.verdict for o in outcomes if o.held_out == held_out])
            )
    return [*rows, _row("the video", tracked())] if DATA.is_dir() else rows
