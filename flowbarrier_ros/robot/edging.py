"""Edging away from a wall that a long robot stands side-on to, inside its margin.

Any turn swings its tail towards the wall, so the QP finds no plan that goes no deeper. But a
millimetre buys a small angle, driving on at that angle wins more room, and that buys a larger
angle. The tail follows a tractrix, and the robot is out within about five tail lengths.
"""

from collections.abc import Iterator

_DIP = 0.0015  # m that a turn may take from the room at the start
_SLOWEST_TURN, _FASTEST_TURN = 0.004, 0.3  # rad/s
_GROWTH = 1.05  # of the turn rate, in each cycle that it passes
_BACK = 0.05  # rad/s, to lift the tail over a bump in the wall
_STEEPEST = 0.35  # rad


class Edging:
    """`side` is 1 if the room is on the left, and -1 if on the right. It never comes more than
    `allowance` nearer to anything than it was."""

    def __init__(self, speed: float, side: float, allowance: float, yaw: float) -> None:
        self.speed, self._allowance, self._yaw = speed, allowance, yaw
        self._away = side if speed > 0 else -side
        self._rate = _SLOWEST_TURN
        self._start: float | None = None

    def choices(self, h_s: float, yaw: float) -> Iterator[tuple[float, float]]:
        """Turn rates, each with the least h_s that it may lead to. The first to pass is used."""
        self._start = start = h_s if self._start is None else self._start
        if self._away * (yaw - self._yaw) < _STEEPEST:
            rate, self._rate = self._rate, min(self._rate * _GROWTH, _FASTEST_TURN)
            yield self._away * rate, start - min(_DIP, self._allowance)
            self._rate = max(rate / 2, _SLOWEST_TURN)
        yield 0.0, start - self._allowance
        yield -self._away * _BACK, start - self._allowance
