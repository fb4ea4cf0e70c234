"""A mesh as a binary PLY file, in metres."""

from pathlib import Path

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.geometry.mesh import Mesh


def write_mesh(path: Path, mesh: Mesh) -> None:
    faces = np.empty(len(mesh.triangles), [("count", "u1"), ("corners", "<i4", 3)])
    faces["count"], faces["corners"] = 3, mesh.triangles
    header = (
        *("ply", "format binary_little_endian 1.0", f"element vertex {len(mesh.vertices)}"),
        *(f"property float {axis}" for axis in "xyz"),
        *(f"element face {len(faces)}", "property list uchar int vertex_indices", "end_header\n"),
    )
    data = "\n".join(header).encode() + mesh.vertices.astype("<f4").tobytes() + faces.tobytes()
    draft = path.with_name(f".{path.name}")
    try:
        draft.write_bytes(data)
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def write_surface(path: Path, points: Array) -> Mesh:
    """The mesh through them."""
    from ros_opnav.geometry.cloud_surface import surface_through  # It imports SciPy.

    try:
        mesh = surface_through(points)[0]
    except InputError:
        raise InputError(f"{len(points)} points have been mapped, which give no surface") from None
    write_mesh(path, mesh)
    return mesh
