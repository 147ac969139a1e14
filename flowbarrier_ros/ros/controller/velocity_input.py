"""`cmd_vel_in`, in the type that its publisher sends."""

import time
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.node import Node

from ...errors import ConfigError, InputError
from ...navigation.navigator import Navigator
from ..endpoints import PolledSubscription
from ..messages import NEWEST, seconds

TOPIC = "cmd_vel_in"

_KINDS = {f"geometry_msgs/msg/{kind.__name__}": kind for kind in (Twist, TwistStamped)}
_MATCH_PERIOD = 0.25  # s


class VelocityInput:
    def __init__(self, node: Node) -> None:
        if (name := node.resolve_topic_name(TOPIC)) == node.resolve_topic_name("cmd_vel"):
            raise ConfigError(f"{TOPIC} and cmd_vel are both {name}: the robot would drive itself")
        self._node, self._name, self._kind = node, name, Twist
        self._subscription = PolledSubscription.open(node, Twist, TOPIC, NEWEST)
        self._offered: set[type] = set()
        self._next_look = 0.0

    @property
    def offered(self) -> bool:
        return bool(self._offered)

    def take(self) -> Any:
        """The newest message, or None. With no publisher, it is looked for only now and then."""
        if (now := time.monotonic()) > self._next_look:
            self._next_look = now + _MATCH_PERIOD
            self._match()
            return self._subscription.take()  # or one might lie there until the next driver comes
        return self._subscription.take() if self._offered else None

    def hand_over(self, navigator: Navigator, now: float, message: Any) -> None:
        twist, stamp = getattr(message, "twist", message), now - self._subscription.waited_at_most
        if twist is not message:
            stamp = seconds(message.header.stamp) or stamp
        navigator.set_velocity(stamp, twist.linear.x, twist.angular.z)
        if twist is not message and abs(now - stamp) > navigator.config.guard.timeout:
            raise InputError("its stamp is too far off: check use_sim_time and the clocks")
        if len(self._offered) > 1:
            raise InputError(f"it has both types, and only {self._kind.__name__} is taken")

    def _match(self) -> None:
        found = self._node.get_publishers_info_by_topic(self._name)
        self._offered = {_KINDS[one.topic_type] for one in found if one.topic_type in _KINDS}
        if self._offered and self._kind not in self._offered:
            self._subscription.close(self._node)
            (self._kind,) = self._offered
            self._subscription = PolledSubscription.open(self._node, self._kind, TOPIC, NEWEST)
