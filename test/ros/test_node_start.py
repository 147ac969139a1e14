"""The controller's program with a file for `--params-file`."""

import os
import subprocess
import sys
from contextlib import contextmanager

import pytest

pytest.importorskip("rclpy", reason="needs rclpy: source ROS 2 or install the ros extra")

from flowbarrier_ros.ros import loopback  # noqa: E402

PROGRAM = "from flowbarrier_ros.ros.program import controller; raise SystemExit(controller())"
WIDE = "  ros__parameters:\n    robot:\n      radius: 0.45\n"


@contextmanager
def started(folder, text):
    (file := folder / "robot.yaml").write_text(text)
    loopback.isolate()
    arguments = "--ros-args", "-r", f"__ns:=/start_{os.getpid()}", "--params-file", file
    command = sys.executable, "-c", PROGRAM, *arguments
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            loopback.stop(process)


def test_empty_lists_are_taken_and_the_size_and_speeds_are_logged(tmp_path):
    lists = "      footprint: []\n    cloud:\n      topics: []\n    lidar.topics: []\n"
    with started(tmp_path, f"/**:\n{WIDE}{lists}") as process:
        summary = next(line for line in process.stderr if "the robot has" in line)
        assert "radius 0.45 m" in summary and "0.5 m/s forwards" in summary
        assert any("running at" in line for line in process.stderr)


@pytest.mark.parametrize("key", ["flowbarrier_controller", "flowbarrier", "/r2/flowbarrier"])
def test_a_robot_that_is_described_to_another_node_is_refused(tmp_path, key):
    shared = "/**:\n  ros__parameters:\n    safety.margin: 0.1\n"
    with started(tmp_path, f"{shared}{key}:\n{WIDE}") as process:
        assert f"the section /{key.lstrip('/')} does not apply" in process.stderr.read()
        assert process.wait() == 2
