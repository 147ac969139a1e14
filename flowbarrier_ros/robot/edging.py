"""Edging away from a wall that a long robot stands side-on to, inside its margin.

Any turn swings its tail towards the wall, so the QP finds no plan that goes no deeper. But a
millimetre buys a small angle, driving on at that angle wins more room, and that buys a larger
angle. The tail follows a tractrix, and the robot is out within about five tail lengths.
"""

import math
from collections.abc import Iterator, Sequence

from ..geometry.pose import Pose

_DIP = 0.0015  # m that a turn may take from the room at the start
_SLOWEST_TURN, _FASTEST_TURN = 0.004, 0.3  # rad/s
_GROWTH = 1.05  # of the turn rate, in each cycle that it passes
_BACK = 0.05  # rad/s, to lift the tail over a bump in the wall
_STEEPEST = 0.35  # rad
_RUN_UP = 0.05  # m straight on, which frees an end that stands nearer to something than the side


class Edging:
    """`side` is 1 if the room is on the left, and -1 if on the right. The robot's h_s never falls
    by more than `allowance`."""

    def __init__(self, speed: float, side: float, allowance: float, start: Pose) -> None:
        self.speed, self._allowance, self._start = speed, allowance, start
        self._away, self._rate = side if speed > 0 else -side, _SLOWEST_TURN
        self._level: float | None = None
        self._running_up = True

    def choices(self, h_s: float, x: Sequence[float]) -> Iterator[tuple[float, float]]:
        """Turn rates, each with the least h_s that it may lead to. The first to pass is used."""
        level = h_s if self._level is None else self._level
        if self._running_up and math.dist(x[:2], self._start[:2]) > _RUN_UP:
            level, self._running_up = max(level, h_s), False
        self._level = level
        if not self._running_up and self._away * (x[3] - self._start[2]) < _STEEPEST:
            rate, self._rate = self._rate, min(self._rate * _GROWTH, _FASTEST_TURN)
            yield self._away * rate, level - min(_DIP, self._allowance)
            self._rate = max(rate / 2, _SLOWEST_TURN)
        yield 0.0, level - self._allowance
        yield -self._away * _BACK, level - self._allowance
