"""The controller's subscriptions: checked, brought into one frame, and handed to the navigator."""

import math
import time
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.node import Node
from sensor_msgs.msg import LaserScan

from ..config import Config
from ..errors import InputError
from ..navigator import Navigator
from ..pose import Pose, compose
from . import messages
from .frames import HAS_TF2, FrameError, Frames
from .messages import LATCHED, NEWEST, Measurement

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

_LOG_PERIOD = 5.0  # s between lines about one topic
_LOOKUP_PERIOD = 0.02  # s


class Inputs:
    """Make it before the navigator, so that messages sent meanwhile wait in their queues."""

    navigator: Navigator

    def __init__(self, node: Node, config: Config) -> None:
        self._node, self._frames = node, Frames(node)
        self.odometry: Measurement | None = None
        self.refused: dict[str, tuple[float, str]] = {}  # by topic: when last logged, and why
        self.map_time = -math.inf
        # Without tf2 there can be only one frame, so a map file is taken to be in it.
        self._map_frame = config.map_frame if config.map_file and HAS_TF2 else ""
        self._goal: tuple[str, Pose, bool] | None = None  # frame, pose, whether it has a heading
        self._goal_is_new = False
        self._doubt = self._scan_doubt = ""
        self._looked_up = -math.inf

        self._subscribe(Odometry, "odom", self._on_odometry, NEWEST)
        self._subscribe(LaserScan, "scan", self._on_scan, NEWEST)
        self._subscribe(PoseStamped, "goal_pose", self._on_goal, 1)
        if not config.map_file:
            # Only a latched subscription gets a map that was sent before it, and only a volatile
            # one matches a volatile publisher.
            self._subscribe(OccupancyGrid, "map", self._on_map, LATCHED)
            self._subscribe(OccupancyGrid, "map", self._on_map, 1)

    def set_goal(self, frame: str, pose: Pose, has_yaw: bool) -> None:
        self._goal, self._goal_is_new, self._looked_up = (frame, pose, has_yaw), True, -math.inf

    def cancel(self) -> None:
        self._goal, self._looked_up = None, -math.inf
        self.navigator.cancel()

    def locate(self, now: float) -> str:
        """Bring the map's transform and the goal up to date. The result is any reason to stop."""
        if self.odometry is not None and abs(now - self._looked_up) >= _LOOKUP_PERIOD:
            self._looked_up, self._doubt = now, ""
            anchor = self._map_frame or self.odometry.frame
            try:
                self.navigator.set_localization(self._pose(anchor, self.odometry.frame, now))
                self._place_goal(anchor, now)
            except InputError as error:
                self._doubt = str(error)
        return self._doubt or self._scan_doubt

    def _place_goal(self, anchor: str, now: float) -> None:
        if self._goal is None or (self._goal[0] == anchor and not self._goal_is_new):
            return
        frame, pose, has_yaw = self._goal
        x, y, yaw = compose(self._pose(anchor, frame, now), pose)
        if self._goal_is_new or self.navigator.has_goal:
            self.navigator.set_goal(x, y, yaw if has_yaw else None)
        self._goal, self._goal_is_new = (anchor, (x, y, yaw), has_yaw), False

    def _pose(self, target: str, source: str, now: float) -> Pose:
        timeout = self.navigator.config.safety.transform_timeout
        return self._frames.lookup(target, source, now, timeout).pose

    def _now(self) -> float:
        return float(self._node.get_clock().now().nanoseconds * 1e-9)

    def _subscribe(self, kind: type, topic: str, take: Callable[[Any], None], qos: Any) -> None:
        def guarded(message: Any) -> None:
            try:
                take(message)
            except InputError as error:
                if time.monotonic() > self.refused.get(topic, (-math.inf,))[0] + _LOG_PERIOD:
                    self.refused[topic] = time.monotonic(), str(error)
                    self._node.get_logger().warning(f"refused a message on {topic}: {error}")

        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
        self._node.create_subscription(kind, topic, guarded, qos, event_callbacks=quiet)

    def _on_odometry(self, message: Odometry) -> None:
        odometry = messages.read_odometry(message)
        self.odometry = odometry if odometry.stamp else odometry._replace(stamp=self._now())

    def _on_goal(self, message: PoseStamped) -> None:
        self.set_goal(messages.frame_of(message.header.frame_id), *messages.read_goal(message.pose))

    def _on_map(self, message: OccupancyGrid) -> None:
        self.navigator.set_map(messages.read_grid(message))
        self._map_frame = messages.frame_of(message.header.frame_id)
        self.map_time, self._looked_up = time.monotonic(), -math.inf

    def _on_scan(self, message: LaserScan) -> None:
        if self.odometry is None:
            return
        now, frame = self._now(), messages.frame_of(message.header.frame_id)
        try:
            mount = self._frames.lookup(self.odometry.base_frame, frame, now, math.inf)
        except FrameError as error:
            self._scan_doubt = str(error)
            return
        self._scan_doubt = ""
        stamp, sign = messages.seconds(message.header.stamp) or now, -1 if mount.upside_down else 1
        self.navigator.observe_scan(
            stamp,
            compose(self.navigator.pose_at(stamp), mount.pose),
            message.ranges,
            sign * message.angle_min,
            sign * message.angle_increment,
            message.range_min,
            message.range_max,
        )
