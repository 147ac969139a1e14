"""Publishers and subscriptions that cost the executor as little as they can.

rclpy builds its wait set twice for each callback, in Python, from every entity of the node. That
costs more than the control cycle, so nothing is left in it that need not be.
"""

import time
from collections.abc import Iterable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from .queue_time import QueueTime, queue_time

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

_MATCH_PERIOD = 0.5  # s


def advertise(node: Node, kind: type, topic: str, qos: Any) -> Any:
    quiet = PublisherEventCallbacks(use_default_callbacks=False)
    return node.create_publisher(kind, topic, qos, event_callbacks=quiet)


def subscribe(node: Node, kind: type, topic: str, callback: Any, qos: Any) -> Any:
    quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
    return node.create_subscription(kind, topic, callback, qos, event_callbacks=quiet)


class PolledSubscription:
    """A subscription that its owner empties, and that never wakes the executor."""

    def __init__(self, subscription: Any) -> None:
        self._subscription, self._queued = subscription, QueueTime()
        self._empty = self._taken = time.time_ns()
        self._holds_one = subscription.qos_profile.depth == 1
        SwitchedCallbackGroup().adopt([subscription])

    @classmethod
    def open(cls, node: Node, kind: type, topic: str, qos: Any) -> "PolledSubscription":
        return cls(subscribe(node, kind, topic, lambda _: None, qos))

    @property
    def handle(self) -> Any:
        return self._subscription.handle

    @property
    def waited(self) -> float:
        """Seconds since the last message taken was received, as well as can be told."""
        return self._queued.likely + self._since_taken()

    @property
    def waited_at_most(self) -> float:
        """No less than the true time, whatever the middleware and the sender's clock."""
        return self._queued.longest + self._since_taken()

    def close(self, node: Node) -> None:
        node.destroy_subscription(self._subscription)

    def take_bytes(self) -> bytes | None:
        """The oldest message in the queue as it was sent, for `cdr.py` to read."""
        with self._subscription.handle:
            taken = self._subscription.handle.take_message(self._subscription.msg_type, True)
        return None if taken is None else bytes(taken[0])

    def take(self) -> Any:
        """The oldest message in the queue, or None."""
        began = time.time_ns()
        with self._subscription.handle:
            taken = self._subscription.handle.take_message(self._subscription.msg_type, False)
        if taken is not None:
            self._queued, self._taken = queue_time(taken[1], self._empty, began), began
        if taken is None or self._holds_one:
            self._empty = began
        return None if taken is None else taken[0]

    def _since_taken(self) -> float:
        return max(time.time_ns() - self._taken, 0) * 1e-9


class MatchedSubscription(PolledSubscription):
    """As reliable as its publishers let it be.

    A large message travels in many packets. At best effort it is lost with any one of them.
    """

    def __init__(self, node: Node, kind: type, topic: str) -> None:
        self._node, self._kind, self._topic, self._next_look = node, kind, topic, 0.0
        self._subscribe(ReliabilityPolicy.BEST_EFFORT)

    def take(self) -> Any:
        if time.monotonic() > self._next_look:
            self._next_look = time.monotonic() + _MATCH_PERIOD
            found = self._node.get_publishers_info_by_topic(self._subscription.topic_name)
            offered = {publisher.qos_profile.reliability for publisher in found}
            reliability = offered.pop() if len(offered) == 1 else ReliabilityPolicy.BEST_EFFORT
            if reliability != self._subscription.qos_profile.reliability:
                self.close(self._node)
                self._subscribe(reliability)
        return super().take()

    def _subscribe(self, reliability: Any) -> None:
        qos = QoSProfile(depth=1, reliability=reliability)
        super().__init__(subscribe(self._node, self._kind, self._topic, lambda _: None, qos))


class SwitchedCallbackGroup(ReentrantCallbackGroup):
    """It is in the wait set only while `enabled`. Its messages queue meanwhile."""

    enabled = False

    def can_execute(self, entity: Any) -> bool:
        return self.enabled

    def adopt(self, entities: Iterable[Any]) -> None:
        for entity in entities:
            entity.callback_group = self
            self.add_entity(entity)
