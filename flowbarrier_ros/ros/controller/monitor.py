"""The topics that show the plan and the barriers, for rqt and RViz."""

import math
import time
from functools import cache, lru_cache
from typing import Any

import numpy as np
from geometry_msgs.msg import Point32, PolygonStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Float64, Float64MultiArray, Header
from visualization_msgs.msg import MarkerArray

from ...command import SCALARS, Command
from ...config import Robot
from ...geometry.body import Body
from ...geometry.pose import Pose, transform
from ...navigation.navigator import Navigator
from .. import cdr
from ..endpoints import advertise
from ..messages import write_cloud, write_stamp
from .track_markers import TrackMarkers

NUMBERS = (*SCALARS, "cycle_time")

_THETA_LABELS = "knot", "acceleration, turn_rate"
_PATH_POSES = 21
_ROUTE_POSES, _ROUTE_STRIDE = 150, 4  # at most; and at least so many of its points to each
_ROUTE_PERIOD = 1.0  # s
_MOST_POINTS = 20_000
_WINDOW_OPENS = 2.0  # s that rqt takes from its first subscription


class Monitor:
    """Messages are slow to build in Python, so they are sent only when heard."""

    def __init__(self, node: Node, navigator: Navigator) -> None:
        self._navigator = navigator
        self._scalars = {name: advertise(node, Float64, f"~/{name}", 10) for name in NUMBERS}
        self._theta = advertise(node, Float64MultiArray, "~/theta", 1)
        self._flow = advertise(node, Path, "~/predicted_flow", 1)
        self._footprint = advertise(node, PolygonStamped, "~/footprint", 1)
        self._obstacles = advertise(node, PointCloud2, "~/obstacles", 1)
        self._tracks = advertise(node, MarkerArray, "~/tracks", 1)
        plans = navigator.config.serves("compute_path_to_pose")
        self._routes = [advertise(node, Path, name, 1) for name in ["~/route"] + ["plan"] * plans]
        self._route_due, self._route_shown, self._header = 0.0, False, Header()
        self._polygon = PolygonStamped(header=self._header)
        self._cloud = PointCloud2(header=self._header)
        self._markers, self._watched_from = TrackMarkers(self._header), math.inf

    def watched(self) -> bool:
        """Whether someone has been listening for long enough to see what happens next."""
        if _heard(self._scalars["psi_m"]):
            self._watched_from = min(self._watched_from, time.monotonic())
        return time.monotonic() > self._watched_from + _WINDOW_OPENS

    def publish_values(self, command: Command, cycle_time: float) -> None:
        """A barrier with nothing to measure is infinite, and would spoil a plot's axis for good."""
        for name, publisher in self._scalars.items():
            value = cycle_time if name == "cycle_time" else getattr(command, name)
            if math.isfinite(value) and _heard(publisher):
                publisher.publish(cdr.float64(value))
        if _heard(self._theta):
            self._theta.publish(cdr.float64_matrix(command.theta, _THETA_LABELS))

    def publish_shapes(self, command: Command, now: float, frame: str, pose: Pose) -> None:
        if _heard(self._flow):
            picked = command.flow.take(_evenly(len(command.flow)), axis=0).tolist()
            self._flow.publish(cdr.path(now, frame, [(x, y, yaw) for x, y, _, yaw in picked]))
        footprint, obstacles, tracks = map(_heard, (self._footprint, self._obstacles, self._tracks))
        if footprint or obstacles or tracks:
            write_stamp(self._header.stamp, now)
            self._header.frame_id = frame
        if footprint:
            corners = transform(pose, _outline(self._navigator.config.robot)).tolist()
            if len(corners) != len(self._polygon.polygon.points):
                self._polygon.polygon.points = [Point32() for _ in corners]
            for point, corner in zip(self._polygon.polygon.points, corners, strict=True):
                point.x, point.y = corner
            self._footprint.publish(self._polygon)
        if obstacles:
            points = self._navigator.obstacles
            points = np.pad(points[:: 1 + len(points) // _MOST_POINTS], ((0, 0), (0, 1)))
            write_cloud(self._cloud, points[None])
            self._obstacles.publish(self._cloud)
        if tracks:
            self._tracks.publish(self._markers.of(self._navigator.tracks))

    def publish_route(self, now: float, frame: str) -> None:
        """At once when there is one, and then each second. An empty one marks its end."""
        if time.monotonic() < self._route_due or not any(map(_heard, self._routes)):
            return
        points = self._navigator.route
        if not (len(points) or self._route_shown):
            return
        self._route_shown = len(points) > 0
        self._route_due = time.monotonic() + _ROUTE_PERIOD * self._route_shown
        count = min(len(points) // _ROUTE_STRIDE + 2, _ROUTE_POSES) * self._route_shown
        points = points[np.linspace(0, len(points) - 1, count).astype(int)]
        headings = np.arctan2(*np.gradient(points, axis=0).T[::-1]) if count else ()
        message = cdr.path(now, frame, np.c_[points, headings].tolist())
        for publisher in self._routes:
            publisher.publish(message)

    def show_path(self, path: Path) -> None:
        """One that someone has asked for, on `plan`. Any thread may call this."""
        for publisher in filter(_heard, self._routes[1:]):
            publisher.publish(path)


@lru_cache(maxsize=1)
def _outline(robot: Robot) -> np.ndarray:
    disc = Body(max(robot.radius, 0.02))
    return np.array(robot.corners or disc.outline(robot.radius / 2 + 0.1))


@cache
def _evenly(samples: int) -> np.ndarray:
    return np.linspace(0, samples - 1, _PATH_POSES).round().astype(int)


def _heard(publisher: Any) -> bool:
    return bool(publisher.get_subscription_count())
