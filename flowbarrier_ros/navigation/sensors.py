"""The sensors' readings on their way into the obstacle memory, and whether they keep coming."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from ..config import Config
from ..geometry.body import Body
from ..geometry.pose import Pose
from ..perception.memory import ObstacleMemory, Sensed
from ..perception.scan import Scan
from ..planning.worker import Worker
from ..robot.scene import DeviceField, to_device
from .watchdogs import Clock

_QUEUED_SCANS = 16


class Sensors:
    def __init__(self, config: Config, background: bool) -> None:
        self._worker = Worker("flowbarrier-sensors", background)
        self._memory = ObstacleMemory(
            Body.of(config.robot), config.safety.margin, config.lidar.range
        )
        self._queue: deque[Scan] = deque(maxlen=_QUEUED_SCANS)
        self._arrived = -math.inf
        self.config = config
        self.present = config.lidar.required
        self.sensed: Sensed | None = None
        self.layer: DeviceField | None = None

    def add(self, scan: Scan, now: float) -> None:
        self.present = True
        if not scan.blind:
            self._queue.append(scan)
            self._arrived = now

    def age(self, now: float) -> float:
        return now - self.sensed.time if self.sensed else math.inf

    def problem(self, now: float, overloaded: bool) -> str:
        timeout = self.config.safety.scan_timeout
        if not self.present or self.age(now) <= timeout:
            return ""
        if self.sensed is None and self._worker.busy:
            return "taking in the first scan"
        if now - self._arrived <= timeout and (overloaded or self._worker.busy):
            return "the computer is overloaded: scans arrive, but are not taken in soon enough"
        return f"no usable scan for {timeout:g} s: check the lidar and its stamps"

    def update(self, clock: Clock, pose_at: Callable[[float], Pose], unseen_blocks: bool) -> None:
        """Collect the memory's last answer, and hand it the scans that have come since."""
        self._worker.poll()
        if self._worker.busy or not self._queue:
            return
        timeout = self.config.safety.scan_timeout
        timed = (replace(scan, time=scan.time + clock.offset) for scan in self._queue)
        scans = [
            (scan, pose_at(scan.time)) for scan in timed if abs(clock.now - scan.time) < timeout
        ]

        def job() -> tuple[Sensed, DeviceField]:
            sensed = self._memory.observe(scans, unseen_blocks)
            return sensed, to_device(sensed.distance)

        def done(answer: tuple[Sensed, DeviceField]) -> None:
            self.sensed, self.layer = answer

        self._queue.clear()
        if scans:
            self._worker.submit(job, done)

    def close(self) -> None:
        self._worker.close()
