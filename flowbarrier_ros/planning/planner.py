"""The slow work on maps and goals. It runs in a worker, so that no cycle waits for it."""

import math
from dataclasses import replace
from importlib import import_module

import edt
import numpy as np

from ..config import MapRules
from ..geometry.body import Body
from ..geometry.field import Field
from ..geometry.pose import Pose, transform
from ..maps.distance import distance_field
from ..maps.types import Map
from .manoeuvre import Manoeuvre, Room, find_manoeuvre
from .route import SPACING, NoRoute, Route, Size, Target, plan_route

Point = tuple[float, float]

_MOST_NODES = 12_000_000
_OPEN_RANGE = 20.0  # m that a route with no map covers, since it is planned again and again
_BORDER = 2.0  # m of unseen space round all that is known, to hope through
_IN_SIGHT = 1.5  # m
_ON_THE_MAP = 0.05  # m from a mapped obstacle within which a return is that obstacle


class Same:
    """The last route still stands."""


class Planner:
    def __init__(self, body: Body, margin: float, rules: MapRules, soft: float | None) -> None:
        self._body, self._margin, self._rules, self._soft = body, margin, rules, soft
        self._size = Size(body.half_width + margin, max(body.reach, body.half_width) + margin)
        self._fine: Field | None = None
        self._map: Field | None = None
        self._answered: object = None
        import_module("scipy.ndimage")  # now, so that the first goal does not wait for it

    def set_map(self, world: Map) -> Field:
        """Keep the map for later routes, and return its distance field."""
        self._answered = None
        self._fine = fine = distance_field(world, self._rules, self._soft)
        self._map = _coarsened(fine)
        return fine

    def route(self, start: Point, goal: Target, sensed: np.ndarray) -> Route | NoRoute | Same:
        """The route round the map's obstacles and the `sensed` points (n x 2)."""
        if self._map is not None:
            if refusal := self._refusal(self._map, start, goal):
                return NoRoute(refusal)
            sensed = sensed[self._map.at(sensed) > _ON_THE_MAP]
        aim = goal[:2]
        if self._map is None:
            sensed = sensed[np.hypot(*(sensed - start).T) < _OPEN_RANGE]
            aim = _within_range(start, aim)
        seen = goal, aim, np.unique(np.rint(sensed / SPACING) @ (1, 1j)).tobytes()
        if seen == self._answered:
            return Same()
        self._answered = None
        base = self._map or _open_space(np.vstack([start, aim, sensed]), self._size)
        hindered = _with_points(base, sensed)
        route = plan_route(hindered, self._size, start, aim, goal.near)
        if isinstance(route, Route):
            self._answered = seen
            return route if aim == goal[:2] else replace(route, target=goal[:2])
        if not len(sensed):
            return route
        if self._map is not None:
            # What blocked the way some distance off may have gone since: drive there and look.
            mapped = plan_route(base, self._size, start, aim, goal.near)
            if isinstance(mapped, NoRoute) or self._clear_ahead(mapped, hindered, start):
                return mapped
        return NoRoute(f"with the obstacles that the lidar sees, {route.reason}", passing=True)

    def _clear_ahead(self, route: Route, distance: Field, start: Point) -> bool:
        field, points = route.field, [np.array(start)]
        for _ in range(round((_IN_SIGHT + self._size.turn) / SPACING)):
            way = np.array([field.at(points[-1], 1), field.at(points[-1], 2)])
            points.append(points[-1] + SPACING * transform((0.0, 0.0, field.origin[2]), way))
        return bool(distance.at(np.array(points)).min() > self._size.drive)

    def afresh(self, start: Point, goal: Target, sensed: np.ndarray) -> Route | NoRoute | Same:
        """Like `route`, but never `Same`."""
        self._answered = None
        return self.route(start, goal, sensed)

    def manoeuvre(
        self, start: Pose, goal: Target, route: Route | None, sensed: Field | None, reverse: bool
    ) -> Manoeuvre:
        fields = [field for field in (self._fine, sensed) if field is not None]
        return find_manoeuvre(Room(self._body, self._margin, fields), start, goal, route, reverse)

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


def _coarsened(fine: Field) -> Field:
    """The field at `SPACING`, or as near to that as its size allows."""
    values = fine.values
    stride = max(SPACING / fine.spacing, math.sqrt(values.size / _MOST_NODES), 1.0)
    for _ in range(2):
        places = np.arange(0, len(values) - 1, stride)
        index, part = places.astype(int), (places % 1).astype(np.float32)[:, None]
        values = ((1 - part) * values[index] + part * values[index + 1]).T
    return Field(np.pad(np.ascontiguousarray(values), (0, 1)), fine.origin, fine.spacing * stride)


def _within_range(start: Point, goal: Point) -> Point:
    """The goal, or a stand-in on the way to it that lies beyond every obstacle in range."""
    share = (_OPEN_RANGE + 2 * _BORDER) / max(math.dist(start, goal), 1e-9)
    if share >= 1:
        return goal
    x, y = (2.0 * round((a + share * (b - a)) / 2) for a, b in zip(start, goal, strict=True))
    return x, y


def _open_space(points: np.ndarray, size: Size) -> Field:
    border = _BORDER + 2 * size.turn
    low = np.floor((points.min(axis=0) - border) / SPACING) * SPACING  # the same nodes each time
    columns, rows = np.ceil((points.max(axis=0) + border - low) / SPACING).astype(int) + 1
    return Field(np.full((rows, columns), 1e3, np.float32), (low[0], low[1], 0.0), SPACING)


def _with_points(base: Field, points: np.ndarray) -> Field:
    """The field with point obstacles added, each placed to half a spacing."""
    if len(points):
        points = points[base.holds(points)]
    if not len(points):
        return base
    places = np.rint(2 * base.place(points)).astype(int)
    pad = math.ceil(2.0 / base.spacing)
    low = np.maximum(places.min(axis=0) // 2 - pad, 0)
    high = places.max(axis=0) // 2 + pad
    values = base.values.copy()
    window = values[low[1] : high[1], low[0] : high[0]]
    empty = np.ones(np.multiply(window.shape, 2), bool)
    empty[places[:, 1] - 2 * low[1], places[:, 0] - 2 * low[0]] = False
    np.minimum(window, edt.edt(empty)[::2, ::2] * (base.spacing / 2) - 0.01, out=window)
    return Field(values, base.origin, base.spacing)
