"""A pose with no prior in generated rooms, with the object and without it."""

import time
from collections import Counter
from pathlib import Path

import numpy as np
import rooms
from scans import pose_error
from scipy.spatial.transform import Rotation

from ros_opnav.api import NotSolved, solve_cloud
from ros_opnav.formats.meshes import load_mesh
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.solids import box
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.warm_up import warm_up, warm_up_for_clutter

ROOMS, FIRST_SEED = 20, 4000  # For each mesh. The thresholds were set on seeds below the first.
_OTHERWISE = "rough", "wrong", "ambiguous"  # The first is not right, but within its error bars.
DATA = Path(__file__).resolve().parents[2] / "shared/data"
# With the length of each, in metres.
REAL = {
    "cat": ("depth/cat_mm.ply", 0.128),
    "bottle": ("depth/bottle.obj", 0.192),
    "bunny": ("scans/bun_zipper.ply", 0.156),
    "Hubble": ("meshes/hubble.stl", 0.35),
    "Vesta": ("meshes/vesta.obj", 0.15),
}


def _sized(source: str | Path, length: float) -> Mesh:
    mesh = load_mesh(source)
    return mesh.moved(np.eye(3) * length / np.ptp(mesh.vertices, axis=0).max(), 0.0)


def all_meshes() -> dict[str, Mesh]:
    own = {"mock-up": rooms.mockup(), "CubeSat": box((0, 0, 0), (0.1, 0.1, 0.3))}
    own |= {"rocket body": rooms.rocket()} | {n: _sized(n, 0.3) for n in ("satellite", "tango")}
    return own | {n: _sized(DATA / file, size) for n, (file, size) in REAL.items() if DATA.is_dir()}


def _trials(meshes: list[Mesh], index: int) -> tuple[Counter[str], list[list[float]]]:
    model, counts, figures = ReferenceModel(meshes[index]), Counter[str](), []
    warm_up(model)
    warm_up_for_clutter(model)
    for seed in range(FIRST_SEED + index * ROOMS, FIRST_SEED + (index + 1) * ROOMS):
        rng, others = np.random.default_rng(seed), [meshes[index - k] for k in (1, 3)]
        room = rooms.Room(meshes[index], rng, others)
        for present, scene in ((True, room.whole), (False, room.clutter)):
            points, began = rooms.depth_points(rooms.depth_image(scene, rng)), time.perf_counter()
            try:
                pose = solve_cloud(points, model, symmetric=True)
            except NotSolved as failure:
                counts["ambiguous"] += present and str(failure).startswith("ambiguous")
                continue
            seconds, truth = time.perf_counter() - began, (room.rotation.as_matrix(), room.position)
            turn, place = model.near_symmetry.nearest(*truth, pose.sensor_from_model)
            error = pose_error(pose, Rotation.from_matrix(turn), place)
            moved, turned = np.linalg.norm(error.reshape(2, 3), axis=1)
            right = present and moved < 0.05 * model.size and np.degrees(turned) < 5.0
            nees = error @ np.linalg.solve(pose.covariance, error) / 6
            otherwise = "imagined" if not present else "rough" if nees < 3.0 else "wrong"
            counts["right" if right else otherwise] += 1
            if right:
                figures.append([1e3 * moved, np.degrees(turned), seconds, nees])
    return counts, figures


def _row(name: str, total: int, counts: Counter[str], figures: list[list[float]]) -> list[str]:
    table = np.reshape(figures, (-1, 4))
    return [
        *(name, f"{counts['right']}/{total}", *(str(counts[k]) for k in _OTHERWISE)),
        f"{counts['imagined']}/{total}",
        *(f"{value:.1f}" for value in (*np.median(table[:, :3], axis=0), table[:, 3].mean())),
    ]


def measure() -> list[list[str]]:
    meshes = all_meshes()
    results = [_trials(list(meshes.values()), index) for index in range(len(meshes))]
    whole = sum((c for c, _ in results), Counter[str]()), [row for _, f in results for row in f]
    return [
        ["model", "right", *_OTHERWISE, "solved when absent", "mm", "°", "s", "NEES"],
        *(_row(name, ROOMS, *result) for name, result in zip(meshes, results, strict=True)),
        _row("all", ROOMS * len(meshes), *whole),
    ]
