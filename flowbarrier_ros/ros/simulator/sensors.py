"""The simulator's sensors as ROS publishers."""

import array
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from sensor_msgs.msg import LaserScan, PointCloud2

from ...errors import ConfigError
from ...geometry.pose import IDENTITY, transform
from ...sim.lidar import Lidar
from ...sim.sensors import Device, Message
from ..endpoints import advertise
from ..frames import HAS_TF2
from ..messages import write_cloud, write_pose, write_stamp


class SensorPublisher:
    """Clouds are given in the base's frame. A lidar with a mount has a frame of its own."""

    def __init__(self, node: Node, device: Device, base_frame: str, stamps_end: bool) -> None:
        self.device, self._frame, self._stamps_end = device, base_frame, stamps_end
        is_lidar = isinstance(device, Lidar)
        self._publisher = advertise(node, LaserScan if is_lidar else PointCloud2, device.name, 1)
        self.link: Any = None
        if is_lidar and device.mount != IDENTITY:
            if not HAS_TF2:
                raise ConfigError("sim.lidar_mounts needs tf2_ros, which is not installed")
            self._frame = f"{base_frame}_{device.name.strip('~/').replace('/', '_')}"
            self.link = TransformStamped(child_frame_id=self._frame)
            self.link.header.frame_id = base_frame
            write_pose(self.link.transform.translation, self.link.transform.rotation, device.mount)

    def publish(self, sensed: Message, epoch: float) -> None:
        """`epoch` is the time on the node's clock at which the simulation's was zero."""
        device, time = self.device, epoch + sensed.time
        if isinstance(device, Lidar):
            message = LaserScan(
                angle_min=device.angle_min,
                angle_max=-device.angle_min,
                angle_increment=device.angle_increment,
                time_increment=abs(device.time_increment),  # as drivers do, whichever way it turns
                range_min=device.range_min,
                range_max=device.range_max,
                ranges=array.array("f", sensed.data.astype(np.float32).tobytes()),
            )
            sweep = device.time_increment * (device.beams - 1)
            time += max(sweep, 0.0) if self._stamps_end else min(sweep, 0.0)
        else:
            message = PointCloud2()
            write_cloud(
                message, np.dstack([transform(device.mount, sensed.data), sensed.data[..., 2]])
            )
        message.header.frame_id = self._frame
        write_stamp(message.header.stamp, time)
        self._publisher.publish(message)
