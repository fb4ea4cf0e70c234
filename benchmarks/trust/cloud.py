"""Household objects in real depth frames. Most labels are model-labelled, and good to a few
millimetres and degrees, so they tell right from wrong and no more."""

import csv
import json
from functools import cache
from typing import NamedTuple

import cv2
import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from benchmarks.trust import pictures, poses
from benchmarks.trust.trial import DATA, Errors, Trial, drawn
from ros_opnav.api import CloudPose, points_from_depth, read_calibration, read_depth, solve_cloud
from ros_opnav.formats.meshes import load_mesh
from ros_opnav.geometry.pose import Pose
from ros_opnav.perception.lidar.model import ReferenceModel

HELD_OUT = "tuna", "banana", "bleach", "clamp"
LABEL_SIGMAS = 0.003, 2.5
MESH_CHANGES = "mirror", "scaled mesh", "bent mesh"


class Pair(NamedTuple):
    depth: str
    camera: str
    depth_scale: float
    mesh: str
    truth: Pose | None = None
    symmetric: bool = False
    seconds: float = 0.0  # In the video.

    @property
    def held_out(self) -> bool:
        return any(name in self.mesh for name in HELD_OUT)


def _pose(position: list, quaternion: list) -> Pose:
    return Pose(
        Rotation.from_quat(np.array(quaternion, float)).as_matrix(), np.array(position, float)
    )


@cache
def listed(table: str) -> list[Pair]:
    pairs = []
    with (DATA / "objects" / table).open() as file:
        for row in csv.DictReader(file):
            depth, camera, mesh = (f"objects/{row[key]}" for key in ("depth", "camera", "mesh"))
            pair = Pair(depth, camera, float(row["depth_scale"]), mesh)
            if "x" in row:
                truth = _pose([row[k] for k in "xyz"], [row[f"q{k}"] for k in "xyzw"])
                pair = pair._replace(truth=truth, symmetric=row["symmetric"] == "yes")
                pair = pair._replace(seconds=float(row["time_s"] or 0.0))
            pairs.append(pair)
    return pairs


def single_frames() -> list[Pair]:
    return [pair for pair in listed("labels.csv") if "depth/mustard" not in pair.depth]


@cache
def present() -> list[Pair]:
    labels, others = json.loads((DATA / "depth/poses.json").read_text()), []
    for name, mesh in (("cat", "cat_mm.ply"), ("bottle", "bottle.obj")):
        label, files = labels[f"{name}_depth.png"], f"depth/{name}_"
        truth = _pose(label["position_m"], label["quaternion_xyzw"])
        frame = f"{files}depth.png", f"{files}camera.yaml", 0.001
        others.append(Pair(*frame, f"depth/{mesh}", truth, name == "bottle"))
    video = [pair for pair in listed("labels.csv") if "depth/mustard" in pair.depth]
    return [*single_frames(), *others, *video[40::80]]


@cache
def model_of(mesh: str, change: str = "") -> ReferenceModel:
    whole = load_mesh(DATA / mesh, 0.001 if "_mm" in mesh else 1.0)
    return ReferenceModel(poses.mesh_after(whole, change, 1.03))


def _altered(
    shot: pictures.Shot, change: str, scale: float, rng: np.random.Generator
) -> pictures.Shot:
    depth, (low, high) = shot.image, np.percentile(shot.subject, [0, 100], axis=0)
    if change == "crop":
        size = rng.uniform(1.2, 4.0, 2) * (high - low)
        return pictures.crop_about(shot, (low + high + rng.uniform(-0.4, 0.4) * size) / 2, size)
    if change == "resize":
        return pictures.resized(shot, 0.5, 0.5, cv2.INTER_NEAREST_EXACT)
    if change == "mirror":
        return pictures.mirrored(shot)
    if change == "occlusion":
        depth = np.where(
            pictures.strut(shot, rng), 0.6 * np.percentile(depth[depth > 0], 10), depth
        )
    elif change == "noise":  # 2 mm at a metre.
        depth = depth + 0.002 * scale * depth.astype(float) ** 2 * rng.standard_normal(depth.shape)
    return shot._replace(image=np.rint(depth).clip(0, 65535).astype(np.uint16))


def trial_of(pair: Pair, changes: list[str], kind: str, rng: np.random.Generator) -> Trial:
    model = model_of(pair.mesh, next((each for each in MESH_CHANGES if each in changes), ""))
    depth, camera = read_depth(DATA / pair.depth), read_calibration(DATA / pair.camera)
    truth, vertices = pair.truth, model_of(pair.mesh).mesh.vertices
    subject = camera.project(truth.apply(vertices[::10])) if truth else camera.corners()
    shot = pictures.Shot(depth, camera, subject)
    for change in changes:
        shot = _altered(shot, change, pair.depth_scale, rng)
    truth = poses.in_mirror(truth) if truth and "mirror" in changes else truth
    prior = poses.prior_of(kind, truth, model.mesh, rng) if truth else None
    points = points_from_depth(shot.image, shot.camera, pair.depth_scale)

    def solve() -> CloudPose:
        return solve_cloud(points, model, prior, symmetric=pair.symmetric, camera=shot.camera)

    symmetry = model.near_symmetry if pair.symmetric else model.symmetry

    def errors(answer: CloudPose) -> Errors:
        pose, some = Pose(answer.sensor_from_model, answer.position), model.mesh.vertices
        steps, spread = poses.pose_errors(pose, answer.covariance, truth, symmetry, LABEL_SIGMAS)
        # The labels' own measure of a symmetric object, which does not ask the solver what that is.
        gaps = KDTree(truth.apply(some)).query(pose.apply(some))[0]
        if pair.symmetric and np.percentile(gaps, 95) < 0.04 * model.size + LABEL_SIGMAS[0]:
            steps = steps * (np.abs(steps) < 5.0 * np.sqrt(spread.diagonal())).all()
        return steps, spread

    name = f"{pair.depth.split('/')[-1]} {pair.mesh.split('/')[-1]}"
    return Trial(name, pair.held_out, [*changes, kind], solve, errors if truth else None)


def trial(seed: int) -> Trial:
    rng, pairs = np.random.default_rng(seed), present()
    changes = drawn(["crop", "occlusion", "resize", "noise", *MESH_CHANGES], rng)
    if rng.random() < 0.2:
        absent = listed("absent.csv")[rng.integers(len(listed("absent.csv")))]
        return trial_of(absent._replace(symmetric=True), changes[:1], "no prior", rng)
    return trial_of(pairs[seed % len(pairs)], changes, str(rng.choice(poses.PRIORS)), rng)
