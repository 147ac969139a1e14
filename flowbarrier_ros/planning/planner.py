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
from ..maps.types import GridMap, Map
from .costmap import SPACING, Size, coarsened, open_space, with_points
from .lay_by import RANGE, find_lay_by
from .manoeuvre import Manoeuvre, Room, SideOn, find_manoeuvre, side_on
from .refusals import laxer_rules, refusal
from .route import CostToGo, NoRoute, Route, Target, Way, cost_to_go, find_way

_OPEN_RANGE = 20.0  # m round the robot that a route with no map takes account of
_STAND_IN = 24.0  # m to the stand-in for a far goal, which must lie beyond all those obstacles
_STAND_IN_STEP = 2.0  # m between the places that it may take, so that it seldom moves
_IN_SIGHT = 1.5  # m
_UP_CLOSE = 0.4  # m
_JUST_SEEN = 1.0  # s
_STRIDE = 0.1  # m
_UNKNOWN_BORDER = 3.0  # m
_ON_THE_MAP = 0.05  # m from a mapped obstacle within which a return is that obstacle
_THE_OTHER = 0.3  # m beyond the robot's own size within which returns are of what it makes way for
_WINDOW_STEP = 0.5  # m between the places that a mended route may be centred on

_NO_POINTS = np.zeros((0, 2))


class Sightings(NamedTuple):
    """Obstacles that sensors have seen (n x 2), and how far out a route must go round them."""

    points: np.ndarray
    confirmed: np.ndarray  # when each was last seen
    time: float
    reach: float

    def where(self, kept: np.ndarray) -> "Sightings":
        return self._replace(points=self.points[kept], confirmed=self.confirmed[kept])


class Planner:
    """With `soft`, a circle map's field is the paper's soft minimum of that sharpness."""

    def __init__(self, body: Body, margin: float, rules: MapRules, soft: float | None) -> None:
        self._body, self._margin, self._rules, self._soft = body, margin, rules, soft
        self._size = Size(body.half_width + margin, max(body.reach, body.half_width) + margin)
        self._world: Map | None = None
        self._fine: Field | None = None
        self._map: Field | None = None
        self._aim: Point | None = None
        self._cost: CostToGo | None = None  # round the obstacles that were sensed at the time
        self._last: tuple[object, Route] | None = None  # and what it was planned from
        self._blocked_since = math.inf
        self.marched = 0  # nodes, in the last call that went over the whole map

    def set_map(self, world: Map, open_edges: bool = False) -> Field:
        """Keep the map for later routes, and return its distance field.

        With `open_edges`, the space round a grid is unknown rather than blocked.
        """
        if open_edges and isinstance(world, GridMap):
            world = world.padded(_UNKNOWN_BORDER)
        self._world, self._fine = world, distance_field(world, self._rules, self._soft)
        self._map = coarsened(self._fine)
        return self._fine

    def plan(self, start: Point, goal: Target, seen: Sightings | None) -> Route | NoRoute:
        """A new route. Where there are sensors it covers only `seen.reach`, and needs mending."""
        self._cost = self._last = None
        return self.mend(start, goal, seen)

    def mend(self, start: Point, goal: Target, seen: Sightings | None) -> Route | NoRoute:
        """The route to the same goal as before. It is the same object if nothing has changed."""
        self.marched, aim = 0, goal[:2] if self._map else _within_range(start, goal[:2])
        if seen is None or self._cost is None or aim != self._aim:
            return self._march(start, goal, aim, seen)
        centre = np.rint(np.divide(start, _WINDOW_STEP)) * _WINDOW_STEP
        near = self._unmapped(seen, start, 1.5 * (seen.reach + _WINDOW_STEP)).points
        inputs = (
            seen.reach,
            centre.tobytes(),
            np.unique(np.rint(near / SPACING) @ (1, 1j)).tobytes(),
        )
        if self._last is None or self._last[0] != inputs:
            route = self._cost.mended(start, near, seen.reach + _WINDOW_STEP)
            if route is None:
                return self._march(start, goal, aim, seen)
            self._last = inputs, _leading_to(goal, aim, route)
        return self._last[1]

    def manoeuvre(
        self, start: Pose, goal: Target, route: Route | None, sensed: Field | None, reverse: bool
    ) -> Manoeuvre | SideOn:
        fields = [field for field in (self._fine, sensed) if field is not None]
        room = Room(self._body, self._margin, fields)
        return side_on(room, start, reverse) or find_manoeuvre(room, start, goal, route, reverse)

    def lay_by(self, start: Pose, other: Point, sensed: np.ndarray) -> Point | None:
        base = self._map or open_space(np.add(start[:2], [[-RANGE], [RANGE]]), self._size)
        near = base.cut(base.window(start[:2], RANGE))
        sensed = sensed[near.holds(sensed)]
        theirs = np.hypot(*(sensed - other).T) < self._size.turn + _THE_OTHER
        without = with_points(near, sensed[~theirs], self._size)
        return find_lay_by(
            with_points(without, sensed[theirs], self._size), without, self._size, start, other
        )

    def _unmapped(self, seen: Sightings, start: Point, within: float) -> Sightings:
        seen = seen.where(np.hypot(*(seen.points - start).T) < within)
        return seen if self._map is None else seen.where(self._map.at(seen.points) > _ON_THE_MAP)

    def _march(
        self, start: Point, goal: Target, aim: Point, seen: Sightings | None
    ) -> Route | NoRoute:
        self._aim, self._cost, self._last = aim, None, None
        if seen is not None:
            seen = self._unmapped(seen, start, math.inf if self._map else _OPEN_RANGE)
        sensed = _NO_POINTS if seen is None else seen.points
        if self._map is not None and self._fine is not None:
            room = Room(self._body, self._margin, [self._fine])
            if reason := refusal(room, self._map, start, goal):
                return self._with_advice(NoRoute(reason), start, goal)
        base = self._map or open_space(np.vstack([start, aim, sensed]), self._size)
        self.marched = base.values.size
        cost = cost_to_go(base, sensed, self._size, start, aim, goal.near)
        if isinstance(cost, CostToGo):
            self._cost, self._blocked_since = cost if seen else None, math.inf
            return _leading_to(goal, aim, cost.route(_window(cost, start, seen)))
        if seen is None or not len(sensed):
            return self._with_advice(cost, start, goal)
        answer = self._past_blockage(base, start, goal._replace(x=aim[0], y=aim[1]), seen)
        return answer if isinstance(answer, NoRoute) else _leading_to(goal, aim, answer)

    def _past_blockage(
        self, base: Field, start: Point, aim: Target, seen: Sightings
    ) -> Route | NoRoute:
        """Where sensed obstacles close every way: drive to one that may have gone, and look.

        First choice is what has not been seen since the way closed, so each place is visited once.
        """
        self._blocked_since = min(self._blocked_since, seen.time)
        fresh = seen.points[seen.confirmed > self._blocked_since - _JUST_SEEN]
        for blocking in (fresh, _NO_POINTS):
            cost = cost_to_go(base, blocking, self._size, start, aim[:2], aim.near, seen.points)
            if isinstance(cost, CostToGo):
                break
        if isinstance(cost, NoRoute):
            return self._with_advice(cost, start, aim)
        route, ahead = cost.route(_window(cost, start, seen)), _IN_SIGHT + self._size.turn
        # It stops short of what it can see, but goes right up to what may be hidden from here.
        in_view = seen.points[seen.confirmed > seen.time - _JUST_SEEN]
        blockage = _first_in_the_way(route, start, _UP_CLOSE, seen.points, self._size)
        if blockage := blockage or _first_in_the_way(route, start, ahead, in_view, self._size):
            reason = "a sensor sees something in the way at ({:.2f}, {:.2f})".format(*blockage)
            return NoRoute(f"{reason}, and there is no way round it", blockage)
        return route

    def _with_advice(self, refused: NoRoute, start: Point, goal: Target) -> NoRoute:
        for rules, advice in laxer_rules(self._world, self._rules) if self._world else ():
            assert self._world is not None
            fine = distance_field(self._world, rules)
            distance, room = coarsened(fine), Room(self._body, self._margin, [fine])
            if not refusal(room, distance, start, goal) and isinstance(
                find_way(distance, self._size, start, goal[:2], goal.near), Way
            ):
                return NoRoute(f"{refused.reason}; {advice}")
        return refused


def _first_in_the_way(
    route: Route, start: Point, length: float, points: np.ndarray, size: Size
) -> Point | None:
    """The first of the points that the robot would meet within `length` down the route."""
    field, place, turn = route.field, np.array(start), (0.0, 0.0, route.field.origin[2])
    for _ in range(round(length / _STRIDE) if len(points) else 0):
        if arrived := math.dist(place, route.target) < _STRIDE:
            place = np.array(route.target)
        gaps = np.hypot(*(points - place).T)
        if gaps.min() < size.passable(field.spacing) + field.spacing * arrived:
            x, y = points[gaps.argmin()].tolist()
            return x, y
        if arrived:
            break
        place = place + _STRIDE * transform(
            turn, np.array([field.at(place, 1), field.at(place, 2)])
        )
    return None


def _window(cost: CostToGo, start: Point, seen: Sightings | None) -> Window:
    return np.s_[0:, 0:] if seen is None else cost.base.window(start, seen.reach + _WINDOW_STEP)


def _leading_to(goal: Target, aim: Point, route: Route) -> Route:
    return route if aim == goal[:2] else replace(route, target=goal[:2])


def _within_range(start: Point, goal: Point) -> Point:
    """The goal, or a stand-in on the way to it."""
    share = _STAND_IN / max(math.dist(start, goal), 1e-9)
    if share >= 1:
        return goal
    x, y = (a + share * (b - a) for a, b in zip(start, goal, strict=True))
    return _STAND_IN_STEP * round(x / _STAND_IN_STEP), _STAND_IN_STEP * round(y / _STAND_IN_STEP)
