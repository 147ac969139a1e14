"""What the cycle knows of the base."""

import math
from typing import NamedTuple

import numpy as np

from ..config import Robot
from .response import Response

UNBOUNDED = 1e6  # infinity would turn a product with zero into NaN
LAG_DOUBT = 0.25  # of the delay and response time, by which they may be wrong

_CLEAR_OF_LEAST_SPEED = 1.35  # times it, since a short move falls short of its wanted speed
_SHORTEST_LAG = 0.005  # s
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
    max_acceleration: float
    max_deceleration: float
    shown_deceleration: float
    max_turn_rate: float
    max_turn_acceleration: float
    sluggishness: float  # s²/rad: one over a bound on that which was found, and not stated
    wheel_share: tuple[float, float]  # of a wheel's top speed that 1 m/s takes, and that 1 rad/s
    response_time: float  # with one, the true speed and turn rate are states of their own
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
        twist = min(robot.max_turn_acceleration or math.inf, caution.probe * turn.rise) * turn.gain
        wheel = robot.max_wheel_speed or math.inf
        shares = 1 / (wheel * speed.gain), robot.wheel_separation / 2 / (wheel * turn.gain)
        # A lag that the cycle does not model cuts a bend short by this much.
        cutting = 0.0 if robot.response_time else found.response_time**2 * turn_rate / 2
        lag = max(found.response_time, min(robot.response_time, _SHORTEST_LAG))
        return cls(
            float(robot.max_speed),
            float(robot.reverse_speed),
            _CLEAR_OF_LEAST_SPEED * speed.gain * speed.least,
            pace * min(robot.max_acceleration, caution.probe * speed.rise),
            braking,
            min(braking, caution.braking),
            min(turn_rate, float(robot.max_turn_rate), 1 / (shares[1] or 1 / UNBOUNDED)),
            min(twist, caution.turn_acceleration, UNBOUNDED),
            1 / twist if turn.rise < (robot.max_turn_acceleration or math.inf) else 0.0,
            shares,
            float(lag) if robot.response_time else 0.0,
            LAG_DOUBT * found.trailing + caution.doubt,
            caution.doubt + cutting,
            caution.lateness,
        )

    def bounded(self, theta: np.ndarray, speed: float) -> np.ndarray:
        """Constant controls within their bounds, for a robot at this speed."""
        most = self.max_deceleration if speed * theta[0, 0] < 0 else self.max_acceleration
        return np.clip(theta, (-most, -self.max_turn_rate), (most, self.max_turn_rate))
