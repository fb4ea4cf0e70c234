"""Point cloud files: PLY, PCD and NumPy's, and text with x, y and z on each line."""

import re
from os import PathLike
from pathlib import Path

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.formats.files import read_array, read_bytes, read_text
from ros_opnav.geometry.points import Provenance, with_provenance
from ros_opnav.geometry.vectors import unit_rows

MAX_CLOUD_BYTES, MAX_POINTS = 1 << 30, 20_000_000
_TEXT = (".xyz", ".csv", ".txt", ".tsv", ".asc")
CLOUD_SUFFIXES = (".ply", ".pcd", ".npy", *_TEXT)
_CLEARLY = 0.8  # The share of the jumps seen from a VIEWPOINT below which the origin is the sensor.


def read_cloud(path: str | PathLike[str]) -> Array:
    """N × 3, in the file's own units and frame. They remember a PCD file's VIEWPOINT."""
    path = Path(path)
    if path.suffix.lower() in _TEXT:
        return _read_text(path)
    if path.suffix.lower() not in CLOUD_SUFFIXES:
        raise InputError(f"{path}: a cloud's name must end in {', '.join(CLOUD_SUFFIXES)}")
    return _read_table(path) if path.suffix.lower() == ".npy" else _read_with_header(path)


def check_point_count(count: int, source: object) -> None:
    if count > MAX_POINTS:
        raise InputError(f"{source}: more than the limit of {MAX_POINTS // 10**6} million points")


def _read_table(path: Path) -> Array:
    """The first three columns. An organised cloud has a row of them for each pixel."""
    table = read_array(path)
    if table.ndim not in (2, 3) or table.shape[-1] < 3:
        raise InputError(f"{path}: a cloud must be N × 3, not {table.shape}")
    check_point_count(table.size // table.shape[-1], path)
    return np.array(table[..., :3], float).reshape(-1, 3)


def _read_with_header(path: Path) -> Array:
    data = read_bytes(path, MAX_CLOUD_BYTES)
    damaged = InputError(f"{path}: not a whole {path.suffix[1:].upper()} file of x, y, z points")
    count = re.search(rb"(?:element vertex|POINTS)\s+(\d+)", data[:10000])
    body = re.search(rb"(?:end_header|DATA\s+\w+)[ \r]*\n", data[:10000])
    if not count or not body:
        raise damaged
    check_point_count(int(count[1]), path)
    # Open3D fills in what a file that was cut short lacks, without a word.
    header, size = data[: body.end()], len(data) - body.end()
    if re.search(rb"(?:format|DATA)\s+ascii", header):
        whole = data.count(b"\n", body.end()) + (not data.endswith(b"\n")) >= int(count[1])
    else:
        whole = b"binary_compressed" in header or size >= int(count[1]) * _record_size(header)
    if not whole:
        raise damaged

    import open3d as o3d  # It takes seconds.

    with o3d.utility.VerbosityContextManager(o3d.utility.VerbosityLevel.Error):
        try:
            # One reader takes a binary PCD's 64-bit fields for zeros, and the other rounds text
            # to the 32 bits that a header may declare.
            if re.search(rb"^DATA\s+binary", header, re.MULTILINE):
                stored = o3d.t.io.read_point_cloud(str(path), "pcd").point.positions.numpy()
            else:
                stored = o3d.io.read_point_cloud(str(path), path.suffix[1:].lower()).points
            with np.errstate(invalid="ignore"):  # Of signalling NaNs.
                points = np.array(stored, float)
        except (RuntimeError, MemoryError, ValueError, KeyError, IndexError):
            raise damaged from None
    if len(points) != int(count[1]):
        raise damaged
    return _with_viewpoint(points, header, path)


def _with_viewpoint(points: Array, header: bytes, path: Path) -> Array:
    """PCL uses VIEWPOINT in two ways: for the sensor's position among the points, and for the pose
    in a map of points that are still in the sensor's frame. Only the first bears on them."""
    if not (stated := re.search(rb"^VIEWPOINT[ \t]+(\S.*)", header, re.MULTILINE)):
        return points
    try:
        x, y, z = np.asarray_chkfinite(stated[1].split()[:3], float).tolist()
    except ValueError:
        raise InputError(f"{path}: VIEWPOINT must start with the sensor's x, y and z") from None
    if not (x or y or z):
        return points
    some = points[np.isfinite(points).all(axis=1) & points.any(axis=1)]
    some = some[:: 1 + len(some) // 100_000]
    if len(some) > 1 and _jumps(some) < _CLEARLY * _jumps(some - (x, y, z)):
        return points
    return with_provenance(points, Provenance((x, y, z)))


def _jumps(points: Array) -> float:
    """The mean distance between points that lie in nearly one direction from the origin. It is
    least from their sensor, since from anywhere else surfaces overlap."""
    from scipy.spatial import KDTree  # SciPy slows every node's start.

    directions = unit_rows(points + 1e-30)
    beside = KDTree(directions).query(directions[::7], 2)[1][:, 1]
    return float(np.linalg.norm(points[::7] - points[beside], axis=1).mean())


def _record_size(header: bytes) -> int:
    if sizes := re.search(rb"^SIZE([ \d]+)", header, re.MULTILINE):
        return sum(map(int, sizes[1].split()))
    vertex = header.partition(b"element vertex")[2].partition(b"element")[0]
    wide = {b"double": 8, b"float64": 8, b"float": 4, b"float32": 4}
    return sum(wide.get(kind, 1) for kind in re.findall(rb"property\s+(\w+)", vertex))


def _read_text(path: Path) -> Array:
    """The first three columns, or those that a header names x, y and z."""
    columns, rows, named = [0, 1, 2], list[list[float]](), list[str]()
    text = read_text(path, MAX_CLOUD_BYTES)
    check_point_count(text.count("\n") - 1, path)
    for number, line in enumerate(text.splitlines(), 1):
        cells = _cells(line)
        # A header can only come before the first point.
        names = [] if rows else [re.split(r"[\W_]", c.lower().strip("#/ "))[0] for c in cells]
        if {"x", "y", "z"} <= set(names):
            named = [
                name for name, cell in zip(names, cells, strict=True) if cell not in ("#", "//")
            ]
            columns = [named.index(axis) for axis in "xyz"]
        elif any(cells) and not line.lstrip().startswith("#"):
            if named and any(cells[len(named) :]):
                raise InputError(f"{path}: line {number} has more cells than the header")
            try:
                rows.append([float(cells[column]) for column in columns])
            except (ValueError, IndexError):
                if rows or named:  # Otherwise it is a title.
                    raise InputError(f"{path}: line {number} does not hold x, y and z") from None
    if not rows:
        raise InputError(f"{path}: no line holds three numbers")
    return np.array(rows)


def _cells(line: str) -> list[str]:
    line = line.replace('"', "").replace("\N{MINUS SIGN}", "-").strip()
    for separator in ";\t|":
        if separator in line:  # Then a comma is a decimal one.
            return [cell.strip().replace(",", ".") for cell in line.split(separator)]
    if "," in line and not re.fullmatch(r"([-+]?\d+(,\d+)?\s+){2,}[-+]?\d+(,\d+)?", line):
        return [cell.strip() for cell in line.split(",")]
    return line.replace(",", ".").split()
