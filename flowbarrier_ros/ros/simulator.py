"""The `flowbarrier_simulator` node: the simulated base and lidar, in real time."""

import array
import math
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped, Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Float64, Int32

from ..config import PARAMETERS, Config, parse_pose
from ..geometry.body import Body
from ..geometry.pose import Pose
from ..maps.map_file import load_map
from ..maps.raster import to_grid
from ..sim.base import Base, Flaws
from ..sim.lidar import Lidar
from ..sim.parameters import SIM_PARAMETERS
from ..sim.truth import Truth
from .endpoints import advertise, subscribe
from .frames import HAS_TF2, tf2_ros
from .messages import LATCHED, write_grid, write_pose
from .parameters import declare

_COMMAND_TIMEOUT = 0.5  # s
_JUDGE_PERIOD = 0.1  # s


class SimulatorNode(Node):
    """Its odometry is the true pose in the map's frame, so the controller needs no transform."""

    def __init__(self) -> None:
        super().__init__(
            "flowbarrier_simulator", automatically_declare_parameters_from_overrides=True
        )
        given = declare(self, PARAMETERS | SIM_PARAMETERS)
        config = Config().updated({n: v for n, v in given.items() if n in PARAMETERS})
        sim = {name[4:]: given.get(name, entry.default) for name, entry in SIM_PARAMETERS.items()}
        world = load_map(config.map_file or "dense", config)
        self._truth, self._body = Truth(world, config.map), Body.of(config.robot)
        start = parse_pose("sim.start", sim["start"], (0, 3)) or self._truth.somewhere_free(
            self._body
        )
        self._base = Base((start[0], start[1], start[2]), _flaws(config, sim))
        self._began = self._seconds(self.get_clock().now())
        self._commanded = math.inf
        self._poses: list[Pose] = []
        self._touching, self._contacts, self._least = False, 0, math.inf

        self._odometry = Odometry(child_frame_id=f"{self.get_namespace()}/base_link".lstrip("/"))
        self._odometry.header.frame_id = config.map_frame
        self._odom = advertise(self, Odometry, "odom", 10)
        self._contact_count = advertise(self, Int32, "~/contacts", LATCHED)
        self._least_gap = advertise(self, Float64, "~/least_clearance", LATCHED)
        self._contact_count.publish(Int32(data=0))
        self._broadcaster = tf2_ros.TransformBroadcaster(self) if HAS_TF2 else None
        kind = TwistStamped if config.stamped_cmd_vel else Twist
        subscribe(self, kind, "cmd_vel", self._on_command, 1)
        self.create_timer(1 / sim["odom_rate"], self._publish_odometry)
        # On the steady clock, so that a signal is noticed even while simulated time stands still.
        self.create_timer(_JUDGE_PERIOD, self._judge, clock=Clock(clock_type=ClockType.STEADY_TIME))
        if sim["publish_map"]:
            grid = write_grid(to_grid(world), config.map_frame)
            advertise(self, OccupancyGrid, "map", LATCHED).publish(grid)
        if sim["lidar"]:
            view = math.radians(sim["lidar_view"])
            self._lidar = Lidar(sim["lidar_beams"], view, sim["lidar_rate"], sim["lidar_noise"])
            self._random = np.random.default_rng(0)
            self._scans = advertise(self, LaserScan, "scan", 1)
            self.create_timer(1 / self._lidar.rate, self._publish_scan)

    def spin_once(self, executor: Any) -> None:
        executor.spin_once()

    def wind_down(self) -> bool:
        return True

    @staticmethod
    def _seconds(stamp: Any) -> float:
        return float(stamp.nanoseconds * 1e-9)

    def _advance(self) -> Any:
        """Bring the base up to now, and return now as a stamp."""
        now, base = self.get_clock().now(), self._base
        base.advance(self._seconds(now) - self._began - base.time)
        self._poses.append(base.pose)
        if base.time > self._commanded + _COMMAND_TIMEOUT:
            self._commanded = math.inf
            base.command(0.0, 0.0)
        return now.to_msg()

    def _on_command(self, message: Any) -> None:
        twist = getattr(message, "twist", message)
        self._advance()
        if math.isfinite(twist.linear.x + twist.angular.z):
            self._base.command(twist.linear.x, twist.angular.z)
            self._commanded = self._base.time

    def _publish_odometry(self) -> None:
        message = self._odometry
        message.header.stamp = self._advance()
        pose, speed, turn_rate = self._base.odometry()
        write_pose(message.pose.pose.position, message.pose.pose.orientation, pose)
        message.twist.twist.linear.x, message.twist.twist.angular.z = speed, turn_rate
        self._odom.publish(message)
        if self._broadcaster is not None:
            link = TransformStamped(header=message.header, child_frame_id=message.child_frame_id)
            write_pose(link.transform.translation, link.transform.rotation, pose)
            self._broadcaster.sendTransform(link)

    def _publish_scan(self) -> None:
        lidar = self._lidar
        message = LaserScan(
            angle_min=lidar.angle_min,
            angle_max=-lidar.angle_min,
            angle_increment=lidar.angle_increment,
            range_min=lidar.range_min,
            range_max=lidar.range_max,
        )
        message.header.stamp, message.header.frame_id = (
            self._advance(),
            self._odometry.child_frame_id,
        )
        ranges = lidar.scan(self._truth, self._base.pose, self._random)
        message.ranges = array.array("f", ranges.astype(np.float32).tobytes())
        self._scans.publish(message)

    def _judge(self) -> None:
        self._advance()
        gaps, self._poses = self._truth.clearance(self._body, np.array(self._poses)), []
        if gaps.min() < self._least:
            self._least = float(gaps.min())
            self._least_gap.publish(Float64(data=self._least))
        if gaps.min() <= 0 and not self._touching:
            self._contacts += 1
            self._contact_count.publish(Int32(data=self._contacts))
            self.get_logger().error("contact at ({:.2f}, {:.2f})".format(*self._base.pose[:2]))
        self._touching = bool(gaps[-1] <= 0)


def _flaws(config: Config, sim: dict[str, Any]) -> Flaws:
    robot, error = config.robot, sim["lag_factor"]
    return Flaws(
        robot.command_delay * error,
        robot.response_time * error,
        sim["deadband"],
        robot.max_turn_acceleration,
        sim["slip"],
        sim["pose_noise"],
        sim["speed_noise"],
    )
