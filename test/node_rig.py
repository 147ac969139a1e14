"""The controller as a process of its own, and a robot for it whose inputs a test can spoil.

Importing this skips the test module where rclpy is absent.
"""

import array
import os
import tempfile
import time
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import numpy as np
import pytest

from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.geometry.pose import IDENTITY, compose, invert
from flowbarrier_ros.maps.raster import to_grid
from flowbarrier_ros.maps.types import CircleMap
from flowbarrier_ros.ros import loopback
from flowbarrier_ros.sim.base import Base
from flowbarrier_ros.sim.truth import Truth

rclpy = pytest.importorskip("rclpy", reason="needs rclpy: source ROS 2 or install the ros extra")

from builtin_interfaces.msg import Time  # noqa: E402
from diagnostic_msgs.msg import DiagnosticArray  # noqa: E402
from geometry_msgs.msg import PoseStamped, TwistStamped  # noqa: E402
from nav_msgs.msg import OccupancyGrid, Odometry  # noqa: E402
from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from rclpy.signals import SignalHandlerOptions  # noqa: E402
from rosgraph_msgs.msg import Clock  # noqa: E402
from sensor_msgs.msg import LaserScan  # noqa: E402
from std_msgs.msg import String  # noqa: E402
from std_srvs.srv import Trigger  # noqa: E402

from flowbarrier_ros.ros import messages  # noqa: E402
from flowbarrier_ros.ros.endpoints import PolledSubscription  # noqa: E402

PATIENCE = 60.0  # s; only a failing test waits this long
FAR = (13.0, 0.0)
_numbers = count()


def hall(*circles):
    return CircleMap(np.array(circles, float).reshape(-1, 3), (-2.0, -2.5, 14.0, 2.5))


def stamp(seconds):
    return Time(sec=int(seconds), nanosec=int(seconds % 1 * 1e9))


@contextmanager
def ros_node(namespace=None):
    """A node on loopback, in a namespace of its own."""
    loopback.isolate()
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    namespace = namespace or f"/test_{os.getpid()}_{next(_numbers)}"
    remaps = ["--ros-args", *loopback.OWN_TF]
    node = rclpy.create_node("rig", namespace=namespace, context=context, cli_args=remaps)
    try:
        yield node
    finally:
        node.destroy_node()
        rclpy.shutdown(context=context)


@contextmanager
def running(values=None, world=hall(), **popen):  # noqa: B008
    """A rig whose controller has been started. With a `world`, its map is on the topic."""
    with ros_node() as node, tempfile.TemporaryDirectory() as folder:
        values = {"stamped_cmd_vel": True} | (values or {})
        given = {name: value for name, value in values.items() if value is not None}
        rig = Rig(node, given, Path(folder) / "log", popen)
        try:
            if world is not None:
                rig.send_map(world)
            yield rig
        finally:
            loopback.stop(rig.process)


class Rig:
    """The robot moves, and its messages flow, only during `wait` and `run`."""

    def __init__(self, node, values, log, popen):
        self.node, self._log = node, log
        with log.open("w") as stream:
            self.process = loopback.start(
                "controller", node.get_namespace(), values, stderr=stream, **popen
            )
        self.base, self.truth = Base(IDENTITY), Truth(hall())
        self.spoil = None  # turns an odometry message into the one to send, or into None
        self.lidar, self.lidar_frame, self.upside_down = None, "base_link", False
        self.odom_frame, self.localization = "map", IDENTITY
        self.clients = {}  # of actions, by name
        self.also = []  # called on every tick
        self.clock = 0.0 if values.get("use_sim_time") else None
        self.pace = 0.0  # simulated seconds a second
        self.commands, self.statuses, self.reports, self.poses = [], [], [], []

        self.odom = node.create_publisher(Odometry, "odom", 10)
        self.goals = node.create_publisher(PoseStamped, "goal_pose", 1)
        self.maps = node.create_publisher(OccupancyGrid, "map", messages.LATCHED)
        self.scans = node.create_publisher(LaserScan, "scan", 1)
        self._clocks = None if self.clock is None else node.create_publisher(Clock, "/clock", 1)
        self.cmd_vel = PolledSubscription.open(node, TwistStamped, "cmd_vel", 2000)
        self._statuses = PolledSubscription.open(node, String, "flowbarrier/status", _latched(100))
        self._reports = PolledSubscription.open(node, DiagnosticArray, "/diagnostics", 100)
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._ticked = self._scanned = time.monotonic()
        self._random = np.random.default_rng(0)

    @property
    def log(self):
        return self._log.read_text()

    @property
    def now(self):
        return time.time() if self.clock is None else self.clock

    @property
    def status(self):
        return self.statuses[-1] if self.statuses else ""

    @property
    def speed(self):
        return self.commands[-1][1] if self.commands else 0.0

    def tick(self):
        wall = time.monotonic()
        elapsed, self._ticked = wall - self._ticked, wall
        if self.clock is not None:
            elapsed = min(elapsed, 0.1) * self.pace
            self.clock += elapsed
            self._clocks.publish(Clock(clock=stamp(self.clock)))
        self.base.advance(elapsed)
        self.poses.append(self.base.pose)
        self._publish_odometry()
        if self.lidar is not None and wall > self._scanned + 1 / self.lidar.rate:
            self._scanned = wall
            self._publish_scan()
        for action in self.also:
            action()
        for message in iter(self.cmd_vel.take, None):
            self.last_command, twist = message, message.twist
            row = messages.seconds(message.header.stamp), twist.linear.x, twist.angular.z
            self.commands.append(row)
            self.base.command(*row[1:])
        self.statuses += [message.data for message in iter(self._statuses.take, None)]
        for message in iter(self._reports.take, None):
            self.reports += [
                s for s in message.status if s.hardware_id == self.node.get_namespace()
            ]

    def wait(self, done, patience=PATIENCE):
        deadline = time.monotonic() + patience
        while not done():
            assert time.monotonic() < deadline, f"gave up at {self.status!r}\n{self.log[-700:]}"
            time.sleep(0.01)
            self.tick()

    def run(self, seconds):
        end = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() > end)

    def wait_for(self, *words):
        """Wait for a status, since the last `forget`, that has all these words."""
        self.wait(lambda: any(all(word in text for word in words) for text in self.statuses))

    def wait_for_report(self, *words):
        self.reports.clear()
        self.wait(lambda: self.reports and all(word in self.reports[-1].message for word in words))
        return self.reports[-1]

    def wait_for_rest(self):
        self.wait(lambda: self.commands and self.commands[-1][1:] == (0.0, 0.0))

    def wait_for_silence(self):
        """Until no command has come between two diagnostics, which shows that cycles ran."""
        sent = None
        while sent != len(self.commands):
            self.wait_for_report()
            sent = len(self.commands)
            self.wait_for_report()

    def wait_for_cruise(self):
        self.wait(lambda: self.status.startswith("navigating") and self.speed > 0.35)

    def wait_for_exit(self):
        self.wait(lambda: self.process.poll() is not None)
        self.tick()
        return self.process.returncode

    def forget(self):
        self.commands, self.statuses, self.poses = self.commands[-1:], self.statuses[-1:], []

    def spin(self):
        self._executor.spin_once(0)

    def call(self, kind, name, **fields):
        client = self.node.create_client(kind, f"flowbarrier/{name}")
        self.wait(client.service_is_ready)
        future = client.call_async(kind.Request(**fields))
        self.wait(lambda: self.spin() or future.done())
        self.node.destroy_client(client)
        return future.result()

    def send_map(self, world):
        self.truth = Truth(world)
        self.maps.publish(messages.write_grid(to_grid(world), "map"))

    def send_goal(self, x, y, yaw=0.0, frame="map"):
        message = PoseStamped()
        message.header.frame_id = frame
        messages.write_pose(message.pose.position, message.pose.orientation, (x, y, yaw))
        self.wait(lambda: self.statuses and self.goals.get_subscription_count())
        self.goals.publish(message)

    def reset(self):
        """At rest at the origin, with sound odometry and no goal."""
        self.spoil = None
        self.call(Trigger, "cancel")
        self.wait(lambda: self.status == "idle" and not self.speed)
        self.run(0.4)  # the last zeros, during which a jump would be held against the base
        self.base = Base(IDENTITY)
        self.run(0.1)
        self.forget()

    def cruise(self):
        self.send_goal(*FAR)
        self.wait_for_cruise()
        self.forget()

    def reach(self, x, y, yaw=0.0, frame="map"):
        before = len(self.statuses)
        self.send_goal(x, y, yaw, frame)
        self.wait(lambda: any(text.startswith("navigating") for text in self.statuses[before:]))
        self.wait(lambda: self.status == "reached")

    def least_gap(self):
        return self.truth.clearance(Body(0.2), np.array(self.poses)).min()

    def assert_bounded(self, least_step=0.0):
        """The default robot's limits. Steps of a clock that stands still count as `least_step`."""
        times, linear, angular = np.array(self.commands).T
        assert len(times) > 2
        assert linear.min() >= -0.2 and linear.max() <= 0.5 and np.abs(angular).max() <= 1.5
        assert (np.abs(np.diff(linear)) <= np.maximum(np.diff(times), least_step) + 1e-5).all()

    def _publish_odometry(self):
        message = Odometry(child_frame_id="base_link")
        message.header.stamp, message.header.frame_id = stamp(self.now), self.odom_frame
        pose, twist = message.pose.pose, message.twist.twist
        measured = compose(invert(self.localization), self.base.pose)
        messages.write_pose(pose.position, pose.orientation, measured)
        twist.linear.x, twist.angular.z = self.base.speed, self.base.turn_rate
        if (message := self.spoil(message) if self.spoil else message) is not None:
            self.odom.publish(message)

    def _publish_scan(self):
        lidar = self.lidar
        message = LaserScan(
            angle_min=lidar.angle_min,
            angle_increment=lidar.angle_increment,
            range_min=lidar.range_min,
            range_max=lidar.range_max,
        )
        message.header.stamp, message.header.frame_id = stamp(self.now), self.lidar_frame
        ranges = lidar.scan(self.truth, compose(self.base.pose, lidar.mount), self._random)
        message.ranges = array.array("f", ranges[:: -1 if self.upside_down else 1])
        self.scans.publish(message)


def _latched(depth):
    return rclpy.qos.QoSProfile(depth=depth, durability=messages.LATCHED.durability)
