"""Between the rendezvous's messages and the library's types."""

from functools import cache

import numpy as np
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.formats.clouds import check_point_count
from ros_opnav.geometry.points import provenance_of
from ros_opnav.geometry.vectors import ZERO, Vector
from ros_opnav.graph.messages.convert import get_stamp
from ros_opnav.graph.messages.point_times import UNITS, PointClock

PATTERNS = ("lissajous", "rosette", "spiral", "raster")  # In ScanCommand's order.
_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"), 1))
_TIME_FIELDS = ("time", "t", "timestamp", "offset_time", "time_stamp", "time_offset", "stamps")
_VIEWPOINT_FIELDS = ("vp_x", "vp_y", "vp_z")  # As in PCL's PointWithViewpoint.
_SINGLE_REACH_M = 500.0  # Within it, 32 bits keep a coordinate to 0.03 mm.


@cache
def _fields(extra: str) -> list[PointField]:
    return [
        PointField(name=name, offset=4 * i, datatype=PointField.FLOAT32, count=1)
        for i, name in enumerate(("x", "y", "z", extra))
    ]


def cloud_to_message(
    points: Array, values: Array, header: Header, extra: str = "time"
) -> PointCloud2:
    """With a fourth field for the values. `time` is in seconds from the stamp."""
    message = PointCloud2(
        header=header,
        height=1,
        width=len(points),
        fields=_fields(extra),
        point_step=16,
        row_step=16 * len(points),
        is_dense=True,
    )
    message.data.frombytes(np.column_stack([points, values]).astype("<f4").tobytes())
    return message


def stored_cloud_to_message(points: Array, header: Header) -> PointCloud2:
    """Of a cloud from a file, which may be in a map's frame: with its viewpoint, and with 64 bits
    where it needs them. RViz draws only 32."""
    names, table = ["x", "y", "z"], np.asarray(points)
    if any(viewpoint := provenance_of(points).viewpoint):
        names += _VIEWPOINT_FIELDS
        table = np.hstack([table, np.broadcast_to(viewpoint, table.shape)])
    far = (np.abs(table[np.isfinite(table)]) > _SINGLE_REACH_M).any()
    size, kind = (8, PointField.FLOAT64) if far else (4, PointField.FLOAT32)
    message = PointCloud2(
        header=header,
        height=1,
        width=len(table),
        fields=[
            PointField(name=name, offset=size * i, datatype=kind, count=1)
            for i, name in enumerate(names)
        ],
        point_step=size * len(names),
        row_step=size * table.size,
    )
    message.data.frombytes(table.astype(f"<f{size}").tobytes())
    return message


def viewpoint_from_message(message: PointCloud2) -> Vector:
    """The sensor's position in the cloud's frame, if its points state one; or else the origin."""
    fields = _fields_of(message)
    if not (fields.keys() >= set(_VIEWPOINT_FIELDS) and message.height * message.width):
        return ZERO
    x, y, z = (float(np.median(_column(message, fields[name]))) for name in _VIEWPOINT_FIELDS)
    return (x, y, z) if np.isfinite([x, y, z]).all() else ZERO


def check_cloud(message: PointCloud2) -> dict[str, Array]:
    """Its x, y and z and any times, unread; or an InputError if they are not all there."""
    check_point_count(message.height * message.width, "the cloud")
    fields = _fields_of(message)
    if not all(axis in fields and _TYPES[fields[axis].datatype][0] == "f" for axis in "xyz"):
        raise InputError("the cloud lacks the float fields x, y and z")
    timed = [name for name in _TIME_FIELDS if name in fields]
    return {name: _column(message, fields[name]) for name in (*"xyz", *timed[:1])}


def cloud_from_message(
    message: PointCloud2, extra: str = "time", clock: PointClock | None = None
) -> tuple[Array, Array]:
    """Points, and the values of one more field: zeros if there is none of that name. `time` stands
    for any driver's, and comes in seconds from the stamp. A `clock` learns from scan to scan."""
    columns, count = check_cloud(message), message.height * message.width
    points, values = np.empty((message.height, message.width, 3)), np.zeros(count)
    with np.errstate(invalid="ignore"):  # Of signalling NaNs.
        for index, axis in enumerate("xyz"):
            points[..., index] = columns.pop(axis)
        points = points.reshape(count, 3)
        if extra != "time":
            field = _fields_of(message).get(extra)
            return points, _column(message, field).astype(float).ravel() if field else values
        for name, stored in columns.items():
            times, reach = stored.astype(float).ravel(), np.abs(points) @ np.ones(3)
            # Where there is no return, drivers leave any time.
            valid = (reach > 0.0) & (reach < np.inf) & np.isfinite(times)
            in_nanoseconds = name in ("t", "offset_time") and stored.dtype.kind != "f"
            values[valid] = (clock or PointClock()).seconds(
                times[valid], get_stamp(message.header), UNITS[-1:] if in_nanoseconds else UNITS
            )
    return points, values


def _fields_of(message: PointCloud2) -> dict[str, PointField]:
    return {field.name.lower(): field for field in message.fields if field.datatype in _TYPES}


def _column(message: PointCloud2, field: PointField) -> Array:
    """A view of the message's own data, height × width."""
    shape, step = (message.height, message.width), message.point_step
    kind = np.dtype((">" if message.is_bigendian else "<") + _TYPES[field.datatype])
    if 0 in shape:
        return np.empty(shape, kind)
    strides = max(message.row_step, step * message.width), step  # Some drivers leave it at zero.
    size = (message.height - 1) * strides[0] + step * message.width
    if field.offset + kind.itemsize > step or size > len(message.data):
        raise InputError("the cloud's data does not match its size and steps")
    return np.ndarray(shape, kind, message.data, field.offset, strides)
