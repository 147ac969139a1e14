"""The slow work on maps and goals. It runs in a worker, so that no cycle waits for it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..config import MapRules
from ..geometry.body import Body
from ..geometry.field import Field, Window
from ..geometry.pose import Point, Pose, transform
from ..maps.distance import distance_field
from ..maps.types import Map
from .costmap import SPACING, Size, coarsened, open_space
from .manoeuvre import Manoeuvre, Room, find_manoeuvre
from .route import CostToGo, NoRoute, Route, Target, cost_to_go

_OPEN_RANGE = 20.0  # m round the robot that a route with no map takes account of
_STAND_IN = 24.0  # m to the stand-in for a far goal, which must lie beyond all those obstacles
_STAND_IN_STEP = 2.0  # m between the places that it may take, so that it seldom moves
_IN_SIGHT = 1.5  # m
_ON_THE_MAP = 0.05  # m from a mapped obstacle within which a return is that obstacle
_WINDOW_STEP = 0.5  # m between the places that a mended route may be centred on

_NO_POINTS = np.zeros((0, 2))


class Sightings(NamedTuple):
    """Obstacles that sensors have seen (n x 2), and how far out a route must go round them."""

    points: np.ndarray
    reach: float


class Planner:
    """With `soft`, a circle map's field is the paper's soft minimum of that sharpness."""

    def __init__(self, body: Body, margin: float, rules: MapRules, soft: float | None) -> None:
        self._body, self._margin, self._rules, self._soft = body, margin, rules, soft
        self._size = Size(body.half_width + margin, max(body.reach, body.half_width) + margin)
        self._fine: Field | None = None
        self._map: Field | None = None
        self._aim: Point | None = None
        self._cost: CostToGo | None = None  # round the obstacles that were sensed at the time
        self._mapped_cost: CostToGo | NoRoute | None = None  # round the map's alone
        self._last: tuple[object, Route] | None = None  # and what it was planned from
        self.marched = 0  # nodes, in the last call that went over the whole map

    def set_map(self, world: Map) -> Field:
        """Keep the map for later routes, and return its distance field."""
        self._fine = fine = distance_field(world, self._rules, self._soft)
        self._map = coarsened(fine)
        return fine

    def plan(self, start: Point, goal: Target, seen: Sightings | None) -> Route | NoRoute:
        """A new route. Where there are sensors it covers only `seen.reach`, and needs mending."""
        self._cost = self._mapped_cost = self._last = None
        return self.mend(start, goal, seen)

    def mend(self, start: Point, goal: Target, seen: Sightings | None) -> Route | NoRoute:
        """The route to the same goal as before. It is the same object if nothing has changed."""
        self.marched, sensed, aim = 0, self._unmapped(start, seen), goal[:2]
        if self._map is None:
            aim = _within_range(start, aim)
        if seen is None or self._cost is None or aim != self._aim:
            return self._march(start, goal, aim, sensed, seen)
        centre = np.rint(np.divide(start, _WINDOW_STEP)) * _WINDOW_STEP
        near = sensed[np.abs(sensed - centre).max(axis=1) < 1.5 * seen.reach]
        inputs = (
            seen.reach,
            centre.tobytes(),
            np.unique(np.rint(near / SPACING) @ (1, 1j)).tobytes(),
        )
        if self._last is None or self._last[0] != inputs:
            route = self._cost.mended(start, near, seen.reach + _WINDOW_STEP)
            if route is None:
                return self._march(start, goal, aim, sensed, seen)
            self._last = inputs, _leading_to(goal, aim, route)
        return self._last[1]

    def manoeuvre(
        self, start: Pose, goal: Target, route: Route | None, sensed: Field | None, reverse: bool
    ) -> Manoeuvre:
        fields = [field for field in (self._fine, sensed) if field is not None]
        return find_manoeuvre(Room(self._body, self._margin, fields), start, goal, route, reverse)

    def _unmapped(self, start: Point, seen: Sightings | None) -> np.ndarray:
        if seen is None:
            return _NO_POINTS
        if self._map is None:
            return seen.points[np.hypot(*(seen.points - start).T) < _OPEN_RANGE]
        return seen.points[self._map.at(seen.points) > _ON_THE_MAP]

    def _march(
        self, start: Point, goal: Target, aim: Point, sensed: np.ndarray, seen: Sightings | None
    ) -> Route | NoRoute:
        self._aim, self._cost, self._last = aim, None, None
        if self._map is not None and (refusal := self._refusal(self._map, start, goal)):
            return NoRoute(refusal)
        base = self._map or open_space(np.vstack([start, aim, sensed]), self._size)
        self.marched = base.values.size
        cost = cost_to_go(base, sensed, self._size, start, aim, goal.near)
        if isinstance(cost, CostToGo):
            if seen is None:
                return _leading_to(goal, aim, cost.route())
            self._cost = cost
            return _leading_to(goal, aim, cost.route(_window(cost, start, seen)))
        if seen is None or not len(sensed):
            return cost
        if self._map is not None:
            # What blocked the way some distance off may have gone since: drive there and look.
            if self._mapped_cost is None:
                self._mapped_cost = cost_to_go(base, _NO_POINTS, self._size, start, aim, goal.near)
            if isinstance(self._mapped_cost, NoRoute):
                return self._mapped_cost
            route = self._mapped_cost.route(_window(self._mapped_cost, start, seen))
            if self._clear_ahead(route, sensed, start):
                return route
        return NoRoute(f"with the obstacles that the lidar sees, {cost.reason}", passing=True)

    def _clear_ahead(self, route: Route, sensed: np.ndarray, start: Point) -> bool:
        field, points = route.field, [np.array(start)]
        for _ in range(round((_IN_SIGHT + self._size.turn) / SPACING)):
            way = np.array([field.at(points[-1], 1), field.at(points[-1], 2)])
            points.append(points[-1] + SPACING * transform((0.0, 0.0, field.origin[2]), way))
        gaps = np.linalg.norm(np.array(points)[:, None] - sensed, axis=-1)
        return bool(gaps.min() > self._size.drive)

    def _refusal(self, known: Field, start: Point, goal: Target) -> str:
        if not known.holds(np.array(goal[:2])):
            return "the goal is off the map, or outside all of its free space"
        if known.at(np.array(goal[:2])) <= 0:
            return "the goal is inside an obstacle or in unknown space"
        if not known.holds(np.array(start)):
            return "the robot is off the map: check its localisation"
        room = Room(self._body, self._margin, [self._fine or known])
        if self._body.corners and goal.yaw is not None and not room.fits_near(goal):
            return "the robot does not fit at the goal with that heading"
        return ""


def _window(cost: CostToGo, start: Point, seen: Sightings) -> Window:
    return cost.base.window(start, seen.reach + _WINDOW_STEP)


def _leading_to(goal: Target, aim: Point, route: Route) -> Route:
    return route if aim == goal[:2] else replace(route, target=goal[:2])


def _within_range(start: Point, goal: Point) -> Point:
    """The goal, or a stand-in on the way to it."""
    share = _STAND_IN / max(math.dist(start, goal), 1e-9)
    if share >= 1:
        return goal
    x, y = (a + share * (b - a) for a, b in zip(start, goal, strict=True))
    return _STAND_IN_STEP * round(x / _STAND_IN_STEP), _STAND_IN_STEP * round(y / _STAND_IN_STEP)
