"""Whether the pose that comes with a sensor's messages rides on the robot."""

import math

from ...geometry.pose import Pose, displacement

_ON_THE_ROBOT = 1.0  # m beyond the body, within which a sensor may be mounted
_MOVED = 0.05  # m or rad


def off_the_robot(sensor: Pose, robot: Pose, reach: float) -> str:
    """What is wrong, if a sensor cannot be mounted there."""
    if (distance := math.dist(sensor[:2], robot[:2])) > reach + _ON_THE_ROBOT:
        return f"it lies {distance:.1f} m from the robot: check its frame"
    return ""


class Placement:
    """It is `fixed` once the pose has been off the robot, or has stayed put while the robot moved.

    The pose is then the origin of some frame, and says nothing of where the sensor is.
    """

    def __init__(self) -> None:
        self.fixed = False
        self._since: tuple[Pose, Pose] | None = None  # this pose, and the robot's when it began

    def note(self, sensor: Pose, robot: Pose, reach: float) -> None:
        """Take in a message's pose."""
        if self._since is None or self._since[0] != sensor:
            self._since = sensor, robot
        stayed_put = max(displacement(self._since[1], robot)) > _MOVED
        self.fixed |= stayed_put or bool(off_the_robot(sensor, robot, reach))
