"""The nearest place to a goal or a waypoint that is blocked."""

import math
from collections.abc import Callable

import numpy as np

from ..geometry.field import Field
from ..geometry.pose import Point
from .poses.room import Room
from .routes.costmap import SLACK, SPACING, Size, distance_to, with_points
from .routes.route import Target, Way, find_way, region_of
from .routes.static_layer import StaticLayer

CLOSE_BY = 4.0  # m from which it is judged whether a place is in plain view

_STRIDE = 0.1  # m along a line of sight, and to each side of it
_IN_HAND = 0.03  # m of `goal.nearby`, that are left to arrive within


def nearest_place(
    distance: Field,
    size: Size,
    start: Point,
    point: Point,
    within: float,
    hiding: Field,
    fits: Callable[[np.ndarray], np.ndarray] | None = None,
) -> Point | None:
    """Of those that the robot can reach with room to spare, and where it `fits`.

    `hiding` is the distance to things whose far side is unknown. A place in plain view comes first,
    since what looks free behind such a thing may be more of it.
    """
    if (region := region_of(distance, size, start)) is None:
        return None
    near = distance.cut(window := distance.window(point, within))
    roomy = region[window] & (near.values > size.passable(near.spacing) + SPACING)
    places = near.point(np.argwhere(roomy)[:, ::-1])
    places = places[np.hypot(*(places - point).T) < within]
    if fits is not None and len(places):
        places = places[fits(places)]
    if not len(places):
        return None
    eye = point + np.subtract(start, point) * CLOSE_BY / max(math.dist(start, point), CLOSE_BY)
    lines = np.linspace(eye, places, round((CLOSE_BY + within) / _STRIDE))
    hidden = hiding.at(lines).min(axis=0) < _STRIDE
    x, y = places[(np.hypot(*(places - point).T) + within * hidden).argmin()].tolist()
    return x, y


def substitute(static: StaticLayer, start: Point, goal: Target, sensed: np.ndarray) -> Target:
    """The goal itself, unless it is blocked and there is a pose within its `nearby` that is not."""
    if not goal.nearby:
        return goal
    base, size = static.base(np.vstack([start, goal[:2], sensed]), round_zones=True), static.size
    around = base.cut(base.window(goal[:2], CLOSE_BY + goal.nearby))
    hiding = distance_to(sensed, around, size.turn + size.comfort)
    room = Room(static.body, static.margin, [*filter(None, (static.obstacles, hiding))])
    distance, turned = with_points(base, sensed, size), static.body.corners and goal.yaw is not None
    way = find_way(distance, size, start, goal[:2], static.near(goal))
    if isinstance(way, Way) and (not turned or room.fits_near(goal)):
        return goal

    def fits(places: np.ndarray) -> np.ndarray:
        return room(np.c_[places, np.full(len(places), goal.yaw)]) > SLACK

    within = goal.nearby - _IN_HAND
    place = nearest_place(distance, size, start, goal[:2], within, hiding, fits if turned else None)
    return goal if place is None else goal._replace(x=place[0], y=place[1], near=SPACING / 10)
