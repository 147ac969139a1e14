"""Keeping commands out of the band in which they are too small to move the base.

The guide asks for no speed inside that band. This is for the plans that end up there anyway.
"""

import math

from .response import Axis

_FAINT, _CLEAR = 0.25, 1.25  # times the least speed, between which ...
_PATIENCE = 0.4  # ... a command may stay for this many seconds
_WORTH_A_NUDGE, _NUDGE = 0.2, 1.15  # times the least turn rate
_ALWAYS_WORTH_IT, _SLOWEST_TURN = 0.06, 0.05  # rad/s


class SpeedDeadband:
    """A plan may want less speed than moves the base, for ever."""

    def __init__(self) -> None:
        self._inside_for = 0.0

    def traps(self, speed: float, least: float, most: float, elapsed: float) -> bool:
        """Whether the commanded speed has been too low for so long that it must be raised.

        A limit that is only just above the band, `most`, leaves less room to be clear of it.
        """
        inside = most > 0 and _FAINT * least < abs(speed) < min(_CLEAR * least, (least + most) / 2)
        self._inside_for = self._inside_for + elapsed if inside else 0.0
        return self._inside_for > _PATIENCE


def least_turn_rate(turn: Axis, on_the_spot: bool) -> float:
    return max(turn.least, turn.least_on_the_spot) if on_the_spot else turn.least


def least_spin(turn: Axis) -> float:
    """The least true rate at which the base turns on the spot."""
    return turn.gain * least_turn_rate(turn, on_the_spot=True)


def slowest_turn(turn: Axis) -> float:
    """The lowest bound on the true turn rate that still lets the robot turn on the spot."""
    return max(_NUDGE * least_spin(turn), _SLOWEST_TURN)


def nudged(turn_rate: float, least: float) -> float:
    """Just over the `least`, for a turn rate that is meant but would not move the base."""
    if min(_WORTH_A_NUDGE * least, _ALWAYS_WORTH_IT) < abs(turn_rate) < _NUDGE * least:
        return math.copysign(_NUDGE * least, turn_rate)
    return turn_rate
