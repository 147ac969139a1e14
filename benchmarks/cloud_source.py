"""A program that publishes one depth camera's image again and again, on `points`."""

import sys
import time

import numpy as np
import rclpy
from sensor_msgs.msg import PointCloud2

from flowbarrier_ros.maps.types import CircleMap
from flowbarrier_ros.ros.messages import write_cloud, write_stamp
from flowbarrier_ros.sim.camera import DepthCamera
from flowbarrier_ros.sim.truth import Truth

_WALL = 3.5  # m ahead; it moves with the robot, beyond the reach of its plan


def main(namespace: str, rate: float, columns: int, rows: int) -> None:
    hall = Truth(CircleMap(np.zeros((0, 3)), (-9, -9, _WALL, 9)))
    message, camera = PointCloud2(), DepthCamera(columns, rows, range_max=6.0)
    write_cloud(message, camera.scan(hall, (0.0, 0.0, 0.0), np.random.default_rng(0)))
    rclpy.init(args=[])
    node = rclpy.create_node("camera", namespace=namespace)
    publisher = node.create_publisher(PointCloud2, "points", 1)
    while rclpy.ok():
        time.sleep(-time.time() % (1 / rate))
        write_stamp(message.header.stamp, time.time())
        publisher.publish(message)


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]), int(sys.argv[3]), int(sys.argv[4]))
