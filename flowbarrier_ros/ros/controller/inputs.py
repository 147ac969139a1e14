"""The controller's subscriptions: checked, brought into one frame, and handed to the navigator."""

import math
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node

from ...config import Config
from ...errors import InputError
from ...geometry.pose import IDENTITY
from ...navigation.navigator import Navigator
from .. import cdr, messages
from ..endpoints import PolledSubscription, subscribe
from ..frames import BASE_FRAME, ODOM_FRAME, Frames
from ..messages import NEWEST, Measurement
from ..requests import Refused, Request, RequestQueue, follow, go_to
from ..side_node import Call, SideNode
from . import dock_input
from .footprint_input import FootprintInput
from .map_input import MapInput
from .sensors.inputs import SensorInputs
from .velocity_input import TOPIC as VELOCITY_TOPIC
from .velocity_input import VelocityInput
from .zone_inputs import ZoneInputs

HAS_NAV2 = find_spec("nav2_msgs") is not None

_LOG_PERIOD = 5.0  # s between lines about one topic
_ODOMETRY_GAP = 0.017  # s between the messages that are read; the estimator bridges it
_LOOKUP_PERIOD = 0.02  # s
_STILL = 0.03  # m/s and rad/s together
_UNNAMED = (
    f" (the odometry's empty frame_id or child_frame_id is taken as {ODOM_FRAME} or {BASE_FRAME})"
)


class Inputs:
    """Make it before the navigator, so that messages sent meanwhile wait in their queues."""

    navigator: Navigator

    def __init__(self, node: Node, config: Config) -> None:
        self._node, self._frames = node, Frames(node)
        self.odometry: Measurement | None = None
        self.refused: dict[str, tuple[float, str]] = {}  # by topic: when last, and why
        self._logged: dict[str, float] = {}
        self._unnamed = ""  # what is said of odometry that lacks a frame
        self.requests, self.localization = RequestQueue(), IDENTITY
        self._problem = self._anchor = ""
        self._looked_up = self._odometry_due = -math.inf
        simulated = node.get_parameter("use_sim_time").value
        self._odometry_gap = 0.0 if simulated else _ODOMETRY_GAP
        # ROS's own time is the system's, unless it is simulated.
        self.now = self._simulated_now if simulated else time.time

        self._odometry = PolledSubscription.open(node, Odometry, "odom", NEWEST)
        self.sensors = SensorInputs(node, config, self._frames, self._guarded)
        self._velocity, self.side = VelocityInput(node), SideNode(node)
        self._zones = ZoneInputs(self.side, config, HAS_NAV2)
        FootprintInput(node, self.side)
        self.slow_subscriptions = []
        # Nav2's own navigator takes goals from the same topic.
        if config.serves("navigate_to_pose"):
            self.slow_subscriptions += [self._subscribe(PoseStamped, "goal_pose", self._on_goal, 1)]
        if not config.guard.only:
            self.side.listen(Path, "path", self._on_path, 1)
            self.side.listen(PoseStamped, dock_input.TOPIC, self._on_dock, NEWEST)
        self.maps = MapInput(node, config, self._subscribe)
        self.slow_subscriptions += self.maps.subscriptions

    def connect(self, navigator: Navigator) -> None:
        self.navigator = self.sensors.navigator = self.requests.navigator = navigator
        self.maps.navigator = navigator

    @property
    def anchor(self) -> str:
        """The frame of the map, or else of a mask, or else of the odometry."""
        masks = (frame or self.maps.default_frame for frame in self._zones.frames.values())
        return self.maps.frame or next(masks, "") or (self.odometry.frame if self.odometry else "")

    @property
    def busy(self) -> bool:
        """Whether something else moves the base, or may ask to on `cmd_vel_in`."""
        odometry = self.odometry
        moving = odometry is not None and abs(odometry.speed) + abs(odometry.turn_rate) > _STILL
        return moving or self._velocity.offered

    @property
    def guarding(self) -> bool:
        """Whether someone counts on guard mode."""
        return self.navigator.config.guard.only or self._velocity.offered

    def cancel(self, reason: str) -> None:
        self.requests.cancel(reason)
        self._looked_up = -math.inf

    def take_requests(self, now: float) -> None:
        """What others have asked for since the last cycle."""
        if self.requests.take():
            self._looked_up = -math.inf
        while self.side.calls:
            self._guarded(*self.side.calls.popleft(), self.navigator)
        if (message := self._velocity.take()) is not None:
            hand_over = partial(self._velocity.hand_over, self.navigator, now)
            self._guarded(VELOCITY_TOPIC, hand_over, message)
            twist = getattr(message, "twist", message)
            if self.requests.lost and (twist.linear.x or twist.angular.z):
                self.cancel("its frame was unknown when someone else began to drive")

    def new_odometry(self, wall: float) -> Measurement | None:
        """The newest odometry, if any has come since the last call."""
        last = self.odometry
        if wall >= self._odometry_due and (message := self._odometry.take_bytes()) is not None:
            self._odometry_due = wall + self._odometry_gap
            self._guarded("odom", self._on_odometry, message)
        return None if self.odometry is last else self.odometry

    def locate(self, now: float) -> str:
        """Bring the map's transform and the goal up to date. The result is any reason to stop."""
        due = abs(now - self._looked_up) >= _LOOKUP_PERIOD or self.anchor != self._anchor
        if self.odometry is not None and due:
            self._looked_up, self._problem, self._anchor = now, self.maps.problem(), self.anchor
            anchor, timeout = self._anchor, self.navigator.config.safety.transform_timeout
            try:
                self._frames.update(now)
                self.localization = self._frames.localization(anchor, timeout)
                self.navigator.set_localization(self.localization)
                self._check_masks(anchor)
                self.requests.place(anchor, lambda name: self._frames.lookup(anchor, name, timeout))
            except Refused as error:
                self._refuse("goal_pose, path or an action", str(error))
            except InputError as error:
                self._problem = str(error)
        problem = self._problem or self.sensors.problem
        return problem and problem + self._unnamed

    def take_sensors(self) -> None:
        self.sensors.take(self.odometry, self.now, self._anchor)

    def _check_masks(self, anchor: str) -> None:
        for name, frame in self._zones.frames.items():
            if frame not in ("", anchor):
                raise InputError(f"the {name} mask is in {frame}, but the map is in {anchor}")

    def _simulated_now(self) -> float:
        return float(self._node.get_clock().now().nanoseconds * 1e-9)

    def _subscribe(self, kind: type, topic: str, take: Callable[[Any], None], qos: Any) -> Any:
        return subscribe(self._node, kind, topic, partial(self._guarded, topic, take), qos)

    def _guarded(self, topic: str, take: Callable[[Any], None], message: Any) -> None:
        try:
            take(message)
        except InputError as error:
            self._refuse(topic, str(error))
        else:
            self.refused.pop(topic, None)

    def _refuse(self, topic: str, reason: str) -> None:
        wall = time.monotonic()
        self.refused[topic] = wall, reason
        if wall > self._logged.get(topic, -math.inf) + _LOG_PERIOD:
            self._logged[topic] = wall
            self._node.get_logger().warning(f"refused a message on {topic}: {reason}")

    def _on_odometry(self, message: bytes) -> None:
        odometry = cdr.odometry(message)
        self._unnamed = "" if odometry.frame and odometry.base_frame else _UNNAMED
        odometry = odometry if odometry.stamp else odometry._replace(stamp=self.now())
        self.odometry = self._frames.take_odometry(odometry)

    def _on_goal(self, message: PoseStamped) -> None:
        self.requests.submit(Request(go_to, *messages.read_poses([message])))

    def _on_path(self, message: Path) -> None:
        self.requests.submit(Request(follow, *messages.read_path(message)))

    def _on_dock(self, message: PoseStamped) -> Call:
        def call(navigator: Navigator) -> None:
            if self.odometry is not None and self._anchor and navigator.has_goal:
                known = self._frames, self.odometry, self._anchor
                dock_input.hand_over(navigator, *known, self.now(), message)

        return call
