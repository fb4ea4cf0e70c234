"""`tumbling_slam` on the real depth video, from a box round the bottle and no model of it. The mesh
is laid on the scanned one by the first frame's label, with no fit."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from benchmarks.trust import cloud
from benchmarks.trust.trial import DATA
from ros_opnav.api import read_calibration, replay_bag
from ros_opnav.formats.meshes import load_mesh
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.raycast import RayCaster

# The first frame, every how many, and the pixels by which the box is too large on each side.
CASES = {
    "from the table": (0, 1, 5),
    "with a loose box": (0, 1, 15),
    "every second frame": (0, 2, 5),
    "from in the air": (40, 1, 5),
    "from in the hand": (190, 1, 5),
}
NEAR = 0.03  # Of the bottle's length.


def _seen(mesh: Mesh, caster: RayCaster, poses: list[Pose]) -> np.ndarray:
    """The vertices that face the camera in some frame, whether or not a hand hides them."""
    seen = np.zeros(len(mesh.vertices), bool)
    for pose in poses[::5]:
        eye = -pose.position @ pose.rotation
        rays = mesh.vertices - eye
        ranges = np.linalg.norm(rays, axis=1)
        depths, normals = caster.hits(eye, rays / ranges[:, None])
        seen |= (depths > ranges - 1e-3) & (np.abs((normals * rays).sum(axis=1)) > 0.5 * ranges)
    return mesh.vertices[seen]


def _row(label: str, first: int, stride: int, margin: float, folder: Path) -> list[str]:
    frames = [p for p in cloud.listed("labels.csv") if "depth/mustard" in p.depth][first::stride]
    (folder / "frames").mkdir()
    for pair in frames:
        shutil.copy(DATA / pair.depth, folder / "frames")
    true, start, lens = load_mesh(DATA / frames[0].mesh), frames[0].truth, DATA / frames[0].camera
    pixels = read_calibration(lens).project(start.apply(true.vertices))
    box = np.append(pixels.min(axis=0) - margin, pixels.max(axis=0) + margin).round()
    settings = {"tumbling_slam.target_box_px": box.tolist()}
    nodes, out = "surface_features,tumbling_slam", folder / "out"
    replay_bag(folder / "frames", out, nodes, settings, camera=lens)

    track = np.loadtxt(out / "estimates/slam_target.tum")
    built = (
        load_mesh(out / "model.ply").vertices + track[0, 1:4] - start.position
    ) @ start.rotation
    caster, size = RayCaster(true), np.ptp(true.vertices, axis=0).max()
    gaps = np.linalg.norm(caster.nearest(built)[0] - built, axis=1) / size
    missing = KDTree(built).query(_seen(true, caster, [pair.truth for pair in frames]))[0] / size
    index = np.rint(30.0 * (track[:, 0] - track[0, 0])).astype(int)
    labels = Rotation.from_matrix([frames[k].truth.rotation @ start.rotation.T for k in index])
    angles = np.degrees((Rotation.from_quat(track[:, 4:]) * labels.inv()).magnitude())
    shares = np.sqrt(np.mean(gaps**2)), np.percentile(gaps, 95), np.mean(missing < NEAR)
    counted, attitude = (
        f"{len(track)}/{len(frames)}",
        f"{np.median(angles):.0f} ({angles.max():.0f})",
    )
    return [label, counted, attitude, *(f"{100.0 * share:.1f}" for share in shares)]


def measure() -> list[list[str]]:
    rows = [["", "frames", "attitude [°]", "rms [%]", "95% [%]", "seen side built [%]"]]
    for label, case in CASES.items() if DATA.is_dir() else ():
        with tempfile.TemporaryDirectory() as folder:
            rows.append(_row(label, *case, Path(folder)))
    return rows
