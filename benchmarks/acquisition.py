"""A pose with no prior, from random views of built-in and real meshes."""

import time
from pathlib import Path

import numpy as np
from scans import Scanner, pose_error

from ros_opnav.api import NotSolved, load_model, solve_cloud
from ros_opnav.formats.meshes import load_mesh
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.spacecraft import station_arrays
from ros_opnav.perception.lidar.warm_up import warm_up

VIEWS = 200
WINGED = "station, with arrays that the model lacks"
REAL = sorted(Path(__file__).resolve().parents[2].glob("shared/data/meshes/*.[so][tb][lj]"))


def _row(source: str | Path) -> list[str]:
    name = "station" if source == WINGED else source
    model, mesh, arrays = load_model(name), load_mesh(name), station_arrays()
    warm_up(model)
    rng, scanner, share, errors, times = np.random.default_rng(1), Scanner(mesh), 0.6, [], []
    for _ in range(VIEWS):
        if source == WINGED:
            wings = arrays.mesh.moved(arrays.turn(rng.uniform(0, 5550)), arrays.hinge)
            scanner, share = Scanner(Mesh.joined([mesh, wings])), 0.25
        view = scanner.view(rng)
        points, began = scanner.scan(*view, rng), time.perf_counter()
        try:
            pose = solve_cloud(points, model, least_share=share)
        except NotSolved:
            continue
        finally:
            times.append(time.perf_counter() - began)
        error = pose_error(pose, *view)
        moved, turned = np.linalg.norm(error.reshape(2, 3), axis=1)
        nees = error @ np.linalg.solve(pose.covariance, error) / 6
        errors.append((100 * moved / scanner.size, np.degrees(turned), nees))
    errors = np.array(errors)
    right = (errors[:, 0] < 1) & (errors[:, 1] < 2)
    return [
        Path(source).name,
        f"{right.sum()}/{VIEWS}",
        str((~right).sum()),
        *(f"{value:.3f}" for value in np.median(errors[:, :2], axis=0)),
        f"{errors[right, 2].mean():.1f}",
        f"{np.median(times):.2f}",
    ]


def measure() -> list[list[str]]:
    header = ["model", "right", "wrong", "position [% of size]", "attitude [°]", "NEES", "s"]
    return [header, *map(_row, ["satellite", "station", WINGED, *REAL])]
