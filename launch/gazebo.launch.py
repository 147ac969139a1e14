"""The controller driving a robot in Gazebo Harmonic."""

from launch import LaunchDescription

from flowbarrier_ros.ros.launching.actions import describe


def generate_launch_description() -> LaunchDescription:
    return describe("gazebo")
