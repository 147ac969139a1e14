"""The map, the obstacle memory and the route, as the cycle's `Environment`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import is_

from ..config import Config
from ..geometry.body import Body
from ..geometry.field import EMPTY, Field
from ..geometry.pose import IDENTITY, Pose, compose, invert
from ..geometry.tracks import NO_TRACKS, Tracks
from ..maps.types import GridMap
from ..perception.obstacles.sensed import Context
from ..planning.local.detour import Surroundings
from ..planning.planner import Planner, Sightings
from ..planning.router import LEAST_REACH
from ..planning.routes.route import Route
from ..planning.server import PlannerServer, Snapshot
from ..robot.paper import RHO_S
from ..robot.task import Environment
from ..robot.tuning import horizon_for
from .sensors import Sensors
from .watchdogs import Clock

_MANOEUVRING = 2.5  # m round the body, in which a manoeuvre keeps to space that has been seen


class WorldModel:
    """Maps, goals and routes are in the map's frame. Scans, the memory and the environment are in
    the odometry's frame, which does not jump; `localization` is its pose in the map's."""

    def __init__(self, config: Config, background: bool) -> None:
        self.config = config  # the one that is in force, for all of the navigation
        soft = RHO_S if config.method.as_printed else None
        planner = Planner(Body.of(config.robot), config.safety.margin, config.map, soft)
        self.planner = PlannerServer(planner, config.robot, background)
        self.sensors = Sensors(config, background)
        self._environment = Environment()
        self._sources: tuple[object, ...] = (None,) * 6  # that it was made from
        self._reach = 0.0  # of a plan; it never shrinks, since the robot takes time to slow down
        self.localization = self._map_in_odometry = IDENTITY
        self.relocations = 0
        self.driven = config.guard.only  # whether a driver, and not a goal, moved the robot last

    @property
    def unseen_blocks(self) -> bool:
        """Whether there is space where the robot may drive only once its sensors have looked."""
        wary = self.sensors.present and not self.config.safety.blind_speed
        return self.planner.static.walls is None or self._exploring or wary

    @property
    def swings_blind(self) -> bool:
        """Whether a turn on the spot would sweep space that no sensor has lately seen."""
        return self.sensors.sensed is not None and self.sensors.sensed.coverage.blind_arm > 0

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
        sources = fixed, route, sensed, tracks, self.localization, self.config
        if not all(map(is_, sources, self._sources)):
            fixed, route = (self._in_odometry(one) if one else EMPTY for one in (fixed, route))
            self._environment = Environment(
                fixed, sensed, route, tracks, self.config.safety.stray_speed
            )
            self._sources = sources
        return self._environment

    @property
    def walls(self) -> Field | None:
        """The distance to the map's obstacles, in the odometry's frame."""
        walls = self.planner.static.walls
        return walls and self._in_odometry(walls)

    def set_localization(self, pose: Pose) -> None:
        self.localization, self._map_in_odometry = pose, invert(pose)

    def reconfigure(self, config: Config) -> None:
        self.config = self.sensors.config = config
        self.planner.router.robot = config.robot

    def update_memory(self, clock: Clock, pose_at: Callable[[float], Pose]) -> None:
        self.sensors.update(clock, pose_at, self._context)

    def update_plans(self, now: float, pose: Pose | None) -> None:
        """With no `pose` the robot is lost, and only a map is worked on."""

        def snapshot() -> Snapshot | None:
            if pose is None:
                return None
            if (sensed := self.sensors.sensed) is None:
                return Snapshot(pose, self.localization, None, None)
            reach = max(self.config.robot.max_speed * horizon_for(self.config), LEAST_REACH)
            seen = Sightings(sensed.blocking, sensed.confirmed, now, reach)
            unseen = None
            if self.swings_blind:
                body, margin = self.planner.static.body, self.config.safety.margin
                unseen = partial(
                    sensed.coverage.to_unseen, body, pose, margin, body.reach + _MANOEUVRING
                )
            return Snapshot(pose, self.localization, seen, sensed.distance, unseen)

        if self._exploring:
            self.planner.open_edges()
        self.planner.watch_zones(now, snapshot)
        self.planner.update(now, snapshot)

    def surroundings(self, route: Route, tracks: Tracks) -> Surroundings:
        assert self.sensors.sensed is not None
        way, obstacles = self._in_odometry(route.field), self._in_odometry(route.distance)
        return Surroundings(tracks, way, obstacles, self.sensors.sensed.distance)

    def close(self) -> None:
        self.planner.close()
        self.sensors.close()

    def _in_odometry(self, field: Field) -> Field:
        return replace(field, origin=compose(self._map_in_odometry, field.origin))

    def _context(self) -> Context:
        config, world, mapped, grid = self.config, self.planner.map, self.walls, None
        way = config.robot.max_speed * (horizon_for(config) + config.safety.scan_timeout)
        self._reach = reach = max(self._reach, way + config.safety.margin)
        if mapped is not None and isinstance(world, GridMap):
            grid = replace(world, origin=compose(self._map_in_odometry, world.origin))
        wary = config.safety.unseen_speed > 0
        exploring = self._exploring and config.safety.blind_speed > 0
        place = self.planner.surveys + self.relocations
        return Context(reach, self.unseen_blocks, grid, mapped, wary, self.driven, place, exploring)
