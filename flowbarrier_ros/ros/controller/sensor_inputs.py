"""The controller's scans and point clouds: placed by the odometry, and handed to the navigator."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import LaserScan, PointCloud2

from ...config import Config
from ...errors import InputError
from ...geometry.pose import IDENTITY, Pose, compose, invert
from ...navigation.navigator import Navigator
from ...navigation.sensors import STILL_SENDING
from ...perception.sensors.scan import LONGEST_SWEEP, Scan
from ...perception.sensors.sweep import SweepClock
from ...worker import Worker
from .. import messages
from ..endpoints import MatchedSubscription, PolledSubscription
from ..frames import FrameError, Frames, Link
from ..messages import NEWEST, Measurement
from . import point_cloud

Guard = Callable[[str, Callable[[Any], None], Any], None]

_SAME_READING = 0.001  # s


class SensorInputs:
    """`guarded` calls a function on a topic's message, and notes it if that is refused."""

    navigator: Navigator

    def __init__(self, node: Node, config: Config, frames: Frames, guarded: Guard) -> None:
        self._frames, self._guarded = frames, guarded
        scans, clouds = config.lidar.topics.split(), config.cloud.topics.split()
        self._scans = {t: PolledSubscription.open(node, LaserScan, t, NEWEST) for t in scans}
        self._clouds = deque((t, MatchedSubscription(node, PointCloud2, t)) for t in clouds)
        self._sweeps: dict[str, SweepClock] = defaultdict(SweepClock)
        self._decoder = Worker("flowbarrier-clouds", background=True)
        self._arrivals: deque[tuple[float, float]] = deque(maxlen=64)  # measured, and received
        self._anchor, self._refused = ("", IDENTITY), ("", 0.0)
        named = clouds + scans * config.lidar.named
        self._problems = {topic: f"nothing on {topic} yet: check its driver" for topic in named}

    @property
    def problem(self) -> str:
        topic, until = self._refused
        if topic and time.monotonic() < until:
            return f"nothing usable on {topic} yet"
        return next(iter(self._problems.values())) if self._problems else ""

    @property
    def scans(self) -> list[PolledSubscription]:
        return list(self._scans.values())

    def take(
        self, odometry: Measurement | None, clock: Callable[[], float], anchor: tuple[str, Pose]
    ) -> None:
        """Take each topic's newest message, but only one cloud, since they are large.

        `anchor` is the map's frame, and the pose of the odometry's in it.
        """
        self._anchor = anchor
        for topic, subscription in self._scans.items():
            if (message := subscription.take()) is not None:
                self._place(topic, message, odometry, clock() - subscription.waited, self._on_scan)
        self._decoder.poll()
        if self._clouds and not self._decoder.busy:
            self._clouds.rotate()
            topic, subscription = self._clouds[0]
            if (message := subscription.take()) is not None:
                self._place(topic, message, odometry, clock() - subscription.waited, self._on_cloud)

    def pending(self, now: float) -> bool:
        """Whether a reading is on its way into the barrier. With clouds, one nearly always is."""
        newest = max((measured for measured, _ in self._arrivals), default=-math.inf)
        return bool(self._clouds) or newest > now - self.navigator.scan_age + _SAME_READING

    def latency(self, now: float) -> float:
        """The time since the newest reading in the barrier reached the node."""
        measured = now - self.navigator.scan_age
        return now - min(self._arrivals, key=lambda times: abs(times[0] - measured))[1]

    def close(self) -> None:
        self._decoder.close()

    def _place(
        self, topic: str, message: Any, odometry: Measurement | None, arrival: float, use: Any
    ) -> None:
        timeout = self.navigator.config.safety.odom_timeout
        if odometry is None or abs(arrival - odometry.stamp) > timeout:
            return  # with no pose to place it by, it would draw obstacles where there are none
        stamp = messages.seconds(message.header.stamp) or arrival

        def take(message: Any) -> None:
            try:
                use(topic, odometry, stamp, arrival, message)
            except FrameError as error:
                self._problems[topic] = str(error)
            except InputError:
                if topic not in self.navigator.sensor_ages:  # or it times out as usual
                    self._refused = topic, time.monotonic() + STILL_SENDING
                raise

        self._guarded(topic, take, message)

    def _mount(self, odometry: Measurement, message: Any) -> Link:
        return self._frames.mount(odometry.base_frame, messages.frame_of(message.header.frame_id))

    def _on_scan(
        self, topic: str, odometry: Measurement, stamp: float, arrival: float, message: Any
    ) -> None:
        angles = message.angle_min, message.angle_increment
        # Some drivers work the increment out from the time since their last scan, however long.
        step = message.time_increment
        step = step if abs(step) * len(message.ranges) < LONGEST_SWEEP else 0.0
        scan = Scan.checked(
            stamp, IDENTITY, message.ranges, *angles, message.range_min, message.range_max, step
        )
        mount = self._mount(odometry, message)
        if mount.upside_down:
            scan = replace(scan, angle_min=-scan.angle_min, angle_increment=-scan.angle_increment)
        scan = self._sweeps[topic].corrected(
            scan, arrival, lambda when: compose(self.navigator.pose_at(when), mount.pose)
        )
        geometry = scan.angle_min, scan.angle_increment, scan.range_min, scan.range_max
        self._heard(topic, scan.time + max(scan.sweep, 0.0), arrival)
        self.navigator.observe_scan(
            scan.time, scan.sensor, scan.ranges, *geometry, scan.time_increment, topic
        )

    def _on_cloud(
        self, topic: str, odometry: Measurement, stamp: float, arrival: float, message: Any
    ) -> None:
        def done(points: Any) -> None:
            self._heard(topic, stamp, arrival)
            self.navigator.observe_points(stamp, pose, points, topic)

        fixed = {self._anchor[0]: invert(self._anchor[1]), odometry.frame: IDENTITY}
        if (frame := messages.frame_of(message.header.frame_id)) in fixed:
            mount, pose = Link(IDENTITY), fixed[frame]
        else:  # its frame rides on the robot
            mount = self._mount(odometry, message)
            pose = compose(self.navigator.pose_at(stamp), (*mount.pose[:2], 0.0))
        views = point_cloud.coordinates(message)
        self._decoder.submit(
            partial(point_cloud.levelled, views, mount.rotation, mount.height), done
        )

    def _heard(self, topic: str, measured: float, arrival: float) -> None:
        self._arrivals.append((measured, arrival))
        self._problems.pop(topic, None)
        if self._refused[0] == topic:
            self._refused = "", 0.0
