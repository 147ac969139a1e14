"""A node that sends a goal and records a drive from the topics alone.

Commands must be stamped: their times of arrival are too uneven to tell an acceleration by.
"""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node
from std_msgs.msg import Float64, Float64MultiArray, String

from ..command import SCALARS, Command, Status
from ..sim.record import Record
from .endpoints import PolledSubscription
from .messages import LATCHED, read_odometry, seconds, write_pose

_POLL = 0.02  # s
_QUEUED_POSES = 100


class Observer(Node):
    def __init__(self, namespace: str) -> None:
        super().__init__("flowbarrier_observer", namespace=namespace)
        self.record = Record()
        self.latest = Command.unheard()
        self._commanded = math.nan
        self._sent: float | None = None
        self._goals = self.create_publisher(PoseStamped, "goal_pose", 1)
        # Poses come last, so that each is recorded with the newest of all the rest.
        handlers: list[tuple[type, str, Any, Callable[[Any], None]]] = [
            (TwistStamped, "cmd_vel", 1, self._on_command),
            (String, "flowbarrier/status", LATCHED, self._on_status),
            (Path, "flowbarrier/predicted_flow", 1, self._on_flow),
            (Float64MultiArray, "flowbarrier/theta", 1, self._on_plan),
            *((Float64, f"flowbarrier/{n}", 1, partial(self._on_value, n)) for n in SCALARS),
            (Odometry, "odom", _QUEUED_POSES, self._on_odometry),
        ]
        self._inputs = [
            (PolledSubscription.open(self, kind, topic, qos), handle)
            for kind, topic, qos, handle in handlers
        ]

    @property
    def ready(self) -> bool:
        return self.latest.status is Status.IDLE and self._goals.get_subscription_count() > 0

    def send_goal(self, goal: Sequence[float]) -> None:
        message = PoseStamped()
        write_pose(
            message.pose.position, message.pose.orientation, (goal[0], goal[1], sum(goal[2:]))
        )
        if len(goal) == 2:
            message.pose.orientation.w = 0.0
        self._goals.publish(message)
        self._sent = self._sent or self.get_clock().now().nanoseconds * 1e-9

    def wait(self, done: Callable[[], bool], timeout: float) -> bool:
        deadline = time.monotonic() + timeout
        while not done():
            if time.monotonic() > deadline:
                return False
            time.sleep(_POLL)
            for subscription, handle in self._inputs:
                for message in iter(subscription.take, None):
                    handle(message)
        return True

    def _on_odometry(self, message: Odometry) -> None:
        odometry = read_odometry(message)
        if self._sent is not None and odometry.stamp >= self._sent:
            measured, commanded = odometry.stamp - self._sent, self._commanded - self._sent
            self.record.add(measured, odometry.pose, odometry.speed, self.latest, commanded)

    def _on_command(self, message: TwistStamped) -> None:
        twist, self._commanded = message.twist, seconds(message.header.stamp)
        self.latest = self.latest._replace(linear=twist.linear.x, angular=twist.angular.z)

    def _on_status(self, message: String) -> None:
        self.latest = self.latest.saying(message.data)

    def _on_flow(self, message: Path) -> None:
        points = [(entry.pose.position.x, entry.pose.position.y) for entry in message.poses]
        self.latest = self.latest._replace(flow=np.array(points))

    def _on_plan(self, message: Float64MultiArray) -> None:
        self.latest = self.latest._replace(theta=np.reshape(message.data, (-1, 2)))

    def _on_value(self, name: str, message: Any) -> None:
        self.latest = self.latest._replace(**{name: message.data})
