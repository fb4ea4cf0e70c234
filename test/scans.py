"""Scans of a mesh by Open3D's ray caster, sharing no code with the solver."""

import json
import struct

import numpy as np
import open3d as o3d
from scipy.spatial.transform import Rotation


class Scanner:
    def __init__(self, mesh):
        corners = mesh.vertices[mesh.triangles].reshape(-1, 3)
        low, high = corners.min(axis=0), corners.max(axis=0)
        self.center, self.size = (low + high) / 2, (high - low).max()
        self._scene = o3d.t.geometry.RaycastingScene(nthreads=1)
        vertices = ((mesh.vertices - self.center) / self.size).astype("f4")
        self._scene.add_triangles(vertices, mesh.triangles.astype("u4"))

    def view(self, rng):
        """A random attitude and position, two to five sizes away."""
        rotation = Rotation.from_quat(rng.standard_normal(4))
        middle = self.size * np.append(rng.uniform(2, 5), rng.uniform(-0.3, 0.3, 2))
        return rotation, middle - rotation.apply(self.center)

    def scan(self, rotation, position, rng, count=1000, noise=0.002, outliers=0.1):
        """Range noise is a share of the size. Half of the outliers are wrong ranges, and half are
        anywhere in the cloud's box."""
        middle = (position + rotation.apply(self.center)) / self.size
        eye, points = rotation.inv().apply(-middle), np.empty((0, 3))
        while len(points) < count:
            beams = middle + rng.uniform(-0.8, 0.8, (4 * count, 3))
            beams /= np.linalg.norm(beams, axis=1, keepdims=True)
            rays = np.hstack([np.tile(eye, (len(beams), 1)), rotation.inv().apply(beams)])
            ranges = self._scene.cast_rays(rays.astype("f4"), nthreads=1)["t_hit"].numpy()
            hit = np.isfinite(ranges)
            ranges = ranges[hit] + noise * rng.standard_normal(hit.sum())
            points = np.vstack([points, beams[hit] * ranges[:, None]])[:count]
        half = round(count * outliers / 2)
        points[:half] = rng.uniform(points.min(axis=0), points.max(axis=0), (half, 3))
        wrong = points[half : 2 * half]
        wrong *= 1 + rng.uniform(-0.5, 0.5, (half, 1)) / np.linalg.norm(
            wrong, axis=1, keepdims=True
        )
        return self.size * points


def pose_error(pose, rotation, position):
    """Position, then a turn, on the sensor's axes."""
    turn = Rotation.from_matrix(pose.sensor_from_model) * rotation.inv()
    return np.append(pose.position - position, turn.as_rotvec())


def _glb(mesh):
    """By the specification: Open3D cannot read back its own. A node doubles the halved vertices."""
    corners = (mesh.corners.reshape(-1, 3) / 2).astype("<f4")
    bounds = {"min": corners.min(axis=0).tolist(), "max": corners.max(axis=0).tolist()}
    accessor = {"bufferView": 0, "componentType": 5126, "count": len(corners), "type": "VEC3"}
    document = {
        "asset": {"version": "2.0"},
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0, "scale": [2, 2, 2]}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}}]}],
        "accessors": [accessor | bounds],
        "bufferViews": [{"buffer": 0, "byteLength": corners.nbytes}],
        "buffers": [{"byteLength": corners.nbytes}],
    }
    chunks = (b"JSON", json.dumps(document).encode().ljust(1024)), (b"BIN\0", corners.tobytes())
    body = b"".join(struct.pack("<I", len(data)) + kind + data for kind, data in chunks)
    return b"glTF" + struct.pack("<II", 2, 12 + len(body)) + body


def write_mesh(mesh, path):
    if path.suffix == ".glb":
        path.write_bytes(_glb(mesh))
        return path
    vertices, triangles = o3d.utility.Vector3dVector(mesh.vertices), mesh.triangles.astype("i4")
    whole = o3d.geometry.TriangleMesh(vertices, o3d.utility.Vector3iVector(triangles))
    assert o3d.io.write_triangle_mesh(str(path), whole.compute_triangle_normals())
    return path
