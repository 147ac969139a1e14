"""When the control thread runs a cycle, and when it runs rclpy's executor, which costs more."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation as _rclpy
from rclpy.node import Node

from ..endpoints import PolledSubscription, SwitchedCallbackGroup

_GUARD = 0.0005  # s before a cycle, in which no message is begun on
_LOOK_PERIOD = 0.04  # s between looks at goals, maps and services
_EVENT_PERIOD = 1.0  # s between runs of the executor for what no look shows, such as QoS events


class Pacer:
    """Waits for a steady timer without an executor, and wakes early for some subscriptions."""

    def __init__(self, node: Node, timer: Any, urgent: Sequence[PolledSubscription]) -> None:
        self._timer, self._urgent = timer, [one.handle for one in urgent]
        self._set = _rclpy.WaitSet(max(len(urgent), 1), 0, 0, 0, 0, 0, node.context.handle)
        self._began = 0.0

    def wait(self, on_message: Callable[[], None] | None, pause: float) -> None:
        """Return when the timer is due, and start its next period.

        A `pause` stretches this period to so many seconds, unless a message comes first.
        """
        timer, until = self._timer.handle, self._began + pause if pause else 0.0
        while on_message and self._message_within(self._time_left(until) - _GUARD):
            on_message()
            until = 0.0
        time.sleep(self._time_left(until))
        timer.call_timer()
        if pause:
            self._timer.reset()  # or it could be due again at once
        self._began = time.monotonic()

    def _time_left(self, until: float) -> float:
        left: float = self._timer.handle.time_until_next_call() * 1e-9
        if until:
            left = max(left, until - time.monotonic())
        return left if left > 0 else 0.0

    def _message_within(self, seconds: float) -> bool:
        if seconds <= 0 or not self._urgent:
            return False
        self._set.clear_entities()
        places = [self._set.add_subscription(handle) for handle in self._urgent]
        self._set.wait(int(seconds * 1e9))
        return any(self._set.is_ready("subscription", place) for place in places)


class SlowCallbacks:
    """Goals, maps and services. The executor is `due` for one period when one is waiting."""

    def __init__(self, node: Node, subscriptions: Sequence[Any]) -> None:
        self._node, self._group = node, SwitchedCallbackGroup()
        self._group.adopt([*node.services, *node.waitables, *subscriptions])
        self._next_look = self._next_events = 0.0
        self._listed: list[Any] | None = None  # the node's subscriptions, when it last looked
        self.due = False

    def update(self, wall: float, suspended: bool) -> None:
        """Call it once a cycle. No look shows that a callback is `suspended` in an `await`."""
        self.due = self._group.enabled = False
        if wall >= self._next_look:
            self._next_look = wall + _LOOK_PERIOD
            if suspended or wall >= self._next_events or self._any_waiting():
                self.due = self._group.enabled = True
                self._next_events = wall + _EVENT_PERIOD

    def _any_waiting(self) -> bool:
        subscriptions = [*self._node.subscriptions]
        if subscriptions != self._listed:  # tf2 adds its own later
            self._list(subscriptions)
        ready = self._set
        ready.clear_entities()
        for handle in self._subscriptions:
            ready.add_subscription(handle)
        for handle in self._services:
            ready.add_service(handle)
        ready.wait(0)
        return bool(ready.get_ready_entities("subscription") or ready.get_ready_entities("service"))

    def _list(self, subscriptions: list[Any]) -> None:
        self._listed, self._services = subscriptions, [s.handle for s in self._node.services]
        self._subscriptions = [
            one.handle
            for one in subscriptions
            if one.callback_group is self._group or one.callback_group.can_execute(one)
        ]
        sizes = len(self._subscriptions), 0, 0, 0, len(self._services), 0
        self._set = _rclpy.WaitSet(*sizes, self._node.context.handle)
