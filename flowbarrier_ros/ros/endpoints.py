"""Publishers and subscriptions that cost the executor as little as they can.

rclpy builds its wait set twice for each callback, in Python, from every entity of the node. That
costs more than the control cycle, so nothing is left in it that need not be.
"""

import time
from collections.abc import Iterable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks


def advertise(node: Node, kind: type, topic: str, qos: Any) -> Any:
    quiet = PublisherEventCallbacks(use_default_callbacks=False)
    return node.create_publisher(kind, topic, qos, event_callbacks=quiet)


def subscribe(node: Node, kind: type, topic: str, callback: Any, qos: Any) -> Any:
    quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
    return node.create_subscription(kind, topic, callback, qos, event_callbacks=quiet)


class PolledSubscription:
    """A subscription that its owner empties, and that never wakes the executor."""

    def __init__(self, subscription: Any) -> None:
        self._subscription, self._received = subscription, 0
        SwitchedCallbackGroup().adopt([subscription])

    @classmethod
    def open(cls, node: Node, kind: type, topic: str, qos: Any) -> "PolledSubscription":
        return cls(subscribe(node, kind, topic, lambda _: None, qos))

    @property
    def waited(self) -> float:
        """Seconds since the last message taken was received, where the middleware says."""
        return max(time.time() - self._received * 1e-9, 0.0) if self._received else 0.0

    def take(self) -> Any:
        """The oldest message in the queue, or None."""
        with self._subscription.handle:
            taken = self._subscription.handle.take_message(self._subscription.msg_type, False)
        if taken is None:
            return None
        self._received = taken[1]["received_timestamp"]
        return taken[0]


def wait_for(timer: Any) -> None:
    """Sleep until a steady timer is due, and start its next period, without an executor."""
    time.sleep(max(timer.time_until_next_call(), 0) * 1e-9)
    with timer.handle:
        timer.handle.call_timer()


class SwitchedCallbackGroup(ReentrantCallbackGroup):
    """It is in the wait set only while `enabled`. Its messages queue meanwhile."""

    enabled = False

    def can_execute(self, entity: Any) -> bool:
        return self.enabled

    def adopt(self, entities: Iterable[Any]) -> None:
        for entity in entities:
            entity.callback_group = self
            self.add_entity(entity)
