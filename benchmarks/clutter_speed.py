"""A model in a cluttered room, beside Open3D's FPFH features with RANSAC and then ICP."""

import time
from contextlib import suppress

import numpy as np
import open3d as o3d
import rooms
from scipy.spatial.transform import Rotation

from benchmarks.clutter import FIRST_SEED, all_meshes
from ros_opnav.api import NotSolved, solve_cloud
from ros_opnav.geometry.mesh import area_vectors, sample_surface
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.warm_up import warm_up, warm_up_for_clutter

ROOMS = 3  # For each mesh.
CELLS = 16  # Voxels across the model.
registration, Radius = o3d.pipelines.registration, o3d.geometry.KDTreeSearchParamHybrid
Pose = tuple[np.ndarray, np.ndarray]


class Fpfh:
    """The radii and the checks are those of Open3D's tutorial on global registration."""

    def __init__(self, model: ReferenceModel, corners: np.ndarray) -> None:
        points, triangles = sample_surface(corners, 20_000, np.random.default_rng(0))
        self._voxel, cloud = model.size / CELLS, _cloud(points)
        cloud.normals = o3d.utility.Vector3dVector(unit_rows(area_vectors(corners[triangles])))
        self._model = cloud.voxel_down_sample(self._voxel).normalize_normals()
        self._features = self._describe(self._model)

    def _describe(self, cloud: o3d.geometry.PointCloud) -> registration.Feature:
        return registration.compute_fpfh_feature(cloud, Radius(5.0 * self._voxel, 100))

    def solve(self, points: np.ndarray) -> Pose:
        scene = _cloud(points[np.isfinite(points).all(axis=1)]).voxel_down_sample(self._voxel)
        scene.estimate_normals(Radius(2.0 * self._voxel, 30))
        scene.orient_normals_towards_camera_location()
        checks = [
            registration.CorrespondenceCheckerBasedOnEdgeLength(0.9),
            registration.CorrespondenceCheckerBasedOnDistance(1.5 * self._voxel),
        ]
        rough = registration.registration_ransac_based_on_feature_matching(
            *(self._model, scene, self._features, self._describe(scene), False, 1.5 * self._voxel),
            *(registration.TransformationEstimationPointToPoint(False), 3, checks),
            registration.RANSACConvergenceCriteria(100_000, 0.999),
        )
        method = registration.TransformationEstimationPointToPlane()
        fine = registration.registration_icp(
            self._model, scene, self._voxel, rough.transformation, method
        )
        return fine.transformation[:3, :3], fine.transformation[:3, 3]


def _cloud(points: np.ndarray) -> o3d.geometry.PointCloud:
    return o3d.geometry.PointCloud(o3d.utility.Vector3dVector(points))


def _ours(points: np.ndarray, model: ReferenceModel) -> Pose | None:
    with suppress(NotSolved):
        pose = solve_cloud(points, model, symmetric=True)
        return pose.sensor_from_model, pose.position
    return None


def _verdict(pose: Pose | None, room: rooms.Room, model: ReferenceModel) -> tuple[bool, bool]:
    """Right, and wrong."""
    if pose is None:
        return False, False
    turn, place = model.symmetry.nearest(room.rotation.as_matrix(), room.position, pose[0])
    angle = np.degrees(Rotation.from_matrix(turn.T @ pose[0]).magnitude())
    right = angle < 5.0 and np.linalg.norm(place - pose[1]) < 0.05 * model.size
    return right, not right


def measure() -> list[list[str]]:
    meshes, ours, theirs = list(all_meshes().values()), [], []
    o3d.utility.random.seed(0)
    for index, mesh in enumerate(meshes):
        warm_up(model := ReferenceModel(mesh))
        warm_up_for_clutter(model)
        peer = Fpfh(model, mesh.corners)
        for seed in range(FIRST_SEED + index * ROOMS, FIRST_SEED + (index + 1) * ROOMS):
            rng = np.random.default_rng(seed)
            room = rooms.Room(mesh, rng, [meshes[index - k] for k in (1, 3)])
            points = rooms.depth_points(rooms.depth_image(room.whole, rng))
            for results in (ours, theirs):
                began = time.perf_counter()
                pose = _ours(points, model) if results is ours else peer.solve(points)
                seconds = time.perf_counter() - began
                results.append((*_verdict(pose, room, model), seconds))
    rows = [[f"{len(ours)} rooms", "right", "wrong", "median [s]"]]
    for label, results in (("ros_opnav", ours), ("Open3D, FPFH and RANSAC", theirs)):
        right, wrong, seconds = np.array(results).T
        rows.append(
            [label, f"{right.sum():.0f}", f"{wrong.sum():.0f}", f"{np.median(seconds):.2f}"]
        )
    return rows
