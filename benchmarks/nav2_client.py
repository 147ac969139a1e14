"""Sends a round of goals to whichever stack is running, and judges it by the simulator's truth."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import psutil
import rclpy
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped
from nav2_msgs.action import NavigateToPose
from nav_msgs.msg import Odometry
from rclpy.action import ActionClient
from std_msgs.msg import Float64, Int32
from std_srvs.srv import Trigger

from flowbarrier_ros.ros.messages import LATCHED, seconds, write_pose

from .runner import Trial

_TRUTH = "flowbarrier_simulator"
_STARTING, _SETTLING, _LONGEST_LEG = 180.0, 3.0, 90.0  # s
_BETWEEN_GOALS = 0.1  # s: Nav2's server can lose a goal that comes just as the last one ends
_ARRIVED = 0.5  # m: the stock tolerance, and as much again for AMCL's error
_SAMPLED = 0.05  # s between the turn rates that are compared, which is Nav2's period


class Client:
    def __init__(self, node: Any, stack: Sequence[Any]) -> None:
        self._node, self._stack = node, [psutil.Process(process.pid) for process in stack]
        self._goals = ActionClient(node, NavigateToPose, "navigate_to_pose")
        self._turn_rates: list[tuple[float, float]] = []
        self._track: list[tuple[float, float]] = []
        self._judged = {"contacts": 0, "least_clearance": math.inf}
        node.create_subscription(Odometry, "odom", self._take_odometry, 50)
        node.create_subscription(PoseStamped, f"{_TRUTH}/true_pose", self._take_pose, 10)
        for kind, name in (Int32, "contacts"), (Float64, "least_clearance"):
            node.create_subscription(kind, f"{_TRUTH}/{name}", partial(self._judge, name), LATCHED)

    def wait_until_ready(self) -> None:
        manager, deadline = "lifecycle_manager/is_active", time.monotonic() + _STARTING
        asking, answer = self._node.create_client(Trigger, manager), None
        while not (answer and answer.success and self._goals.server_is_ready() and self._track):
            if time.monotonic() > deadline:
                raise RuntimeError("the stack did not start: see its output.log")
            call = asking.call_async(Trigger.Request())
            self._spin(1.0)
            answer = call.result()
        self._spin(_SETTLING)

    def drive(self, goals: Sequence[Sequence[float]]) -> Trial:
        self._turn_rates.clear()
        began, used = time.monotonic(), self._processor_time()
        legs = [self._leg(goal) for goal in goals]
        load = (self._processor_time() - used) / (time.monotonic() - began)
        times, rates = np.transpose(self._turn_rates)
        rates = np.interp(np.arange(times[0], times[-1], _SAMPLED), times, rates)
        return self._judged | {
            "legs": legs,
            "load": load,
            "turn acceleration": float(np.sqrt(np.mean((np.diff(rates) / _SAMPLED) ** 2))),
            "track": np.round(self._track, 3).tolist(),
        }

    def _leg(self, goal: Sequence[float]) -> Trial:
        self._spin(_BETWEEN_GOALS)
        request, began = NavigateToPose.Goal(), time.monotonic()
        request.pose.header.frame_id = "map"
        write_pose(request.pose.pose.position, request.pose.pose.orientation, tuple(goal))
        sent = self._goals.send_goal_async(request)
        if not (self._spin(_LONGEST_LEG, sent.done) and sent.result().accepted):
            raise RuntimeError("the stack did not accept a goal: see its output.log")
        ended = sent.result().get_result_async()
        if not self._spin(_LONGEST_LEG, ended.done):
            sent.result().cancel_goal_async()
            self._spin(_SETTLING, ended.done)
        succeeded = ended.done() and ended.result().status == GoalStatus.STATUS_SUCCEEDED
        off = math.dist(self._track[-1], goal[:2])
        reached = succeeded and off < _ARRIVED
        return {"reached": reached, "time": time.monotonic() - began, "off": off}

    def _spin(self, duration: float, done: Callable[[], bool] = lambda: False) -> bool:
        deadline = time.monotonic() + duration
        while not done() and time.monotonic() < deadline:
            rclpy.spin_once(self._node, timeout_sec=0.1)
        return done()

    def _processor_time(self) -> float:
        return float(sum(sum(process.cpu_times()[:2]) for process in self._stack))

    def _judge(self, name: str, message: Any) -> None:
        self._judged[name] = message.data

    def _take_odometry(self, message: Any) -> None:
        self._turn_rates.append((seconds(message.header.stamp), message.twist.twist.angular.z))

    def _take_pose(self, message: Any) -> None:
        self._track.append((message.pose.position.x, message.pose.position.y))
