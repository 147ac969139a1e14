"""Whether the robot is getting any nearer to its goal, and whether it moves at all."""

import math

from ...geometry.pose import Pose
from .base import STILL, Motion

_PROGRESS = 0.05  # m along the route
_WELL_ON = 2.0  # m; more than the robot draws back to look at something
_STALL = 1.0  # s within ...
_STILL_DISTANCE, _STILL_TURN = 0.025, 0.04  # ... this many m and rad
_LONG_STALL = 3.0  # s, while it is told to move


class ProgressChecker:
    def __init__(self) -> None:
        self.idle_for, self.tries = 0.0, 0  # s since the last progress, and new plans after a stall
        self.waited = 0.0  # s spent at blockages since the robot last got on by a good way
        self._least_left = self._left_at_wait = math.inf
        self._turned = self._still_for = 0.0
        self._still_at: Pose = (math.inf, math.inf, 0.0)

    def route_changed(self, longer_by: float) -> None:
        """A longer or shorter route is neither progress nor the lack of it."""
        self._least_left += longer_by
        self._left_at_wait += longer_by

    def set_back(self) -> None:
        """The robot has drawn back on purpose. Coming on again is progress, but ends no wait."""
        self._least_left, self.idle_for = math.inf, 0.0

    def update(self, left: float, motion: Motion, turning: bool, elapsed: float) -> None:
        """A slow robot may take long to turn round, so one whole turn costs no time."""
        if left < self._left_at_wait - _WELL_ON:
            self._left_at_wait, self.waited = left, 0.0
        if left < self._least_left - _PROGRESS:
            self._least_left, self.idle_for, self.tries, self._turned = left, 0.0, 0, 0.0
        elif turning and self._turned < math.tau:
            self._turned += motion.turn_rate * elapsed
        else:
            self.idle_for += elapsed

    def stalled(self, motion: Motion, elapsed: float) -> bool:
        """True once for each `_STALL` that the robot stands still."""
        moved = math.dist(motion.pose[:2], self._still_at[:2]) > _STILL_DISTANCE
        if moved or abs(motion.pose[2] - self._still_at[2]) > _STILL_TURN:
            self._still_at, self._still_for = motion.pose, 0.0
            return False
        self._still_for += elapsed
        if self._still_for <= (_STALL if motion.speed < 2 * STILL else _LONG_STALL):
            return False
        self._still_for = 0.0
        return True
