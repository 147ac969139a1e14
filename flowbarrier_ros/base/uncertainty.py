"""The three measured quantities from which the robot's speed and clearance follow.

docs/safety.md prints the formulas.
"""

import math
from typing import NamedTuple

from ..causes import Cause

OVERLOADED = 0.05  # s by which cycles come late

_HARMLESS_LATENESS = 0.02  # s, of a cycle
_BLIND_TRAVEL = 0.2  # m; however fast the robot, it covers less in the time that is uncertain
_ERROR_SPEED = 0.3  # m/s; a tracking error counts as the time that it takes at this speed
_WORTH_SAYING = 0.05  # s
_LATE_CYCLES = "slowed down, because the computer is overloaded and cycles come late"
_ASTRAY = "slowed down, because the base is not following its commands as expected"
_CATCHING_UP = "slowed down for a moment, because the computer was overloaded until now"
_LATE_READINGS = "slowed down, because a sensor's readings come late"


class ReactionTime(NamedTuple):
    """How many seconds later than its model the robot may react, by cause."""

    base: float = 0.0
    link: float = 0.0
    cycles: float = 0.0
    sensors: float = 0.0


class Braking(NamedTuple):
    """How hard the base can be counted on to lose its speed, in m/s², and its turn, in rad/s²."""

    linear: float = math.inf
    angular: float = math.inf


class Uncertainty(NamedTuple):
    reaction_time: ReactionTime = ReactionTime()
    tracking_error: float = 0.0  # m by which the base has lately been off its model
    braking: Braking = Braking()

    @property
    def stray_time(self) -> float:
        """The robot keeps the way that it covers in this time as further room on every side."""
        return self.tracking_error / _ERROR_SPEED

    def speed_limit(self, max_speed: float) -> float:
        """1/v = 1/`max_speed` + (reaction time + stray time) / 0.2 m, or infinite if both are 0."""
        harmless = min(self.reaction_time.cycles, _HARMLESS_LATENESS)
        time = sum(self.reaction_time) - harmless + self.stray_time
        return 1 / (1 / max_speed + time / _BLIND_TRAVEL) if time else math.inf

    @property
    def slowdown(self) -> tuple[Cause, str]:
        """The chief cause of the speed limit, if it is worth saying, and the words for it."""
        base, link, cycles, sensors = self.reaction_time
        if cycles > OVERLOADED:
            return Cause.OVERLOADED, _LATE_CYCLES
        if base + self.stray_time > _WORTH_SAYING:
            return Cause.BASE, _ASTRAY
        if link:
            return Cause.OVERLOADED, _CATCHING_UP
        if sensors > _WORTH_SAYING:
            return Cause.OVERLOADED, _LATE_READINGS
        return Cause.NONE, ""
