"""The stop of last resort. It calls none of the code that a failed cycle may have been running."""

import math

from ..command import Command, Status
from ..config import Robot


class EmergencyStop:
    """Brakes at the limit from the `last` command, along the path of that command's plan."""

    def __init__(
        self, last: Command, robot: Robot, turn_gain: float, horizon: float, reason: str
    ) -> None:
        self._robot, self._turn_gain, self._travelled = robot, turn_gain, 0.0
        self.command = last._replace(status=Status.FAULT, reason=reason)
        try:
            self._path = _bends(last, robot, horizon)
        except Exception:  # a spoilt plan must not keep the robot from stopping
            self._path = []

    def step(self, elapsed: float) -> Command:
        robot, last = self._robot, self.command
        self._travelled += abs(last.linear) * elapsed
        speed = max(abs(last.linear) - robot.deceleration * elapsed, 0.0)
        bend = next((bend for bend in self._path if bend[0] > self._travelled), None)
        angular = bend[2] * min(speed / bend[1], 1.0) / self._turn_gain if bend else 0.0
        if robot.max_turn_acceleration:
            change = robot.max_turn_acceleration * elapsed
            angular = min(max(angular, last.angular - change), last.angular + change)
        angular = min(max(angular, -robot.max_turn_rate), robot.max_turn_rate) + 0.0
        linear = math.copysign(speed, last.linear) + 0.0
        self.command = last._replace(linear=linear, angular=angular)
        return self.command


def _bends(plan: Command, robot: Robot, horizon: float) -> list[tuple[float, float, float]]:
    """For each step of the flow: the distance to its end, its speed and its turn rate."""
    speeds, turns = plan.flow[:, 2].tolist(), plan.theta[:, 1].tolist()
    step, distance, bends = (horizon - plan.gamma) / (len(speeds) - 1), 0.0, []
    fastest = max(robot.max_speed, abs(plan.linear))
    for index in range(len(speeds) - 1):
        speed = min(abs(speeds[index] + speeds[index + 1]) / 2, fastest)
        place = (plan.gamma + (index + 0.5) * step) / horizon * (len(turns) - 1)
        knot = min(int(place), len(turns) - 2)
        turn = turns[knot] + (place - knot) * (turns[knot + 1] - turns[knot])
        distance += speed * step
        if speed > 0 and math.isfinite(distance + turn):
            bends.append((distance, speed, turn))
    return bends
