"""The `flowbarrier_simulator` node: the simulated base and its sensors, in real time."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, TransformStamped, Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from std_msgs.msg import Float64, Int32

from ...config import PARAMETERS, Config, parse_pose
from ...errors import ConfigError
from ...geometry.body import Body
from ...geometry.pose import Pose, invert, transform
from ...maps.map_file import load_map
from ...maps.raster import to_grid
from ...sim.base import Base
from ...sim.parameters import SIM_PARAMETERS, setup_for
from ...sim.record import AT_REST
from ...sim.sensors import SensorRig
from ...sim.strolling import strollers
from ...sim.truth import Truth
from ..endpoints import PolledSubscription, advertise
from ..frames import HAS_TF2, tf2_ros
from ..messages import LATCHED, write_grid, write_pose, write_stamp
from ..parameters import ConfiguredNode
from .sensors import SensorPublisher

_QUEUED_COMMANDS = 200
_JUDGE_RATE = 10.0  # Hz
_SERVICE_PERIOD = 0.05  # s
_LONGEST_SLEEP = 0.01  # s


class SimulatorNode(ConfiguredNode):
    """Without drift or jitter its odometry is in the map's frame, so no transform is needed.

    Commands are polled, and take effect from when they were received. The executor would cost
    more than the whole simulation.
    """

    def __init__(self) -> None:
        super().__init__("flowbarrier_simulator", PARAMETERS | SIM_PARAMETERS)
        given = self.given
        config = Config().updated({n: v for n, v in given.items() if n in PARAMETERS})
        sim, flaws, furniture, sensors, failure, self._localiser = setup_for(config, given)
        if self._localiser is not None and not HAS_TF2:
            raise ConfigError("a simulated localiser needs tf2_ros, which is not installed")
        world = load_map(config.map_file or "dense", config)
        self._truth, self._body = Truth(world, config.map, furniture), Body.of(config.robot)
        x, y, yaw = parse_pose("sim.start", sim["start"], (0, 3)) or self._truth.somewhere_free(
            self._body
        )
        self._base = Base((x, y, yaw), flaws)
        self._rig = SensorRig(self._base, failure=failure)
        self._people = strollers(sim["people"], self._truth, (x, y))
        self._poses: list[Pose] = [self._base.pose]
        self._touching, self._contacts, self._least = False, 0, math.inf

        prefix = f"{self.get_namespace()}/".lstrip("/")
        self._map_frame = config.map_frame
        self._filtered, self._lead = sim["filtered_tf"], sim["localiser_lead"]
        self._odometry = Odometry(child_frame_id=f"{prefix}base_link")
        self._odometry.header.frame_id = f"{prefix}odom" if self._localiser else config.map_frame
        self._odom = advertise(self, Odometry, "odom", 10)
        self._contact_count = advertise(self, Int32, "~/contacts", LATCHED)
        self._least_gap = advertise(self, Float64, "~/least_clearance", LATCHED)
        self._true_pose = advertise(self, PoseStamped, "~/true_pose", 1)
        self._contact_count.publish(Int32(data=0))
        self._broadcaster = tf2_ros.TransformBroadcaster(self) if HAS_TF2 else None
        kind = TwistStamped if config.stamped_cmd_vel else Twist
        self._commands = PolledSubscription.open(self, kind, "cmd_vel", _QUEUED_COMMANDS)
        if sim["publish_map"]:
            grid = write_grid(to_grid(world), config.map_frame)
            advertise(self, OccupancyGrid, "map", LATCHED).publish(grid)
        frame, stamps_end = self._odometry.child_frame_id, sim["lidar_stamps_end"]
        publishers = [SensorPublisher(self, device, frame, stamps_end) for device in sensors]
        if links := [publisher.link for publisher in publishers if publisher.link]:
            self._mounts = tf2_ros.StaticTransformBroadcaster(self)
            self._mounts.sendTransform(links)
        for device in sensors:
            self._rig.read(device, self._truth)  # which compiles the ray casting

        self._rates: dict[Callable[[], None], float] = {
            self._publish_odometry: sim["odom_rate"],
            self._judge: _JUDGE_RATE,
            self._publish_true_pose: _JUDGE_RATE,
            **{partial(self._sense, one): one.device.rate for one in publishers},
            **({self._localise: self._localiser.rate} if self._localiser else {}),
        }
        self._due = dict.fromkeys(self._rates, 0.0)
        self._simulated, self._served = self.get_parameter("use_sim_time").value, 0.0
        self._began = self._now()

    def spin_once(self, executor: Any) -> None:
        wait = min(max(min(self._due.values()) + self._began - self._now(), 0.0), _LONGEST_SLEEP)
        if self._simulated or time.monotonic() > self._served + _SERVICE_PERIOD:
            self._served = time.monotonic()
            executor.spin_once(wait)
        else:
            time.sleep(wait)
        for message in iter(self._commands.take, None):
            self._advance(self._now() - self._commands.waited * (not self._simulated))
            self._command(getattr(message, "twist", message))
        self._advance(self._now())
        for task, due in self._due.items():
            if self._base.time >= due:
                self._due[task] = max(due + 1 / self._rates[task], self._base.time)
                task()

    def hold(self, cause: str) -> bool:
        return True

    def _now(self) -> float:
        return float(self.get_clock().now().nanoseconds * 1e-9)

    def _advance(self, until: float) -> None:
        base = self._base
        if not self._began:  # simulated time reads zero until its first message
            self._began = until
        if (elapsed := until - self._began - base.time) > 0:
            if self._people:
                self._people.advance(elapsed, base.pose, self._body.reach)
            base.advance(elapsed)
            self._poses.append(base.pose)

    def _command(self, twist: Any) -> None:
        if math.isfinite(twist.linear.x + twist.angular.z):
            self._base.command(twist.linear.x, twist.angular.z)

    def _publish_odometry(self) -> None:
        message = self._odometry
        write_stamp(message.header.stamp, self._began + self._base.time)
        pose, speed, turn_rate = self._base.odometry()
        write_pose(message.pose.pose.position, message.pose.pose.orientation, pose)
        message.twist.twist.linear.x, message.twist.twist.angular.z = speed, turn_rate
        self._odom.publish(message)
        pose = self._base.pose if self._filtered else pose
        self._broadcast(message.header.frame_id, message.child_frame_id, pose)

    def _publish_true_pose(self) -> None:
        message = PoseStamped()
        message.header.frame_id = self._map_frame
        write_stamp(message.header.stamp, self._began + self._base.time)
        write_pose(message.pose.position, message.pose.orientation, self._base.pose)
        self._true_pose.publish(message)

    def _localise(self) -> None:
        assert self._localiser is not None
        base, frame = self._base, self._odometry.header.frame_id
        if not self._rig.fault(self._localiser.name):
            pose = self._localiser.locate(
                base.pose, base.pose if self._filtered else base.odometry_pose
            )
            self._broadcast(self._map_frame, frame, pose, self._lead)

    def _broadcast(self, parent: str, child: str, pose: Pose, lead: float = 0.0) -> None:
        if self._broadcaster is not None:
            link = TransformStamped(child_frame_id=child)
            link.header.frame_id = parent
            write_stamp(link.header.stamp, self._began + self._base.time + lead)
            write_pose(link.transform.translation, link.transform.rotation, pose)
            self._broadcaster.sendTransform(link)

    def _sense(self, publisher: SensorPublisher) -> None:
        if self._people:
            self._truth.movers = self._people.discs
        if (message := self._rig.read(publisher.device, self._truth)) is not None:
            publisher.publish(message, self._began)

    def _judge(self) -> None:
        if not self._poses:  # simulated time has stood still
            return
        gaps, self._poses = self._truth.clearance(self._body, np.array(self._poses)), []
        if self._people and abs(self._base.speed) > AT_REST:
            places, radius = self._people.presence
            to_people = self._body.distance(transform(invert(self._base.pose), places)) - radius
            gaps = np.append(gaps, np.fmin.reduce(to_people, initial=gaps[-1]))
        if gaps.min() < self._least:
            self._least = float(gaps.min())
            self._least_gap.publish(Float64(data=self._least))
        if gaps.min() <= 0 and not self._touching:
            self._contacts += 1
            self._contact_count.publish(Int32(data=self._contacts))
            self.get_logger().error("contact at ({:.2f}, {:.2f})".format(*self._base.pose[:2]))
        self._touching = bool(gaps[-1] <= 0)
