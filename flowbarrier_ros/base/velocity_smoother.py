"""The last stage before the base: no command leaves it outside the stated limits."""

import math

from ..config import Robot
from ..native import clipped


class VelocitySmoother:
    """`linear` and `angular` are the last command."""

    def __init__(self, robot: Robot) -> None:
        self.robot, self.linear, self.angular = robot, 0.0, 0.0

    def start_from(self, linear: float, angular: float) -> None:
        robot = self.robot
        self.linear = clipped(linear, -robot.reverse_speed, robot.max_speed)
        self.angular = clipped(angular, -robot.max_turn_rate, robot.max_turn_rate)

    def ramp(self, wanted: float, elapsed: float, low: float, high: float) -> tuple[float, float]:
        """Take the speed towards `wanted`, between `low` and `high`. Returns the range it kept."""
        robot, last = self.robot, self.linear
        if not math.isfinite(wanted):
            raise FloatingPointError("the planned acceleration is not finite")
        # A limit that was lowered while driving closes in no faster than the robot slows down.
        low, high = last if last < low else low, last if last > high else high
        up, down = robot.max_acceleration * elapsed, robot.deceleration * elapsed
        if up != down:  # through zero, the gentler of the two holds
            down = down if abs(last) >= down else max(abs(last), min(up, down))
            up, down = (up, down) if last >= 0 else (down, up)
        self.linear = clipped(clipped(wanted, last - down, last + up), low, high) + 0.0
        if wheel := robot.max_wheel_speed:
            turning = abs(self.angular) - (robot.max_turn_acceleration * elapsed or math.inf)
            left = max(wheel - max(turning, 0.0) * robot.wheel_separation / 2, abs(last))
            self.linear = clipped(self.linear, -left, left)
            low, high = max(low, -wheel), min(high, wheel)
        return low, high

    def turn(self, wanted: float, elapsed: float) -> None:
        robot, most = self.robot, self.robot.max_turn_rate
        if not math.isfinite(wanted):
            raise FloatingPointError("the planned turn rate is not finite")
        if wheel := robot.max_wheel_speed:
            most = clipped(2 * (wheel - abs(self.linear)) / robot.wheel_separation, 0.0, most)
        if change := robot.max_turn_acceleration:
            change *= elapsed
            wanted = clipped(wanted, self.angular - change, self.angular + change)
        self.angular = clipped(wanted, -most, most)
