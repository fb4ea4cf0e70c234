"""The real video of a cube pushed over a table, with nothing set but its symmetry or a prior."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
from navigators import lab_navigator
from scipy.spatial.transform import Rotation
from sequences import around, errors_of, follow, hidden, smeared

from ros_opnav.api import load_edge_model, read_calibration, read_image
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.symmetry import NONE
from ros_opnav.perception.edges.solve import warm_up

DATA = Path(__file__).resolve().parents[2] / "shared/data/cube_video"
HALF = 109  # The thresholds were set on the frames before this one.
REFERENCE = math.radians(2.0)  # The reference's own error, rms; in position, that of the radius.


def measure() -> list[list[str]]:
    header = ["right", "second half", "wrong", "attitude [°]", "position [%]", "NEES"]
    rows = [["", *header, "with the reference's error", "CPU [ms a frame]"]]
    if not DATA.is_dir():
        return rows
    camera, model = read_calibration(DATA / "camera.yaml"), load_edge_model(DATA / "cube.obj")
    table = np.loadtxt(DATA / "reference.tum")
    truths = [Pose(Rotation.from_quat(row[4:]).as_matrix(), row[1:4]) for row in table]
    images = [read_image(path) for path in sorted((DATA / "frames").iterdir())]
    allowance = np.diag(np.repeat([model.radius, 1.0], 3) ** 2) * REFERENCE**2 / 3
    warm_up(model)

    def row(label: str, prior: bool, order: slice, spoil: Callable | None = None) -> list[str]:
        """`spoil` changes one second in each half."""
        frames = np.arange(len(images))[order]
        shown = [spoil(k) if spoil and 45 <= k % HALF < 75 else images[k] for k in frames]
        poses, times = [truths[k] for k in frames], np.abs(frames - frames[0]) / 30
        navigator = lab_navigator(model, poses[0] if prior else None, not prior)
        estimates, seconds = follow(navigator, camera, times, shown)
        allowed = [
            each and each._replace(covariance=each.covariance + allowance) for each in estimates
        ]
        symmetry = NONE if prior else model.symmetry
        errors, lenient = (errors_of(each, poses, symmetry) for each in (estimates, allowed))
        late = errors.right[frames >= HALF]
        spreads = (f"{np.nanmedian(each):.1f} ({np.nanmax(each):.1f})" for each in errors[:2])
        return [
            label,
            f"{errors.right.sum()}/{len(frames)}",
            f"{late.sum()}/{len(late)}",
            str(lenient.wrong.sum()),
            *spreads,
            *(f"{np.nanmean(each.nees):.2f}" for each in (errors, lenient)),
            f"{1e3 * seconds / len(frames):.0f}",
        ]

    def covered(k: int) -> np.ndarray:
        return hidden(images[k], around(model.mesh, camera, truths[k]))

    return [
        *rows,
        row("`target_symmetric`", False, np.s_[:]),
        row("`prior_pose`", True, np.s_[:]),
        row("backward, symmetric", False, np.s_[::-1]),
        row("every third frame, prior", True, np.s_[::3]),
        row("60 frames hidden, symmetric", False, np.s_[:], covered),
        row("60 frames hidden, prior", True, np.s_[:], covered),
        row("60 frames blurred by 9 px, prior", True, np.s_[:], lambda k: smeared(images[k], 9)),
        row(
            "60 frames blurred by 25 px, symmetric",
            False,
            np.s_[:],
            lambda k: smeared(images[k], 25),
        ),
    ]
