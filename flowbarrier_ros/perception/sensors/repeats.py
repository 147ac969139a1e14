"""Telling a driver that repeats its last scan from a lidar that truly sees the same again."""

import math
from collections.abc import Callable

import numpy as np

from ...config import Robot
from ...geometry.pose import relative, wrap
from .jumps import jumped
from .scan import Scan

_TRAVEL = 0.05  # m or rad
_VALUES = 20  # different readings, that can hardly all stay the same by chance


class RepeatCheck:
    """A simulated lidar with no noise repeats itself whenever the robot stands still."""

    def __init__(self, robot: Callable[[], Robot]) -> None:
        self._robot = robot
        self._first: Scan | None = None  # that had the last scan's very ranges
        self._last: Scan | None = None
        self._varies = False

    def frozen(self, scan: Scan) -> bool:
        first, last, self._last = self._first, self._last, scan
        if first is None or last is None or first.ranges.tobytes() != scan.ranges.tobytes():
            self._first, self._varies = scan, first is not None
            return False
        if jumped(last.sensor, scan.sensor, scan.time - last.time, self._robot()):
            self._first = scan
            return False
        x, y, turn = relative(first.sensor, scan.sensor)
        if not self._varies or len(np.unique(scan.ranges)) <= _VALUES:
            return False
        if abs(wrap(turn)) > _TRAVEL:
            return True
        if math.hypot(x, y) <= _TRAVEL:
            return False
        # Along a plain corridor, a scan with no noise does stay the same.
        ranges = np.where(scan.ranges < scan.range_max, scan.ranges, np.nan)
        surfaces = np.diff(ranges * np.exp(1j * (scan.angles - math.atan2(y, x))))
        return bool((np.abs(surfaces.imag) > np.abs(surfaces.real) / 2).sum() > _VALUES)
