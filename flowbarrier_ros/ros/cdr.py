"""The frequent messages, straight to and from the bytes that ROS 2 sends.

Making an rclpy message and converting it costs as much as a control cycle. The format is CDR: four
bytes that give the byte order, and then each field at a multiple of its own size.
"""

import math
import struct
from collections.abc import Iterable
from functools import lru_cache
from types import SimpleNamespace

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message

from ..errors import InputError
from ..geometry.pose import Pose
from .messages import Measurement, measurement, read_odometry, split_time

_LITTLE_ENDIAN = b"\0\1\0\0"
_COUNT, _STAMP = struct.Struct("<I"), struct.Struct("<iI")
_TWIST, _POSE = struct.Struct("<d32xd"), struct.Struct("<2d24x2d")  # only what a plane has
_MOTION = struct.Struct("<2d8x4d288xd32xd")  # a pose, its covariance, and a twist


def twist(linear: float, angular: float) -> bytes:
    return _LITTLE_ENDIAN + _TWIST.pack(linear, angular)


def twist_stamped(time: float, frame: str, linear: float, angular: float) -> bytes:
    stamp = _STAMP.pack(*split_time(time))
    return b"".join((_LITTLE_ENDIAN, stamp, _string(frame, 8), _TWIST.pack(linear, angular)))


def float64(value: float) -> bytes:
    return _LITTLE_ENDIAN + struct.pack("<d", value)


def float64_matrix(values: np.ndarray, labels: tuple[str, str]) -> bytes:
    """A `Float64MultiArray`."""
    return _matrix_layout(values.shape, labels) + values.astype("<f8", copy=False).tobytes()


def path(time: float, frame: str, poses: Iterable[Pose]) -> bytes:
    header = _header(time, frame)
    places = [_POSE.pack(x, y, math.sin(yaw / 2), math.cos(yaw / 2)) for x, y, yaw in poses]
    data = header + _COUNT.pack(len(places))
    if places:
        data = _padded(data + header, 8) + _padded(header, 8).join(places)
    return _LITTLE_ENDIAN + data


def odometry(message: bytes) -> Measurement:
    if message[:2] != _LITTLE_ENDIAN[:2]:
        return read_odometry(deserialize_message(message, Odometry))
    data = message[len(_LITTLE_ENDIAN) :]
    try:
        seconds, nanoseconds = _STAMP.unpack_from(data)
        frame, end = _read_string(data, _STAMP.size)
        base_frame, end = _read_string(data, end + -end % 4)
        x, y, qx, qy, qz, qw, speed, turn_rate = _MOTION.unpack_from(data, end + -end % 8)
    except struct.error:
        raise InputError("it is cut short") from None
    pose = SimpleNamespace(x=x, y=y), SimpleNamespace(x=qx, y=qy, z=qz, w=qw)
    return measurement(seconds + nanoseconds * 1e-9, pose, speed, turn_rate, frame, base_frame)


def _header(time: float, frame: str) -> bytes:
    return _STAMP.pack(*split_time(time)) + _string(frame)


@lru_cache
def _matrix_layout(shape: tuple[int, int], labels: tuple[str, str]) -> bytes:
    data, strides = _COUNT.pack(len(labels)), (math.prod(shape), shape[1])
    for label, size, stride in zip(labels, shape, strides, strict=True):
        data += _string(label) + _COUNT.pack(size) + _COUNT.pack(stride)
    data += _COUNT.pack(0) + _COUNT.pack(strides[0])  # the offset, and the length
    return _LITTLE_ENDIAN + _padded(data, 8)


@lru_cache
def _string(text: str, next_field: int = 4) -> bytes:
    """Padded for a field of so many bytes to follow, if it starts at a multiple of that."""
    encoded = text.encode() + b"\0"
    return _padded(_COUNT.pack(len(encoded)) + encoded, next_field)


def _padded(data: bytes, size: int) -> bytes:
    return data + bytes(-len(data) % size)


def _read_string(data: bytes, start: int) -> tuple[str, int]:
    """It, and where it ends."""
    first = start + _COUNT.size
    end = first + _COUNT.unpack_from(data, start)[0]
    return data[first:end].rstrip(b"\0").decode(errors="replace"), end
