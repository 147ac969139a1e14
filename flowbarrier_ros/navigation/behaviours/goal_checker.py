"""Whether the robot is at its goal. Errors are in tolerances, so 1 is the edge."""

import math
from dataclasses import replace
from typing import NamedTuple

from ...config import Goal
from ...geometry.pose import Pose, wrap
from ...planning.routes.route import Route, Target

# Each stage aims further inside the tolerance than the next one asks, so noise cannot undo it.
_AIM = 0.7
_NEAR = 0.85
_ARRIVED = 0.97
_ALIGNED_COASTING, _ALIGNED_AT_REST = 0.3, 0.8

_ROUNDING = 1e-6  # m


def target_for(tolerance: Goal, x: float, y: float, yaw: float | None) -> Target:
    near = _AIM * tolerance.position_tolerance, _AIM * tolerance.yaw_tolerance
    return Target(x, y, yaw, *near, nearby=tolerance.nearby)


class Destination(NamedTuple):
    """Where the robot is to come to rest, and how exactly."""

    pose: Target
    tolerances: Goal
    short_by: float = 0.0  # m from a goal that is blocked

    @classmethod
    def of(cls, goal: Target, tolerances: Goal, route: Route | None) -> "Destination":
        """Beside a blocked goal, the tolerance is what is left of `nearby`, if that is less."""
        if not (goal.nearby and route and route.final):
            return cls(goal, tolerances)
        if not goal.near + _ROUNDING < (apart := math.dist(route.target, goal[:2])) < goal.nearby:
            return cls(goal, tolerances)
        left = min(tolerances.position_tolerance, goal.nearby - apart)
        beside = goal._replace(x=route.target[0], y=route.target[1])
        return cls(beside, replace(tolerances, position_tolerance=left), apart)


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
