"""What the cycle knows of the base."""

import math
from typing import NamedTuple

from ..config import Robot
from ..native import clipped
from .response import Response

PERIOD = 0.005  # s; at a slower control rate the plan is improved several times a cycle
UNBOUNDED = 1e6  # infinity would turn a product with zero into NaN
LAG_DOUBT = 0.25  # of the delay and response time, by which they may be wrong

_CLEAR_OF_LEAST_SPEED = 1.35  # times it, since a short move falls short of its wanted speed
_IN_HAND = 0.9  # of a bound that was found, so that the base can follow


class Bounds(NamedTuple):
    """What is imposed on the commands from outside, in m/s and rad/s of true motion."""

    forwards: float = math.inf
    backwards: float = math.inf
    turn_rate: float = math.inf
    reason: str = ""  # if that is worth saying


class Caution(NamedTuple):
    """How far the base, the computer and the sensors are trusted just now."""

    doubt: float = 0.0  # s of travel by which the base has lately been off its model
    lateness: float = 0.0  # s for which a command may be held beyond its period
    turn_acceleration: float = math.inf  # rad/s², until the base has shown more
    braking: float = math.inf  # m/s², likewise
    sure_braking: float = math.inf  # m/s² that the certificate may count on
    probe: float = _IN_HAND  # times a bound that was found, where going beyond it is harmless
    turn_rate: float = math.inf  # rad/s that is imposed


class Limits(NamedTuple):
    """Of the base's true motion. With a gain other than 1, its commands differ."""

    max_speed: float
    reverse_speed: float
    least_speed: float
    fastest_command: float  # m/s; one beyond the base's own top speed would only wind up
    max_acceleration: float
    max_deceleration: float
    shown_deceleration: float
    max_turn_rate: float
    max_turn_acceleration: float
    sluggishness: float  # s²/rad: one over a bound on that which was found, and not stated
    wheel_per_speed: float  # the share of a wheel's top speed that 1 m/s takes
    wheel_per_turn: float  # and that 1 rad/s
    response_time: float
    lag_doubt: float  # s by which the base may answer later than its model
    stray: float  # s of travel that is kept as room on every side
    lateness: float

    @classmethod
    def of(
        cls, robot: Robot, found: Response | None = None, caution: Caution | None = None
    ) -> "Limits":
        """The stated limits, lowered wherever less was found or has been shown."""
        found, caution = found or Response.stated(robot), caution or Caution()
        speed, turn = found.speed, found.turn
        pace = min(speed.gain, 1.0)
        turn_rate = turn.gain * min(robot.max_turn_rate, caution.probe * turn.top)
        turn_rate = min(turn_rate, caution.turn_rate)
        braking = min(pace * min(robot.deceleration, _IN_HAND * speed.fall), caution.sure_braking)
        turn_change = (
            min(robot.max_turn_acceleration or math.inf, caution.probe * turn.rise) * turn.gain
        )
        wheel = robot.max_wheel_speed or math.inf
        shares = 1 / (wheel * speed.gain), robot.wheel_separation / 2 / (wheel * turn.gain)
        top = (
            caution.probe * speed.top if speed.gain > 1 or speed.top < robot.max_speed else math.inf
        )
        values = (
            robot.max_speed,
            robot.reverse_speed,
            _CLEAR_OF_LEAST_SPEED * speed.gain * speed.least,
            min(top, robot.max_speed / max(speed.gain, 1)),
            pace * min(robot.max_acceleration, caution.probe * speed.rise),
            braking,
            min(braking, caution.braking),
            min(turn_rate, float(robot.max_turn_rate), 1 / (shares[1] or 1 / UNBOUNDED)),
            min(turn_change, caution.turn_acceleration, UNBOUNDED),
            1 / turn_change if turn.rise < (robot.max_turn_acceleration or math.inf) else 0.0,
            *shares,
            found.response_time,
            LAG_DOUBT * found.trailing + caution.doubt,
            caution.doubt,
            caution.lateness,
        )
        return cls(*map(float, values))

    def bounded(self, change: float, turn_rate: float, speed: float) -> tuple[float, float]:
        """These controls within their bounds, for a robot at this speed."""
        most = self.max_deceleration if speed * change < 0 else self.max_acceleration
        return clipped(change, -most, most), clipped(
            turn_rate, -self.max_turn_rate, self.max_turn_rate
        )
