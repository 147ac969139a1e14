"""Transforms between frames, through tf2 where it is installed."""

import math
from collections import deque
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from rclpy.node import Node
from rclpy.time import Time

from ..errors import InputError
from ..geometry.pose import IDENTITY, Pose, compose, invert, relative, wrap
from .endpoints import PolledSubscription
from .messages import Measurement, planar, rotation_matrix, seconds

try:
    import tf2_ros
except ImportError:
    tf2_ros = None

HAS_TF2 = tf2_ros is not None

ODOM_FRAME, BASE_FRAME = "odom", "base_link"  # as in REP 105

_RECENT_ODOMETRY = 100  # messages, among which one is matched with tf
_AUTHORITY = "default_authority"  # as tf2's listener names every sender
_JUMP = 0.01  # s
_QUEUE = 100  # messages that tf2's listener holds
_FUTURE = 5.0  # s by which a localiser may date its transform ahead
_ROUNDING = 1e-6  # s, of a stamp as a float
_SAME_POSE = 1e-4  # m and rad
_CHECK_TF = "check localisation and /tf"


class FrameError(InputError):
    """There is no usable transform between two frames."""

    def __init__(self, cause: str, cure: str = "") -> None:
        super().__init__(f"{cause}: {cure}" if cure else cause)
        self.cause, self.cure = cause, cure


class NotLinked(FrameError):
    """tf has no transform between two frames at all."""


class NoHistoryYet(FrameError):
    """tf has never yet had a transform for the time of an odometry message."""


class Link(NamedTuple):
    pose: Pose
    rotation: np.ndarray = np.eye(3)
    height: float = 0.0

    @property
    def upside_down(self) -> bool:
        return bool(self.rotation[2, 2] < 0)

    @property
    def tilt(self) -> float:
        """The sine of the angle by which its x axis points up or down."""
        return float(self.rotation[2, 0])


def stands_still(frame: str, anchor: str, odometry: Measurement) -> bool:
    """Any other frame of a cloud or a detection is taken to ride on the robot."""
    return frame in (anchor, odometry.frame)


class Frames:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._buffer: Any = None
        self._listener: Any = None
        self._statics: dict[str, Any] = {}  # by their child frames
        self._now = 0.0
        self._renewed: dict[tuple[str, str], tuple[float, float]] = {}  # a stamp, and when it came
        self._offset: Pose | None = None
        self._recent: deque[Measurement] = deque(maxlen=_RECENT_ODOMETRY)

    def update(self, now: float) -> None:
        if self._buffer is not None:
            for message in islice(iter(self._fixed.take, None), _QUEUE):
                self._listener.static_callback(message)
                self._statics.update((link.child_frame_id, link) for link in message.transforms)
            for message in islice(iter(self._moving.take, None), _QUEUE):
                self._listener.callback(message)
            if now < self._now - _JUMP:
                self._forget_moving()  # else tf2 keeps answering with what is now the future
                self._renewed.clear()
        self._now = now

    def mount(self, base: str, sensor: str) -> Link:
        if base == sensor or not (sensor or HAS_TF2):  # without tf2 there is only one frame
            return Link(IDENTITY)
        if not sensor:
            raise FrameError("a sensor's frame_id is empty, so its mount is unknown", "set it")
        found = self._newest(base, sensor, math.inf).transform
        pose = planar(found.translation, found.rotation)
        return Link(pose, rotation_matrix(found.rotation), found.translation.z)

    def lookup(self, target: str, source: str, timeout: float) -> Pose:
        """The newest pose of `source` in `target`. An empty `source` stands for `target`."""
        if target == source or not source:
            return IDENTITY
        found = self._newest(target, source, timeout).transform
        return planar(found.translation, found.rotation)

    def place(
        self, frame: str, odometry: Measurement, anchor: str, robot: Pose, timeout: float
    ) -> tuple[Pose, Link]:
        """A pose in the frame of the odometry's messages, and the link from there to `frame`.

        The pose is the `robot`'s, unless the frame stands still. That is placed by way of the map's
        frame, the `anchor`, since even tf's frame of the odometry's name may lie elsewhere.
        """
        if not stands_still(frame, anchor, odometry):
            return robot, self.mount(odometry.base_frame, frame)
        on_the_map = self.lookup(anchor, frame, timeout)
        return compose(invert(self.localization(anchor, timeout)), on_the_map), Link(IDENTITY)

    def take_odometry(self, odometry: Measurement) -> Measurement:
        """The result has the usual names for frames that it leaves empty."""
        if not (odometry.frame and odometry.base_frame):
            frame, base = odometry.frame or ODOM_FRAME, odometry.base_frame or BASE_FRAME
            odometry = odometry._replace(frame=frame, base_frame=base)
        self._recent.append(odometry)
        return odometry

    def localization(self, anchor: str, timeout: float) -> Pose:
        """The pose of the latest odometry's frame in the `anchor`."""
        frame = self.lookup(anchor, self._recent[-1].frame, timeout)
        return compose(frame, self._odometry_offset(timeout))

    def _odometry_offset(self, timeout: float) -> Pose:
        """Where the odometry topic's frame lies in tf's frame of the same name.

        They drift apart where a filter publishes the transform, and the wheels the topic.
        """
        recent = self._recent
        frames = recent[-1].frame, recent[-1].base_frame
        if self._buffer is None or frames[0] == frames[1]:
            return IDENTITY
        if self._offset is None and not self._buffer.can_transform_core(*frames, Time())[0]:
            return IDENTITY
        newest = seconds(self._newest(*frames, timeout).header.stamp) + _ROUNDING
        if odometry := next((one for one in reversed(recent) if one.stamp <= newest), None):
            try:
                then = Time(nanoseconds=int(max(odometry.stamp - 2 * _ROUNDING, 0) * 1e9))
                found = self._buffer.lookup_transform_core(*frames, then).transform
            except tf2_ros.TransformException:
                pass  # tf's history does not reach back so far yet
            else:
                offset = compose(planar(found.translation, found.rotation), invert(odometry.pose))
                x, y, turn = relative(self._offset or offset, offset)
                if self._offset is None or max(abs(x), abs(y), abs(wrap(turn))) > _SAME_POSE:
                    self._offset = offset
        if self._offset is None:
            raise NoHistoryYet(
                f"the transform between {' and '.join(frames)} lags behind the odometry"
            )
        return self._offset

    def _forget_moving(self) -> None:
        """After Kilted, tf2's `clear` drops static transforms too, and nobody sends them again."""
        self._buffer = self._listener.buffer = tf2_ros.Buffer()
        for link in self._statics.values():
            self._buffer.set_transform_static(link, _AUTHORITY)

    def _newest(self, target: str, source: str, timeout: float) -> Any:
        between, now = f"between {target} and {source}", self._now
        if not HAS_TF2:
            raise FrameError(
                f"no transform {between}, because tf2_ros is not installed",
                "install it, or publish every input in one frame",
            )
        if self._buffer is None:
            # Listening to /tf is costly in Python, so it waits until two frames differ.
            self._buffer = tf2_ros.Buffer()
            self._listener = tf2_ros.TransformListener(self._buffer, self._node)
            self._moving = PolledSubscription(self._listener.tf_sub)
            self._fixed = PolledSubscription(self._listener.tf_static_sub)
        try:
            found = self._buffer.lookup_transform_core(target, source, Time())
        except tf2_ros.TransformException:
            raise NotLinked(f"no transform {between}", _CHECK_TF) from None
        if not (stamp := seconds(found.header.stamp)):  # it is static
            return found
        if stamp > now + max(timeout, _FUTURE):
            self._forget_moving()  # tf2 would refuse all data that is stamped correctly
            cause = f"the transform {between} is stamped in the future"
            raise FrameError(cause, "check the clocks")
        # AMCL dates its transform a second ahead, so its age is counted from when it came.
        if self._renewed.get((target, source), (None,))[0] != stamp:
            self._renewed[target, source] = stamp, now
        if min(self._renewed[target, source]) < now - timeout:
            raise FrameError(f"the transform {between} is frozen", _CHECK_TF)
        return found
