"""FlowBarrier's cost-to-go, lent to the peers so that guidance and method can be told apart."""

import numpy as np

from flowbarrier_ros import load_config
from flowbarrier_ros.config import MapRules
from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.geometry.field import Field
from flowbarrier_ros.maps.types import CircleMap
from flowbarrier_ros.planning.planner import Planner
from flowbarrier_ros.planning.routes.route import Route, Target
from flowbarrier_ros.planning.routes.turning import Turning


class Guide:
    def __init__(self, world: CircleMap) -> None:
        self._planner = Planner(Body(0.0), 0.0, MapRules(), None)
        self._planner.set_map(world)
        self._robot = load_config("unicycle").robot

    def field(self, start: np.ndarray, goal: np.ndarray) -> Field:
        """Three channels: the way left to go in m, and the direction along it."""
        target = Target(goal[0], goal[1], goal[3], 0.15, 0.1)
        turning = Turning.of(self._robot, start[3])
        route = self._planner.plan((start[0], start[1]), target, None, turning)
        if not isinstance(route, Route):
            raise ValueError(f"no route from {start[:2]} to {goal[:2]}: {route}")
        return route.field


def direction(field: Field, points: np.ndarray) -> np.ndarray:
    """The angle, in the map's frame, of the way to the goal from points (..., 2)."""
    return np.arctan2(field.at(points, 2), field.at(points, 1)) + field.origin[2]
