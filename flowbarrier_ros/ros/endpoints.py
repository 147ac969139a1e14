"""Publishers and subscriptions that cost the executor as little as they can.

rclpy builds its wait set twice for each callback, in Python, from every entity of the node. That
costs more than the control cycle, so nothing is left in it that need not be.
"""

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


def subscribe(node: Node, kind: type, topic: str, callback: Any, qos: Any, **options: Any) -> Any:
    quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
    return node.create_subscription(kind, topic, callback, qos, event_callbacks=quiet, **options)


class Mailbox:
    """A subscription that its owner empties, and that never wakes the executor."""

    def __init__(self, node: Node, kind: type, topic: str, qos: Any) -> None:
        self._kind = kind
        self._subscription = subscribe(
            node, kind, topic, lambda _: None, qos, callback_group=Gate()
        )

    def take(self) -> Any:
        """The oldest message in the queue, or None."""
        with self._subscription.handle:
            taken = self._subscription.handle.take_message(self._kind, False)
        return None if taken is None else taken[0]


class Gate(ReentrantCallbackGroup):
    """A callback group that is in the wait set only while `open`. Its messages queue meanwhile."""

    open = False

    def can_execute(self, entity: Any) -> bool:
        return self.open

    def take_in(self, entities: Iterable[Any]) -> None:
        for entity in entities:
            entity.callback_group = self
            self.add_entity(entity)
