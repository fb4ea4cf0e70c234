"""Generated videos of four objects, plain and painted, moved in front of heavy clutter."""

import itertools

import numpy as np
from navigators import lab_navigator
from sequences import MESHES, WEBCAM, Bench, Errors, errors_of, follow

from ros_opnav.perception.edges.model import EdgeModel
from ros_opnav.perception.edges.solve import warm_up

FIRST_SEED = 2000  # The thresholds were set on lower ones.
MOTIONS = (
    (Bench.by_hand, 30),
    (Bench.by_hand, 10),
    (Bench.on_turntable, 30),
    (Bench.on_turntable, 10),
)
SECONDS = 3


def measure() -> list[list[str]]:
    header = ["right", "of those after the first pose", "wrong", "attitude [°]", "position [%]"]
    rows, seeds = [["", "videos found", *header, "NEES"]], itertools.count(FIRST_SEED)
    for (name, mesh), paint in itertools.product(MESHES.items(), (0.0, 0.35)):
        warm_up(model := EdgeModel(mesh))
        videos = []
        for motion, rate in MOTIONS:
            times, images, truths = Bench(mesh, next(seeds), paint).film(motion, SECONDS, rate)
            estimates = follow(lab_navigator(model, symmetric=True), WEBCAM, times, images)[0]
            videos.append(errors_of(estimates, truths, model.symmetry))
        errors = Errors(*np.hstack(videos))
        begun = np.hstack([np.isfinite(video.nees).cumsum() > 0 for video in videos])
        rows.append(
            [
                f"{name}, {'painted' if paint else 'plain'}",
                f"{sum(video.right.any() for video in videos)}/{len(videos)}",
                f"{errors.right.sum()}/{len(begun)}",
                f"{errors.right[begun].mean():.0%}",
                str(errors.wrong.sum()),
                *(f"{np.nanmedian(each):.1f} ({np.nanmax(each):.1f})" for each in errors[:2]),
                f"{np.nanmean(errors.nees):.2f}",
            ]
        )
    return rows
