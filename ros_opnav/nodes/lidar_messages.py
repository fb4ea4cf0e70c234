"""Between the rendezvous's messages and the library's types."""

from functools import cache

import numpy as np
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.formats.clouds import check_point_count
from ros_opnav.geometry.time import SECOND
from ros_opnav.navigation.lidar.cloud import returns
from ros_opnav.nodes.convert import get_stamp

PATTERNS = ("lissajous", "rosette", "spiral", "raster")  # In ScanCommand's order.
_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"), 1))
_TIME_FIELDS = ("time", "t", "timestamp", "offset_time", "time_stamp", "time_offset", "stamps")
_UNITS, _LONGEST_SCAN_S = (1.0, 1e-3, 1e-6, 1e-9), 9.0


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


def cloud_from_message(message: PointCloud2, extra: str = "time") -> tuple[Array, Array]:
    """Points, and the values of one more field: zeros if there is none of that name. `time` stands
    for any driver's, and comes in seconds from the stamp."""
    check_point_count(count := message.height * message.width, "the cloud")
    fields = {field.name.lower(): field for field in message.fields if field.datatype in _TYPES}
    if not all(axis in fields and _TYPES[fields[axis].datatype][0] == "f" for axis in "xyz"):
        raise InputError("the cloud lacks the float fields x, y and z")
    points = np.column_stack([_column(message, fields[axis]) for axis in "xyz"])
    name = next((n for n in (_TIME_FIELDS if extra == "time" else [extra]) if n in fields), None)
    if name is None:
        return points, np.zeros(count)
    values = _column(message, fields[name])
    if extra == "time":
        in_nanoseconds = name in ("t", "offset_time") and _TYPES[fields[name].datatype][0] != "f"
        values = _seconds(values, get_stamp(message.header) / SECOND, in_nanoseconds, points)
    return points, values


def _column(message: PointCloud2, field: PointField) -> Array:
    shape, step = (message.height, message.width), message.point_step
    kind = np.dtype((">" if message.is_bigendian else "<") + _TYPES[field.datatype])
    if 0 in shape:
        return np.empty(0)
    strides = max(message.row_step, step * message.width), step  # Some drivers leave it at zero.
    size = (message.height - 1) * strides[0] + step * message.width
    if field.offset + kind.itemsize > step or size > len(message.data):
        raise InputError("the cloud's data does not match its size and steps")
    with np.errstate(invalid="ignore"):  # Of signalling NaNs.
        return np.ndarray(shape, kind, message.data, field.offset, strides).astype(float).ravel()


def _seconds(times: Array, stamp: float, in_nanoseconds: bool, points: Array) -> Array:
    """No driver says its unit, so it is told from the scan's length, or from the date."""
    valid, rows = np.zeros(len(times), bool), returns(points)
    valid[rows] = np.isfinite(times[rows])
    if not valid.any() or not (span := np.ptp(times[valid])):
        return np.zeros(len(times))
    first = times[valid].min()
    dated = [u for u in _UNITS if stamp > 1e6 and abs(first * u - stamp) < _LONGEST_SCAN_S]
    fitting = [u for u in _UNITS[3 * in_nanoseconds :] if span * u <= _LONGEST_SCAN_S]
    if not fitting:
        return np.zeros(len(times))
    seconds = times * (dated or fitting)[0]
    # Times on a clock of the sensor's own start at the stamp.
    own_clock = first * fitting[0] if abs(first * fitting[0]) > _LONGEST_SCAN_S else 0.0
    return np.where(valid, seconds - (stamp if dated else own_clock), 0.0)
