"""Turning planned motion into commands: within the bounds, and out of the base's deadbands."""

from ..config import Robot
from ..native import clipped
from .deadband import SpeedDeadband, least_turn_rate, nudged
from .limits import Bounds, Limits
from .response import Axis
from .ride import Ride
from .velocity_smoother import VelocitySmoother

_ON_THE_SPOT = 0.05  # m/s
_SLOWING, _LEAST_SLOWING = 0.1, 0.1  # s in which it comes down to a posted limit, and m/s²


class Shaper:
    """`output` holds the last command."""

    def __init__(self, robot: Robot) -> None:
        self.output, self._deadband = VelocitySmoother(robot), SpeedDeadband()
        self._acceleration = 0.0

    def traps(self, speed: Axis, limit: float, elapsed: float) -> bool:
        """Whether the speed has stayed too low to move the base, though the `limit` allows more."""
        most = min(limit, self.output.robot.max_speed) / speed.gain
        return self._deadband.traps(self.output.linear, speed.least, most, elapsed)

    def ramp(
        self,
        wanted: float,
        elapsed: float,
        speed: Axis,
        limits: Limits,
        bounds: Bounds,
        ride: Ride | None,
        on_the_spot: bool,
    ) -> tuple[float, float]:
        """Take the commanded speed towards `wanted`. The result is the range that it keeps to.

        With no `ride`, the change is as sudden as the base allows.
        """
        output, robot, gain = self.output, self.output.robot, speed.gain
        forwards, backwards = bounds.forwards / gain, bounds.backwards / gain
        top, overshoot = limits.fastest_command, gain if gain > 1 else 1.0
        high = min(robot.max_speed / overshoot, top, forwards)
        low = -min(robot.reverse_speed / overshoot, top, backwards)
        bound = backwards if output.linear < 0 else forwards
        if (excess := abs(output.linear) - bound) > 0:
            # In proportion, since the limit before a zone falls in steps.
            most = bound + max(excess - elapsed * (excess / _SLOWING + _LEAST_SLOWING), 0.0)
            wanted = clipped(wanted, -most, most)
        if on_the_spot:
            low = high = 0.0
        last = output.linear
        if ride is not None:
            wanted = ride.next_speed(last, self._acceleration, wanted, (low, high), elapsed)
        speeds = output.ramp(wanted, elapsed, low, high)
        self._acceleration = (output.linear - last) / elapsed if elapsed else 0.0
        return speeds

    def turn(
        self,
        planned: float,
        elapsed: float,
        turn: Axis,
        limits: Limits,
        spare: float,
        halting: bool,
    ) -> None:
        """Command this true turn rate. The plan was not checked with a nudge out of the deadband
        in it, so the body must have room for one: `spare` is that, as a turn rate. While
        `halting`, a nudge would keep the turn going until it overshot."""
        wanted = planned / turn.gain
        if (turn.least or turn.least_on_the_spot) and not halting:
            least = least_turn_rate(
                turn, abs(self.output.linear) < _ON_THE_SPOT + limits.least_speed
            )
            if 0 < 2 * least <= spare:
                wanted = nudged(wanted, least)
        self.output.turn(wanted, elapsed)

    def slowing_turn(self, turn: Axis, limits: Limits, elapsed: float) -> float:
        """The least true turn rate that can be reached by now."""
        return abs(self.output.angular) * turn.gain - limits.max_turn_acceleration * elapsed
