"""The points of a `PointCloud2`, in any layout."""

from typing import Any

import numpy as np

from ....errors import InputError
from ....input_limits import MOST_POINTS, check_count

# By the values of PointField's datatype.
_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"), start=1))


def coordinates(message: Any) -> list[np.ndarray]:
    """Views of the message's x, y and z. Nothing is copied, so this is quick."""
    width, height, step = message.width, message.height, message.point_step
    if not width * height:
        return [np.zeros((0, 0), np.float32)] * 3
    check_count("points", width * height, MOST_POINTS)
    row_step = max(message.row_step, width * step)  # some drivers leave it at zero
    if len(message.data) < (height - 1) * row_step + width * step:
        raise InputError(f"it has {len(message.data)} bytes, too few for {width} x {height} points")
    fields, views = {field.name: field for field in message.fields}, []
    for name in "xyz":
        if name not in fields:
            raise InputError(f"it has no field {name}, only {', '.join(fields) or 'none'}")
        field = fields[name]
        if field.datatype not in _TYPES:
            raise InputError(f"its field {name} has the unknown datatype {field.datatype}")
        kind = np.dtype("<>"[message.is_bigendian] + _TYPES[field.datatype])
        if field.offset + kind.itemsize > step:
            raise InputError(f"its field {name} lies beyond its point_step of {step}")
        views.append(
            np.ndarray((height, width), kind, message.data, field.offset, (row_step, step))
        )
    return views


def levelled(views: list[np.ndarray], rotation: np.ndarray, height: float) -> np.ndarray:
    """The points (n x 3, read-only) on the base's axes, from the floor under the sensor."""
    with np.errstate(invalid="ignore", over="ignore"):
        points = np.empty((3, *views[0].shape), np.float32)
        for row, view in zip(points, views, strict=True):
            row[...] = view
        turned: np.ndarray = points.reshape(3, -1).T @ rotation.T.astype(np.float32)
        turned[:, 2] += height
    turned.flags.writeable = False
    return turned
