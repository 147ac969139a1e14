"""When a robot on its way to a goal should break off for a `Look`. Each answer is one, or None."""

import math

from ...geometry.pose import NOWHERE, Point
from ..world_model import WorldModel
from .base import Motion
from .look import Look

_CLOSE_ENOUGH = 0.7  # m beyond its reach, from a blockage
_MOVED, _RECEDED = 0.15, 0.1  # m, of the robot and of the blockage
_GLANCES_WITHIN, _BETWEEN_GLANCES = 0.8, 0.5  # m of a blind bend, and m
_IN_THE_WAY = 0.2  # m beyond its margin within which an obstacle may be what stalls the robot


class Lookout:
    """Places are in the odometry's frame."""

    def __init__(self, world: WorldModel) -> None:
        self._world = world
        self._drew_closer_from = self._drew_closer_to = self._glanced_from = NOWHERE

    def someone_near(self, motion: Motion) -> bool:
        return self._world.sensors.tracks.press_on(motion.pose[:2], self._world.body.reach)

    def floor_or_wall(self, blockage: Point, reason: str, motion: Motion) -> Look | None:
        """On a sill a lidar dips, and takes the floor for a wall, for as long as the robot waits.

        But the floor keeps its distance when the robot draws closer, and a wall does not. So it
        does that once, and again as long as the blockage recedes.
        """
        here, body = motion.pose[:2], self._world.body
        away = math.dist(here, blockage)
        if not motion.at_rest or away < body.reach + _CLOSE_ENOUGH or self.someone_near(motion):
            return None
        receded = abs(away - math.dist(here, self._drew_closer_to))
        if receded < _RECEDED or math.dist(here, self._drew_closer_from) < _MOVED:
            return None
        self._drew_closer_from, self._drew_closer_to = here, blockage
        return Look.closer(blockage, motion.pose, body, reason)

    def into_a_bend(self, motion: Motion) -> Look | None:
        bend, here = motion.blind_bend, motion.pose[:2]
        if not bend or bend.way >= _GLANCES_WITHIN or motion.giving_way:
            return None
        if math.dist(here, self._glanced_from) <= _BETWEEN_GLANCES:
            return None
        self._glanced_from = here
        return Look.into(bend, self._world.body)

    def still_there(self, obstacle: Point, motion: Motion) -> Look | None:
        """If that obstacle is only remembered."""
        sensed, reverse = self._world.sensors.sensed, bool(self._world.config.robot.reverse_speed)
        view = sensed.viewpoint(obstacle) if sensed else None
        return view and Look.at(obstacle, view, motion.pose, self._world.body, reverse)

    def what_stalls_it(self, motion: Motion) -> Look | None:
        """At the nearest obstacle, if that is close and only remembered."""
        sensed, here = self._world.sensors.sensed, motion.pose[:2]
        nearest = sensed.nearest(here) if sensed else None
        close = self._world.body.reach + self._world.config.safety.margin + _IN_THE_WAY
        if nearest is None or math.dist(nearest, here) >= close:
            return None
        return self.still_there(nearest, motion)
