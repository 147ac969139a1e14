"""A saved incident as the record of a drive, in the map's frame."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from ..command import SCALARS, Command
from ..config import PARAMETERS, Config
from ..errors import InputError
from ..geometry.pose import IDENTITY, Pose, compose, transform, yaw_of
from ..incidents import bag as incident_bag
from ..incidents.messages import NODE
from ..maps.types import GridMap
from .record import Record


class Playback(NamedTuple):
    """`said` has each status with its time. `measured` has the parameters that were found."""

    record: Record
    config: Config
    world: GridMap | None
    goal: tuple[float, ...]
    obstacles: np.ndarray
    said: list[tuple[float, str]]
    measured: str


def play_back(path: Path) -> Playback:
    topics = incident_bag.read(path)
    said = [(time, message.data) for time, message in topics[f"{NODE}/status"]]
    if not topics["/odom"]:
        raise InputError(f"{path}: it holds no odometry to draw; the status was {said[-1][1]}")
    start, world = said[0][0], None
    record, frame = _record(topics, start)
    for _, grid in topics["/map"]:
        cells = grid.data.reshape(grid.info.height, grid.info.width)
        world = GridMap(cells, grid.info.resolution, _planar(*_parts(grid.info.origin)))
    goal = next((_planar(*_parts(message.pose)) for _, message in topics["/goal_pose"]), ())
    points = np.frombuffer(topics[f"{NODE}/obstacles"][0][1].data, "<f4").reshape(-1, 3)
    # Another release may have saved it, with parameters that this one lacks.
    values = yaml.safe_load(topics[f"{NODE}/parameters"][0][1].data)
    config = Config().updated({name: values[name] for name in PARAMETERS if name in values})
    measured = topics[f"{NODE}/measured"][0][1].data.strip("{}\n")
    said = [(time - start, text) for time, text in said]
    return Playback(record, config, world, goal, transform(frame, points), said, measured)


def _record(topics: dict[str, list[tuple[float, Any]]], start: float) -> tuple[Record, Pose]:
    """A row for each command and each odometry message; and the last localisation."""
    events = [(time, topic, message) for topic in topics for time, message in topics[topic]]
    record, frame, issued, speed = Record(), IDENTITY, math.nan, 0.0
    pose = _planar(*_parts(topics["/odom"][0][1].pose.pose))
    command = Command.unheard()
    drawn = "/odom", "/cmd_vel", f"{NODE}/status"
    for time, topic, message in sorted(events, key=lambda one: (one[0], one[1] in drawn)):
        name = topic.removeprefix(f"{NODE}/")
        if topic == "/tf" and (link := message.transforms[0]).child_frame_id == "odom":
            frame = _planar(link.transform.translation, link.transform.rotation)
        elif name in SCALARS:
            command = command._replace(**{name: message.data})
        elif name == "predicted_flow":
            points = np.array([_planar(*_parts(entry.pose)) for entry in message.poses])
            command = command._replace(flow=transform(frame, points))
        elif name == "theta":
            command = command._replace(theta=message.data.reshape(-1, 2))
        elif name == "status":
            command = command.saying(message.data)
        elif topic == "/cmd_vel":
            twist, issued = message.twist, time
            command = command._replace(linear=twist.linear.x, angular=twist.angular.z)
        elif topic == "/odom":
            pose, speed = _planar(*_parts(message.pose.pose)), message.twist.twist.linear.x
        if topic in drawn:
            record.add(time - start, compose(frame, pose), speed, command, issued)
    return record, frame


def _parts(pose: Any) -> tuple[Any, Any]:
    return pose.position, pose.orientation


def _planar(position: Any, rotation: Any) -> Pose:
    return position.x, position.y, yaw_of(rotation)
