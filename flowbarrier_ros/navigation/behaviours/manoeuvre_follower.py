"""Driving a manoeuvre: turns on the spot and straight moves, one after another."""

import math
from collections.abc import Sequence

from ...config import Robot
from ...geometry.body import Body
from ...geometry.pose import Pose, compose
from ...planning.poses.manoeuvre import Move
from .base import STILL, Motion

_SPEED = 0.3  # m/s
_TURN_DONE, _TURN_DONE_RATE = 0.025, 0.2  # rad, rad/s
_STRAIGHT_DONE = 0.01  # m
_APPROACH_RATE = 1.0  # m/s for each metre left, at most
_APPROACH_BEYOND = 0.04  # m past its end that a straight aims, to stay above a deadband
_GLANCE = 1.8  # rad to each side: past abeam, so that even a narrow view takes in both flanks


class ManoeuvreFollower:
    """`optional` moves are skipped where there is no room for them."""

    def __init__(self, moves: Sequence[Move], start: Pose, optional: bool = False) -> None:
        self._moves, self.optional = list(moves), optional
        self._aim_from(start)

    @classmethod
    def look_around(cls, body: Body, start: Pose) -> "ManoeuvreFollower":
        """A long body first drives out of the place where its tail is hemmed in."""
        ahead = [Move(0.0, 2 * body.reach)] if body.corners else []
        return cls([*ahead, Move(_GLANCE, 0.0), Move(-2 * _GLANCE, 0.0)], start, optional=True)

    @property
    def finished(self) -> bool:
        return not self._moves

    def skip(self, pose: Pose) -> None:
        del self._moves[0]
        self._aim_from(pose)

    def follow(self, motion: Motion, robot: Robot) -> tuple[float, float] | None:
        """The heading and the speed that are wanted now, or None to stop."""
        (x, y, _), (end_x, end_y, end_yaw) = motion.pose, self._end
        move, speed = self._moves[0], 0.0
        if move.turn:
            # A base with a deadband cannot ease into its heading, and would swing about it.
            self._turned |= math.copysign(1, move.turn) * (end_yaw - motion.resting[2]) < _TURN_DONE
            if self._turned and motion.turn_rate >= _TURN_DONE_RATE:
                return None
            done = self._turned
        else:
            sign = math.copysign(1, move.distance)
            left = sign * ((end_x - x) * math.cos(end_yaw) + (end_y - y) * math.sin(end_yaw))
            if left > _STRAIGHT_DONE:
                limit = min(_SPEED, robot.max_speed if sign > 0 else robot.reverse_speed)
                slowing = min(_APPROACH_RATE, robot.max_acceleration) * (left + _APPROACH_BEYOND)
                speed = sign * min(limit, slowing, math.sqrt(robot.max_acceleration * left))
            done = left <= _STRAIGHT_DONE and motion.speed < STILL
        if done:
            self.skip(self._end)
        return end_yaw, speed

    def _aim_from(self, start: Pose) -> None:
        turn, distance = self._moves[0] if self._moves else (0.0, 0.0)
        self._end, self._turned = compose(start, (distance, 0.0, turn)), False
