"""Checking a remembered obstacle: draw back if it is too close, turn a sensor to it, and watch."""

import math

from ...config import Robot
from ...geometry.pose import Point, Pose, relative, wrap
from ...perception.obstacles.sensed import Sensed, Viewpoint
from ...planning.poses.manoeuvre import Move
from .base import Motion
from .manoeuvre_follower import ManoeuvreFollower
from .progress_checker import ProgressChecker

_WATCH = 3.5  # s; longer than an obstacle takes to fade


class ObstacleCheck:
    def __init__(self, place: Point, view: Viewpoint, start: Pose, robot: Robot) -> None:
        self._place, self._robot, self._progress = place, robot, ProgressChecker()
        self._follower = ManoeuvreFollower(
            _moves(place, view, start, robot.reverse_speed > 0), start
        )
        self._sensed: Sensed | None = None
        self._watched = 0.0
        self.finished = False

    def step(
        self, motion: Motion, sensed: Sensed | None, elapsed: float
    ) -> tuple[float, float] | None:
        """The heading and the speed that are wanted now, or None to stand."""
        if sensed is not None and sensed is not self._sensed:
            # It is settled once the obstacle has gone, or has been seen again.
            self._sensed, self.finished = sensed, sensed.viewpoint(self._place) is None
        if not self._follower.finished and self._progress.stalled(motion, elapsed):
            self._follower.skip(motion.pose)
        if not self._follower.finished:
            return self._follower.follow(motion, self._robot)
        self._watched += elapsed
        self.finished |= self._watched > _WATCH
        return None


def _moves(place: Point, view: Viewpoint, start: Pose, reverse: bool) -> list[Move]:
    x, y, _ = relative(start, (*place, 0.0))
    bearing, retreat = math.atan2(y, x), view.distance - math.hypot(x, y)
    moves, heading = [], 0.0
    if retreat > 0:
        backwards = reverse and abs(bearing) < math.pi / 2
        heading = bearing if backwards else wrap(bearing + math.pi)
        moves = [Move(heading, 0.0), Move(0.0, -retreat if backwards else retreat)]
    moves.append(Move(wrap(bearing - view.bearing - heading), 0.0))
    return [move for move in moves if any(move)]
