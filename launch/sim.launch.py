"""The controller driving the built-in simulator."""

from launch import LaunchDescription

from flowbarrier_ros.ros.launching.actions import describe


def generate_launch_description() -> LaunchDescription:
    return describe("sim")
