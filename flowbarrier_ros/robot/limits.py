"""What the cycle knows of the base. Its floats are operands: only its flags are compiled in."""

from typing import NamedTuple

from ..config import Robot

_LAG_DOUBT = 0.25  # of the stated delay and response time, by which they may be wrong


class Limits(NamedTuple):
    max_speed: float
    reverse_speed: float
    max_acceleration: float
    max_turn_rate: float
    max_turn_acceleration: float | None
    response_time: float | None  # with one, the true speed and turn rate are states of their own
    lag_doubt: float  # s by which the base may answer later than stated
    lateness: float = 0.0  # s for which a command may be held beyond its period

    @classmethod
    def of(cls, robot: Robot) -> "Limits":
        return cls(
            float(robot.max_speed),
            float(robot.reverse_speed),
            float(robot.max_acceleration),
            float(robot.max_turn_rate),
            float(robot.max_turn_acceleration) or None,
            float(robot.response_time) or None,
            _LAG_DOUBT * (robot.command_delay + robot.response_time),
        )

    @property
    def lagged(self) -> bool:
        return self.response_time is not None

    @property
    def upper(self) -> tuple[float, float]:
        return self.max_acceleration, self.max_turn_rate

    @property
    def lower(self) -> tuple[float, float]:
        return -self.max_acceleration, -self.max_turn_rate
