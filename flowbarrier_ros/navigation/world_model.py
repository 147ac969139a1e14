"""The map, the obstacle memory and the route, as the cycle's `Environment`."""

from collections.abc import Callable
from functools import partial
from operator import is_

import numpy as np

from ..config import Config
from ..geometry.body import Body
from ..geometry.field import EMPTY, Field
from ..geometry.pose import IDENTITY, Point, Pose, invert
from ..geometry.tracks import NO_TRACKS, Tracks
from ..maps.types import GridMap
from ..perception.obstacles.scan_matching import within_bounds
from ..perception.obstacles.sensed import Context, Sensed
from ..planning.local.detour import Surroundings
from ..planning.planner import Planner
from ..planning.router import LEAST_REACH
from ..planning.routes.route import Route
from ..planning.server import PlannerServer
from ..planning.sightings import Sightings
from ..planning.snapshot import Snapshot
from ..robot.paper import RHO_S
from ..robot.task import Environment
from ..robot.tuning import horizon_for
from .sensors import Sensors
from .watchdogs import Clock

_MANOEUVRING = 2.5  # m round the body, in which a manoeuvre keeps to space that has been seen


class WorldModel:
    """Maps, goals and routes are in the map's frame. Scans, the memory and the environment are in
    the odometry's frame, which does not jump.

    `localization` is the odometry's pose in the map's frame, by the localiser. It says whether a
    goal is reached. All else goes by `aligned`, which is the same as the scans correct it.
    """

    def __init__(self, config: Config, background: bool) -> None:
        self.config = config  # the one that is in force, for all of the navigation
        soft = RHO_S if config.method.as_printed else None
        self.body = Body.of(config.robot)  # the same object for as long as it is the same
        planner = Planner(self.body, config.safety.margin, config.map, soft, config.route.keep)
        self.planner = PlannerServer(planner, config, background)
        self.sensors = Sensors(config, background)
        self._environment = Environment()
        self._sources: tuple[object, ...] = (None,) * 6  # that it was made from
        self._reach = 0.0  # of a plan; it never shrinks, since the robot takes time to slow down
        self.localization = self.aligned = self._map_in_odometry = IDENTITY
        self._sighted: tuple[Sensed, object, Sightings] | None = None
        self.relocations = 0
        self.driven = config.guard.only  # whether a driver, and not a goal, moved the robot last

    @property
    def unseen_blocks(self) -> bool:
        """Whether there is space where the robot may drive only once its sensors have looked."""
        wary = self.sensors.present and not self.config.safety.blind_speed
        return self.planner.static.walls is None or self._exploring or wary

    @property
    def _exploring(self) -> bool:
        has_grid = isinstance(self.planner.map, GridMap)
        return self.config.map.allow_unknown and has_grid and self.sensors.present

    @property
    def has_obstacles(self) -> bool:
        """Whether there is any field to measure the robot's room against."""
        return self.planner.static.obstacles is not None or self.sensors.sensed is not None

    @property
    def environment(self) -> Environment:
        """The same object for as long as nothing in it has changed."""
        fixed, route = self.planner.static.obstacles, self.planner.route_field
        sensed = self.sensors.sensed.distance if self.sensors.sensed else EMPTY
        tracks = self.sensors.tracks if len(self.sensors.tracks.rows) else NO_TRACKS
        sources = fixed, route, sensed, tracks, self.aligned, self.config
        if not all(map(is_, sources, self._sources)):
            static, stray = self.planner.static, self.config.safety.stray_speed
            fixed, route, walls = (
                self._in_odometry(one) if one else EMPTY for one in (fixed, route, static.walls)
            )
            self._environment = Environment(
                fixed, sensed, route, tracks, stray, walls if static.zones else None
            )
            self._sources = sources
        return self._environment

    def set_localization(self, pose: Pose, robot: Pose) -> None:
        self.localization = pose
        self._align(robot)

    def reconfigure(self, config: Config) -> None:
        self.config = self.sensors.config = config
        self.planner.reconfigure(config)
        if (body := Body.of(config.robot)) != self.body:
            self.body = body

    def update_memory(self, clock: Clock, pose_at: Callable[[float], Pose]) -> None:
        before = self.sensors.sensed
        self.sensors.update(clock, pose_at, self._context)
        if self.sensors.sensed is not before:
            self._align(pose_at(clock.now))

    def update_plans(self, now: float, pose: Pose | None, moving: bool, pivot: Point) -> None:
        """With no `pose` the robot is lost, and only a map is worked on."""

        def snapshot() -> Snapshot | None:
            return pose and self.snapshot(now, pose, moving, pivot)

        if self._exploring:
            self.planner.open_edges()
        self.planner.watch_zones(now, snapshot)
        self.planner.update(now, snapshot)

    def snapshot(self, now: float, pose: Pose, moving: bool, pivot: Point) -> Snapshot:
        robot = Snapshot(pose, self.aligned, self.localization, moving, pivot)
        if (sensed := self.sensors.sensed) is None:
            return robot
        reach = max(self.config.robot.max_speed * horizon_for(self.config), LEAST_REACH)
        seen, unseen = self._sightings(sensed, now, reach), None
        if sensed.coverage.blind_arm and not self.unseen_blocks:
            body, margin = self.body, self.config.safety.margin
            unseen = partial(
                sensed.coverage.to_unseen, body, pose, margin, body.reach + _MANOEUVRING
            )
        return robot._replace(seen=seen, sensed=sensed.distance, unseen=unseen)

    def surroundings(self, route: Route, tracks: Tracks) -> Surroundings:
        assert self.sensors.sensed is not None
        way, obstacles = self._in_odometry(route.field), self._in_odometry(route.distance)
        return Surroundings(tracks, way, obstacles, self.sensors.sensed.distance)

    def close(self) -> None:
        self.planner.close()
        self.sensors.close()

    def _align(self, robot: Pose) -> None:
        found = self.sensors.sensed and self.sensors.sensed.aligned
        usable = found and within_bounds(self.localization, found, robot)
        self.aligned = found if found and usable else self.localization
        self._map_in_odometry = invert(self.aligned)

    def _sightings(self, sensed: Sensed, now: float, reach: float) -> Sightings:
        """Their points are the same object for as long as nothing has changed."""
        leg = self.planner.leg
        if self._sighted is None or self._sighted[0] is not sensed or self._sighted[1] != leg:
            found = sensed.for_routes(leg)
            places = np.c_[found["x"], found["y"]]
            self._sighted = (
                sensed,
                leg,
                Sightings(places, found["first"], found["time"], now, reach),
            )
        oncoming = sensed.tracks.conduct.oncoming
        return self._sighted[2]._replace(time=now, reach=reach, oncoming=oncoming)

    def _in_odometry(self, field: Field) -> Field:
        return field.in_frame(self._map_in_odometry)

    def _context(self) -> Context:
        config, world, mapped = self.config, self.planner.map, self.planner.static.walls
        way = config.robot.max_speed * (horizon_for(config) + config.safety.scan_timeout)
        self._reach = reach = max(self._reach, way + config.safety.margin)
        grid = world if mapped is not None and isinstance(world, GridMap) else None
        return Context(
            reach=reach,
            unseen_blocks=self.unseen_blocks,
            grid=grid,
            mapped=mapped,
            corners_wanted=config.safety.unseen_speed > 0,
            driven=self.driven,
            place=self.planner.surveys + self.relocations,
            exploring=self._exploring and config.safety.blind_speed > 0,
            localization=self.localization,
            leg=self.planner.leg,
        )
