"""The route to a goal: first out of any keep-out zone, then along the goal's course if it has one.

A course is followed a stretch at a time, so that it may cross itself. Where it is blocked, the
planner finds a way to a point further on.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..config import Robot
from ..errors import Failure
from ..geometry.pose import Point, Pose
from ..input_limits import LONGEST_COURSE
from .planner import Planner
from .routes.line import Line, lengths, resampled, smoothed
from .routes.route import Course, NoRoute, Route, Target
from .routes.straightening import Straightener
from .routes.turning import ON_THE_SPOT, Turning
from .sightings import Sightings

PATH_ALLOWANCE, PATH_SPAN = 0.035, 0.15  # m by which a path may be moved, to spread its bends
_WAYPOINT_ALLOWANCE = 0.17  # m; the same for the line through waypoints ...
_WAYPOINT_SPAN, _LONGEST_SPAN = 1.5, 1.5  # ... in turning radii at full speed, and in m
_LEAST_ALLOWANCE, _OFF_THE_WALL = 0.005, 0.1  # m
_JOIN = 1.5  # m within which a path is joined midway
_AS_NEAR = 0.25  # m that count as level
_LOOK = 0.6  # m ahead, besides the braking distance, from which a blockage is gone round
_CLEAR, _CLEAR_AGAIN = 0.005, 0.03  # m of room in a passage
_CLEAR_RUN, _RUN_IN = 0.3, 0.5  # m of free line after a blockage: at least, and at most
_ON_THE_LINE = 0.35  # m
_AIM = 0.25  # m from a point on the way, within which the robot must fit
_PASSED_BY = 0.7  # m; as in Nav2, for a robot that has had to swerve at a waypoint
_HOLLOWS, _WIDEST_HOLLOW = 2, 5.0  # that a path may lead through in a row, and m
_ROUNDABOUT = 2.0  # times the straight line, beyond which the way to a point is no short detour
_NEAR_AS_CAN = 1.5  # m from a waypoint that is taken, within which the robot passes it
_BESIDE = 0.2  # m from the nearest place that it can reach, at which it has
_AT_THE_EXIT = 0.1  # m
_BETWEEN_ROUTES = 0.3  # s
_AT_A_CUSP = 0.04  # m
_ASTRAY = 1.5  # m
LEAST_REACH = 3.5  # m; so that even a slow robot starts its detours in good time
_FORESIGHT = 3.0  # s
_HORIZON = 30.0  # m of the line that are examined
_MOVED_ON = 3  # points, after which the same stretch is not good enough


class Router:
    """It runs in the planner's worker."""

    def __init__(self, planner: Planner, robot: Robot) -> None:
        self._planner, self.robot = planner, robot
        self._straightener = Straightener()
        self._turning = ON_THE_SPOT  # as the robot last stood
        self._left_by: Point | None = None  # the exit of a keep-out zone, once it is reached
        self._rejoin: int | None = None  # the index on the line that a detour makes for
        self._beside: tuple[int, Point] | None = None  # a waypoint that is taken, and its stand-in
        self._detour: tuple[Target, Route | NoRoute, Route | NoRoute] | None = None
        self._following: tuple[int, object, Route] | None = None

    def plan(self, pose: Pose, goal: Target, seen: Sightings | None) -> Route | NoRoute:
        static = self._planner.static
        self._rejoin = self._detour = self._following = self._beside = None
        self._straightener = Straightener()
        if static.in_a_zone(goal[:2], max(goal.nearby - static.size.drive, 0.0)):
            return NoRoute("the goal is in a keep-out zone", Failure.GOAL_BLOCKED)
        if static.exit is None and goal.course is None:
            self._turning = Turning.of(self.robot, pose[2])
            return self._calm(self._planner.plan(pose[:2], goal, seen, self._turning), seen)
        return self.repair(pose, goal, seen)

    def repair(self, pose: Pose, goal: Target, seen: Sightings | None) -> Route | NoRoute:
        """It is the same object as before if nothing has changed."""
        self._planner.marched, start = 0, pose[:2]
        self._turning = Turning.of(self.robot, pose[2])
        if (exit := self._planner.static.exit) not in (None, self._left_by):
            assert exit is not None
            if math.dist(start, exit) > _AT_THE_EXIT:
                return self._leave(start, exit, goal, seen)
            self._left_by, self._detour = exit, None
        if (course := goal.course) is None:
            return self._calm(self._planner.repair(start, goal, seen, self._turning), seen)
        if course.line is None and (refused := self._lay(course, start, goal)):
            return refused
        assert course.line is not None
        line, ahead = course.line, slice(course.at, course.line.index(course.at, _HORIZON) + 1)
        room = np.full(line.last + 1, np.inf)
        room[ahead] = self._planner.room_at(line.points[ahead], seen)
        if self._rejoin is not None:
            self._rejoin = self._onwards(course, line, self._rejoin, start, room)
        if self._rejoin is None:
            self._rejoin = self._advance(course, line, start, room, seen)
        if self._rejoin is None:
            return self._follow(course, line, start, seen)
        return self._go_round(course, line, start, goal, seen, room)

    def _calm(self, found: Route | NoRoute, seen: Sightings | None) -> Route | NoRoute:
        if isinstance(found, NoRoute) or self._planner.blocked:
            return found
        room_at = partial(self._leeway, seen=seen)
        return self._straightener.straightened(found, self.robot, room_at)

    def _leeway(self, points: np.ndarray, seen: Sightings | None) -> np.ndarray:
        """The room in which a line may be smoothed."""
        return np.minimum(
            self._planner.room_at(points, seen), self._planner.static.evenness(points)
        )

    def _go_round(
        self,
        course: Course,
        line: Line,
        start: Point,
        goal: Target,
        seen: Sightings | None,
        room: np.ndarray,
    ) -> Route | NoRoute:
        """A free run of a path may lie inside something hollow. Then the next one is tried."""

        def towards(index: int) -> tuple[Route | NoRoute, bool]:
            x, y = self._place_for(course, line, index, start, seen, room)
            aim = goal if index == line.last else Target(x, y, None, _AIM, math.pi)
            found = self._via(start, aim, seen, line.points[index + 1 :], course.passed)
            return found, isinstance(found, Route) and not self._planner.blocked

        assert self._rejoin is not None
        (first, is_open), index = towards(self._rejoin), self._rejoin
        for _ in range(0 if is_open or not course.exact else _HOLLOWS):
            if not (index := _next_run(course, line, index, room)):
                break
            found, is_open = towards(index)
            if is_open:
                self._rejoin = index
                return found
        return first

    def _place_for(
        self,
        course: Course,
        line: Line,
        index: int,
        start: Point,
        seen: Sightings | None,
        room: np.ndarray,
    ) -> Point:
        """The point of the line, or if that is a waypoint with something on it, the nearest."""
        x, y = line.points[index].tolist()
        if course.exact or index == line.last:
            return x, y
        if self._beside is not None and self._beside[0] == index:
            if (
                not self._planner.blocked
                and self._planner.room_at(np.array([self._beside[1]]), seen) > 0
            ):
                return self._beside[1]
        elif room[index] >= _CLEAR and not self._planner.blocked:
            return x, y
        place = self._planner.nearest_reachable(start, (x, y), _NEAR_AS_CAN, seen)
        self._beside = place and (index, place)
        return place or (x, y)

    def _leave(
        self, start: Point, exit: Point, goal: Target, seen: Sightings | None
    ) -> Route | NoRoute:
        aim, passed = (
            Target(*exit, None, _AT_THE_EXIT / 2, math.pi),
            goal.course and goal.course.passed,
        )
        return self._via(start, aim, seen, np.array([goal[:2]]), passed or 0)

    def _via(
        self, start: Point, aim: Target, seen: Sightings | None, rest: np.ndarray, passed: int
    ) -> Route | NoRoute:
        """The planner's route to `aim`, from where the `rest` of the way leads on."""
        if self._detour is None or self._detour[0] != aim:
            found = self._planner.plan(start, aim, seen, self._turning)
        else:
            found = (
                self._planner.repair(start, aim, seen, self._turning) if seen else self._detour[1]
            )
        if self._detour is None or found is not self._detour[1]:
            longer = found
            if isinstance(found, Route):
                longer = replace(found, rest=rest, final=not len(rest), passed=passed)
            self._detour, self._following = (aim, found, longer), None
        return self._detour[2]

    def _lay(self, course: Course, start: Point, goal: Target) -> NoRoute | None:
        """Make the course's line, and find the robot's place on it."""
        legs, robot = [resampled(course.points)], self.robot
        most, span = PATH_ALLOWANCE, PATH_SPAN
        if not course.exact:
            legs, most = [np.array([start])], _WAYPOINT_ALLOWANCE
            span = min(_WAYPOINT_SPAN * robot.max_speed / robot.max_turn_rate, _LONGEST_SPAN)
            if lengths(np.vstack([start, course.points]))[-1] > LONGEST_COURSE:
                return NoRoute(f"the way through the waypoints is over {LONGEST_COURSE:g} m long")
            for number, (x, y) in enumerate(course.points.tolist(), 1):
                if not course.wanted:
                    return NoRoute("the waypoints were dropped", Failure.CANCELLED)
                aim = goal if number == len(course.points) else Target(x, y, None, _AIM, math.pi)
                leg = self._planner.leg(tuple(legs[-1][-1].tolist()), aim)
                if isinstance(leg, NoRoute):
                    return replace(leg, reason=f"waypoint {number}: {leg.reason}")
                legs.append(resampled(leg)[1:])
            course.marks = np.cumsum([len(leg) for leg in legs[1:-1]], dtype=int)
        points = np.vstack(legs)
        room = self._leeway(points, None) - _OFF_THE_WALL
        course.line = Line(smoothed(points, span, np.clip(room, _LEAST_ALLOWANCE, most)))
        course.at = _joined(course.line, start) if course.exact else 0
        return None

    def _advance(
        self, course: Course, line: Line, start: Point, room: np.ndarray, seen: Sightings | None
    ) -> int | None:
        """Move the course on to where the robot is. The result is any index to make a detour to."""
        at, off = line.nearest(start, course.at, line.stretch(course.at, self._reach))
        if course.exact and not course.at and off > _PASSED_BY:
            at = 0  # a path is begun at its start
        near = _PASSED_BY + _BETWEEN_ROUTES * self.robot.max_speed
        if at >= (mark := course.next_mark) and math.dist(start, line.points[mark]) > near:
            return mark
        end = line.stretch(at, self._reach)
        cusp = end < line.last and line.along[end] - line.along[at] < _AT_A_CUSP
        course.at = at = end if cusp else at
        if len(tight := np.flatnonzero(room[at : line.index(at, self._look) + 1] < _CLEAR)):
            return _beyond(course, line, at + tight[0], room)
        if off > (_ASTRAY if at else _PASSED_BY):
            return at
        if off > _ON_THE_LINE:
            way = np.linspace(start, line.points[line.index(at, off)], 20)
            on_the_way = self._planner.room_at(way, seen)
            if on_the_way.min() < min(on_the_way[0], 0.0):
                return _beyond(course, line, at, room)
        return None

    def _onwards(
        self, course: Course, line: Line, rejoin: int, start: Point, room: np.ndarray
    ) -> int | None:
        """Where the detour leads now, or None if the robot is back on the line."""
        at, off = line.nearest(start, course.at, rejoin)
        there = math.dist(start, line.points[rejoin]) < _ON_THE_LINE
        if self._beside is not None and self._beside[0] == rejoin:
            there |= math.dist(start, self._beside[1]) < _BESIDE
        if rejoin < line.last and there:
            course.at = rejoin
            return None
        ahead = room[at : min(line.index(at, self._look), rejoin) + 1]
        if off < _ON_THE_LINE and ahead.min() > _CLEAR_AGAIN:
            course.at = at
            return None
        if course.exact and (later := _next_run(course, line, rejoin, room)):
            to_rejoin, to_later = np.hypot(*(line.points[[rejoin, later]] - start).T)
            route = self._detour and self._detour[1]
            walled_off = isinstance(route, Route) and route.length(start) > _ROUNDABOUT * to_rejoin
            hollow = walled_off and line.along[later] - line.along[rejoin] < _WIDEST_HOLLOW
            if hollow and to_later < to_rejoin:
                return later
        return rejoin if room[rejoin] >= _CLEAR else _beyond(course, line, rejoin, room)

    def _follow(self, course: Course, line: Line, start: Point, seen: Sightings | None) -> Route:
        at, end = course.at, line.stretch(course.at, self._reach)
        if self._following is not None:
            since, sensed, route = self._following
            same_end = end == since + len(route.line) - 1 or len(route.line) > 5 * _MOVED_ON
            near = route.field.holds(np.array(start)) and at < since + _MOVED_ON and same_end
            if near and sensed is (seen and seen.points) and route.passed == course.passed:
                return route
        distance = self._planner.around(start, self._reach, seen)
        x, y = line.points[end].tolist()
        route = Route(
            line.field(at, end, distance, self.robot),
            (x, y),
            1.0,
            distance,
            line.points[at : end + 1],
            line.points[end + 1 :],
            end == line.last,
            course.passed,
            paced=True,
        )
        self._following, self._detour = (at, seen and seen.points, route), None
        return route

    @property
    def _reach(self) -> float:
        return max(_FORESIGHT * self.robot.max_speed, LEAST_REACH, self._look)

    @property
    def _look(self) -> float:
        return _LOOK + self.robot.max_speed**2 / self.robot.deceleration


def _joined(line: Line, start: Point) -> int:
    """Its start, unless the robot is far from that and beside a later part."""
    gaps = np.hypot(*(line.points - start).T)
    midway = gaps.min() < _JOIN < gaps[0]
    return int((gaps < gaps.min() + _AS_NEAR).argmax()) if midway else 0


def _next_run(course: Course, line: Line, index: int, room: np.ndarray) -> int:
    """An index beyond the next blockage, or 0 if there is none."""
    tight = np.flatnonzero(room[index + 1 :] < _CLEAR)
    return _beyond(course, line, index + 1 + tight[0], room) if len(tight) else 0


def _beyond(course: Course, line: Line, blocked: int, room: np.ndarray) -> int:
    """An index on the first free run of the line after this one, but no waypoint is left out."""
    if not course.exact:
        return min(course.next_mark, line.last)
    free = np.flatnonzero(np.diff(np.r_[False, room[blocked:] > _CLEAR_AGAIN, False])) + blocked
    for first, end in free.reshape(-1, 2):
        if line.along[end - 1] - line.along[first] >= _CLEAR_RUN:
            return int(min(line.index(first, _RUN_IN), (first + end) // 2))
    return line.last
