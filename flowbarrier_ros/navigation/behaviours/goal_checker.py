"""Whether the robot is at its goal. Errors are in tolerances, so 1 is the edge."""

import math
from typing import NamedTuple

from ...config import Goal
from ...geometry.pose import Pose, wrap
from ...planning.routes.route import Target

# Each stage aims further inside the tolerance than the next one asks, so noise cannot undo it.
_AIM = 0.7
_NEAR = 0.85
_ARRIVED = 0.97
_ALIGNED_COASTING, _ALIGNED_AT_REST = 0.3, 0.8


def target_for(tolerance: Goal, x: float, y: float, yaw: float | None) -> Target:
    return Target(x, y, yaw, _AIM * tolerance.position_tolerance, _AIM * tolerance.yaw_tolerance)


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
