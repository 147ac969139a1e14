"""Turning on the spot through one leg, and stopping at its end."""

import math

from ...geometry.pose import Pose, wrap
from ...planning.poses.legs import Leg
from ...robot.task import HALT, Halt, Turn
from ..pace import Pace
from .base import STILL, Motion
from .leg_follower import speed_in

_SHARE = 0.7  # of the turn acceleration; the rest is kept for corrections
_APPROACH, _CREEP = 4.0, 0.03  # 1/s at which the last of the turn is taken up, and rad/s more
_THERE, _HEADWAY = 0.002, 0.01  # rad


class TurnFollower:
    """It has the same attributes as a `LegFollower`, but what is `left` is in radians."""

    def __init__(self, leg: Leg, reach: float) -> None:
        (*self._place, self._heading), end = leg.poses[0].tolist(), float(leg.poses[-1, 2])
        self._side, self._reach = math.copysign(1.0, end - self._heading), reach
        self._rate, self._least_left = 0.0, math.inf
        self._stopping = self.finished = False
        self.left, self.aside, self.off = abs(end - self._heading), 0.0, 0.0
        self.held_for = 0.0

    def follow(self, motion: Motion, pose: Pose, elapsed: float) -> Turn | Halt:
        """`pose` is the robot's `lagged` one, in the leg's frame."""
        self.left -= self._side * wrap(pose[2] - self._heading)
        self._heading, self.aside = pose[2], math.dist(pose[:2], self._place)
        if self.left < self._least_left - _HEADWAY or motion.speed >= STILL:
            self._least_left, self.held_for = self.left, 0.0
        self.held_for += elapsed
        self._stopping |= self.left - self._side * (motion.resting[2] - motion.lagged[2]) < _THERE
        if self._stopping or motion.speed >= STILL and not self._rate:
            self.finished = self._stopping and motion.at_rest
            return HALT

        limits, left = motion.limits, max(self.left, 0.0)
        ramp = _SHARE * limits.max_turn_acceleration
        self._rate = min(
            max(self._rate / 2, _CREEP) if motion.refused else self._rate + ramp * elapsed,
            limits.max_turn_rate,
            float(speed_in(motion.room)) / (self._reach + 1e-9),
            math.sqrt(2 * _SHARE * ramp * left),
            left / (1 / _APPROACH + limits.reaction_time) + _CREEP,
        )
        return Turn(self._side * self._rate)

    def time_left(self, pace: Pace) -> float:
        x, y = self._place
        return pace.turn(self._side * max(self.left, 0.0), (x, y, self._heading))
