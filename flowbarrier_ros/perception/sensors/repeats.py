"""Telling a driver that repeats its last scan from a lidar that truly sees the same again."""

import math
from collections.abc import Callable

import numpy as np

from ...config import Robot
from ...geometry.pose import relative, wrap
from .scan import Scan

_TRAVEL = 0.05  # m or rad
_VALUES = 20  # different readings, that can hardly all stay the same by chance
_JUMP = 3.0  # times the robot's top speed or turn rate, beyond which a change of pose is no motion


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
        if self._jumped(last, scan):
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

    def _jumped(self, last: Scan, scan: Scan) -> bool:
        """As when the odometry is reset."""
        (x, y, turn), elapsed = relative(last.sensor, scan.sensor), abs(scan.time - last.time)
        robot = self._robot()
        moves = (math.hypot(x, y), robot.max_speed), (abs(wrap(turn)), robot.max_turn_rate)
        return any(move > _TRAVEL + _JUMP * fastest * elapsed for move, fastest in moves)
