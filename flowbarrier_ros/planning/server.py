"""Keeps the map's field, the route and any manoeuvre up to date, without making a cycle wait."""

import math
from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

import numpy as np

from ..config import Config
from ..geometry.body import Body
from ..geometry.field import Field
from ..geometry.pose import Point, Pose, compose, relative, transform
from ..maps.types import GridMap, Map, frozen, same_map
from ..worker import Worker
from .blockages import Patience
from .planner import Planner
from .poses.manoeuvre import Manoeuvre, SideOn, Wanted
from .router import Router
from .routes.line import lengths
from .routes.route import NoRoute, Route, Target
from .routes.static_layer import RobotOnMap, StaticLayer
from .sightings import NO_POINTS, Sightings

_MEND_PERIOD = 0.25  # s between routes while scans come in
_SCAN_POLL = _MEND_PERIOD / 10  # s between looks for a new scan, once a route is due
_ZONE_PERIOD = 0.1  # s between looks at whether the robot is in a keep-out zone
_RESURVEY = 1.0  # s
_SAME_END = 1.0  # m; a new path that is shorter leaves the robot on its last stretch
_REST_PER_NODE = 5e-7  # s after marching a whole map, so that this takes a small part of a core


class _Job(Enum):
    MAP = auto()
    ROUTE = auto()
    MANOEUVRE = auto()
    PASSING_PLACE = auto()


class Snapshot(NamedTuple):
    """The robot and what it has sensed, in the odometry's frame, and where that lies in the map's.

    `sensed` is the distance to the obstacles in `seen`, and to any unseen space that blocks.
    `unseen` works out the distance to the space near the robot that no sensor has lately seen.
    `localization` is the `frame` as the localiser has it, before the scans' correction.
    """

    pose: Pose
    frame: Pose
    seen: Sightings | None
    sensed: Field | None
    unseen: Callable[[], Field] | None = None
    localization: Pose | None = None

    def placed(self, goal: Target) -> Target:
        """Where on the map the robot is when the localiser has it at this goal."""
        at = relative(self.localization or self.frame, (goal.x, goal.y, goal.yaw or 0.0))
        x, y, yaw = compose(self.frame, at)
        return goal._replace(x=x, y=y, yaw=None if goal.yaw is None else yaw)


class PlannerServer:
    """Until a new answer is ready, the old one stands. All answers are in the map's frame."""

    def __init__(self, planner: Planner, config: Config, background: bool) -> None:
        self._planner, self.router = planner, Router(planner, config.robot)
        self._worker = Worker("flowbarrier-planner", background)
        self._due: set[_Job] = set()
        self._shape = planner.static.body, planner.static.margin
        self.reconfigure(config)
        self._last_job: _Job | None = None
        self._goal: Target | None = None
        self._goals = 0  # counted, so that a late answer for an old one is known
        self._wanted = Wanted(along_route=False, reverse=False)  # of the manoeuvre that is due
        self._open_edges = self._refusal_deferred = False
        self._planned_round: np.ndarray | None = None
        self._now, self._next_mend = 0.0, -math.inf
        self.map: Map | None = None
        self._keepout: GridMap | None = None
        self._robot: Snapshot | None = None
        self._next_zone_check = self._surveyed_at = -math.inf
        self.static, self.zones_pending, self.surveys = planner.static, False, 0
        self.route: Route | NoRoute | None = None
        self.route_field: Field | None = None  # the last route's, which outlasts it
        self.manoeuvre: Manoeuvre | SideOn | None = None
        self._letting_by: Point | None = None
        self.passing_place: Point | None = None

    def reconfigure(self, config: Config) -> None:
        self.router.robot = config.robot
        self._planner.patience = Patience(config.robot.max_speed, config.goal.longest_wait)
        if (shape := (Body.of(config.robot), config.safety.margin)) != self._shape:
            self._shape = shape
            self._due.add(_Job.MAP)

    def set_map(self, world: Map) -> bool:
        """Start on a map, and say whether it is new."""
        if self.map is not None and same_map(world, self.map):
            return False
        self.map = frozen(world)
        self._due.add(_Job.MAP)
        if not self._worker.busy:
            self._start_map()
        return True

    def set_keepout(self, mask: GridMap | None) -> bool:
        """Take a keep-out mask, and say whether it is new."""
        old = self._keepout
        if old is mask or (old is not None and mask is not None and same_map(old, mask)):
            return False
        self._keepout = mask and replace(mask, cells=mask.cells.copy())
        self._due.add(_Job.MAP)
        self.zones_pending = True
        return True

    def watch_zones(self, now: float, snapshot: Callable[[], Snapshot | None]) -> None:
        """Have the fields made anew when the robot is found in a zone, when its way out is
        blocked, and when it has left."""
        if self._keepout is None or now < self._next_zone_check or not (here := snapshot()):
            return
        self._next_zone_check, self._robot = now + _ZONE_PERIOD, here
        if not (self._worker.busy and self._last_job is _Job.MAP):
            pose, leaving = compose(here.frame, here.pose), self.static.exit is not None
            blocked = leaving and self._planner.blocked and now > self._surveyed_at + _RESURVEY
            self.zones_pending |= self.static.entered(pose)
            if self.zones_pending or blocked or self.static.left(pose):
                self._due.add(_Job.MAP)

    def open_edges(self) -> None:
        """From now on, take the space round a grid as unknown rather than blocked."""
        if not self._open_edges:
            self._open_edges = True
            self.restart()

    def set_goal(self, goal: Target | None) -> None:
        for one, wanted in ((self._goal, False), (goal, True)):
            if one and one.course:
                one.course.wanted = wanted
        self._goal, self.route, self.manoeuvre = goal, None, None
        self._refusal_deferred, self._letting_by = False, None
        self._goals += 1
        self._due &= {_Job.MAP}
        self.replan()

    def redirect(self, goal: Target) -> None:
        """Like `set_goal`, but the old route stands until the new one is ready."""
        self._goal = goal
        self.route = self._superseded(self.route)
        self.replan()

    def replan(self) -> None:
        if self._goal is not None:
            self._due.add(_Job.ROUTE)

    def request_manoeuvre(self, wanted: Wanted) -> None:
        self.manoeuvre, self._wanted = None, wanted
        self._due.add(_Job.MANOEUVRE)

    def request_passing_place(self, other: Point) -> None:
        """Look for a place to let something by. There may be none."""
        self.passing_place, self._letting_by = None, other
        self._due.add(_Job.PASSING_PLACE)

    @property
    def leg(self) -> tuple[int, int] | None:
        """It changes with each goal and each waypoint that is passed."""
        return self._goal and (self._goals, self._goal.course.passed if self._goal.course else 0)

    @property
    def seeking_passing_place(self) -> bool:
        return self._letting_by is not None

    def restart(self) -> None:
        """Do everything again, and the map first."""
        self._last_job = None
        if self.map is not None or self._keepout is not None:
            self._due.add(_Job.MAP)
        self.replan()

    def update(self, now: float, snapshot: Callable[[], Snapshot | None]) -> None:
        """Collect the last answer, and start the most urgent work that is due."""
        self._now = now
        self._worker.poll()
        while not self._worker.busy and (self._due or now >= self._next_mend):
            goal = self._goal
            here = None if goal is None else snapshot()
            # A stream of new maps must not keep a route from ever being planned.
            route_first = here and self._last_job is _Job.MAP and _Job.ROUTE in self._due
            if _Job.MAP in self._due and (self.zones_pending or not route_first):
                self._start_map()
            elif goal is None or here is None or not (self.map or here.sensed):
                return
            elif _Job.ROUTE in self._due:
                self._start_route(self.router.plan, goal, here)
            elif _Job.MANOEUVRE in self._due:
                self._start_manoeuvre(goal, here)
            elif _Job.PASSING_PLACE in self._due:
                self._start_passing_place(here)
            elif goal.course or (here.seen and here.seen.points is not self._planned_round):
                self._start_route(self.router.repair, goal, here)
            else:
                self._next_mend = now + (_SCAN_POLL if here.seen else _MEND_PERIOD)

    def close(self) -> None:
        self._worker.close()

    def _superseded(self, route: Route | NoRoute | None) -> Route | NoRoute | None:
        """An earlier path's answer, as far as it may stand for the present one."""
        if isinstance(route, NoRoute):
            return route if route.blockage else None
        course = self._goal and self._goal.course
        long = course and lengths(course.points)[-1] > _SAME_END
        return replace(route, final=False) if route and long else route

    def _begin(self, job: _Job) -> None:
        self._due.discard(job)
        self._last_job = job

    def _start_map(self) -> None:
        def job() -> StaticLayer:
            robot = None
            if here is not None:
                sensed = transform(here.frame, here.seen.points if here.seen else NO_POINTS)
                robot = RobotOnMap(compose(here.frame, here.pose), sensed)
            self._planner.reshape(*shape)
            return self._planner.set_map(world, open_edges, keepout, robot)

        def done(answer: StaticLayer) -> None:
            self.static, self._surveyed_at, self.surveys = answer, self._now, self.surveys + 1
            self.zones_pending &= keepout is not self._keepout
            self.replan()

        world, open_edges, keepout, here = self.map, self._open_edges, self._keepout, self._robot
        shape = self._shape
        self._begin(_Job.MAP)
        self._worker.submit(job, done)

    def _start_route(
        self, method: Callable[..., Route | NoRoute], goal: Target, here: Snapshot
    ) -> None:
        number = self._goals

        def job() -> Route | NoRoute:
            if seen := here.seen:
                seen = seen._replace(points=transform(here.frame, seen.points))
            return method(compose(here.frame, here.pose), goal, seen)

        def done(route: Route | NoRoute) -> None:
            # The map that is due may allow what this one refused. It is given one chance to.
            premature = isinstance(route, NoRoute) and _Job.MAP in self._due
            if number == self._goals and premature and not self._refusal_deferred:
                self._refusal_deferred = True
            elif number == self._goals:
                self.route_field = route.field if isinstance(route, Route) else self.route_field
                self.route = route if goal is self._goal else self._superseded(route)
            self._next_mend = self._now + max(_MEND_PERIOD, _REST_PER_NODE * self._planner.marched)

        self._begin(_Job.ROUTE)
        self._planned_round = here.seen.points if here.seen else None
        self._worker.submit(job, done)

    def _start_passing_place(self, here: Snapshot) -> None:
        def done(place: Point | None) -> None:
            if other is self._letting_by:
                self.passing_place, self._letting_by = place, None

        other, start = self._letting_by, compose(here.frame, here.pose)
        assert other is not None and here.seen is not None
        points = transform(here.frame, here.seen.points)
        self._begin(_Job.PASSING_PLACE)
        self._worker.submit(partial(self._planner.passing_place, start, other, points), done)

    def _start_manoeuvre(self, goal: Target, here: Snapshot) -> None:
        def done(manoeuvre: Manoeuvre | SideOn) -> None:
            if number == self._goals:
                self.manoeuvre = manoeuvre

        def job() -> Manoeuvre | SideOn:
            sensed, unseen = (
                field and field.in_frame(here.frame)
                for field in (here.sensed, here.unseen and here.unseen())
            )
            start = compose(here.frame, here.pose)
            return self._planner.manoeuvre(start, here.placed(goal), route, sensed, unseen, wanted)

        number, wanted = self._goals, self._wanted
        route = self.route if isinstance(self.route, Route) and wanted.along_route else None
        self._begin(_Job.MANOEUVRE)
        self._worker.submit(job, done)
