"""How far the odometry's stamps are behind a lidar's clock.

Odometry that is always old when it arrives was either held up on the way, or stamped by a clock
that is behind. Only the scans tell which: two of them lie on each other if the odometry places
them with the right offset, and not otherwise, unless the robot moved alike at both times.
"""

import logging
import math
from collections import deque

import numpy as np

from ...geometry.pose import IDENTITY, Pose, placed, relative, wrap
from .scan import Scan
from .sweep import COMPARED_BEAMS, misfit

_log = logging.getLogger(__name__)

_OFFSETS = np.arange(0, 1.0, 0.01)  # s, that are tried
_HARMLESS = 0.04  # s
_ARRIVALS = 50  # of which the quickest counts
_KEPT, _SAMPLE_PERIOD = 200, 0.015  # poses, and s between them at least
_APART = 0.5  # s between two scans that are compared
_TELLING = 0.02  # m and rad by which the offset must change their relative pose
_LEAST_TRIALS, _MOST_TRIALS = 3, 40
_CLEARLY_BETTER = 0.8


class ClockOffset:
    """`seconds` are to be added to the odometry's stamps."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._poses: deque[tuple[float, ...]] = deque(maxlen=_KEPT)  # with their stamps first
        self._ages: deque[float] = deque(maxlen=_ARRIVALS)
        self._scans: deque[tuple[float, Scan]] = deque()
        self._sensor: tuple[str, Pose] | None = None  # the lidar that is used, and its mount
        self._begin(0.0)

    def odometry(self, now: float, stamp: float, pose: Pose) -> None:
        """With its own stamp, in the cycle in which it has arrived."""
        last, _, _, yaw = self._poses[-1] if self._poses else (-math.inf, *IDENTITY)
        self._ages.append(now - stamp)
        if not 0 <= stamp - last < _SAMPLE_PERIOD:
            if stamp < last:
                self._poses.clear()
            self._poses.append((stamp, pose[0], pose[1], yaw + wrap(pose[2] - yaw)))

    def scan(self, name: str, time: float, scan: Scan, robot: Pose) -> None:
        """`time` is that of its first beam, at which the `robot` was taken to be there."""
        self._sensor = self._sensor or (name, relative(robot, scan.sensor))
        age = min(self._ages, default=0.0)
        if abs(age - self._age) > _HARMLESS:  # a clock has been set, or has drifted
            self._begin(age)
        if name != self._sensor[0] or self._age < _HARMLESS or self._trials >= _MOST_TRIALS:
            return
        self._scans.append((time + scan.sweep / 2, scan))
        while len(self._scans) > 1 and self._scans[1][0] <= time - _APART:
            self._scans.popleft()
        self._compare(self._sensor[1])
        best, own = self._misfits.argmin(), np.abs(self._offsets - self.seconds).argmin()
        better = self._misfits[best] < _CLEARLY_BETTER * self._misfits[own]
        if better and self._trials >= _LEAST_TRIALS:
            self.seconds = float(self._offsets[best])
            _log.warning(
                "the odometry's stamps are %.2f s behind the clock of %s; that offset is allowed "
                "for, but synchronise the clocks",
                self.seconds,
                name,
            )

    def _begin(self, age: float) -> None:
        """Nothing is measured after it has arrived, so the offset is at most the odometry's age."""
        self._age, self._offsets = age, _OFFSETS[max(age, 0.0) + 1e-6 >= _OFFSETS]
        self._misfits, self._trials = np.zeros(len(self._offsets)), 0
        self.seconds = min(self.seconds, float(self._offsets[-1]))
        self._scans.clear()

    def _compare(self, mount: Pose) -> None:
        (then, reference), (now, scan) = self._scans[0], self._scans[-1]
        stamps, *columns = np.array(self._poses).T
        if len(stamps) < 2 or then - self._offsets[-1] < stamps[0]:
            return
        sensors = []
        for time in (then, now):
            poses = np.stack([_at(time - self._offsets, stamps, one) for one in columns], axis=1)
            place = placed(poses, np.array([mount[:2]]))[:, 0] @ (1, 1j)
            sensors.append((place[:, None], np.exp(1j * (poses[:, 2:] + mount[2]))))
        (origin, axis), (place, heading) = sensors
        moved, turned = (place - origin) / axis, heading / axis
        if abs(moved[-1] - moved[0]) + abs(turned[-1] - turned[0]) > _TELLING:
            beams = scan.returns(COMPARED_BEAMS)
            ends = moved + turned * scan.ranges[beams] * np.exp(1j * scan.angles[beams])
            self._misfits += misfit(ends, reference)
            self._trials += 1


def _at(times: np.ndarray, stamps: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Beyond the newest stamp, the values go on as they last did."""
    rate = (values[-1] - values[-2]) / (stamps[-1] - stamps[-2])
    return np.asarray(np.interp(times, stamps, values) + rate * np.maximum(times - stamps[-1], 0.0))
