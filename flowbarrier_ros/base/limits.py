"""What the cycle knows of the base."""

import math
from typing import NamedTuple

from ..causes import Cause
from ..config import Robot
from ..native import clipped
from .response import Response
from .uncertainty import Uncertainty

PERIOD = 0.005  # s; at a slower control rate the plan is improved several times a cycle
UNBOUNDED = 1e6  # infinity would turn a product with zero into NaN

_CLEAR_OF_LEAST_SPEED = 1.35  # times it, since a short move falls short of its wanted speed
_IN_HAND = 0.9  # of a bound that was found, so that the base can follow
_PROBE = 1.12  # times such a bound, to see whether it still holds


def usual_hold(command_period: float) -> float:
    """The seconds beyond `PERIOD` for which the base keeps a command that comes on time."""
    return max(command_period - PERIOD, 0.0)


class Bounds(NamedTuple):
    """What is imposed on the commands from outside, in m/s and rad/s of true motion."""

    forwards: float = math.inf
    backwards: float = math.inf
    turn_rate: float = math.inf
    reason: str = ""  # if that is worth saying
    unproven: float = math.inf  # m/s, for brakes that are no better than is proven
    cause: Cause = Cause.SPEED_LIMIT


class Limits(NamedTuple):
    """Of the base's true motion. With a gain other than 1, its commands differ."""

    max_speed: float
    reverse_speed: float
    least_speed: float
    fastest_command: float  # m/s; one beyond the base's own top speed would only wind up
    max_acceleration: float
    max_deceleration: float
    proven_deceleration: float
    max_turn_rate: float
    max_turn_acceleration: float
    sluggishness: float  # s²/rad: one over a bound on that which was found, and not stated
    wheel_per_speed: float  # the share of a wheel's top speed that 1 m/s takes
    wheel_per_turn: float  # and that 1 rad/s
    response_time: float  # s, with the base's own reaction time
    reaction_time: float  # s by which the robot may act later than its flow, from any cause
    stray: float  # s of travel that is kept as room on every side
    hold: float  # s beyond `PERIOD` for which the base may have to keep one command
    # Those of a `Ride`:
    max_lateral: float = UNBOUNDED  # acceleration
    easing: float = 0.0  # s that its braking takes to set in, and to end
    calm: float = 0.0  # 1 if its turns are laid out for their acceleration

    @property
    def shortest_stop(self) -> float:
        """In m, from the `least_speed`. The base stands once the command is in its deadband."""
        squared = self.least_speed**2 * (1 - _CLEAR_OF_LEAST_SPEED**-2)
        return squared / (2 * self.max_deceleration)

    @classmethod
    def of(
        cls,
        robot: Robot,
        found: Response | None = None,
        uncertainty: Uncertainty | None = None,
        command_period: float = PERIOD,
        turn_bound: float = math.inf,
        probing: bool = False,
    ) -> "Limits":
        """The stated limits, lowered wherever less was found or is proven.

        While `probing`, those that were found are overstepped a little, where that is harmless.
        """
        found, uncertainty = found or Response.stated(robot), uncertainty or Uncertainty()
        (speed, turn), (late, _, proven) = found.axes, uncertainty
        pace, probe = min(speed.gain, 1.0), _PROBE if probing else _IN_HAND
        turn_rate = min(turn.gain * min(robot.max_turn_rate, probe * turn.top), turn_bound)
        braking = pace * min(robot.deceleration, _IN_HAND * speed.fall)
        turn_change = min(robot.max_turn_acceleration or math.inf, probe * turn.rise) * turn.gain
        hold = usual_hold(command_period) + late.cycles
        wheel = robot.max_wheel_speed or math.inf
        shares = 1 / (wheel * speed.gain), robot.wheel_separation / 2 / (wheel * turn.gain)
        top = probe * speed.top if speed.gain > 1 or speed.top < robot.max_speed else math.inf
        values = (
            robot.max_speed,
            robot.reverse_speed,
            _CLEAR_OF_LEAST_SPEED * speed.gain * speed.least,
            min(top, robot.max_speed / max(speed.gain, 1)),
            pace * min(robot.max_acceleration, probe * speed.rise),
            braking,
            min(braking, proven.linear),
            min(turn_rate, float(robot.max_turn_rate), 1 / (shares[1] or 1 / UNBOUNDED)),
            min(turn_change, proven.angular, UNBOUNDED),
            1 / turn_change if turn.rise < (robot.max_turn_acceleration or math.inf) else 0.0,
            *shares,
            found.response_time + late.base,
            hold + late.sensors + uncertainty.stray_time,
            uncertainty.stray_time,
            hold,
        )
        return cls(*map(float, values))

    @property
    def proven(self) -> bool:
        """Whether all of its braking has been shown."""
        return self.proven_deceleration >= self.max_deceleration

    def bounded(self, change: float, turn_rate: float, speed: float) -> tuple[float, float]:
        """These controls within their bounds, for a robot at this speed."""
        most = self.max_deceleration if speed * change < 0 else self.max_acceleration
        sharpest = self.max_turn_rate
        return clipped(change, -most, most), clipped(turn_rate, -sharpest, sharpest)
