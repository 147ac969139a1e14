"""An incident as ROS messages, made without ROS."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, count
from typing import Any

import numpy as np
import yaml
from rosbags.typesys import Stores, get_typestore

from ..command import SCALARS, status_text
from ..config.text import printable
from ..geometry.pose import IDENTITY, Pose, compose, invert, transform
from ..maps.raster import to_grid
from ..maps.types import CircleMap, GridMap, Map
from ..perception.sensors.scan import Scan
from .recording import KEPT, Cycle, Recording

TYPES = get_typestore(Stores.ROS2_JAZZY)
NODE = "/flowbarrier"
# Sent once or seldom, so that a viewer that starts late needs the last message.
LATCHED = (
    "/map",
    "/goal_pose",
    *(f"{NODE}/{name}" for name in ("status", "parameters", "measured", "obstacles")),
)

_MAP_AROUND = 15.0  # m beyond the robot's path
_MAP_REACH = 150.0  # m from the last pose, which bounds the map if the odometry has jumped
_LONGEST_NAME = 200  # characters of a sensor's; a whole topic may have 247
_FLOW_POSES = 20
_ODOMETRY_PERIOD = 0.009  # s, at least
_FLOAT32 = 7  # in a PointField

Entry = tuple[float, str, Any]  # time, topic and message
_Stream = tuple[str, bool]  # a sensor's name, and whether these are its scans or its clouds


def entries(incident: Recording) -> Iterator[Entry]:
    """In no order. Times are the caller's, as its clock stood at the end."""
    end = incident.cycles[-1][0]
    cycles = [Cycle(*row) for row in incident.cycles if row[0] >= end - KEPT]
    # A bag has no times below zero, and simulated time starts there.
    shift = max(-incident.clock_offset, KEPT / 10 - cycles[0].time)
    yield from _setting(incident, cycles, cycles[0].time + shift)
    yield from _cycles(cycles, shift)
    yield from _plans(incident, cycles[0].time, shift)
    yield from _readings(incident, cycles[0].time, shift)
    points = np.pad(incident.obstacles, ((0, 0), (0, 1)))
    yield end + shift, f"{NODE}/obstacles", _cloud(_header(end + shift, "odom"), points)


def _setting(incident: Recording, cycles: list[Cycle], time: float) -> Iterator[Entry]:
    for name, values in ("parameters", incident.config.as_dict()), ("measured", incident.measured):
        yield time, f"{NODE}/{name}", _new("std_msgs/String", yaml.safe_dump(values))
    if goal := incident.goal:
        pose = _pose((goal[0], goal[1], sum(goal[2:])))
        yield time, "/goal_pose", _new("geometry_msgs/PoseStamped", _header(time, "map"), pose)
    if incident.world is not None:
        frame = incident.plans[-1].localization if incident.plans else IDENTITY
        path = np.array([cycle.pose[:2] for cycle in cycles if cycle.pose] or [(0.0, 0.0)])
        grid = _map_around(incident.world, transform(frame, path))
        header, (height, width) = _header(time, "map"), grid.cells.shape
        size = grid.resolution, width, height
        info = _new("nav_msgs/MapMetaData", header.stamp, *size, _pose(grid.origin))
        yield time, "/map", _new("nav_msgs/OccupancyGrid", header, info, grid.cells.ravel())


def _map_around(world: Map, path: np.ndarray) -> GridMap:
    """A circle map is cut before it is drawn, since the whole may be too large for a grid."""
    path = np.clip(path, path[-1] - _MAP_REACH, path[-1] + _MAP_REACH)
    if isinstance(world, CircleMap):
        return to_grid(world, (path.min(axis=0) - _MAP_AROUND, path.max(axis=0) + _MAP_AROUND))
    return _cropped(world, path)


def _cropped(grid: GridMap, path: np.ndarray) -> GridMap:
    cells, last = transform(invert(grid.origin), path) / grid.resolution, grid.cells.shape[::-1]
    around = _MAP_AROUND / grid.resolution
    low = np.clip(cells.min(axis=0) - around, 0, np.subtract(last, 1)).astype(int)
    high = np.clip(cells.max(axis=0) + around, low + 1, last).astype(int)
    x, y = (low * grid.resolution).tolist()
    part = grid.cells[low[1] : high[1], low[0] : high[0]]
    return replace(grid, cells=part, origin=compose(grid.origin, (x, y, 0.0)))


def _cycles(cycles: list[Cycle], shift: float) -> Iterator[Entry]:
    said, measured, unknown = "", -math.inf, np.zeros(36)
    for cycle in cycles:
        time, (linear, angular, status, reason, active) = cycle.time + shift, cycle.command
        if (text := status_text(status, reason)) != said:
            said = text
            yield time, f"{NODE}/status", _new("std_msgs/String", printable(text))
        if active:
            command = _header(time, "base_link"), _twist(linear, angular)
            yield time, "/cmd_vel", _new("geometry_msgs/TwistStamped", *command)
        if cycle.pose is not None and cycle.stamp > measured + _ODOMETRY_PERIOD:
            measured, header = cycle.stamp, _header(cycle.stamp + shift, "odom")
            pose = _new("geometry_msgs/PoseWithCovariance", _pose(cycle.pose), unknown)
            twist = _twist(cycle.speed, cycle.turn_rate)
            twist = _new("geometry_msgs/TwistWithCovariance", twist, unknown)
            yield time, "/odom", _new("nav_msgs/Odometry", header, "base_link", pose, twist)
            yield time, "/tf", _link(header, "base_link", cycle.pose)


def _plans(incident: Recording, start: float, shift: float) -> Iterator[Entry]:
    for own_time, localization, command in incident.plans:
        if own_time < start:
            continue
        time = own_time + shift
        yield time, "/tf", _link(_header(time, "map"), "odom", localization)
        for name in SCALARS:
            yield time, f"{NODE}/{name}", _new("std_msgs/Float64", getattr(command, name))
        header, some = _header(time, "odom"), command.flow[:: len(command.flow) // _FLOW_POSES]
        poses = [
            _new("geometry_msgs/PoseStamped", header, _pose((x, y, yaw)))
            for x, y, _, yaw in np.nan_to_num(some, posinf=0, neginf=0).tolist()
        ]
        yield time, f"{NODE}/predicted_flow", _new("nav_msgs/Path", header, poses)
        sizes = ("knot", len(command.theta), command.theta.size), ("control", 2, 2)
        layout = [_new("std_msgs/MultiArrayDimension", *size) for size in sizes]
        layout = _new("std_msgs/MultiArrayLayout", layout, 0)
        yield (
            time,
            f"{NODE}/theta",
            _new("std_msgs/Float64MultiArray", layout, command.theta.ravel()),
        )


def _readings(incident: Recording, start: float, shift: float) -> Iterator[Entry]:
    recent = [
        ((sensor, isinstance(reading, Scan)), reading)
        for sensor, readings in incident.readings.items()
        for reading in readings
        if reading.time >= start
    ]
    names = _sensor_names({stream for stream, _ in recent})
    for stream, reading in recent:
        time, name = reading.time + shift, f"sensors/{names[stream]}"
        yield time, "/tf", _link(_header(time, "odom"), name, reading.sensor)
        header = _header(time, name)
        if isinstance(reading, Scan):
            yield time, f"/{name}", _scan(header, reading)
        else:
            yield time, f"/{name}", _cloud(header, reading.points)


def _sensor_names(streams: Iterable[_Stream]) -> dict[_Stream, str]:
    """A different topic name for each. One whose own name is fit for a topic keeps it."""
    wanted = {stream: _topic_name(stream[0]) for stream in streams}
    names: dict[_Stream, str] = {}
    for stream in sorted(wanted, key=lambda stream: (wanted[stream] != stream[0], stream)):
        numbered = (f"{wanted[stream]}_{number}" for number in count(2))
        choices = chain([wanted[stream]], (n for n in numbered if n not in wanted.values()))
        names[stream] = next(name for name in choices if name not in names.values())
    return names


def _topic_name(sensor: str) -> str:
    """Each part starts with a letter: a digit is not allowed there, and `_` hides a topic."""
    parts = (re.sub(r"[^A-Za-z0-9]+", "_", part).strip("_") for part in sensor.split("/"))
    name = "/".join(part if part[0].isalpha() else f"sensor_{part}" for part in parts if part)
    return name[:_LONGEST_NAME].rstrip("/") or "sensor"


def _new(kind: str, *fields: Any) -> Any:
    return TYPES.types[kind.replace("/", "/msg/")](*fields)


def _header(time: float, frame: str) -> Any:
    stamp = _new("builtin_interfaces/Time", *divmod(max(round(time * 1e9), 0), 10**9))
    return _new("std_msgs/Header", stamp, frame)


def _rotation(yaw: float) -> Any:
    return _new("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))


def _pose(pose: Pose) -> Any:
    place = _new("geometry_msgs/Point", pose[0], pose[1], 0.0)
    return _new("geometry_msgs/Pose", place, _rotation(pose[2]))


def _twist(linear: float, angular: float) -> Any:
    parts = (linear, 0.0, 0.0), (0.0, 0.0, angular)
    return _new("geometry_msgs/Twist", *(_new("geometry_msgs/Vector3", *part) for part in parts))


def _link(header: Any, child: str, pose: Pose) -> Any:
    shift = _new("geometry_msgs/Vector3", pose[0], pose[1], 0.0)
    link = _new("geometry_msgs/Transform", shift, _rotation(pose[2]))
    return _new("tf2_msgs/TFMessage", [_new("geometry_msgs/TransformStamped", header, child, link)])


def _scan(header: Any, scan: Scan) -> Any:
    angles = scan.angle_min, float(scan.angles[-1]), scan.angle_increment
    times, limits = (scan.time_increment, abs(scan.sweep)), (scan.range_min, scan.range_max)
    no_intensities = np.zeros(0, np.float32)
    return _new(
        "sensor_msgs/LaserScan", header, *angles, *times, *limits, scan.ranges, no_intensities
    )


def _cloud(header: Any, points: np.ndarray) -> Any:
    fields = [_new("sensor_msgs/PointField", n, 4 * i, _FLOAT32, 1) for i, n in enumerate("xyz")]
    data = np.frombuffer(points.astype("<f4").tobytes(), np.uint8)
    shape = 1, len(points), fields, False, 12, len(data)
    return _new("sensor_msgs/PointCloud2", header, *shape, data, False)
