"""What stays put: the map's walls and the keep-out zones, as distance fields."""

from dataclasses import dataclass

import numpy as np

from ..config import MapRules
from ..geometry.body import Body
from ..geometry.field import Field
from ..geometry.pose import Point, Pose, transform
from ..maps.distance import distance_field
from ..maps.types import GridMap, Map
from ..maps.zones import Keepout, fenced, on
from .costmap import Size, coarsened, open_space, with_points
from .marching import march

_UNKNOWN_BORDER = 3.0  # m
_ZONE_BORDER = 2.0  # m beyond the robot's size, to which the distance from a zone is known
_OUT = 0.08  # m beyond its margin at which a robot has left a zone ...
_WELL_OUT = 0.3  # ... and that it makes for


@dataclass(frozen=True, eq=False)
class Site:
    """A zone that the robot is `leaving` is no obstacle: inside it, it would hide the walls."""

    body: Body
    size: Size
    world: Map | None = None
    walls: Field | None = None
    zones: Field | None = None
    leaving: Field | None = None
    obstacles: Field | None = None  # walls and zones, for the barrier
    costmap: Field | None = None  # the same for routes, where there is a map

    def surveyed(
        self,
        world: Map | None,
        mask: GridMap | None,
        robot: Pose | None,
        rules: MapRules,
        soft: float | None,
        open_edges: bool,
    ) -> "Site":
        """With `open_edges`, the space round a grid is unknown rather than blocked. With `soft`,
        a circle map's field is the paper's soft minimum of that sharpness."""
        if open_edges and isinstance(world, GridMap):
            world = world.padded(_UNKNOWN_BORDER)
        walls = None if world is None else distance_field(world, rules, soft)
        zones = leaving = None
        if mask is not None:
            keepout = Keepout(mask, _ZONE_BORDER + 2 * self.size.turn)
            inside = [] if robot is None else keepout.near(*self._discs(robot))
            others = [zone for zone in range(1, keepout.count + 1) if zone not in inside]
            zones, leaving = keepout.distance(others), keepout.distance(inside)
        obstacles = zones if walls is None else fenced(walls, zones)
        costmap = coarsened(obstacles) if walls and obstacles else None
        return Site(self.body, self.size, world, walls, zones, leaving, obstacles, costmap)

    def base(self, points: np.ndarray) -> Field:
        """A lattice to plan on. With no map, it is made to hold these points."""
        if self.costmap is not None:
            return self.costmap
        return fenced(open_space(points, self.size), self.zones)

    def in_a_zone(self, point: Point) -> bool:
        fields = filter(None, (self.zones, self.leaving))
        return any(field.at(np.array(point)) < 0 for field in fields)

    def entered(self, robot: Pose) -> bool:
        """Whether the robot's body overlaps a zone that counts as an obstacle."""
        if self.zones is None:
            return False
        centres, radii = self._discs(robot)
        return bool((self.zones.at(centres) < radii - self.zones.spacing / 2).any())

    def left(self, robot: Pose) -> bool:
        if self.leaving is None:
            return False
        return bool(self.leaving.at(np.array(robot[:2])) > self.size.turn + _OUT)

    def way_out(self, start: Point, sensed: np.ndarray) -> Point | None:
        """The nearest place that is well outside the zone."""
        assert self.leaving is not None
        rows, columns = self.leaving.values.shape
        corners = self.leaving.point(np.array([(0, 0), (columns, 0), (0, rows), (columns, rows)]))
        distance = with_points(self.base(np.vstack([corners, start])), sensed, self.size)
        if not distance.holds(np.array(start)):
            return None
        column, row = np.rint(distance.place(np.array(start))).astype(int)
        values, passable = distance.values, self.size.passable(distance.spacing)
        seeds = np.full(values.shape, np.inf)
        seeds[row, column] = 0.0
        way = march(seeds, values > min(passable, values[row, column] - distance.spacing / 2))
        outside = on(distance, self.leaving) > self.size.turn + _WELL_OUT
        way[~outside | (values < passable + distance.spacing)] = np.inf
        row, column = np.unravel_index(way.argmin(), way.shape)
        x, y = distance.point(np.array((column, row))).tolist()
        return (x, y) if way[row, column] < np.inf else None

    def _discs(self, robot: Pose) -> tuple[np.ndarray, np.ndarray]:
        discs = np.array(self.body.discs)
        return transform(robot, discs[:, :2]), discs[:, 2]
