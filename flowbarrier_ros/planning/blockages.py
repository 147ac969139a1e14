"""What to do about a way that sensed obstacles close: wait, go round, or go and look."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..geometry.pose import Point, transform
from .routes.costmap import Size
from .routes.line import lengths
from .routes.route import CostToGo, NoRoute, Route
from .sightings import NO_POINTS, Sightings

_IN_SIGHT = 1.5  # m
_UP_CLOSE = 0.4  # m
_JUST_SEEN = 1.0  # s
_STRIDE = 0.1  # m
_SAME_THING = 0.5  # m
_WORTH_A_WAIT = 10.0  # s that the way round must lose; most things that stand about stay there
_FIRST_PAUSE = 15.0  # s between two rounds; it doubles, so that a wait can run out
_IN_THE_WAY = "a sensor sees something in the way at ({:.2f}, {:.2f})"

Marcher = Callable[..., CostToGo | NoRoute]  # from the points that block, and those to avoid


class Patience(NamedTuple):
    speed: float  # m/s
    longest: float  # s


class Blockages:
    def __init__(self) -> None:
        self._round_began = self._round_ended = self._waiting_since = math.inf
        self._pause = _FIRST_PAUSE

    @property
    def every_way_closed(self) -> bool:
        return self._round_began < math.inf

    def opened(self) -> None:
        """There is some way."""
        self._round_began = self._round_ended = math.inf
        self._pause = _FIRST_PAUSE

    def stop_waiting(self) -> None:
        self._waiting_since = math.inf

    def worth_a_wait(
        self, march: Marcher, way_round: CostToGo, start: Point, seen: Sightings, patience: Patience
    ) -> NoRoute | None:
        """Wait until the thing has been there for as long as the way round would lose.

        That is the ski-rental rule: however long it stays, at most twice the least time is lost.
        """
        young, in_view = seen.first > seen.time - patience.longest, _in_view(seen)
        if not (young & in_view).any():
            return None
        longer = lengths(way_round.line(start))[-1] / patience.speed
        at_most = longer - math.dist(start, way_round.target) / patience.speed
        if at_most < _WORTH_A_WAIT:
            return None
        if isinstance(direct := march(seen.points[~young]), NoRoute):
            return None
        line, room = direct.line(start), way_round.distance
        lost = longer - lengths(line)[-1] / patience.speed
        closed = line[room.at(line) < way_round.size.passable(room.spacing)]
        if lost < _WORTH_A_WAIT or not len(closed):
            return None
        gaps = np.hypot(*(seen.points - closed[0]).T)
        thing = gaps < gaps.min() + _SAME_THING
        self._waiting_since = min(self._waiting_since, seen.first[thing].min())
        wait = min(lost, patience.longest)
        if seen.time > self._waiting_since + wait or not in_view[thing].any():
            return None
        x, y = seen.points[gaps.argmin()].tolist()
        reason = f"{_IN_THE_WAY.format(x, y)}; the way round is {lost:.0f} s longer"
        return NoRoute(reason, blockage=(x, y), by_choice=True)

    def past(self, march: Marcher, seen: Sightings) -> CostToGo | NoRoute:
        """Where every way is closed: make for an obstacle that may have gone, and look.

        A *round* visits each such place once, by passing only what has not been seen since it
        began. Then the robot waits at the cheapest blockage, and later makes another round.
        """
        if seen.time > self._round_ended + self._pause:
            self._round_began, self._round_ended, self._pause = seen.time, math.inf, 2 * self._pause
        self._round_began = min(self._round_began, seen.time)
        cost = march(seen.points[seen.confirmed > self._round_began - _JUST_SEEN], seen.points)
        if isinstance(cost, CostToGo):
            return cost
        self._round_ended = min(self._round_ended, seen.time)
        return march(NO_POINTS, seen.points)


def as_far_as_open(route: Route, start: Point, seen: Sightings, size: Size) -> Route | NoRoute:
    """It stops short of what it can see, but goes right up to what may be hidden from here."""
    in_view = seen.points[_in_view(seen)]
    blockage = _first_in_the_way(route, start, _UP_CLOSE, seen.points, size)
    blockage = blockage or _first_in_the_way(route, start, _IN_SIGHT + size.turn, in_view, size)
    if blockage is None:
        return route
    reason = f"{_IN_THE_WAY.format(*blockage)}, and there is no way round it"
    return NoRoute(reason, blockage=blockage)


def _in_view(seen: Sightings) -> np.ndarray:
    return seen.confirmed > seen.time - _JUST_SEEN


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
