"""Whether the robot is at its goal. Errors are in tolerances, so 1 is the edge."""

import math
from typing import NamedTuple

from ...config import Goal
from ...geometry.pose import Pose, compose, invert, relative, wrap
from ...planning.routes.route import Target

# Each stage aims further inside the tolerance than the next one asks, so noise cannot undo it.
_AIM = 0.7
_NEAR = 0.85
_ARRIVED = 0.97
_ALIGNED_COASTING, _ALIGNED_AT_REST = 0.3, 0.8

_GAIN = 0.15  # of each new localisation
_SETTLED = 1.0  # s after which a localisation that stands is believed
_JUMP = 3.0  # times the jitter, beyond which a localisation is believed at once
_MOST_JITTER = 0.1  # m


def target_for(tolerance: Goal, x: float, y: float, yaw: float | None) -> Target:
    return Target(x, y, yaw, _AIM * tolerance.position_tolerance, _AIM * tolerance.yaw_tolerance)


class SteadyFrame:
    """The localisation, averaged at the goal for as long as it only jitters.

    Otherwise a tolerance that is no wider than the jitter could never be held for long enough.
    Jitter takes each change back with the next, while a true correction does not. So its variance
    is the mean product of two successive changes, with the sign turned.
    """

    def __init__(self, goal: Target, localization: Pose) -> None:
        self._goal, self._change = (goal.x, goal.y, 0.0), (0.0, 0.0)
        self._variance = self._stood_for = 0.0
        self.pose = self._latest = localization

    def update(self, localization: Pose, elapsed: float) -> None:
        if localization is self._latest:
            self._stood_for += elapsed
            self.pose = localization if self._stood_for > _SETTLED else self.pose
            return
        frames = self.pose, self._latest, localization
        steady, last, now = (relative(frame, self._goal) for frame in frames)
        self.pose = self._latest = localization
        x, y, turn = relative(steady, now)
        if x * x + y * y < _JUMP**2 * self._variance:
            steady = compose(steady, (_GAIN * x, _GAIN * y, _GAIN * wrap(turn)))
            self.pose = compose(self._goal, invert(steady))
        change = now[0] - last[0], now[1] - last[1]
        undone = -change[0] * self._change[0] - change[1] * self._change[1]
        self._variance += _GAIN * (
            min(max(undone, -(_MOST_JITTER**2)), _MOST_JITTER**2) - self._variance
        )
        self._change, self._stood_for = change, 0.0


class GoalError(NamedTuple):
    distance: float
    heading: float
    turn: float  # rad, to the goal's heading

    @classmethod
    def of(cls, tolerance: Goal, goal: Target, pose: Pose) -> "GoalError":
        distance = math.hypot(goal.x - pose[0], goal.y - pose[1]) / tolerance.position_tolerance
        turn = 0.0 if goal.yaw is None else wrap(goal.yaw - pose[2])
        return cls(distance, abs(turn) / tolerance.yaw_tolerance, turn)

    @property
    def within_tolerance(self) -> bool:
        return self.distance < 1 and self.heading < 1

    @property
    def near(self) -> bool:
        return self.distance < _NEAR

    @property
    def arrived(self) -> bool:
        return self.distance < _ARRIVED and self.heading < _ARRIVED

    def aligned(self, turning: bool) -> bool:
        """Whether to end the final turn, if this is the error of where it would come to rest."""
        return self.heading < (_ALIGNED_COASTING if turning else _ALIGNED_AT_REST)
