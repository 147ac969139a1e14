"""A plain rclpy node with the controller's topics, which computes nothing.

Its timing is what this machine gives any Python node. Its arguments are the namespace and the rate.
"""

import contextlib
import sys

import rclpy
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from sensor_msgs.msg import LaserScan, PointCloud2

from flowbarrier_ros.ros.messages import LATCHED, NEWEST

_INPUTS = (
    (Odometry, "odom", NEWEST),
    (LaserScan, "scan", NEWEST),
    (PointCloud2, "points", 1),
    (OccupancyGrid, "map", LATCHED),
    (PoseStamped, "goal_pose", 1),
)


def main(namespace: str, rate: float) -> None:
    rclpy.init(args=[])
    node = rclpy.create_node("empty", namespace=namespace)
    for kind, topic, qos in _INPUTS:
        node.create_subscription(kind, topic, lambda _: None, qos)
    commands, command = node.create_publisher(TwistStamped, "cmd_vel", 1), TwistStamped()

    def cycle() -> None:
        command.header.stamp = node.get_clock().now().to_msg()
        commands.publish(command)

    node.create_timer(1 / rate, cycle)
    with contextlib.suppress(KeyboardInterrupt):
        rclpy.spin(node)


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]))
