"""Whether a new outline fits where the robot stands."""

import math

import numpy as np

from ..command import Status
from ..geometry.pose import Pose, compose, invert, transform
from .behaviours.base import Decision
from .world_model import WorldModel

_PERIOD = 0.1  # s between looks, while it does not
_SPACING = 0.04  # m between the body's points that are looked up on the map
_TOUCHING = 0.015  # m; a sensor takes what is nearer to the outline for the robot's own body
_ROUNDING = 1e-6  # m

_TAKING_IN = Decision(None, Status.PLANNING, "taking in the new outline", must_stand=True)
_INSIDE = Decision(
    None,
    Status.STALE,
    "the robot's new footprint or radius lies inside an obstacle: "
    "set the old one again, or clear the space",
)


class OutlineCheck:
    """Only what the outline has gained counts, so the old one always releases the robot."""

    def __init__(self, world: WorldModel) -> None:
        self._world, self._fitting = world, world.body
        self._objection: Decision | None = None
        self._looked_at, self._due = world.body, -math.inf

    def objection(self, now: float, pose: Pose) -> Decision | None:
        """For the robot at this pose in the odometry's frame."""
        body = self._world.body
        if body is not self._fitting and (body is not self._looked_at or now >= self._due):
            self._looked_at, self._due, self._objection = body, now + _PERIOD, self._look(pose)
            self._fitting = self._fitting if self._objection else body
        return self._objection

    def _look(self, pose: Pose) -> Decision | None:
        world, body = self._world, self._world.body
        if (walls := world.planner.static.walls) is not None:
            own = body.interior(_SPACING)
            gained = own[self._fitting.distance(own) > _ROUNDING]
            if (walls.at(transform(compose(world.aligned, pose), gained)) <= 0).any():
                return _INSIDE
        if (sensed := world.sensors.sensed) is None:
            return None
        points = transform(invert(pose), sensed.points)
        points = points[np.hypot(*points.T) < body.reach + _TOUCHING]
        points = points[body.distance(points) < _TOUCHING]
        if not (self._fitting.distance(points) > body.distance(points) + _ROUNDING).any():
            return None
        # They may be the load itself, until the obstacle memory has the outline too.
        return _INSIDE if sensed.body == body else _TAKING_IN
