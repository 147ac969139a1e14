"""Subscribes as the controller does, and notes what comes. It publishes nothing."""

import time
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile
from sensor_msgs import msg as sensor_messages
from std_msgs.msg import String

from ...config import Config
from ...config.parameter_file import NODE_NAME
from ...errors import InputError
from .. import messages
from ..endpoints import MatchedSubscription, PolledSubscription
from ..frames import HAS_TF2, FrameError, Frames, NoHistoryYet, NotLinked, stands_still
from ..messages import LATCHED, NEWEST, Measurement
from .observations import (
    CLOUD,
    GRID,
    ODOMETRY,
    TWIST,
    TWIST_STAMPED,
    Heard,
    Observations,
    Stream,
    Transform,
)
from .sensor_kinds import SENSOR_KINDS, Read
from .topics import short

_VOLATILE = QoSProfile(depth=1)  # the laxer of the controller's two subscriptions to `map`
# A queue, so that a pause of this process is not taken for one of the robot's.
_QUEUED = QoSProfile(depth=200, reliability=NEWEST.reliability)


class Listener:
    def __init__(self, node: Node, config: Config) -> None:
        self._node, self._frames = node, Frames(node)
        self._sources: list[tuple[Stream, PolledSubscription, Read]] = []
        self._found: set[tuple[str, str]] = set()  # the transforms that have been there
        self._lost: dict[tuple[str, str], Transform] = {}  # those of them that went again
        self._status = PolledSubscription.open(node, String, f"{NODE_NAME}/status", LATCHED)
        self.statuses: list[str] = []
        self.seen = seen = Observations(
            config,
            self._stream("odom", ODOMETRY),
            self._stream("map", GRID),
            self._stream("cmd_vel", TWIST),
            guard_topic=node.resolve_topic_name("cmd_vel_in"),
            tf_topics=(node.resolve_topic_name("/tf"), node.resolve_topic_name("/tf_static")),
            simulated=node.get_parameter("use_sim_time").value,
            reads_patches=find_spec("map_msgs") is not None,
        )
        self._listen(seen.odometry, Odometry, _QUEUED, self._odometry)
        if not config.map_file:
            for qos in (LATCHED, _VOLATILE):
                self._listen(seen.grids, OccupancyGrid, qos, self._grid)
        for kind, sensor in SENSOR_KINDS.items():
            message = getattr(sensor_messages, short(kind))
            for name in dict.fromkeys(config[sensor.parameter].split()):
                seen.sensors.append(self._stream(name, kind))
                self._listen(seen.sensors[-1], message, _QUEUED, sensor.read)

    @property
    def wanted(self) -> dict[str, QoSProfile]:
        """The controller's QoS for each input."""
        inputs = self.seen.odometry, *self.seen.sensors
        return {one.topic: NEWEST for one in inputs} | {self.seen.grids.topic: _VOLATILE}

    @property
    def silent(self) -> set[str]:
        """The inputs on which nothing has come yet."""
        streams = (stream for stream, *_ in self._sources if stream is not self.seen.commands)
        return {stream.topic for stream in streams if stream.silent}

    def overhear_commands(self, kind: str) -> None:
        """One process can take only one type on a topic."""
        message = TwistStamped if kind == TWIST_STAMPED else Twist
        self._listen(self.seen.commands, message, _QUEUED, lambda *_: None)

    def now(self) -> float:
        if self.seen.simulated:
            return float(self._node.get_clock().now().nanoseconds * 1e-9)
        return time.time()

    def take(self) -> None:
        """Note all that has come. Nothing that came before `seen.ended` is left waiting."""
        seen = self.seen
        seen.ended = self.now()
        if seen.ended and not seen.began:  # simulated time reads zero until its first message
            seen.began = seen.ended
            for stream in (seen.odometry, *seen.sensors):
                stream.heard.clear()
        self.statuses += [message.data for message in iter(self._status.take, None)]
        for stream, subscription, read in self._sources:
            for _ in range(_QUEUED.depth):
                if (message := subscription.take()) is None:
                    break
                self._note(stream, message, self.now() - subscription.waited, read)
        if seen.odometry.heard and seen.ended:
            self._locate(seen.odometry.heard[-1].content)

    def _stream(self, name: str, kind: str) -> Stream:
        return Stream(name, self._node.resolve_topic_name(name), kind)

    def _listen(self, stream: Stream, kind: type, qos: QoSProfile, read: Read) -> None:
        if stream.kind == CLOUD:
            subscription: PolledSubscription = MatchedSubscription(self._node, kind, stream.name)
        else:
            subscription = PolledSubscription.open(self._node, kind, stream.name, qos)
        self._sources.append((stream, subscription, read))

    def _note(self, stream: Stream, message: Any, arrival: float, read: Read) -> None:
        header = getattr(message, "header", None)
        stamp = (messages.seconds(header.stamp) if header else 0.0) or arrival
        try:
            stream.heard.append(Heard(arrival, stamp, read(message, stamp)))
        except InputError as error:
            stream.refusals.append(str(error))
        else:
            stream.frame = messages.frame_of(header.frame_id) if header else ""

    def _odometry(self, message: Odometry, stamp: float) -> Measurement:
        return self._frames.take_odometry(messages.read_odometry(message)._replace(stamp=stamp))

    def _grid(self, message: OccupancyGrid, _: float) -> None:
        self.seen.world = messages.read_grid(message)

    def _locate(self, odometry: Measurement) -> None:
        seen, config = self.seen, self.seen.config
        placed = config.map_file or seen.world or config.map.keepout_file or config.map.speed_file
        default = config.map_frame if HAS_TF2 and placed else ""
        seen.anchor = seen.grids.frame or default or odometry.frame
        self._frames.update(self.now())
        seen.localization = self._look_up(seen.anchor, odometry.frame, self._localization)
        for stream in seen.sensors:
            fixed = stream.kind == CLOUD and stands_still(stream.frame, seen.anchor, odometry)
            if stream.heard and not fixed:
                stream.mount = self._look_up(odometry.base_frame, stream.frame, self._mount)

    def _look_up(self, parent: str, child: str, find: Callable[[str, str], Transform]) -> Transform:
        """One may be missing at first, but must not fail once it has been found."""
        try:
            found = find(parent, child)
        except InputError as error:
            found = _failed(error)
            if (parent, child) in self._found and not isinstance(error, NoHistoryYet):
                self._lost[parent, child] = found
        else:
            self._found.add((parent, child))
        return self._lost.get((parent, child), found)

    def _localization(self, anchor: str, _: str) -> Transform:
        timeout = self.seen.config.safety.transform_timeout
        return Transform(self._frames.localization(anchor, timeout))

    def _mount(self, base: str, sensor: str) -> Transform:
        link = self._frames.mount(base, sensor)
        return Transform(link.pose, "", link.upside_down, link.tilt)


def _failed(error: InputError) -> Transform:
    if isinstance(error, FrameError):
        return Transform(
            problem=error.cause, cure=error.cure, unlinked=isinstance(error, NotLinked)
        )
    return Transform(problem=str(error))
