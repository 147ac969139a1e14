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
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from std_msgs.msg import Float64, Int32, String

from ..navigation.command import Command, Status
from ..sim.record import Record
from .endpoints import subscribe
from .messages import LATCHED, read_odometry, seconds, write_pose


class Observer(Node):
    def __init__(self, namespace: str) -> None:
        super().__init__("flowbarrier_observer", namespace=namespace)
        self.record = Record()
        self.contacts = 0
        unheard = (math.nan,) * 5  # γ and the barriers
        self.latest = Command(
            0.0, 0.0, Status.STALE, "", False, np.zeros(0), *unheard, np.zeros((0, 2)), ""
        )
        self._commanded = math.nan
        self._sent: float | None = None
        self._goals = self.create_publisher(PoseStamped, "goal_pose", 1)
        subscribe(self, Odometry, "odom", self._on_odometry, 10)
        subscribe(self, TwistStamped, "cmd_vel", self._on_command, 10)
        subscribe(self, String, "flowbarrier/status", self._on_status, LATCHED)
        subscribe(self, Path, "flowbarrier/predicted_flow", self._on_flow, 1)
        subscribe(self, Int32, "flowbarrier_simulator/contacts", self._on_contacts, LATCHED)
        for name in ("gamma", "psi_m", "psi_t", "k"):
            subscribe(self, Float64, f"flowbarrier/{name}", partial(self._on_value, name), 1)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self)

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
            self._executor.spin_once(0.05)
        return True

    def _on_odometry(self, message: Odometry) -> None:
        if self._sent is not None:
            odometry = read_odometry(message)
            measured, commanded = odometry.stamp - self._sent, self._commanded - self._sent
            self.record.add(measured, odometry.pose, odometry.speed, self.latest, commanded)

    def _on_command(self, message: TwistStamped) -> None:
        twist, self._commanded = message.twist, seconds(message.header.stamp)
        self.latest = self.latest._replace(linear=twist.linear.x, angular=twist.angular.z)

    def _on_status(self, message: String) -> None:
        status, _, reason = message.data.partition(": ")
        self.latest = self.latest._replace(status=Status(status), reason=reason)

    def _on_flow(self, message: Path) -> None:
        points = [(entry.pose.position.x, entry.pose.position.y) for entry in message.poses]
        self.latest = self.latest._replace(flow=np.array(points))

    def _on_value(self, name: str, message: Any) -> None:
        self.latest = self.latest._replace(**{name: message.data})

    def _on_contacts(self, message: Int32) -> None:
        self.contacts = message.data
