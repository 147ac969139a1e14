"""What the navigator knows, for those who plan or draw beside it on threads of their own."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..geometry.field import Field
from ..geometry.pose import Place, Pose, compose
from ..planning.paths import find_path
from ..planning.planner import Planner
from ..planning.router import Router
from ..planning.routes.route import NoRoute
from ..planning.routes.static_layer import StaticLayer
from .behaviours.goal_checker import target_for
from .control_loop import ControlLoop
from .world_model import WorldModel

# From the goals, the start if that is not the robot's pose, and whether the path is still wanted.
PathSearch = Callable[[Sequence[Place], Pose | None, Callable[[], bool]], np.ndarray | NoRoute]


class Onlooker:
    """All that it hands out stays as it is, whatever the navigator does next."""

    def __init__(self, world: WorldModel, loop: ControlLoop) -> None:
        self._world, self._loop = world, loop

    @property
    def static(self) -> StaticLayer:
        return self._world.planner.static

    @property
    def sensed(self) -> Field | None:
        """The distance to sensed obstacles round the robot, in the odometry's frame."""
        sensed = self._world.sensors.sensed
        return sensed.distance if sensed else None

    @property
    def can_plan(self) -> bool:
        """Whether the map and the zones have been taken in, or with no map the first scan."""
        planner = self._world.planner
        known = self.static.costmap if planner.map is not None else self.sensed
        return known is not None and not planner.zones_pending

    def path_search(self) -> PathSearch:
        """A slow job that finds a path, in the world as it is now."""
        world, config, now = self._world, self._world.config, self._loop.clock.now
        pose = self._loop.controller.estimator.pose
        robot = compose(world.localization, pose)
        seen = world.snapshot(now, pose, False, (0.0, 0.0)).on_the_map().seen
        # The way out of a zone stays open, but only the robot's own route must take it first.
        static = replace(self.static, exit=None)

        def search(
            places: Sequence[Place], start: Pose | None, wanted: Callable[[], bool]
        ) -> np.ndarray | NoRoute:
            planner = Planner(static.body, static.margin, config.map, None, config.route.keep)
            planner.static, goals = static, [target_for(config.goal, *place) for place in places]
            router = Router(planner, config.robot)
            return find_path(planner, router, start or robot, goals, seen, wanted)

        return search
