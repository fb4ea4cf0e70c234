"""Real photographs of a mock-up of Tango, and renders of a CubeSat, with their sets' own labels."""

from collections.abc import Callable
from functools import cache

import numpy as np
from views import photographs

from benchmarks.detector import HELD_OUT, tango_photographs
from benchmarks.trust import pictures, poses
from benchmarks.trust.trial import DATA, Errors, Trial, drawn
from ros_opnav.api import Camera, Detector, ImagePose, solve_pose
from ros_opnav.formats.meshes import load_mesh
from ros_opnav.geometry.pose import Pose
from ros_opnav.perception.edges.model import EdgeModel

CUBESAT = str(DATA / "cubesat/cubesat_cm.stl")
LABEL_SIGMAS = 0.002, 0.2  # The set's authors give the calibration of their rig as about this.


@cache
def shots(tango_only: bool) -> dict[str, tuple[str, Camera, np.ndarray, Pose]]:
    sets = [("tango_speed", tango_photographs()), (CUBESAT, photographs(DATA / "cubesat"))]
    return {
        name: (mesh, camera, image, Pose(*pose))
        for mesh, (camera, each) in sets[: 2 - tango_only]
        for name, (image, *pose) in each.items()
        if not name.startswith("synthetic")
    }


@cache
def _model(source: str, *changes: str) -> EdgeModel:
    mesh = load_mesh(source, 0.01 if source == CUBESAT else 1.0)
    for change in changes:
        mesh = poses.mesh_after(mesh, change, 1.01)
    return EdgeModel(mesh)


def trial(seed: int, detector: Callable[[], Detector] | None = None) -> Trial:
    """A detector knows one mesh, and has not seen it in a mirror."""
    rng, sources = np.random.default_rng(seed), shots(bool(detector))
    name = list(sources)[seed % len(sources)]
    source, camera, image, truth = sources[name]
    menu = [*pictures.CHANGES, "rough mesh", "scaled mesh", "wrong mesh", "nothing there"]
    menu = [each for each in menu if not (detector and ("mesh" in each or each == "mirror"))]
    changes = drawn(menu, rng) if seed >= len(sources) else []
    shot = pictures.Shot(image, camera, camera.project(truth.apply(_model(source).hull)))
    for change in changes:
        low, high = shot.subject.min(axis=0), shot.subject.max(axis=0)
        if change == "crop":
            size = rng.uniform(1.0, 2.0, 2) * (high - low)
            shot = pictures.crop_about(shot, (low + high + rng.uniform(-0.4, 0.4) * size) / 2, size)
        elif change == "nothing there":  # The wider of the strips to its left and right.
            frame = np.array(shot.image.shape[1::-1])
            left, width = max((0, low[0]), (high[0], frame[0] - high[0]), key=lambda s: s[1])
            if width < 100:
                changes.remove(change)
            else:
                shot = pictures.cropped(shot, np.array([left, 0]), np.array([width, frame[1]]))
        elif change in pictures.CHANGES:
            shot = pictures.altered(shot, change, rng)
    if "wrong mesh" in changes:
        source = "satellite" if source == "tango_speed" else "tango_speed"
    elif "rough mesh" in changes and source == "tango_speed":
        # The paper's, which has the same axes and other proportions, and its origin in the middle.
        source, truth = "tango", Pose(truth.rotation, truth.apply(np.array([0.0, 0.02, 0.155])))
    of_mesh = (change for change in changes if change in ("mirror", "scaled mesh"))
    model = detector().model if detector else _model(source, *of_mesh)
    truth = poses.in_mirror(truth) if "mirror" in changes else truth
    kind = str(rng.choice(poses.PRIORS)) if seed >= len(sources) else "no prior"
    prior = poses.prior_of(kind, truth, model.mesh, rng)

    def solve() -> ImagePose:
        return solve_pose(shot.image, shot.camera, model, prior, detector=detector and detector())

    def errors(answer: ImagePose) -> Errors:
        return poses.pose_errors(
            answer.pose, answer.covariance, truth, model.symmetry, LABEL_SIGMAS
        )

    absent = "wrong mesh" in changes or "nothing there" in changes
    held_out = name in (*HELD_OUT, "img010000.jpg", "img026000.jpg")
    return Trial(name, held_out, [*changes, kind], solve, None if absent else errors)
