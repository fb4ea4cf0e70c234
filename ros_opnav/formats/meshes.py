"""A model from its file: a mesh, a CAD part or a point cloud. What is left out is said."""

import io
import logging
import math
import re
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import replace
from functools import cache, lru_cache
from os import PathLike
from pathlib import Path

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError, suggest
from ros_opnav.formats.clouds import CLOUD_SUFFIXES, read_cloud
from ros_opnav.formats.files import read_bytes
from ros_opnav.formats.polygon_files import Shape, read_obj, read_ply
from ros_opnav.formats.scene_files import (
    MAX_MESH_BYTES,
    read_3mf,
    read_collada,
    read_glb,
    read_step,
)
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.spacecraft import MODELS

MAX_TRIANGLES = 5_000_000
_READERS: dict[str, Callable[[bytes], Shape]] = {
    ".obj": read_obj,
    ".dae": read_collada,
    ".3mf": read_3mf,
    ".step": read_step,
    ".stp": read_step,
}
_UNREADABLE = "not a readable STL, OBJ, PLY, GLB, DAE, 3MF or STEP mesh, or point cloud"
_NO_TRIANGLES = np.empty((0, 3), int)


def load_mesh(source: str | PathLike[str], scale: float = 1.0) -> Mesh:
    """From a file or a built-in name."""
    path = Path(source)
    if source in MODELS:
        mesh = _built_in(str(source))
        return Mesh(scale * mesh.vertices, mesh.triangles.copy())
    if not path.suffix and not path.exists():
        raise InputError(f"unknown model '{source}'; {suggest(str(source), MODELS)}")
    return read_mesh(path, scale)


@cache  # A run asks several times, and the asteroid takes half a second.
def _built_in(name: str) -> Mesh:
    return MODELS[name]()


def read_mesh(path: Path, scale: float = 1.0) -> Mesh:
    """`scale` is metres per unit of the file. A file that declares its unit is put in metres, and
    then scaled, unless `scale` only repeats that unit."""
    if not path.is_file():
        raise InputError(f"{path}: No such file")
    status = path.stat()
    mesh = _read_once(path, scale, (status.st_ino, status.st_ctime_ns, status.st_size))
    return replace(mesh, vertices=mesh.vertices.copy(), triangles=mesh.triangles.copy())


@lru_cache(maxsize=1)  # A run asks several times, and should be warned once.
def _read_once(path: Path, scale: float, _version: object) -> Mesh:
    vertices, triangles, unit_m, left_out = _read_shape(path)
    _check_count(len(triangles), path)
    if left_out:
        logging.warning("%s: left out %s", path, " and ".join(left_out))
    if not 0.0 < unit_m < math.inf:
        raise InputError(f"{path}: its unit of {unit_m:g} m is not a length")
    if unit_m != 1.0 and not math.isclose(scale, unit_m):
        if scale != 1.0:
            logging.warning(
                "%s: its unit is %g m, and is scaled by %g besides", path, unit_m, scale
            )
        scale *= unit_m
    if not len(triangles):
        return _from_points(path, vertices * scale)
    if not np.isfinite(vertices).all() or not np.ptp(vertices, axis=0).any():
        raise InputError(f"{path}: the vertices are not finite, or all lie at one point")
    return Mesh(vertices * scale, triangles.astype(np.int32))


def _read_shape(path: Path) -> Shape:
    data, suffix = read_bytes(path, MAX_MESH_BYTES), path.suffix.lower()
    _check_count(declared := _declared_triangles(data, suffix), path)
    if suffix in CLOUD_SUFFIXES and not (declared or b"element tristrips" in data[:10000]):
        return Shape(read_cloud(path), _NO_TRIANGLES)
    try:
        if suffix in _READERS:
            shape = _READERS[suffix](data)
        else:
            shape, whole = _read_by_open3d(path)
            if suffix == ".ply" and not (whole and len(shape.triangles) == declared > 0):
                shape = read_ply(data)
            elif suffix == ".glb" and not len(shape.triangles):
                shape = read_glb(data)
            elif len(shape.triangles) and not whole:
                raise InputError("the file is cut short, or has a face that cannot be read")
            elif len(shape.triangles) and not _ends_well(data, suffix):
                logging.warning("%s: it lacks its last line, endsolid: is it cut short?", path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # Each library has errors of its own.
        raise InputError(f"{path}: {_UNREADABLE}") from error
    vertices, triangles = shape[:2]
    if not len(vertices) or ((triangles < 0) | (triangles >= len(vertices))).any():
        raise InputError(f"{path}: {_UNREADABLE}" + "".join(f"; {t}" for t in shape.left_out))
    return shape


def _read_by_open3d(path: Path) -> tuple[Shape, bool]:
    """And whether it read to the end. It says so only in its log, and returns what it had."""
    import open3d as o3d  # It takes seconds.

    with (
        o3d.utility.VerbosityContextManager(o3d.utility.VerbosityLevel.Info),
        redirect_stdout(log := io.StringIO()),
    ):
        loaded = o3d.io.read_triangle_mesh(str(path))
    skipped = log.getvalue().count("Skipping non-triangle")
    left_out = (f"{skipped} parts that are not of triangles",) * bool(skipped)
    shape = Shape(np.array(loaded.vertices), np.array(loaded.triangles), left_out=left_out)
    return shape, not re.search(r"Read \w+ failed", log.getvalue())


def _from_points(path: Path, points: Array) -> Mesh:
    from ros_opnav.geometry.cloud_surface import surface_through  # It imports SciPy.

    try:
        mesh, strays = surface_through(points)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if strays:
        logging.warning("%s: left out %d points that lie far from all others", path, strays)
    return mesh


def _is_binary_stl(data: bytes) -> bool:
    return len(data) >= 84 + 50 * int.from_bytes(data[80:84], "little")


def _ends_well(data: bytes, suffix: str) -> bool:
    """An STL file of text does not say how many faces it has."""
    ending = data.rstrip()[-1000:].lower()
    return (
        suffix != ".stl" or _is_binary_stl(data) or b"endsolid" in ending.rpartition(b"endfacet")[2]
    )


def _declared_triangles(data: bytes, suffix: str) -> int:
    """At the least, without parsing the file."""
    if suffix == ".stl":
        binary = _is_binary_stl(data)
        return int.from_bytes(data[80:84], "little") if binary else data.count(b"endfacet")
    faces = re.search(rb"element face\s+(\d+)", data[:10000])
    return int(faces[1]) if faces else data.count(b"\nf ") * (suffix == ".obj")


def _check_count(count: int, path: Path) -> None:
    if count > MAX_TRIANGLES:
        limit = f"the limit of {MAX_TRIANGLES // 10**6} million triangles"
        raise InputError(f"{path}: more than {limit}; decimate the mesh")
