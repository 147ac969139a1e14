"""What stays put: the map's walls and the keep-out zones, as distance fields."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...geometry.body import Body
from ...geometry.field import Field
from ...geometry.pose import Point, Pose, transform
from ...maps.keepout import fenced, graded_speeds, on, opened, zone_cells, zone_distance
from ...maps.types import GridMap, Map
from .costmap import SLACK, SPACING, Size, coarsened, open_space, with_points
from .marching import march, trace
from .route import Target

_ZONE_BORDER = 2.0  # m beyond the robot's size, to which the distance from a zone is known
_RANGE = 30.0  # m round the robot in which a way out, or with no map a way round, is looked for
_OUT, _WELL_OUT = 0.02, 0.15  # m beyond its margin: at which it has left a zone, and its aim
_WORTH = 1.0  # m of way that it is worth to be well out
_IN_A_ZONE = 0.2  # of the speed outside, so that the way out crosses as little as it can
_WAY_OUT, _BAY = 0.25, 0.06  # m beyond its margin that are opened: from inside, and from the edge
_LOOKED_AT, _AROUND = 0.3, np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])  # m to each side
_AS_CHEAP = 0.9  # of the speed


class RobotOnMap(NamedTuple):
    """The robot, and the obstacles that it has sensed (n x 2), in the map's frame."""

    pose: Pose
    sensed: np.ndarray


@dataclass(frozen=True, eq=False)
class StaticLayer:
    """A robot inside a zone would be deep in an obstacle, which would hide the true walls from
    its barrier. So a way is opened from it to the nearest `exit`, until it has left."""

    body: Body
    margin: float
    world: Map | None = None
    walls: Field | None = None
    all_zones: Field | None = None
    zones: Field | None = None  # less the way out
    exit: Point | None = None
    obstacles: Field | None = None  # walls and zones, for the barrier
    costmap: Field | None = None  # the same for routes, where there is a map
    grades: Field | None = None  # the share of the speed that the mask leaves

    @cached_property
    def size(self) -> Size:
        body = self.body
        return Size(body.half_width + self.margin, max(body.reach, body.half_width) + self.margin)

    def near(self, goal: Target) -> float:
        """How near to a goal its route must come.

        At a goal with a heading, the axle may be nearer to a wall than any route passes.
        """
        if not self.body.corners or goal.yaw is None:
            return goal.near
        return (
            goal.near
            + self.body.half_width
            + float(self.body.distance(np.zeros(2)))
            + SLACK
            + SPACING
        )

    def surveyed(
        self,
        world: Map | None,
        walls: Field | None,
        mask: GridMap | None,
        robot: RobotOnMap | None,
    ) -> "StaticLayer":
        cells = zone_cells(mask, _ZONE_BORDER + 2 * self.size.turn) if mask else None
        zones = cells and zone_distance(cells)
        static = StaticLayer(self.body, self.margin, world, walls, zones, zones)
        if cells and zones and robot and static.entered(robot.pose):
            way = static._way_out(zones, robot)
            inside = zones.at(np.array(robot.pose[:2])) < 0
            rest = opened(cells, way, self.size.turn + (_WAY_OUT if inside else _BAY))
            static = replace(static, zones=zone_distance(rest), exit=tuple(way[0].tolist()))
        obstacles = static.zones if walls is None else fenced(walls, static.zones)
        costmap = coarsened(obstacles) if walls and obstacles else None
        return replace(
            static,
            obstacles=obstacles,
            costmap=costmap,
            grades=graded_speeds(mask) if mask else None,
        )

    def base(self, points: np.ndarray, round_zones: bool = False) -> Field:
        """A lattice to plan on. With no map, it is made to hold these points."""
        if self.costmap is not None:
            return self.costmap
        if round_zones and self.zones is not None:
            near = np.clip(_corners(self.zones), points[0] - _RANGE, points[0] + _RANGE)
            points = np.vstack([points, near])
        return fenced(open_space(points, self.size), self.zones)

    def ground(self, base: Field) -> np.ndarray | None:
        """The `grades` at the nodes of a lattice."""
        return None if self.grades is None else on(base, self.grades)

    def evenness(self, points: np.ndarray) -> np.ndarray:
        """How far from each point the `grades` stay about as cheap, at least."""
        if self.grades is None:
            return np.full(len(points), np.inf)
        around = self.grades.at(points[:, None] + _LOOKED_AT * _AROUND).min(axis=1)
        return np.asarray(_LOOKED_AT * (around > _AS_CHEAP * self.grades.at(points)))

    def in_a_zone(self, point: Point, depth: float) -> bool:
        return self.all_zones is not None and bool(self.all_zones.at(np.array(point)) < -depth)

    def entered(self, robot: Pose) -> bool:
        """Whether the robot's body overlaps a zone that counts as an obstacle."""
        return self.zones is not None and self._gap(self.zones, robot) < 0

    def left(self, robot: Pose) -> bool:
        if self.exit is None or self.all_zones is None:
            return False
        return self._gap(self.all_zones, robot) > self.margin + _OUT

    def _gap(self, zones: Field, robot: Pose) -> float:
        discs = np.array(self.body.discs)
        return float((zones.at(transform(robot, discs[:, :2])) - discs[:, 2]).min())

    def _way_out(self, zones: Field, robot: RobotOnMap) -> np.ndarray:
        """From the exit back to the robot. Where there is none, it is just the robot's place."""
        start, size = np.array(robot.pose[:2]), self.size
        near = np.clip(_corners(zones), start - _RANGE, start + _RANGE)
        walls = coarsened(self.walls) if self.walls else open_space(np.vstack([near, start]), size)
        walls = walls.cut(walls.window(robot.pose[:2], _RANGE))
        if not walls.holds(start):
            return start[None]
        walls = with_points(walls, robot.sensed[walls.holds(robot.sensed)], size)
        values, outside, passable = walls.values, on(walls, zones), size.passable(walls.spacing)
        column, row = np.rint(walls.place(start)).astype(int)
        seeds = np.full(values.shape, np.inf)
        seeds[row, column] = 0.0
        free = values > min(passable, values[row, column] - walls.spacing / 2)
        time = march(seeds, free * np.where(outside < 0, _IN_A_ZONE, 1.0))
        costs = time * walls.spacing + _WORTH * (outside < size.turn + _WELL_OUT)
        costs[np.minimum(values, outside) < passable + _OUT] = np.inf
        if costs.min() == np.inf:
            return start[None]
        exit = np.array(np.unravel_index(costs.argmin(), costs.shape)[::-1], float)
        return np.vstack([walls.point(trace(time, exit, 1)), start])


def _corners(field: Field) -> np.ndarray:
    rows, columns = field.values.shape
    return field.point(np.array([(0, 0), (columns, 0), (0, rows), (columns, rows)]))
