"""One tracking step beside Open3D and small_gicp, on the same scans from the same start."""

import time
from collections.abc import Callable
from importlib import import_module

import numpy as np
import open3d as o3d
from scans import Scanner
from scipy.spatial.transform import Rotation

from benchmarks import peers
from ros_opnav.geometry.mesh import area_vectors, sample_surface
from ros_opnav.geometry.spacecraft import satellite
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.tracking import ScanTracker

peers.make_importable()
small_gicp = import_module("small_gicp")

SCANS, SAMPLES, REACH = 200, 20_000, 0.03
Step = Callable[[np.ndarray, np.ndarray], np.ndarray]  # Points and a 4 × 4 start, to a 4 × 4 pose.


def _ours() -> Step:
    tracker = ScanTracker(ReferenceModel(satellite()), 0.5)

    def step(points: np.ndarray, start: np.ndarray) -> np.ndarray:
        fit, pose = tracker.fit(points, start[:3, :3], start[:3, 3], 0.008), np.eye(4)
        pose[:3, :3], pose[:3, 3] = fit.sensor_from_model, fit.position
        return pose

    return step


def _peers() -> dict[str, Step]:
    corners, registration = satellite().corners, o3d.pipelines.registration
    samples, triangles = sample_surface(corners, SAMPLES, np.random.default_rng(0))
    target = o3d.geometry.PointCloud(o3d.utility.Vector3dVector(samples))
    target.normals = o3d.utility.Vector3dVector(unit_rows(area_vectors(corners))[triangles])
    method = registration.TransformationEstimationPointToPlane(registration.TukeyLoss(0.025))
    cloud, tree = small_gicp.preprocess_points(samples, downsampling_resolution=0.002)

    def open3d(points: np.ndarray, start: np.ndarray) -> np.ndarray:
        source = o3d.geometry.PointCloud(o3d.utility.Vector3dVector(points))
        result = registration.registration_icp(source, target, REACH, np.linalg.inv(start), method)
        return np.linalg.inv(result.transformation)

    def gicp(kind: str) -> Step:
        def step(points: np.ndarray, start: np.ndarray) -> np.ndarray:
            source = small_gicp.PointCloud(points)
            if kind == "GICP":
                small_gicp.estimate_covariances(source, num_neighbors=10)
            result = small_gicp.align(
                cloud,
                source,
                tree,
                np.linalg.inv(start),
                registration_type=kind,
                max_correspondence_distance=REACH,
            )
            return np.linalg.inv(result.T_target_source)

        return step

    return {
        "Open3D": open3d,
        "small_gicp, plane": gicp("PLANE_ICP"),
        "small_gicp, GICP": gicp("GICP"),
    }


def measure() -> list[list[str]]:
    steps = {"ros_opnav": _ours(), **_peers()}
    scanner = Scanner(satellite())
    rng = np.random.default_rng(0)
    results: dict[str, list[tuple[float, ...]]] = {name: [] for name in steps}
    for _ in range(SCANS):
        rotation, position = scanner.view(rng)
        points = scanner.scan(rotation, position, rng, 1024, 0.005 / scanner.size, 0.05)
        start = np.eye(4)
        turn, shift = unit_rows(rng.standard_normal((2, 3))) * [[np.radians(0.6)], [0.005]]
        start[:3, :3] = (Rotation.from_rotvec(turn) * rotation).as_matrix()
        start[:3, 3] = position + shift
        for name, step in steps.items():  # They alternate, so that a busy machine slows them all.
            began = time.perf_counter()
            pose = step(points, start)
            elapsed = time.perf_counter() - began
            angle = (Rotation.from_matrix(pose[:3, :3]) * rotation.inv()).magnitude()
            results[name].append(
                (1e3 * elapsed, 1e3 * np.linalg.norm(pose[:3, 3] - position), np.degrees(angle))
            )
    return [[f"medians of {SCANS} scans", "ms", "position [mm]", "attitude [°]"]] + [
        [name, *(f"{value:.2f}" for value in np.median(rows, axis=0))]
        for name, rows in results.items()
    ]
