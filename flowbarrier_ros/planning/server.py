"""Keeps the map's field, the route and its manoeuvres up to date, without making a cycle wait."""

import math
from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto
from functools import partial

import numpy as np

from ..config import Config
from ..geometry.body import Body
from ..geometry.field import Field
from ..geometry.pose import Point, compose, transform
from ..maps.types import GridMap, Map, frozen, same_map
from ..worker import Worker
from .blockages import Patience
from .pilot import Guidance, Occasion, Pilot
from .planner import Planner
from .poses.manoeuvre import Manoeuvre
from .poses.side_on import SideOn
from .router import Router
from .routes.line import lengths
from .routes.route import NoRoute, Route, Target
from .routes.static_layer import RobotOnMap, StaticLayer
from .sightings import NO_POINTS
from .snapshot import Snapshot

_REPLAN_PERIOD = 0.25  # s between routes while scans come in
_SCAN_POLL = _REPLAN_PERIOD / 10  # s between looks for a new scan, once a route is due
_ZONE_PERIOD = 0.1  # s between looks at whether the robot is in a keep-out zone
_RESURVEY = 1.0  # s
_SAME_END = 1.0  # m; a new path that is shorter leaves the robot on its last stretch
_REST_PER_NODE = 5e-7  # s after marching a whole map, so that this takes a small part of a core


class _Job(Enum):
    MAP = auto()
    ROUTE = auto()
    STALL = auto()
    REPAIR = auto()
    PASSING_PLACE = auto()


_OCCASIONS = {_Job.ROUTE: Occasion.NEW, _Job.STALL: Occasion.STALL, _Job.REPAIR: Occasion.REPAIR}


class PlannerServer:
    """Until a new answer is ready, the old one stands. All answers are in the map's frame."""

    def __init__(self, planner: Planner, config: Config, background: bool) -> None:
        self._planner, self._router = planner, Router(planner, config.robot)
        self._pilot: Pilot | None = None
        self._worker = Worker("flowbarrier-planner", background)
        self._due: set[_Job] = set()
        self._shape = planner.static.body, planner.static.margin
        self.reconfigure(config)
        self._last_job: _Job | None = None
        self._goal: Target | None = None
        self._goals = self._requests = 0  # counted, so that a late answer is known
        self._open_edges = self._refusal_deferred = False
        self._planned_round: np.ndarray | None = None
        self._now, self._next_replan = 0.0, -math.inf
        self.map: Map | None = None
        self._keepout: GridMap | None = None
        self._robot: Snapshot | None = None
        self._next_zone_check = self._surveyed_at = -math.inf
        self.static, self.zones_pending, self.surveys = planner.static, False, 0
        self.route: Route | NoRoute | None = None
        self.route_field: Field | None = None  # the last route's, which outlasts it
        self.manoeuvres: tuple[Manoeuvre, ...] = ()  # along it
        self.side_on: SideOn | None = None
        self.manoeuvring = False  # whether the robot is in one, so that no other is looked for
        self._letting_by: Point | None = None
        self.passing_place: Point | None = None

    def reconfigure(self, config: Config) -> None:
        self._router.robot = config.robot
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
        self._forget_answers()
        self._goal, self._refusal_deferred, self._letting_by = goal, False, None
        self._goals += 1
        self._due &= {_Job.MAP}
        self.replan()

    def redirect(self, goal: Target) -> None:
        """Like `set_goal`, but the old route stands until the new one is ready."""
        self._goal = goal
        self.route, self.manoeuvres = self._superseded(self.route), ()
        self.replan()

    def replan(self) -> None:
        if self._goal is not None:
            self._due.add(_Job.ROUTE)

    def stalled(self) -> None:
        """Plan from the robot's very pose, with all that the barrier knows. No answer stands."""
        self._forget_answers()
        self._due.add(_Job.STALL)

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
        while not self._worker.busy and (self._due or now >= self._next_replan):
            goal = self._goal
            here = None if goal is None else snapshot()
            # A stream of new maps must not keep a route from ever being planned.
            route_first = here and self._last_job is _Job.MAP and _Job.ROUTE in self._due
            if _Job.MAP in self._due and (self.zones_pending or not route_first):
                self._start_map()
            elif goal is None or here is None or not (self.map or here.sensed):
                return
            elif _Job.ROUTE in self._due:
                self._start_route(_Job.ROUTE, goal, here)
            elif _Job.STALL in self._due:
                self._start_route(_Job.STALL, goal, here)
            elif _Job.PASSING_PLACE in self._due:
                self._start_passing_place(here)
            elif goal.course or (here.seen and here.seen.points is not self._planned_round):
                self._start_route(_Job.REPAIR, goal, here)
            else:
                self._next_replan = now + (_SCAN_POLL if here.seen else _REPLAN_PERIOD)

    def close(self) -> None:
        self._worker.close()

    def _superseded(self, route: Route | NoRoute | None) -> Route | NoRoute | None:
        """An earlier path's answer, as far as it may stand for the present one."""
        if isinstance(route, NoRoute):
            return route if route.blockage else None
        course = self._goal and self._goal.course
        long = course and lengths(course.points)[-1] > _SAME_END
        return replace(route, final=False) if route and long else route

    def _forget_answers(self) -> None:
        self.route, self.manoeuvres, self.side_on, self.manoeuvring = None, (), None, False
        self._requests += 1

    def _begin(self, job: _Job) -> None:
        self._due.discard(job)
        self._last_job = job

    def _start_map(self) -> None:
        def job() -> StaticLayer:
            robot = None
            if here is not None:
                sensed = transform(here.frame, here.seen.points if here.seen else NO_POINTS)
                robot = RobotOnMap(compose(here.frame, here.pose), sensed)
            return self._planner.set_map(world, open_edges, keepout, robot, shape)

        def done(answer: StaticLayer) -> None:
            self.static, self._surveyed_at, self.surveys = answer, self._now, self.surveys + 1
            self.zones_pending &= keepout is not self._keepout
            self.replan()

        world, open_edges, keepout, here = self.map, self._open_edges, self._keepout, self._robot
        shape = self._shape
        self._begin(_Job.MAP)
        self._worker.submit(job, done)

    def _start_route(self, job: _Job, goal: Target, here: Snapshot) -> None:
        def guide() -> Guidance:
            if self._pilot is None or not self._pilot.is_for(goal):
                self._pilot = Pilot(self._planner, self._router, goal)
            return self._pilot.guide(here.on_the_map(), occasion)

        def done(guidance: Guidance) -> None:
            # The map that is due may allow what this one refused. It is given one chance to.
            route = guidance.route
            premature = isinstance(route, NoRoute) and _Job.MAP in self._due
            if number == self._requests and premature and not self._refusal_deferred:
                self._refusal_deferred = True
            elif number == self._requests:
                self.route_field = route.field if isinstance(route, Route) else self.route_field
                self.route = route if goal is self._goal else self._superseded(route)
                self.manoeuvres = guidance.manoeuvres if goal is self._goal else ()
                self.side_on = guidance.side_on
            self._next_replan = self._now + max(
                _REPLAN_PERIOD, _REST_PER_NODE * self._planner.marched
            )

        number, occasion = self._requests, _OCCASIONS[job]
        self._begin(job)
        self._planned_round = here.seen.points if here.seen else None
        here = here._replace(manoeuvring=self.manoeuvring)
        self._worker.submit(guide, done)

    def _start_passing_place(self, here: Snapshot) -> None:
        def done(place: Point | None) -> None:
            if other is self._letting_by:
                self.passing_place, self._letting_by = place, None

        other, start = self._letting_by, compose(here.frame, here.pose)
        assert other is not None and here.seen is not None
        points = transform(here.frame, here.seen.points)
        self._begin(_Job.PASSING_PLACE)
        self._worker.submit(partial(self._planner.passing_place, start, other, points), done)
