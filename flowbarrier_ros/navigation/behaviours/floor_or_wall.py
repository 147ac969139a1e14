"""On a sill a lidar dips, and takes the floor for a wall. A robot that waited there would see that
wall for ever. But the floor keeps its distance when the robot draws closer, and a wall does not."""

import math

from ...geometry.pose import Point, relative
from ..world_model import WorldModel
from .base import Motion

_CLOSE_ENOUGH = 0.7  # m beyond the robot's reach
_MOVED = 0.15  # m


class FloorOrWall:
    def __init__(self, world: WorldModel) -> None:
        self._world = world
        self._looked_from = self._looked_at = math.inf, math.inf

    def worth_a_look(self, blockage: Point, motion: Motion) -> bool:
        """Only if both it and the robot are somewhere else than at the last look."""
        ahead, aside, _ = relative(motion.pose, (*blockage, 0.0))
        if not motion.at_rest or ahead < max(abs(aside), self._world.body.reach + _CLOSE_ENOUGH):
            return False
        old, here = relative(motion.pose, (*self._looked_at, 0.0))[0], motion.pose[:2]
        if abs(ahead - old) < _MOVED or math.dist(here, self._looked_from) < _MOVED:
            return False
        self._looked_from, self._looked_at = here, blockage
        return True
