"""The slow work on maps and goals. It runs in a worker, so that no cycle waits for it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from ..config import MapRules
from ..geometry.body import Body
from ..geometry.field import FAR, Field, Window
from ..geometry.pose import Point, Pose
from ..maps.distance import distance_field
from ..maps.keepout import fenced
from ..maps.types import GridMap, Map
from .blockages import Blockages, Marcher, Patience, as_far_as_open
from .nearby import CLOSE_BY, nearest_place, substitute
from .poses.room import AMPLE, Room
from .refusals import laxer_rules, refusal
from .routes.costmap import (
    POINT_RADIUS,
    SLACK,
    SPACING,
    Size,
    coarsened,
    distance_to,
    open_space,
    with_points,
)
from .routes.lanes import MIDDLE, SIDES, Lane
from .routes.line import resampled
from .routes.passing_place import RANGE, find_passing_place
from .routes.route import CostToGo, NoRoute, Route, Target, Way, cost_to_go, find_way
from .routes.static_layer import RobotOnMap, StaticLayer
from .routes.turning import ON_THE_SPOT, Ring, Turning, rings_for
from .sightings import NO_POINTS, Sightings

_OPEN_RANGE = 20.0  # m round the robot that a route with no map takes account of
_STAND_IN = 24.0  # m to the stand-in for a far goal, which must lie beyond all those obstacles
_STAND_IN_STEP = 2.0  # m between the places that it may take, so that it seldom moves
_UNKNOWN_BORDER = 3.0  # m
_ROOMY = 0.3  # m of room with which a straight line needs no planning
_ON_THE_MAP = 0.05  # m from a mapped obstacle within which a return is that obstacle
_THE_OTHER = 0.3  # m beyond the robot's own size within which returns are of what it makes way for
_WINDOW_STEP = 0.5  # m between the places that a repaired route may be centred on


class Planner:
    """With `soft`, a circle map's field is the paper's soft minimum of that sharpness."""

    def __init__(
        self, body: Body, margin: float, rules: MapRules, soft: float | None, keep: str = "middle"
    ) -> None:
        self._rules, self._soft, self._lane = rules, soft, Lane(SIDES[keep])
        self._pulled_over = False  # on the present route
        self.static = StaticLayer(body, margin)
        self._surveyed: tuple[Map | None, bool] = None, False  # what its walls are of
        self._aim: Point | None = None
        self._end: Point | None = None  # of the route, where that lies beyond the marching's own
        self._taken = False  # whether the route ends beside the goal, for something sensed
        self._cost: CostToGo | None = None  # round the obstacles that were sensed at the time
        self._last: tuple[object, Route] | None = None  # and what it was planned from
        self._in_hand = NO_POINTS  # the last route's line
        self._blockages = Blockages()
        self.patience = Patience(1.0, 0.0)
        # `plan` must follow a change of either of these.
        self.dead_ends = NO_POINTS  # where the body cannot get through
        self.squeezing = False  # whether routes take passages that only a manoeuvre can
        self.marched = 0  # nodes, in the last call that went over the whole map

    def set_map(
        self,
        world: Map | None,
        open_edges: bool = False,
        keepout: GridMap | None = None,
        robot: RobotOnMap | None = None,
        shape: tuple[Body, float] | None = None,
    ) -> StaticLayer:
        """Keep the map and the zones for later routes, and the `shape`: a new body and margin.

        With `open_edges`, the space round a grid is unknown rather than blocked.
        """
        if shape is not None:
            self.static = replace(self.static, body=shape[0], margin=shape[1])
        known, walls = self.static.world, self.static.walls
        if world is not self._surveyed[0] or open_edges != self._surveyed[1]:
            padded = open_edges and isinstance(world, GridMap) and world.padded(_UNKNOWN_BORDER)
            known = padded or world
            walls = None if known is None else distance_field(known, self._rules, self._soft)
        self.static = self.static.surveyed(known, walls, keepout, robot)
        self._surveyed = world, open_edges
        return self.static

    def plan(
        self, start: Point, goal: Target, seen: Sightings | None, turning: Turning = ON_THE_SPOT
    ) -> Route | NoRoute:
        """A new route. Where there are sensors it covers only `seen.reach`, and needs repairing."""
        self._cost = self._last = None
        self._blockages.stop_waiting()
        return self.repair(start, goal, seen, turning)

    def repair(
        self, start: Point, goal: Target, seen: Sightings | None, turning: Turning = ON_THE_SPOT
    ) -> Route | NoRoute:
        """The route to the same goal as before. It is the same object if nothing has changed."""
        self.marched, aim = 0, goal[:2] if self.static.costmap else self._stand_in(start, goal[:2])
        if seen is not None and seen.oncoming != self._pulled_over:
            self._cost, self._pulled_over = None, seen.oncoming
        if seen is None or self._cost is None or aim != self._aim or self._freed(start, goal, seen):
            return self._march(start, goal, aim, seen, turning)
        centre = np.rint(np.divide(start, _WINDOW_STEP)) * _WINDOW_STEP
        near = self._unmapped(seen, start, 1.5 * (seen.reach + _WINDOW_STEP)).points
        inputs = (
            seen.reach,
            centre.tobytes(),
            np.unique(np.rint(near / SPACING) @ (1, 1j)).tobytes(),
        )
        if self._last is None or self._last[0] != inputs:
            route = self._cost.repaired(start, near, seen.reach + _WINDOW_STEP, self._in_hand)
            if route is None:
                return self._march(start, goal, aim, seen, turning)
            self._last, self._in_hand = (inputs, self._extended(route)), route.line
        return self._last[1]

    def passing_place(self, start: Pose, other: Point, sensed: np.ndarray) -> Point | None:
        near = self.around(start[:2], RANGE, None)
        sensed = sensed[near.holds(sensed)]
        theirs = np.hypot(*(sensed - other).T) < self._size.turn + _THE_OTHER
        without = with_points(near, sensed[~theirs], self._size)
        return find_passing_place(
            with_points(without, sensed[theirs], self._size), without, self._size, start, other
        )

    def leg(self, start: Point, goal: Target) -> np.ndarray | NoRoute:
        """A line between two waypoints, round what is on the map."""
        if (costmap := self.static.costmap) is None:
            return np.array([start, goal[:2]])
        goal = substitute(self.static, start, goal, NO_POINTS)
        if refused := self._refusal(self.static, start, goal):
            return self._with_advice(refused, start, goal)
        straight = np.array([start, goal[:2]])
        room = self.room_at(resampled(straight), None)
        roomy = room.min() >= max(min(_ROOMY, room[0] - SPACING, room[-1] - SPACING), SPACING)
        if roomy and not (self._lane.side or self.static.grades):
            return straight
        given = costmap, NO_POINTS, self._size, start, goal[:2], self.static.near(goal)
        cost = cost_to_go(*given, ground=self.static.ground(costmap), lane=self._lane)
        return (
            self._with_advice(cost, start, goal) if isinstance(cost, NoRoute) else cost.line(start)
        )

    def around(self, start: Point, reach: float, seen: Sightings | None) -> Field:
        """The distance to all obstacles, in a square round the robot."""
        base = self.static.base(np.add(start, [[-reach], [reach]]))
        near = base.cut(base.window(start, reach))
        points = NO_POINTS if seen is None else self._unmapped(seen, start, 1.5 * reach).points
        return with_points(near, points, self._size)

    def to_unmapped(self, start: Point, seen: Sightings | None) -> Field | None:
        """The distance to what the map lacks, within the route's reach, if there is any such."""
        if seen is None or not len(points := self._unmapped(seen, start, seen.reach).points):
            return None
        field = distance_to(
            points, open_space(points, self._size), self._size.turn + AMPLE + SPACING
        )
        field.values[[0, -1]] = field.values[:, [0, -1]] = FAR
        return field

    def nearest_unmapped(self, place: Point, seen: Sightings) -> Point:
        points = self._unmapped(seen, place, math.inf).points
        x, y = points[np.hypot(*(points - place).T).argmin()].tolist()
        return x, y

    def nearest_reachable(
        self, start: Point, point: Point, within: float, seen: Sightings | None
    ) -> Point | None:
        """The place with room to spare that is nearest to a point close by."""
        if math.dist(start, point) > CLOSE_BY:
            return None
        distance = self.around(start, CLOSE_BY + within, seen)
        return nearest_place(distance, self._size, start, point, within, distance)

    def room_at(self, points: np.ndarray, seen: Sightings | None) -> np.ndarray:
        """How much more room than it needs to pass the robot has at these points."""
        fixed, distance = self.static.costmap or self.static.zones, np.full(len(points), np.inf)
        if fixed is not None:
            distance = fixed.at(points)
        sensed = NO_POINTS if seen is None else self._unmapped(seen, (0, 0), math.inf).points
        if len(sensed := np.vstack([sensed, self.dead_ends])):
            tree = scipy.spatial.cKDTree(sensed)
            nearest = tree.query(points, distance_upper_bound=2 * self._size.turn + 1)
            distance = np.minimum(distance, nearest[0] - POINT_RADIUS)
        return distance - self._size.passable(SPACING)

    @property
    def blocked(self) -> bool:
        """Whether sensed obstacles closed every way to the last goal."""
        return self._blockages.every_way_closed

    @property
    def _size(self) -> Size:
        size = self.static.size
        return replace(size, drive=size.drive - SLACK - SPACING / 2) if self.squeezing else size

    def _stand_in(self, start: Point, goal: Point) -> Point:
        """The goal, or a place on the way to it that is within range and in no zone."""
        zones, whole = self.static.zones, math.dist(start, goal)
        for distance in np.arange(_STAND_IN, min(whole, 4 * _STAND_IN), _STAND_IN_STEP):
            place = np.add(start, np.subtract(goal, start) * distance / whole)
            x, y = (np.rint(place / _STAND_IN_STEP) * _STAND_IN_STEP).tolist()
            if zones is None or zones.at(np.array((x, y))) > self._size.turn + _ROOMY:
                return x, y
        return goal if whole < 4 * _STAND_IN else (x, y)

    def _freed(self, start: Point, goal: Target, seen: Sightings) -> bool:
        if not self._taken:
            return False
        sensed = self._unmapped(seen, start, math.inf if self.static.costmap else _OPEN_RANGE)
        return substitute(self.static, start, goal, sensed.points) is goal

    def _unmapped(self, seen: Sightings, start: Point, within: float) -> Sightings:
        seen = seen.where(np.hypot(*(seen.points - start).T) < within)
        return (
            seen
            if self.static.costmap is None
            else seen.where(self.static.costmap.at(seen.points) > _ON_THE_MAP)
        )

    def _march(
        self, start: Point, goal: Target, aim: Point, seen: Sightings | None, turning: Turning
    ) -> Route | NoRoute:
        self._aim, self._cost, self._last = aim, None, None
        if seen is not None:
            seen = self._unmapped(seen, start, math.inf if self.static.costmap else _OPEN_RANGE)
        sensed = NO_POINTS if seen is None else seen.points
        asked = goal
        if aim == goal[:2]:
            goal = substitute(self.static, start, goal, sensed)
            aim = goal[:2]
        self._taken = (
            goal is not asked and substitute(self.static, start, asked, NO_POINTS) is asked
        )
        if refused := self._refusal(self.static, start, goal):
            return self._with_advice(refused, start, goal)
        near = self.static.near(goal)
        self._end = goal[:2] if aim != goal[:2] or near > goal.near else None
        base = self.static.base(np.vstack([start, aim, sensed]), round_zones=True)
        base = with_points(base, self.dead_ends, self._size)
        rings = rings_for(turning, start, aim, goal.yaw if aim == goal[:2] else None)
        ground, lane = self.static.ground(base), self._lane if self.static.costmap else MIDDLE
        lane = self._lane.pulled_over() if self._pulled_over else lane

        def march(
            points: np.ndarray, avoided: np.ndarray | None = None, rings: Sequence[Ring] = ()
        ) -> CostToGo | NoRoute:
            self.marched += base.values.size
            return cost_to_go(
                base, points, self._size, start, aim, near, avoided, rings, ground, lane
            )

        cost = march(sensed, rings=rings)
        if isinstance(cost, CostToGo):
            self._blockages.opened()
            if wait := seen and self._worth_a_wait(march, cost, start, seen):
                return wait
            self._blockages.stop_waiting()
            route = cost.route(start, _window(cost, start, seen))
            self._cost, self._in_hand = cost if seen else None, route.line
            return self._extended(route)
        if seen is None or not len(sensed):
            return self._with_advice(cost, start, goal)
        if isinstance(cost := self._blockages.past(march, seen), NoRoute):
            return self._with_advice(cost, start, goal._replace(x=aim[0], y=aim[1]))
        route = cost.route(start, _window(cost, start, seen))
        return as_far_as_open(self._extended(route), start, seen, self._size)

    def _extended(self, route: Route) -> Route:
        if self._end in (None, route.target):
            return route
        return replace(route, target=self._end, line=np.vstack([route.line, self._end]))

    def _worth_a_wait(
        self, march: Marcher, way_round: CostToGo, start: Point, seen: Sightings
    ) -> NoRoute | None:
        """What is found where the map knows nothing is most likely a wall."""
        if (world := self.static.world) is None:
            return None
        wait = self._blockages.worth_a_wait(march, way_round, start, seen, self.patience)
        if wait and isinstance(world, GridMap) and world.at(np.array([wait.blockage]))[0] < 0:
            return None
        return wait

    def _refusal(self, static: StaticLayer, start: Point, goal: Target) -> NoRoute | None:
        if static.costmap is None or static.obstacles is None:
            return None
        return refusal(
            Room(static.body, static.margin, [static.obstacles]), static.costmap, start, goal
        )

    def _with_advice(self, refused: NoRoute, start: Point, goal: Target) -> NoRoute:
        world, zones = self.static.world, self.static.zones
        if world is None or len(self.dead_ends) or self.squeezing:
            return refused
        laxer = [(rules, zones, advice) for rules, advice in laxer_rules(world, self._rules)]
        laxer += [(self._rules, None, "a keep-out zone is in the way")] if zones else []
        for rules, kept, advice in laxer:
            fine = fenced(distance_field(world, rules), kept)
            distance = coarsened(fine)
            static = replace(self.static, obstacles=fine, costmap=distance)
            if not self._refusal(static, start, goal) and isinstance(
                find_way(distance, self._size, start, goal[:2], static.near(goal)), Way
            ):
                return replace(refused, reason=f"{refused.reason}; {advice}")
        return refused


def _window(cost: CostToGo, start: Point, seen: Sightings | None) -> Window:
    return np.s_[0:, 0:] if seen is None else cost.base.window(start, seen.reach + _WINDOW_STEP)
