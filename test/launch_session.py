"""A real `ros2 launch` of a colcon install, and a node that watches it."""

import os
import shutil
import signal
import subprocess
import time
from collections import defaultdict
from contextlib import contextmanager, suppress

import numpy as np
import psutil
import pytest
import rclpy
from ament_index_python import get_packages_with_prefixes
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import String

from flowbarrier_ros.ros.messages import LATCHED, read_odometry

PATIENCE = 240.0
GAZEBO = "flowbarrier_ros", "gazebo.launch.py", "headless:=true"


def needs(*packages):
    missing = sorted({*packages} - {*get_packages_with_prefixes()})
    return pytest.mark.skipif(bool(missing), reason=f"needs {', '.join(missing)}")


needs_gazebo = (
    needs("ros_gz_sim", "ros_gz_bridge")
    if shutil.which("gz")
    else pytest.mark.skip(reason="needs Gazebo Harmonic")
)
needs_display = pytest.mark.skipif(
    not os.environ.get("DISPLAY"), reason="Gazebo's lidar needs a display: use xvfb-run"
)


class Session:
    def __init__(self, process, log, node, executor):
        self.process, self.log, self.node, self._executor = process, log, node, executor
        self.heard = defaultdict(list)

    def listen(self, kind, topic, qos=100):
        self.node.create_subscription(kind, topic, self.heard[topic].append, qos)
        return self.heard[topic]

    def watch(self, namespace=""):
        self.listen(Odometry, f"{namespace}/odom")
        self.listen(String, f"{namespace}/flowbarrier/status", LATCHED)

    def status(self, namespace=""):
        said = self.heard[f"{namespace}/flowbarrier/status"]
        return said[-1].data.split(":")[0] if said else ""

    def poses(self, namespace=""):
        return np.array([read_odometry(entry).pose for entry in self.heard[f"{namespace}/odom"]])

    def wait(self, done):
        deadline = time.monotonic() + PATIENCE
        while not done():
            assert self.process.poll() is None, self.log.read_text()
            assert time.monotonic() < deadline, self.log.read_text()
            self._executor.spin_once(0.05)

    def run(self, install, line):
        """A command in a second terminal."""
        script = f'. "$0"/local_setup.bash && exec timeout {PATIENCE} {line}'
        output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        command = ["bash", "-c", script, str(install)]
        with subprocess.Popen(command, cwd=self.log.parent, **output) as process:
            self.wait(lambda: process.poll() is not None)
            return subprocess.CompletedProcess(line, process.returncode, process.stdout.read())

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)


@contextmanager
def launched(install, folder, *arguments):
    folder.mkdir(exist_ok=True)
    log = folder / "launch.log"
    script = '. "$0"/local_setup.bash && exec ros2 launch "$@"'
    environment = os.environ | {"ROS_LOG_DIR": str(folder), "GZ_PARTITION": f"test{os.getpid()}"}
    with log.open("w") as output:
        process = subprocess.Popen(
            ["bash", "-c", script, str(install), *map(str, arguments)],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            env=environment,
            cwd=folder,
            start_new_session=True,
        )
    context = rclpy.Context()
    context.init(args=[])
    node = rclpy.create_node("launch_test", context=context)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    try:
        yield Session(process, log, node, executor)
    finally:
        process.send_signal(signal.SIGINT)
        with suppress(subprocess.TimeoutExpired):
            process.wait(20)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        executor.shutdown()
        node.destroy_node()
        context.shutdown()
