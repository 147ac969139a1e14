"""Planar transforms between frames, through tf2 where it is installed."""

from itertools import islice
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.time import Time

from ..errors import InputError
from ..geometry.pose import IDENTITY, Pose
from .endpoints import PolledSubscription
from .messages import planar, seconds

try:
    import tf2_ros
except ImportError:
    tf2_ros = None

HAS_TF2 = tf2_ros is not None

_JUMP = 0.01  # s
_QUEUE = 100  # messages that tf2's listener holds


class FrameError(InputError):
    """There is no usable transform between two frames."""


class Link(NamedTuple):
    pose: Pose
    upside_down: bool = False


class Frames:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._buffer: Any = None
        self._listener: Any = None
        self._last = 0.0

    def lookup(self, target: str, source: str, now: float, timeout: float) -> Link:
        """The newest pose of `source` in `target`. An empty name stands for the other frame."""
        if target == source or not target or not source:
            return Link(IDENTITY)
        between = f"between {target} and {source}"
        if not HAS_TF2:
            raise FrameError(
                f"no transform {between}, because tf2_ros is not installed: "
                "install it, or publish every input in one frame"
            )
        if self._buffer is None:
            # Listening to /tf is costly in Python, so it waits until two frames differ.
            self._buffer = tf2_ros.Buffer()
            self._listener = tf2_ros.TransformListener(self._buffer, self._node)
            self._moving = PolledSubscription(self._listener.tf_sub)
        for message in islice(iter(self._moving.take, None), _QUEUE):
            self._listener.callback(message)
        if now < self._last - _JUMP:
            self._buffer.clear()  # else tf2 keeps answering with what is now the future
        self._last = now
        try:
            found = self._buffer.lookup_transform_core(target, source, Time())
        except tf2_ros.TransformException:
            raise FrameError(f"no transform {between}: check localisation and /tf") from None
        stamp, rotation = seconds(found.header.stamp), found.transform.rotation
        if stamp and stamp > now + max(timeout, 5.0):
            self._buffer.clear()  # tf2 would refuse all data that is stamped correctly
            raise FrameError(f"the transform {between} is stamped in the future: check the clocks")
        if stamp and stamp < now - timeout:  # a static transform has no stamp
            raise FrameError(f"the transform {between} is frozen: check localisation and /tf")
        return Link(
            planar(found.transform.translation, rotation), rotation.x**2 + rotation.y**2 > 0.5
        )
