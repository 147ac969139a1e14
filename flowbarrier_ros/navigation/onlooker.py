"""What the navigator knows, for those who plan or draw beside it on threads of their own."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..errors import InputError
from ..geometry.field import Field
from ..geometry.pose import Place, Pose, compose
from ..input_limits import MOST_WAYPOINTS, check_count
from ..planning.paths import find_path
from ..planning.planner import Planner
from ..planning.router import Router
from ..planning.routes.route import NoRoute
from ..planning.routes.static_layer import StaticLayer
from .behaviours.goal_checker import target_for
from .control_loop import ControlLoop
from .world_model import WorldModel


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

    def path_search(
        self, places: Sequence[Place], start: Pose | None
    ) -> Callable[[], np.ndarray | NoRoute]:
        """A slow job that finds a path, by default from where the robot is."""
        check_count("poses", len(places), MOST_WAYPOINTS)
        if not places:
            raise InputError("there is no pose to plan to")
        world, config, static = self._world, self._world.config, self.static
        pose, now = self._loop.controller.estimator.pose, self._loop.clock.now
        seen = world.snapshot(now, pose, False, (0.0, 0.0)).on_the_map().seen
        planner = Planner(static.body, static.margin, config.map, None, config.route.keep)
        planner.static, goals = static, [target_for(config.goal, *place) for place in places]
        start = start or compose(world.localization, pose)
        return partial(find_path, planner, Router(planner, config.robot), start, goals, seen)
