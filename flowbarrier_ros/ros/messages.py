"""Conversions between ROS messages and the package's own values."""

import array
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from builtin_interfaces.msg import Time
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2, PointField

from ..errors import InputError, MapError
from ..geometry.pose import FARTHEST, Pose, yaw_of
from ..input_limits import MOST_PATH_POINTS, check_count
from ..maps.types import GridMap, check_size

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# A best-effort subscription matches reliable publishers too.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)

_XYZ = [
    PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
    for index, name in enumerate("xyz")
]


class Measurement(NamedTuple):
    stamp: float
    pose: Pose
    speed: float
    turn_rate: float
    frame: str
    base_frame: str


def seconds(stamp: Time) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)


def split_time(time: float) -> tuple[int, int]:
    """Seconds and nanoseconds."""
    return divmod(round(time * 1e9) if time > 0 else 0, 10**9)


def write_stamp(stamp: Time, time: float) -> None:
    stamp.sec, stamp.nanosec = split_time(time)


def frame_of(name: str) -> str:
    return name.lstrip("/")


def planar(position: Any, rotation: Any) -> Pose:
    x, y, z, w = rotation.x, rotation.y, rotation.z, rotation.w
    norm = x * x + y * y + z * z + w * w
    if not math.isfinite(position.x + position.y + norm):
        raise InputError("its pose is not finite")
    if max(abs(position.x), abs(position.y)) > FARTHEST:
        raise InputError(f"its pose lies beyond {FARTHEST:g} m")
    if norm < 1e-6:
        raise InputError("its orientation is all zeros")
    return position.x, position.y, yaw_of(rotation)


def rotation_matrix(rotation: Any) -> np.ndarray:
    x, y, z, w = rotation.x, rotation.y, rotation.z, rotation.w
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.asarray(np.eye(3) + 2 * (w * cross + cross @ cross) / (x * x + y * y + z * z + w * w))


def write_pose(position: Any, rotation: Any, pose: Pose) -> None:
    position.x, position.y = float(pose[0]), float(pose[1])
    rotation.z, rotation.w = math.sin(pose[2] / 2), math.cos(pose[2] / 2)


def measurement(
    stamp: float, pose: tuple[Any, Any], speed: float, turn_rate: float, frame: str, base_frame: str
) -> Measurement:
    """`pose` is a position and an orientation."""
    if not abs(speed) + abs(turn_rate) < 1e3:
        raise InputError("its velocity is not finite")
    frames = frame_of(frame), frame_of(base_frame)
    return Measurement(stamp, planar(*pose), speed, turn_rate, *frames)


def read_odometry(message: Odometry) -> Measurement:
    header, pose, twist = message.header, message.pose.pose, message.twist.twist
    motion = (pose.position, pose.orientation), twist.linear.x, twist.angular.z
    return measurement(seconds(header.stamp), *motion, header.frame_id, message.child_frame_id)


def read_goal(pose: Any) -> tuple[Pose, bool]:
    """The pose, and whether it has a heading: an orientation of all zeros means any."""
    if _is_zero(pose.orientation):
        return planar(pose.position, type(pose.orientation)(w=1.0)), False
    return planar(pose.position, pose.orientation), True


def read_poses(poses: Sequence[Any], frame: str = "") -> tuple[np.ndarray, list[str]]:
    """Rows of x, y and a yaw that is NaN for any, and each one's frame, or else this one."""
    check_count("poses", len(poses), MOST_PATH_POINTS)
    rows = [read_goal(one.pose) for one in poses]
    values = [(x, y, yaw if has_yaw else math.nan) for (x, y, yaw), has_yaw in rows]
    return np.reshape(values, (-1, 3)), [frame_of(one.header.frame_id or frame) for one in poses]


def read_path(path: Any) -> tuple[np.ndarray, list[str]]:
    """As in Nav2, the path's own frame goes before its poses'."""
    poses, frames = read_poses(path.poses)
    return poses, [frame_of(path.header.frame_id) or "".join(frames[:1])]


def read_grid(message: OccupancyGrid) -> GridMap:
    info = message.info
    check_size(info.width, info.height)
    if len(message.data) != info.width * info.height:
        raise MapError(f"it has {len(message.data)} cells, not {info.width} x {info.height}")
    cells = np.frombuffer(message.data, np.int8).reshape(info.height, info.width)
    cells.flags.writeable = False  # which spares the navigator a copy
    return GridMap(cells, info.resolution, read_goal(info.origin)[0])


def write_grid(grid: GridMap, frame: str) -> OccupancyGrid:
    message = OccupancyGrid()
    message.header.frame_id = frame
    message.info.resolution = float(grid.resolution)
    message.info.height, message.info.width = grid.cells.shape
    write_pose(message.info.origin.position, message.info.origin.orientation, grid.origin)
    message.data = array.array("b", grid.cells.tobytes())
    return message


def write_cloud(message: PointCloud2, points: np.ndarray) -> None:
    """From points in rows and columns (height x width x 3)."""
    message.fields, message.point_step = _XYZ, 12
    message.height, message.width = points.shape[:2]
    message.row_step = message.width * message.point_step
    message.data = array.array("B", points.astype(np.float32).tobytes())


def _is_zero(rotation: Any) -> bool:
    return not (rotation.x or rotation.y or rotation.z or rotation.w)
