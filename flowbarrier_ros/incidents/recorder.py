"""The last half minute of a navigator's inputs, plans and commands, kept in memory."""

import math
import os
from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..command import Command
from ..geometry.pose import Pose
from ..perception.sensors.cloud import Cloud
from ..perception.sensors.scan import Scan
from .recording import KEPT, Planned, Recording

_PLAN_PERIOD = 0.099  # s, at least
_SCAN_PERIOD, _CLOUD_PERIOD = 0.045, 0.45  # s, at least
_CLOUD_POINTS = 4000
_LONGEST_GAP = 5.0  # s between cycles; a longer one would push out what led up to it


class Incident(Recording):
    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write it as a ROS 2 bag in that folder, and delete the oldest of its kind there."""
        from .bag import save  # rosbags is slow to import

        return save(self, Path(os.path.expanduser(folder)))


class Recorder:
    def __init__(self, rate: float) -> None:
        self.cycles: deque[tuple[Any, ...]] = deque(maxlen=math.ceil(KEPT * rate))
        self.plans: deque[Planned] = deque()
        self.readings: dict[str, deque[Scan | Cloud]] = {}
        self._plan_due = -math.inf

    def add(self, cycle: tuple[Any, ...], command: Command, localization: Pose) -> None:
        """`cycle` is a plain tuple, since this is done for every command."""
        if self.cycles and (gap := cycle[0] - self.cycles[-1][0]) > _LONGEST_GAP:
            self._shift(gap - _LONGEST_GAP)
        self.cycles.append(cycle)
        if cycle[0] >= self._plan_due:
            self._plan_due = cycle[0] + _PLAN_PERIOD
            # They are views of all the cycle's results, which would be kept with them.
            own = command._replace(theta=command.theta.copy(), flow=command.flow.copy())
            self.plans.append(Planned(cycle[0], localization, own))
            while self.plans[0].time < cycle[0] - KEPT:
                self.plans.popleft()
            while self.cycles[0][0] < cycle[0] - KEPT:
                self.cycles.popleft()

    def sense(self, sensor: str, message: Scan | Cloud, offset: float, now: float) -> None:
        """Quick sensors are thinned out, and so are the points of a cloud."""
        kept, time = self.readings.setdefault(sensor, deque()), message.time + offset
        period = _SCAN_PERIOD if isinstance(message, Scan) else _CLOUD_PERIOD
        if abs(time - now) > KEPT or (kept and abs(time - kept[-1].time) < period):
            return
        if isinstance(message, Scan):
            kept.append(replace(message, time=time, ranges=message.ranges.astype(np.float32)))
        else:
            some = message.points[:: 1 + len(message.points) // _CLOUD_POINTS]
            kept.append(Cloud(time, message.sensor, some.copy()))
        while kept[0].time < now - KEPT or len(kept) > KEPT / period + 1:
            kept.popleft()

    def _shift(self, by: float) -> None:
        cycles = ((time + by, stamp + by, *rest) for time, stamp, *rest in self.cycles)
        self.cycles = deque(cycles, self.cycles.maxlen)
        self.plans = deque(plan._replace(time=plan.time + by) for plan in self.plans)
        for sensor, kept in self.readings.items():
            self.readings[sensor] = deque(replace(one, time=one.time + by) for one in kept)
