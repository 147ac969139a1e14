"""Sensors as they ride on the simulated base."""

import math
from typing import NamedTuple

import numpy as np

from ..geometry.pose import Pose, compose, placed
from .base import Base
from .camera import DepthCamera
from .lidar import Lidar
from .truth import Truth

Device = Lidar | DepthCamera

FAILURES = ("blind", "silent", "frozen")


class Failure(NamedTuple):
    """From `start` to `end`, this sensor has no returns, sends nothing, or repeats itself."""

    sensor: str
    kind: str
    start: float
    end: float = math.inf

    def at(self, sensor: str, time: float) -> str:
        return self.kind if sensor == self.sensor and self.start <= time < self.end else ""


class Message(NamedTuple):
    """`time` and `pose` are those of the first beam. The pose is the sensor's, by the odometry."""

    time: float
    pose: Pose
    data: np.ndarray


class SensorRig:
    def __init__(self, base: Base, seed: int = 0, failure: Failure | None = None) -> None:
        self._base, self._random, self.failure = base, np.random.default_rng(seed), failure
        self._last: dict[str, np.ndarray] = {}

    def fault(self, sensor: str) -> str:
        return self.failure.at(sensor, self._base.time) if self.failure else ""

    def read(self, device: Device, truth: Truth) -> Message | None:
        """The message whose last measurement is made now."""
        base, fault = self._base, self.fault(device.name)
        if fault == "silent":
            return None
        times = np.array([base.time])
        if isinstance(device, Lidar) and device.sweep:
            times = device.time_increment * np.arange(device.beams)
            times += base.time - times.max()
        true, reported = base.poses_at(times)
        sensor = np.c_[
            placed(true, np.array([device.mount[:2]]))[:, 0], true[:, 2] + device.mount[2]
        ]
        data = device.scan(truth, sensor, self._random)
        if fault == "blind":
            data[...] = device.no_return if isinstance(device, Lidar) else np.nan
        data = self._last[device.name] = (
            self._last.get(device.name, data) if fault == "frozen" else data
        )
        return Message(float(times[0]), compose(tuple(reported[0].tolist()), device.mount), data)
