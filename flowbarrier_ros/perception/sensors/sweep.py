"""When a lidar's beams were really measured, whatever its driver says.

LaserScan stamps the first beam. Many drivers stamp the sweep's end instead, and many reverse or
rotate the array but keep a positive `time_increment`. A scan cannot arrive before it is over, which
gives the first away. For the order, scans made while turning are laid over one made while not.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from ...geometry.pose import Pose
from .scan import Scan

_ARRIVALS = 20  # scans, of which the quickest counts
_STEADY, _TURNING = 0.02, 0.1  # rad that the sensor turns in one sweep
_REFERENCE_AGE, _REFERENCE_TRAVEL = 3.0, 0.5  # s and m, within which two scans are compared
COMPARED_BEAMS = 90
_MISMATCH = 0.15  # m; a larger difference is another object, and counts no more
_LEAST_TRIALS, _MOST_TRIALS = 3, 40
_CLEARLY_BETTER = 0.75
_FULL_CIRCLE = 0.98 * math.tau


class Timing(NamedTuple):
    stamped_at_end: bool
    backwards: bool  # the array's first beam is the last in time
    from_middle: bool  # the sweep begins half way through the array

    def applied(self, scan: Scan) -> Scan:
        """The scan as `Scan` defines it, but for the sensor's pose."""
        duration, step = abs(scan.sweep), abs(scan.time_increment)
        time = scan.time + duration * (int(self.backwards) - int(self.stamped_at_end))
        shift = len(scan.ranges) // 2 * self.from_middle
        return replace(
            scan,
            time=time,
            time_increment=-step if self.backwards else step,
            ranges=np.roll(scan.ranges, -shift) if shift else scan.ranges,
            angle_min=scan.angle_min + shift * scan.angle_increment,
        )


_TIMINGS = [Timing(*choices) for choices in product((False, True), repeat=3)]


class SweepClock:
    """For the scans of one driver."""

    def __init__(self) -> None:
        self._delays: deque[float] = deque(maxlen=_ARRIVALS)
        self._reference: Scan | None = None
        self._mismatch = dict.fromkeys(_TIMINGS, 0.0)
        self._trials = 0

    def corrected(self, scan: Scan, arrival: float, pose_at: Callable[[float], Pose]) -> Scan:
        """The scan with its first beam's true time, and the sensor's pose then."""
        if scan.sweep:
            self._delays.append(arrival - scan.time)
            at_end = scan.sweep < 0 or min(self._delays) < abs(scan.sweep) / 2
            if self._trials < _MOST_TRIALS:
                self._try_timings(scan, pose_at)
            scan = self._choice(Timing(at_end, scan.sweep < 0, False)).applied(scan)
        return replace(scan, sensor=pose_at(scan.time))

    def _choice(self, stated: Timing) -> Timing:
        best = min(_TIMINGS, key=self._mismatch.__getitem__)
        proven = self._mismatch[best] < _CLEARLY_BETTER * self._mismatch[stated]
        return best if proven and self._trials >= _LEAST_TRIALS else stated

    def _try_timings(self, scan: Scan, pose_at: Callable[[float], Pose]) -> None:
        times = scan.time + abs(scan.sweep) * np.linspace(-1, 1, 9)
        poses, reference = np.array([pose_at(time) for time in times.tolist()]), self._reference
        turn, here = np.ptp(poses[:, 2]) / 2, tuple(poses[len(poses) // 2].tolist())
        if turn < _STEADY:
            self._reference = replace(scan, sensor=here)
        if reference is None or turn < _TURNING or abs(scan.time - reference.time) > _REFERENCE_AGE:
            return
        if math.dist(here[:2], reference.sensor[:2]) > _REFERENCE_TRAVEL:
            return
        self._trials += 1
        closed = abs(scan.angle_increment) * len(scan.ranges) > _FULL_CIRCLE
        for timing in _TIMINGS:
            possible = closed or not timing.from_middle
            found = _mismatch(timing.applied(scan), times, poses, reference) if possible else np.inf
            self._mismatch[timing] += found


def _mismatch(scan: Scan, times: np.ndarray, poses: np.ndarray, reference: Scan) -> float:
    """How far the scan's returns lie from the reference's, on average."""
    beams = scan.returns(COMPARED_BEAMS)
    x, y, yaw = (np.interp(scan.time + scan.time_increment * beams, times, c) for c in poses.T)
    ends = x + 1j * y + scan.ranges[beams] * np.exp(1j * (yaw + scan.angles[beams]))
    seen = (ends - complex(*reference.sensor[:2])) * np.exp(-1j * reference.sensor[2])
    return float(misfit(seen, reference))


def misfit(ends: np.ndarray, reference: Scan) -> np.ndarray:
    """The mean along the last axis, for returns as complex numbers in the reference's own frame."""
    places = (np.angle(ends) - reference.angle_min) / reference.angle_increment + 0.5
    places %= math.tau / abs(reference.angle_increment)
    there = reference.ranges[np.minimum(places.astype(int), len(reference.ranges) - 1)]
    apart = np.fmin(np.abs(np.abs(ends) - there), _MISMATCH)
    return np.asarray(apart.sum(axis=-1) / max(ends.shape[-1], 1))
