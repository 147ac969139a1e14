"""What the odometry says that the base has done: by its poses, and by its twists."""

import math
from bisect import bisect_right
from collections import deque
from operator import attrgetter
from typing import NamedTuple

from ..geometry.pose import Pose, wrap

Pair = tuple[float, float]  # along the way and in heading: m and rad, or their rates

_PERIOD = 0.039  # s between samples, at least
_KEPT = 200  # samples
_NOISE_SAMPLES, _FIRST_NOISE = 50, 3
_NOISE_BOUND = 3.5  # medians of a second difference: six deviations of one pose
_MOST_NOISE = 0.06, 0.08  # m and rad; a pose that is worse than this counts as an error
_TWIST_ERROR = 0.15  # of the motion, by which twists may differ from poses
_TWIST_LATENESS = 0.02  # s, likewise
_TWIST_PROBATION = 10.0  # s of agreement before twists are believed again
_STAMP = attrgetter("stamp")


class Sample(NamedTuple):
    stamp: float
    pose: Pose
    twist: Pair
    by_pose: Pair  # summed since the track began
    by_twist: Pair


class OdometryTrack:
    """Poses are the truth, but may be noisy. Twists are smooth, but may be zero or made up."""

    def __init__(self) -> None:
        self.samples: deque[Sample] = deque(maxlen=_KEPT)
        self.noise: Pair | None = None  # a bound on its effect on a difference of two poses
        self.twists_agree, self.odometry_period = True, 0.0
        self._jitter: deque[Pair] = deque(maxlen=_NOISE_SAMPLES)
        self._last_error: Pair | None = None
        self._last = (0.0, 0.0, 0.0)  # stamp and twist
        self._way = self._turn = self._due = self._probation = 0.0

    def forget(self) -> None:
        self.samples.clear()
        self._last_error, self._due = None, -math.inf

    def add(self, stamp: float, pose: Pose, speed: float, turn_rate: float) -> bool:
        """Whether this odometry makes a new sample."""
        then, last_speed, last_turn_rate = self._last
        self._last, half = (stamp, speed, turn_rate), (stamp - then) / 2
        self.odometry_period = 2 * half
        self._way += (speed + last_speed) * half
        self._turn += (turn_rate + last_turn_rate) * half
        if stamp < self._due:
            return False
        self._due = stamp + _PERIOD
        if self.samples:
            last = self.samples[-1]
            way, _, turn = progress(last.pose, pose)
            by_pose = last.by_pose[0] + way, last.by_pose[1] + turn
        else:
            by_pose = self._way, self._turn = 0.0, 0.0
        self.samples.append(
            Sample(stamp, pose, (speed, turn_rate), by_pose, (self._way, self._turn))
        )
        return True

    def before(self, span: float) -> Sample:
        """The newest sample that is this much older than the last, or else the oldest."""
        until = self.samples[-1].stamp - span
        return self.samples[max(bisect_right(self.samples, until, key=_STAMP) - 1, 0)]

    def note_error(self, error: Pair) -> None:
        """Of the last step, against the model. Its smooth part drops out of a difference."""
        last, self._last_error = self._last_error, error
        if last is not None:
            self._jitter.append((abs(error[0] - last[0]), abs(error[1] - last[1])))
        if (count := len(self._jitter)) >= _FIRST_NOISE:
            way, turn = (sorted(sizes)[count // 2] for sizes in zip(*self._jitter, strict=True))
            bound = _NOISE_BOUND * (1 + _FIRST_NOISE / count)
            self.noise = min(bound * way, _MOST_NOISE[0]), min(bound * turn, _MOST_NOISE[1])

    def check_twists(self, first: Sample, noise: Pair) -> None:
        """Against the poses, since `first`."""
        before, last = self.samples[-2], self.samples[-1]
        gap = last.stamp - before.stamp
        for axis in (0, 1):
            posed = last.by_pose[axis] - first.by_pose[axis]
            twisted = last.by_twist[axis] - first.by_twist[axis]
            changed = abs(last.twist[axis] - first.twist[axis])
            allowed = noise[axis] + _TWIST_ERROR * max(abs(posed), abs(twisted), 0.1)
            if abs(posed - twisted) > allowed + (_TWIST_LATENESS + gap / 2) * changed:
                self._probation = _TWIST_PROBATION
        if any(last.twist):
            self._probation = max(self._probation - gap, 0.0)
        self.twists_agree = not self._probation


def progress(start: tuple[float, ...], end: tuple[float, ...]) -> tuple[float, float, float]:
    """From one pose to a near one: the way along an arc, the slip to its left, and the turn."""
    turn = wrap(end[2] - start[2])
    cos, sin = math.cos(start[2] + turn / 2), math.sin(start[2] + turn / 2)
    dx, dy = end[0] - start[0], end[1] - start[1]
    return (cos * dx + sin * dy) * (1 + turn * turn / 24), cos * dy - sin * dx, turn
