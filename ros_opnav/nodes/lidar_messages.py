"""Between the rendezvous's messages and the library's types."""

from functools import cache

import numpy as np
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError

PATTERNS = ("lissajous", "rosette", "spiral", "raster")  # In ScanCommand's order.
_FLOATS = {PointField.FLOAT32: "f4", PointField.FLOAT64: "f8"}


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
    """Points, and the values of one more float field: zeros if there is none of that name."""
    fields = {field.name: field for field in message.fields if field.datatype in _FLOATS}
    if not fields.keys() >= {"x", "y", "z"}:
        raise InputError("the cloud lacks the float fields x, y and z")
    shape, order = (message.height, message.width), ">" if message.is_bigendian else "<"
    table, strides = np.zeros((*shape, 4)), (message.row_step, message.point_step)
    for column, name in enumerate(("x", "y", "z", extra)):
        if name in fields and table.size:
            kind, offset = order + _FLOATS[fields[name].datatype], fields[name].offset
            try:
                table[..., column] = np.ndarray(shape, kind, message.data, offset, strides)
            except (TypeError, ValueError):
                raise InputError("the cloud's data does not match its size and steps") from None
    table = table.reshape(-1, 4)
    return table[:, :3], table[:, 3]
