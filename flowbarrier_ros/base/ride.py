"""How gently the robot moves in ordinary driving. A stop for safety knows nothing of this."""

import math
from typing import NamedTuple

from ..config import Robot
from ..native import clipped, flushed
from .limits import UNBOUNDED, Limits

# At a smoothness of 1. At half of that, the bounds are twice as wide.
_TURN_ACCELERATION = 0.44  # rad/s², and more in proportion for a robot that is faster than ...
_WALKING_PACE = 0.5  # ... this many m/s
_RUN_UP = 1.0  # s to the top speed
_STRAIGHTENING = 1.5  # m

_LAST_OF_A_TURN = 0.02  # rad, within which a base stops from its least turn rate
_REACHED = 0.7  # of √(jerk x top speed), which is the acceleration that a start just reaches
_PLANNED = 0.98  # of the lateral acceleration, since a plan keeps it only at its knots
_IN_HAND = 0.7  # of the jerk, with which the speed comes up to a limit


class Ride(NamedTuple):
    """Each bound is infinite where there is none."""

    acceleration: float = math.inf
    turn_acceleration: float = math.inf
    jerk: float = math.inf
    lateral: float = math.inf  # acceleration
    straightening: float = 0.0  # m by which a route may be moved, to take out its wiggles

    @classmethod
    def of(cls, robot: Robot, least_turn_rate: float = 0.0) -> "Ride":
        """A base that cannot turn slowly cannot ease into a heading either."""
        jerk, calm = robot.max_jerk or math.inf, robot.smoothness
        brisk = 1 / calm if calm else math.inf
        turning = brisk * _TURN_ACCELERATION * max(robot.max_speed / _WALKING_PACE, 1.0)
        return cls(
            min(brisk * robot.max_speed / _RUN_UP, _REACHED * math.sqrt(jerk * robot.max_speed)),
            max(turning, least_turn_rate**2 / (2 * _LAST_OF_A_TURN)),
            jerk,
            robot.max_lateral_acceleration or math.inf,
            calm * _STRAIGHTENING,
        )

    @property
    def agile(self) -> "Ride":
        """Only what the user has bounded, for getting out of someone's way."""
        acceleration = self.acceleration if self.jerk < math.inf else math.inf
        return Ride(acceleration, math.inf, self.jerk, self.lateral)

    def within(self, limits: Limits) -> Limits:
        """The limits that an ordinary plan keeps."""
        braking = min(limits.max_deceleration, self.acceleration)
        return limits._replace(
            max_acceleration=min(limits.max_acceleration, self.acceleration),
            max_deceleration=braking,
            max_turn_acceleration=min(limits.max_turn_acceleration, self.turn_acceleration),
            sluggishness=max(limits.sluggishness, 1 / self.turn_acceleration),
            max_lateral=min(_PLANNED * self.lateral, UNBOUNDED),
            easing=braking / self.jerk,
            calm=float(self.turn_acceleration < math.inf),
        )

    def next_speed(
        self,
        speed: float,
        acceleration: float,
        wanted: float,
        bounds: tuple[float, float],
        time: float,
    ) -> float:
        """As near to `wanted` as the jerk allows in this `time`.

        It eases into the `bounds`, and into rest before it reverses.
        """
        if self.jerk == math.inf or not time:
            return wanted
        jerk, half = _IN_HAND * self.jerk, _IN_HAND * self.jerk * time / 2

        def towards(bound: float) -> float:
            gap = abs(bound - speed)
            most = min(math.sqrt(2 * jerk * gap + half**2) - half, gap / time)
            return math.copysign(most, bound - speed)

        low, high = min(bounds[0], speed) * (speed <= 0), max(bounds[1], speed) * (speed >= 0)
        aim = clipped((clipped(wanted, *bounds) - speed) / time, towards(low), towards(high))
        step = self.jerk * time
        return flushed(speed + time * clipped(aim, acceleration - step, acceleration + step))
