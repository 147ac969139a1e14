"""How a base answers its commands: the model that is stated, watched, and fitted.

Each velocity v follows its command u as

    ẏ = clip((f(u(t - delay)) - y) / response_time, by `rise` and `fall`),    v = gain y,

where f is zero for a command that is too small to move the base, and clips it at `top`.
"""

import math
from typing import NamedTuple

from ..config import PARAMETERS, Robot
from ..native import inlined

ROLLING = 0.02  # m/s of command, below which a turn is on the spot

_LEAST_BOUND = 0.05  # that the parameters take
_NOTABLE = 0.05  # of a stated value
_NEGLIGIBLE = 0.025  # in a parameter's own unit


class Axis(NamedTuple):
    """One velocity's part of the model. All but the gain are in the command's units."""

    gain: float = 1.0
    rise: float = math.inf  # bound on the change away from zero, a second
    fall: float = math.inf  # and towards zero
    least: float = 0.0
    least_on_the_spot: float = 0.0
    top: float = math.inf

    def target(self, command: float, on_the_spot: bool) -> float:
        """f(u)."""
        size = abs(command)
        if size < self.least or (on_the_spot and size < self.least_on_the_spot):
            return 0.0
        return math.copysign(min(size, self.top), command)


class Response(NamedTuple):
    delay: float
    response_time: float
    speed: Axis = Axis()
    turn: Axis = Axis()

    @classmethod
    def stated(cls, robot: Robot) -> "Response":
        """Stated accelerations are no part of it, since the commands keep to them."""
        turn = Axis(robot.turn_gain, least_on_the_spot=robot.min_turn_rate)
        return cls(robot.command_delay, robot.response_time, Axis(least=robot.min_speed), turn)

    @property
    def axes(self) -> tuple[Axis, Axis]:
        return self.speed, self.turn

    @property
    def trailing(self) -> float:
        """How long the base trails a ramp, which is what its stopping distance grows by."""
        return self.delay + self.response_time

    def parameters(self) -> dict[str, float]:
        """The values that would state this response."""
        speed, turn = self.speed, self.turn
        values = {
            "command_delay": self.delay,
            "response_time": self.response_time,
            "max_speed": speed.top,
            "min_speed": speed.least,
            "max_acceleration": speed.rise,
            "max_deceleration": speed.fall,
            "max_turn_rate": turn.top,
            "min_turn_rate": max(turn.least, turn.least_on_the_spot),
            "max_turn_acceleration": min(turn.rise, turn.fall),
            "turn_gain": turn.gain,
        }
        return {f"robot.{name}": value for name, value in values.items() if value < math.inf}

    def corrections(self, robot: Robot) -> dict[str, float]:
        """Those of them that differ from what is stated by enough to matter."""
        stated = vars(robot) | {"max_deceleration": robot.deceleration}
        found = {}
        for name, value in self.parameters().items():
            old = stated[name.removeprefix("robot.")]
            if ".max_" in name:
                differs = value < (1 - _NOTABLE) * (old or math.inf)
            else:
                differs = abs(value - old) > max(_NOTABLE * old, _NEGLIGIBLE)
            if differs:
                low, high = PARAMETERS[name].range or (0.0, math.inf)
                found[name] = min(max(round(value, 2), low, _LEAST_BOUND * (".max_" in name)), high)
        for kind in ("speed", "turn_rate"):
            top = found.get(f"robot.max_{kind}", stated[f"max_{kind}"])
            if found.get(f"robot.min_{kind}", 0.0) >= top:
                del found[f"robot.min_{kind}"]
        return found


@inlined
def follow(
    y: float, target: float, time: float, response_time: float, rise: float, fall: float
) -> tuple[float, float]:
    """The integral of y over `time` under a constant target, and y at its end."""
    gap, way = target - y, 0.0
    bound = fall if gap * y < 0 else rise
    if bound < math.inf and abs(gap) > bound * response_time:
        ramp = min(abs(gap) / bound - response_time, time)
        change = math.copysign(bound * ramp, gap)
        way, gap, time = (y + change / 2) * ramp, gap - change, time - ramp
        if time <= 0:
            return way, y + change
    left = gap * math.exp(-time / response_time) if response_time > 0 else 0.0
    return way + target * time - response_time * (gap - left), target - left
