"""The controller's subscriptions: checked, brought into one frame, and handed to the navigator."""

import math
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.node import Node

from ..config import Config
from ..errors import InputError
from ..geometry.pose import Pose, compose
from ..navigation.navigator import Navigator
from . import messages
from .endpoints import PolledSubscription, subscribe
from .frames import HAS_TF2, Frames
from .messages import LATCHED, NEWEST, Measurement
from .sensor_inputs import SensorInputs

_LOG_PERIOD = 5.0  # s between lines about one topic
# Reading one odometry message costs nearly as much as a cycle, and the estimator bridges the gap.
_ODOMETRY_GAP = 0.017  # s
_LOOKUP_PERIOD = 0.02  # s
_RECENT_ODOMETRY = 100  # messages, among which one is matched with tf


class _Goal(NamedTuple):
    frame: str  # empty for the map's, whichever that turns out to be
    pose: Pose
    has_yaw: bool
    ready: Callable[[], bool] | None = None  # whether it may be set off for yet


class Inputs:
    """Make it before the navigator, so that messages sent meanwhile wait in their queues."""

    navigator: Navigator

    def __init__(self, node: Node, config: Config) -> None:
        self._node, self._frames = node, Frames(node)
        self.odometry: Measurement | None = None
        self.refused: dict[str, tuple[float, str]] = {}  # by topic: when last, and why
        self._logged: dict[str, float] = {}
        self.map_time = -math.inf
        self._recent: deque[Measurement] = deque(maxlen=_RECENT_ODOMETRY)
        # Without tf2 there can be only one frame, so a map file is taken to be in it.
        self._map_frame = config.map_frame if config.map_file and HAS_TF2 else ""
        self._goal: _Goal | None = None  # as it was sent
        self._placed: _Goal | None = None  # as the navigator has it
        self._doubt = ""
        self._looked_up = self._odometry_due = -math.inf
        self._odometry_gap = 0.0 if node.get_parameter("use_sim_time").value else _ODOMETRY_GAP

        self._odometry = PolledSubscription.open(node, Odometry, "odom", NEWEST)
        self.sensors = SensorInputs(node, config, self._frames, self._guarded)
        self.slow_subscriptions = [self._subscribe(PoseStamped, "goal_pose", self._on_goal, 1)]
        if not config.map_file:
            # Only a latched subscription gets a map that was sent before it, and only a volatile
            # one matches a volatile publisher.
            for qos in (LATCHED, 1):
                self.slow_subscriptions.append(
                    self._subscribe(OccupancyGrid, "map", self._on_map, qos)
                )

    def set_goal(
        self, frame: str, pose: Pose, has_yaw: bool, ready: Callable[[], bool] | None = None
    ) -> None:
        self._goal = _Goal(frame, pose, has_yaw, ready)
        self._placed, self._looked_up = None, -math.inf

    def cancel(self) -> None:
        self._goal, self._looked_up = None, -math.inf
        self.navigator.cancel()

    def new_odometry(self) -> Measurement | None:
        """The newest odometry, if any has come since the last call."""
        last, wall = self.odometry, time.monotonic()
        if wall >= self._odometry_due and (message := self._odometry.take()) is not None:
            self._odometry_due = wall + self._odometry_gap
            self._guarded("odom", self._on_odometry, message)
        return None if self.odometry is last else self.odometry

    def locate(self, now: float) -> str:
        """Bring the map's transform and the goal up to date. The result is any reason to stop."""
        if self.odometry is not None and abs(now - self._looked_up) >= _LOOKUP_PERIOD:
            self._looked_up, self._doubt = now, ""
            anchor = self._map_frame or self.odometry.frame
            timeout = self.navigator.config.safety.transform_timeout
            try:
                self._frames.update(now)
                frame = self._frames.lookup(anchor, self.odometry.frame, timeout)
                offset = self._frames.odometry_offset(self._recent, timeout)
                self.navigator.set_localization(compose(frame, offset))
                self._place_goal(anchor, timeout)
            except InputError as error:
                self._doubt = str(error)
        return self._doubt or self.sensors.doubt

    def take_sensors(self) -> None:
        self.sensors.take(self.odometry, self._now)

    def _place_goal(self, anchor: str, timeout: float) -> None:
        """Fix the goal in the anchor's frame: once, and again if a map brings another frame."""
        goal, placed = self._goal, self._placed
        if goal is None or (placed is not None and placed.frame == anchor):
            return
        if placed is None and goal.ready is not None and not goal.ready():
            return
        if placed is not None and goal.frame not in ("", anchor):
            goal = placed  # its own frame may have moved since, as the robot's does
        x, y, yaw = compose(self._frames.lookup(anchor, goal.frame, timeout), goal.pose)
        if placed is None or self.navigator.has_goal:
            self.navigator.set_goal(x, y, yaw if goal.has_yaw else None)
        self._placed = _Goal(anchor, (x, y, yaw), goal.has_yaw)

    def _now(self) -> float:
        return float(self._node.get_clock().now().nanoseconds * 1e-9)

    def _subscribe(self, kind: type, topic: str, take: Callable[[Any], None], qos: Any) -> Any:
        return subscribe(self._node, kind, topic, partial(self._guarded, topic, take), qos)

    def _guarded(self, topic: str, take: Callable[[Any], None], message: Any) -> None:
        try:
            take(message)
        except InputError as error:
            wall = time.monotonic()
            self.refused[topic] = wall, str(error)
            if wall > self._logged.get(topic, -math.inf) + _LOG_PERIOD:
                self._logged[topic] = wall
                self._node.get_logger().warning(f"refused a message on {topic}: {error}")
        else:
            self.refused.pop(topic, None)

    def _on_odometry(self, message: Odometry) -> None:
        odometry = messages.read_odometry(message)
        self.odometry = odometry if odometry.stamp else odometry._replace(stamp=self._now())
        self._recent.append(self.odometry)

    def _on_goal(self, message: PoseStamped) -> None:
        self.set_goal(messages.frame_of(message.header.frame_id), *messages.read_goal(message.pose))

    def _on_map(self, message: OccupancyGrid) -> None:
        self.navigator.set_map(messages.read_grid(message))
        self._map_frame = messages.frame_of(message.header.frame_id)
        self.map_time, self._looked_up = time.monotonic(), -math.inf
