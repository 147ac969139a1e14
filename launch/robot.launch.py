"""The controller alone, for a real base."""

from launch import LaunchDescription

from flowbarrier_ros.ros.launching.actions import describe


def generate_launch_description() -> LaunchDescription:
    return describe("robot")
