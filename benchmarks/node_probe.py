"""The controller and the simulator as processes, watched from outside at little cost."""

import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count
from typing import Any

import numpy as np
import psutil
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Float64, Float64MultiArray, Int32, String

from flowbarrier_ros.maps.types import GridMap
from flowbarrier_ros.ros import loopback
from flowbarrier_ros.ros.controller.monitor import NUMBERS
from flowbarrier_ros.ros.endpoints import PolledSubscription, advertise
from flowbarrier_ros.ros.messages import LATCHED, seconds, write_grid, write_pose

from .runner import ROOT

_POLL = 0.05  # s; commands carry their own stamps, so they need not be read at once
_numbers = count()


class Probe:
    """It listens to every monitoring topic, because the node sends only those that are heard."""

    def __init__(self, node: Any, values: Mapping[str, Any], cache: str) -> None:
        self.node, self._values = node, values
        # As on a robot, a second start finds our bytecode. The libraries' came with their install.
        self.environment = {"XDG_CACHE_HOME": cache, "PYTHONDONTWRITEBYTECODE": ""}
        self._commands = PolledSubscription.open(node, TwistStamped, "cmd_vel", 5000)
        self._status = PolledSubscription.open(node, String, "flowbarrier/status", LATCHED)
        self._reports = PolledSubscription.open(node, DiagnosticArray, "/diagnostics", 100)
        self._contacts = PolledSubscription.open(
            node, Int32, "flowbarrier_simulator/contacts", LATCHED
        )
        shown = {"theta": Float64MultiArray, "predicted_flow": Path}
        for name, kind in (shown | dict.fromkeys(NUMBERS, Float64)).items():
            PolledSubscription.open(node, kind, f"flowbarrier/{name}", 1)
        self._goals = advertise(node, PoseStamped, "goal_pose", 1)
        self._maps = advertise(node, OccupancyGrid, "map", LATCHED)
        self.processes: dict[str, Any] = {}
        self.tree = ROOT  # the checkout that the controller is run from
        self.stamps: list[float] = []
        self.reports: list[dict[str, str]] = []
        self.status, self.contacts, self.moved_at = "", 0, math.inf

    def start(self, program: str, **values: Any) -> None:
        values = {**self._values, "stamped_cmd_vel": True, **values}
        if program == "controller":
            values["map_file"] = ""
        tree = self.tree if program == "controller" else ROOT
        self.processes[program] = loopback.start(
            program,
            self.node.get_namespace(),
            values,
            env=self.environment,
            cwd=tree,  # where `python -c` looks for the package first
            stderr=subprocess.DEVNULL,
        )

    def start_helper(self, module: str, *arguments: float) -> None:
        """Run a module of this folder, in the probe's namespace."""
        command = [sys.executable, "-m", f"benchmarks.{module}", self.node.get_namespace()]
        command += map(str, arguments)
        self.processes[module] = subprocess.Popen(command, cwd=ROOT, stderr=subprocess.DEVNULL)

    def stop(self, program: str) -> None:
        loopback.stop(self.processes.pop(program))

    def starve(self, rivals: int) -> None:
        """Put every thread of the nodes on one core, with that many busy processes."""
        for index in range(rivals):
            self.processes[f"rival {index}"] = subprocess.Popen(["yes"], stdout=subprocess.DEVNULL)
        for process in self.processes.values():
            for thread in psutil.Process(process.pid).threads():
                os.sched_setaffinity(thread.id, {min(os.sched_getaffinity(0))})

    def missed_cycles(self) -> int:
        self.until(lambda: bool(self.reports), "diagnostics")
        return int(self.reports[-1]["missed cycles"])

    def send_goal(self, goal: Sequence[float]) -> float:
        """The time at which it was sent."""
        self.until(lambda: self._goals.get_subscription_count() > 0, "the controller")
        message, sent = PoseStamped(), time.time()
        write_pose(message.pose.position, message.pose.orientation, (goal[0], goal[1], goal[2]))
        self._goals.publish(message)
        self.moved_at = math.inf
        return sent

    def send_map(self, grid: GridMap) -> None:
        self._maps.publish(write_grid(grid, "map"))

    def watch(self, duration: float, done: Callable[[], bool] = lambda: False) -> bool:
        deadline = time.monotonic() + duration
        while not done() and time.monotonic() < deadline:
            time.sleep(_POLL)
            self._read()
        return done()

    def until(self, done: Callable[[], bool], what: str) -> None:
        if not self.watch(120, done):
            raise RuntimeError(f"gave up waiting for {what}; the status is {self.status!r}")

    def cpu_seconds(self) -> float:
        return float(sum(sum(process.cpu_times()[:2]) for process in self._family()))

    def worker_seconds(self) -> float:
        main = self._family()[0].threads()[0]
        return self.cpu_seconds() - main.user_time - main.system_time

    def megabytes(self) -> float:
        """The resident memory of the controller and its workers."""
        return float(sum(process.memory_info().rss for process in self._family())) / 1e6

    def peak_megabytes(self) -> float:
        """The sum of each process's own peak, which is at least the peak of their sum."""
        total = 0
        for process in self._family():
            with open(f"/proc/{process.pid}/status") as lines:
                total += next(int(line.split()[1]) for line in lines if line.startswith("VmHWM"))
        return total * 1024 / 1e6

    def periods(self) -> np.ndarray:
        return np.diff(self.stamps)

    def _family(self) -> list[Any]:
        parent = psutil.Process(self.processes["controller"].pid)
        return [parent, *parent.children()]

    def _read(self) -> None:
        for program, process in self.processes.items():
            if process.poll() is not None:
                raise RuntimeError(f"the {program} ended with code {process.returncode}")
        for command in iter(self._commands.take, None):
            self.stamps.append(seconds(command.header.stamp))
            if command.twist.linear.x or command.twist.angular.z:
                self.moved_at = min(self.moved_at, self.stamps[-1])
        for status in iter(self._status.take, None):
            self.status = status.data.partition(":")[0]
        for report in iter(self._reports.take, None):
            if report.status[0].hardware_id == self.node.get_namespace():
                self.reports.append({pair.key: pair.value for pair in report.status[0].values})
        for contacts in iter(self._contacts.take, None):
            self.contacts = contacts.data


@contextmanager
def probe(values: Mapping[str, Any], cache: str) -> Iterator[Probe]:
    """A probe beside a running simulator. `cache` is for what the last release compiles."""
    loopback.isolate()
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("probe", namespace=f"/bench_{os.getpid()}_{next(_numbers)}")
    watcher = Probe(node, values, cache)
    try:
        watcher.start("simulator")
        watcher.until(lambda: node.count_publishers("odom") > 0, "the simulator")
        yield watcher
    finally:
        for process in reversed(watcher.processes.values()):
            loopback.stop(process)
        node.destroy_node()
        rclpy.shutdown()
