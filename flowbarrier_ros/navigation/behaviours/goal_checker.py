"""Whether the robot is at its goal. Errors are in tolerances, so 1 is the edge."""

import math
from typing import NamedTuple

from ...config import Config
from ...geometry.pose import Pose, wrap
from ...planning.route import Target
from .base import STILL, Motion

# Each stage aims further inside the tolerance than the next one asks, so noise cannot undo it.
_AIM = 0.7
_NEAR = 0.85
_ARRIVED = 0.97
# A turn may be ended early while it is slow enough to coast to rest within the tolerance.
_ALIGNED_COASTING, _COASTING_TURN_RATE = 0.3, 0.3  # tolerances, rad/s
_ALIGNED_AT_REST = 0.8


def target_for(config: Config, x: float, y: float, yaw: float | None) -> Target:
    tolerance = config.goal
    return Target(x, y, yaw, _AIM * tolerance.position_tolerance, _AIM * tolerance.yaw_tolerance)


class GoalError(NamedTuple):
    distance: float
    heading: float
    turn: float  # rad, to the goal's heading

    @classmethod
    def of(cls, config: Config, goal: Target, pose: Pose) -> "GoalError":
        distance = math.hypot(goal.x - pose[0], goal.y - pose[1]) / config.goal.position_tolerance
        turn = 0.0 if goal.yaw is None else wrap(goal.yaw - pose[2])
        return cls(distance, abs(turn) / config.goal.yaw_tolerance, turn)

    @property
    def within_tolerance(self) -> bool:
        return self.distance < 1 and self.heading < 1

    @property
    def near(self) -> bool:
        return self.distance < _NEAR

    @property
    def arrived(self) -> bool:
        return self.distance < _ARRIVED and self.heading < _ARRIVED

    def aligned(self, motion: Motion) -> bool:
        coasting = self.heading < _ALIGNED_COASTING and motion.turn_rate < _COASTING_TURN_RATE
        return coasting or (self.heading < _ALIGNED_AT_REST and motion.turn_rate < STILL)
