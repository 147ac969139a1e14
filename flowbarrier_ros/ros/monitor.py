"""The topics that show the plan and the barriers, for rqt and RViz."""

import array
import math
import time

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point32, PolygonStamped, PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Float64, Float64MultiArray, Header, MultiArrayDimension
from visualization_msgs.msg import MarkerArray

from ..geometry.body import Body
from ..geometry.pose import Pose, transform
from ..navigation.command import SCALARS, Command
from ..navigation.navigator import Navigator
from .endpoints import advertise
from .messages import write_cloud, write_pose
from .track_markers import TrackMarkers

NUMBERS = (*SCALARS, "cycle_time")

_PATH_POSES = 21
_ROUTE_POSES, _ROUTE_STRIDE = 150, 4  # at most; and at least so many of its points to each
_ROUTE_PERIOD = 1.0  # s
_MOST_POINTS = 20_000
_WINDOW_OPENS = 2.0  # s that rqt takes from its first subscription


class Monitor:
    """Messages are slow to build in Python, so they are built once, and only sent when heard."""

    def __init__(self, node: Node, navigator: Navigator) -> None:
        self._navigator = navigator
        self._scalars = {name: advertise(node, Float64, f"~/{name}", 10) for name in NUMBERS}
        self._theta = advertise(node, Float64MultiArray, "~/theta", 1)
        self._flow = advertise(node, Path, "~/predicted_flow", 1)
        self._footprint = advertise(node, PolygonStamped, "~/footprint", 1)
        self._obstacles = advertise(node, PointCloud2, "~/obstacles", 1)
        self._tracks = advertise(node, MarkerArray, "~/tracks", 1)
        self._route = advertise(node, Path, "~/route", 1)
        self._route_header, self._route_due, self._route_shown = Header(), 0.0, False
        self._route_poses = [PoseStamped(header=self._route_header) for _ in range(_ROUTE_POSES)]

        self._header, knots = Header(), navigator.config.method.knots
        self._number, self._knots = Float64(), Float64MultiArray()
        self._knots.layout.dim = [
            MultiArrayDimension(label="knot", size=knots, stride=2 * knots),
            MultiArrayDimension(label="acceleration, turn_rate", size=2, stride=2),
        ]
        poses = [PoseStamped(header=self._header) for _ in range(_PATH_POSES)]
        self._path = Path(header=self._header, poses=poses)
        body = Body.of(navigator.config.robot)
        self._outline = np.array(
            body.corners or Body(max(body.radius, 0.02)).outline(body.radius / 2 + 0.1)
        )
        self._polygon = PolygonStamped(header=self._header)
        self._polygon.polygon.points = [Point32() for _ in self._outline]
        self._cloud = PointCloud2(header=self._header)
        self._markers, self._watched_from = TrackMarkers(self._header), math.inf

    def watched(self) -> bool:
        """Whether someone has been listening for long enough to see what happens next."""
        if self._scalars["psi_m"].get_subscription_count():
            self._watched_from = min(self._watched_from, time.monotonic())
        return time.monotonic() > self._watched_from + _WINDOW_OPENS

    def publish_values(self, command: Command, cycle_time: float) -> None:
        """A barrier with nothing to measure is infinite, and would spoil a plot's axis for good."""
        for name, publisher in self._scalars.items():
            value = cycle_time if name == "cycle_time" else getattr(command, name)
            if math.isfinite(value) and publisher.get_subscription_count():
                self._number.data = value
                publisher.publish(self._number)
        if self._theta.get_subscription_count():
            self._knots.data = array.array("d", command.theta.tobytes())
            self._theta.publish(self._knots)

    def publish_shapes(self, command: Command, stamp: Time, frame: str, pose: Pose) -> None:
        self._header.stamp, self._header.frame_id = stamp, frame
        if self._flow.get_subscription_count():
            rows = np.linspace(0, len(command.flow) - 1, _PATH_POSES).round().astype(int)
            for entry, (x, y, _, yaw) in zip(
                self._path.poses, command.flow[rows].tolist(), strict=True
            ):
                write_pose(entry.pose.position, entry.pose.orientation, (x, y, yaw))
            self._flow.publish(self._path)
        if self._footprint.get_subscription_count():
            corners = transform(pose, self._outline).tolist()
            for point, corner in zip(self._polygon.polygon.points, corners, strict=True):
                point.x, point.y = corner
            self._footprint.publish(self._polygon)
        if self._obstacles.get_subscription_count():
            points = self._navigator.obstacles
            points = np.pad(points[:: 1 + len(points) // _MOST_POINTS], ((0, 0), (0, 1)))
            write_cloud(self._cloud, points[None])
            self._obstacles.publish(self._cloud)
        if self._tracks.get_subscription_count():
            self._tracks.publish(self._markers.of(self._navigator.tracks))

    def publish_route(self, stamp: Time, frame: str) -> None:
        """At once when there is one, and then each second. An empty one marks its end."""
        if time.monotonic() < self._route_due or not self._route.get_subscription_count():
            return
        points = self._navigator.route
        if not (len(points) or self._route_shown):
            return
        self._route_shown = len(points) > 0
        self._route_due = time.monotonic() + _ROUTE_PERIOD * self._route_shown
        self._route_header.stamp, self._route_header.frame_id = stamp, frame
        count = min(len(points) // _ROUTE_STRIDE + 2, _ROUTE_POSES) * self._route_shown
        points, poses = (
            points[np.linspace(0, len(points) - 1, count).astype(int)],
            self._route_poses[:count],
        )
        headings = np.arctan2(*np.gradient(points, axis=0).T[::-1]) if count else ()
        for entry, (x, y), yaw in zip(poses, points.tolist(), headings, strict=True):
            write_pose(entry.pose.position, entry.pose.orientation, (x, y, yaw))
        self._route.publish(Path(header=self._route_header, poses=poses))
