"""Mesh files: STL, OBJ, PLY and GLB."""

import re
from os import PathLike
from pathlib import Path

import numpy as np

from ros_opnav.errors import InputError, suggest
from ros_opnav.formats.files import read_bytes
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.spacecraft import MODELS

MAX_MESH_BYTES, MAX_TRIANGLES = 1 << 30, 5_000_000


def load_mesh(source: str | PathLike[str], scale: float = 1.0) -> Mesh:
    """From a file or a built-in name."""
    path = Path(source)
    if source in MODELS:
        return MODELS[str(source)]().moved(scale * np.eye(3), 0.0)
    if not path.suffix and not path.exists():
        raise InputError(f"unknown model '{source}'; {suggest(str(source), MODELS)}")
    return read_mesh(path, scale)


def read_mesh(path: Path, scale: float = 1.0) -> Mesh:
    """`scale` is metres per unit of the file."""
    if not path.is_file():
        raise InputError(f"{path}: No such file")
    _check_count(_declared_triangles(read_bytes(path, MAX_MESH_BYTES), path.suffix.lower()), path)
    import open3d as o3d  # It takes seconds.

    with o3d.utility.VerbosityContextManager(o3d.utility.VerbosityLevel.Error):
        try:
            loaded = o3d.io.read_triangle_mesh(str(path))
        except (RuntimeError, IndexError, ValueError):
            loaded = o3d.geometry.TriangleMesh()
    vertices, triangles = np.array(loaded.vertices), np.array(loaded.triangles)
    if not len(triangles) or triangles.min() < 0 or triangles.max() >= len(vertices):
        raise InputError(f"{path}: not a readable STL, OBJ, PLY or GLB triangle mesh")
    _check_count(len(triangles), path)
    if not np.isfinite(vertices).all() or not np.ptp(vertices, axis=0).any():
        raise InputError(f"{path}: the vertices are not finite, or all lie at one point")
    return Mesh(vertices * scale, triangles)


def _declared_triangles(data: bytes, suffix: str) -> int:
    """At the least, without parsing the file."""
    if suffix == ".stl":
        count = int.from_bytes(data[80:84], "little")
        return count if len(data) >= 84 + 50 * count else data.count(b"endfacet")
    faces = re.search(rb"element face\s+(\d+)", data[:10000])
    return int(faces[1]) if faces else data.count(b"\nf ")


def _check_count(count: int, path: Path) -> None:
    if count > MAX_TRIANGLES:
        limit = f"the limit of {MAX_TRIANGLES // 10**6} million triangles"
        raise InputError(f"{path}: more than {limit}; decimate the mesh")
