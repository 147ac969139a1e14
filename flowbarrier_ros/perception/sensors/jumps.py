"""Telling a jump of the odometry, as when it is reset, from motion."""

from ...config import Robot
from ...geometry.pose import Pose, displacement

_SLACK = 0.05  # m or rad, since two stamps may be all but the same
_JUMP = 3.0  # times the robot's top speed or turn rate, beyond which a change of pose is no motion


def jumped(before: Pose, after: Pose, elapsed: float, robot: Robot) -> bool:
    way, turn = displacement(before, after)
    time = _JUMP * abs(elapsed)
    return way > _SLACK + robot.max_speed * time or turn > _SLACK + robot.max_turn_rate * time
